"""The compiled solver that redoes only the blocks in which flows can have changed."""

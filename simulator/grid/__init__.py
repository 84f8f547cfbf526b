"""The immutable grid, its readers, named and generated cases, blocks and bridges."""

"""The immutable grid, the names of its parts, and its blocks and bridges."""

"""Storing and fetching runs: the layout, HDF5, the journal, migration and export."""

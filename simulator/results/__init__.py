"""The HDF5 format, statistics and export."""

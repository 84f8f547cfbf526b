"""Contingency lists, from a file to the elements of a grid: tables, PSS/E and MATPOWER."""

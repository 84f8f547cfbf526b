"""A grid as plain tables: in files, a workbook, DataFrames or a networkx graph."""

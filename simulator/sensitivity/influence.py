"""Influence graphs: lines as nodes, with an edge where one line's failure bears on another."""

import networkx
import numpy as np

from simulator.arrays import Array, Ints
from simulator.grid.model import Grid


def line_graph(grid: Grid, source: Ints, target: Ints, **values: Array) -> networkx.DiGraph:
    """A graph on line numbers, from edges between positions. Its attributes suit GraphML."""
    graph, lines = networkx.DiGraph(), grid.lines
    for line in np.flatnonzero(grid.network.closed).tolist():
        ends = grid.bus_name(lines.from_bus[line]), grid.bus_name(lines.to_bus[line])
        graph.add_node(line + 1, from_bus=ends[0], to_bus=ends[1])
    rows = zip(*(column.tolist() for column in values.values()), strict=True)
    for tail, head, row in zip((source + 1).tolist(), (target + 1).tolist(), rows, strict=True):
        graph.add_edge(tail, head, **dict(zip(values, row, strict=True)))
    return graph

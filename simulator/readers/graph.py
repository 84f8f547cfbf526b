"""A networkx graph, whose nodes and edges carry the columns of the two plain tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.errors import InputError, some
from simulator.files.tables import Layout, Table, column_key
from simulator.files.workbook import StoredNumber
from simulator.readers.reading import Reading
from simulator.readers.tables import BUSES, LINES, from_tables


def from_graph(graph: Any) -> Reading:
    """Nodes are buses and edges are lines, each in the graph's own order."""
    name = str(graph.name or "graph")
    unread: set[str] = set()
    nodes = []
    for node, data in graph.nodes(data=True):
        pos = data.get("pos")
        xy = {"x": pos[0], "y": pos[1]} if pos is not None and np.size(pos) == 2 else {}
        nodes.append(
            {"in_service": 1}
            | xy
            | _columns(data, BUSES, unread, f"{name}: node {node!r}")
            | {"bus": node}
        )
    edges = [
        _columns(data, LINES, unread, f"{name}: edge {a!r}-{b!r}") | {"from_bus": a, "to_bus": b}
        for a, b, data in graph.edges(data=True)
    ]
    notices = []
    if not any("reactance_pu" in edge for edge in edges):
        notices.append("no edge has a reactance_pu, so each is 1")
        edges = [edge | {"reactance_pu": 1} for edge in edges]
    if unread := unread - {"pos"}:
        notices.append(f"attributes not read: {some(sorted(unread))}")
    reading = from_tables(
        _table(f"{name}: node", nodes, BUSES), _table(f"{name}: edge", edges, LINES), name
    )
    grid = replace(reading.grid, notices=(*reading.grid.notices, *notices))
    return reading._replace(grid=grid, source=name)


def _columns(data: Mapping[Any, Any], layout: Layout, unread: set[str], place: str) -> Any:
    columns: dict[str, Any] = {}
    for key, value in data.items():
        column = layout.names.get(column_key(str(key)))
        if column in columns:
            raise InputError(f"{place}: two attributes give {column}; keep one")
        if column is None or column in layout.text:
            unread.add(str(key))
        else:
            columns[column] = value
    return columns


def _table(source: str, records: list[dict[str, Any]], layout: Layout) -> Table:
    columns = {column for record in records for column in record}
    cells = {column: [_cell(record.get(column)) for record in records] for column in columns}
    return Table(source, list(range(1, len(records) + 1)), cells, layout, "")


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return StoredNumber(repr(float(value)))
    return "" if value is None else str(value)

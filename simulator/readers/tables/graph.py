"""A networkx graph, whose nodes and edges carry the columns of the tables of buses and lines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.errors import InputError, some
from simulator.files.frames import as_cell
from simulator.files.headings import Header, Layout, read_header
from simulator.files.tables import Table
from simulator.readers.reading import Reading
from simulator.readers.tables.grid import from_tables
from simulator.readers.tables.layouts import OwnHeadings


def from_graph(graph: Any, columns: Any = None) -> Reading:
    """Nodes are buses and edges are lines, each in the graph's own order."""
    name, own = str(graph.name or "graph"), OwnHeadings(columns)
    nodes = [data for _, data in graph.nodes(data=True)]
    buses, unread = _table(f"{name}: node", nodes, own.layout("buses"))
    buses.cells["bus"] = [str(as_cell(node)) for node in graph]
    buses.cells["in_service"] = [cell or "1" for cell in buses.text("in_service")]
    for at, axis in enumerate("xy"):
        buses.cells[axis] = [
            cell or (as_cell(data["pos"][at]) if np.size(data.get("pos")) == 2 else "")
            for cell, data in zip(buses.text(axis), nodes, strict=True)
        ]
    edges = list(graph.edges(data=True))
    lines, others = _table(f"{name}: edge", [edge[2] for edge in edges], own.layout("lines"))
    for at, end in enumerate(("from_bus", "to_bus")):
        lines.cells[end] = [str(as_cell(edge[at])) for edge in edges]
    own.require_found({"buses": list(buses.header.cells), "lines": list(lines.header.cells)})
    notices = []
    if "reactance_pu" not in lines:
        notices.append("no edge has a reactance_pu, so each is 1")
        lines.cells["reactance_pu"] = ["1"] * len(edges)
    if unread := (unread | others) - {"pos"}:
        notices.append(f"attributes not read: {some(sorted(unread))}")
    return from_tables(name, buses, lines, notices=notices)._replace(source=name)


def _table(
    source: str, records: Sequence[Mapping[Any, Any]], layout: Layout
) -> tuple[Table, set[str]]:
    """The table, and the attributes that it leaves out. Each record has headings of its own."""
    headers: dict[tuple[str, ...], Header] = {}
    whole, unread = Header(), set[str]()
    cells: dict[str, list[str]] = {}
    for row, record in enumerate(records):
        keys, values, place = tuple(map(str, record)), list(record.values()), f"{source}:{row + 1}"
        if keys not in headers:
            usable = ["" if _identifies(key, layout) else key for key in keys]
            header = headers[keys] = read_header(
                place, usable, replace(layout, others_expected=True)
            )
            unread |= {*header.unread, *(set(keys) - set(usable))}
            whole.refused |= header.refused
            for column, at in header.positions.items():
                unit = header.units.get(column, "")
                if whole.units.setdefault(column, unit) != unit:
                    raise InputError(
                        f"{place}: {keys[at]!r} is {whole.heading(column)!r} elsewhere; give it "
                        "one name"
                    )
                whole.positions.setdefault(column, len(whole.cells) + at)
                cells.setdefault(column, [""] * len(records))
            whole.cells = [*whole.cells, *keys]
        for column, at in headers[keys].positions.items():
            is_nan = isinstance(values[at], float | np.floating) and np.isnan(values[at])
            cells[column][row] = "nan" if is_nan else as_cell(values[at])
    return Table(source, list(range(1, len(records) + 1)), cells, layout, "", whole), unread


def _identifies(attribute: str, layout: Layout) -> bool:
    """The graph's structure says which buses a record is about, so no attribute may."""
    match = layout.match(attribute)
    return match is not None and match.column in ("bus", "from_bus", "to_bus")

"""From the tables of buses, lines and generators to a Grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulator.errors import InputError, some
from simulator.files.numbers import to_whole
from simulator.files.tables import Table
from simulator.grid.model import Buses, Grid
from simulator.readers.matrices import ISOLATED, REFERENCE
from simulator.readers.reading import Reading
from simulator.readers.tables.ac import with_ac
from simulator.readers.tables.buses import (
    bus_types,
    coordinates,
    identify,
    nominal_kv,
    one_row_each,
    places,
)
from simulator.readers.tables.generators import GeneratorRows
from simulator.readers.tables.layouts import BASE_MVA
from simulator.readers.tables.lines import LineTable
from simulator.readers.validate import check_counts


def from_tables(
    name: str,
    buses: Table,
    lines: Table,
    generators: Table | None = None,
    notices: Sequence[str] = (),
) -> Reading:
    check_counts(buses.source, len(buses))
    check_counts(lines.source, 1, len(lines))
    buses, further = one_row_each(buses)
    identity, types = identify(buses), bus_types(buses)
    reference = buses.flags("reference", False) if "reference" in buses else types == REFERENCE
    units = GeneratorRows(buses, further, generators, identity.finder, reference)
    reference[units.bus[units.gather(lambda table: table.flags("reference", False))]] = True
    line_table = LineTable(lines, buses, identity.finder)
    kv = nominal_kv(buses)
    grid = Grid(
        name,
        BASE_MVA,
        Buses(
            identity.numbers,
            buses.flags("in_service", True) & (types != ISOLATED),
            reference,
            buses.numbers("load_mw", 0.0) + buses.numbers("shunt_mw", 0.0),
            identity.names,
            coordinates(buses),
            identity.aliases,
            kv=kv,
            shunt_mw=buses.numbers("shunt_mw", 0.0),
            **places(buses),
        ),
        line_table.lines(kv),
        units.generators(),
    )
    _refuse_remarks(buses, grid)
    grid = with_ac(grid, buses, line_table, units, types)
    tables = {"buses": buses, "lines": lines}
    if generators is not None and units.listed:
        tables["generators"] = generators
    said = (
        *notices,
        *line_table.notices,
        *units.notices,
        *grid.notices,
        *_about(tables, grid),
    )

    def place(table: str, row: int) -> str:
        return {"bus": buses.place, "branch": lines.place}.get(table, units.place)(row)

    return Reading(replace(grid, notices=said), buses.source, place)


def _about(tables: dict[str, Table], grid: Grid) -> list[str]:
    """One notice for all unread columns, and one for labels that are not our numbers."""
    notices = []
    unread = [
        f"{some([repr(cell[:30]) for cell in table.header.unread], 4)} in {name}"
        for name, table in tables.items()
        if table.header.unread
    ]
    if unread:
        notices.append(f"columns not read: {'; '.join(unread)}; map any that matter with 'columns'")
    for name, ids in (("line", grid.lines.id), ("generator", grid.generators.id)):
        numbers = ((row, to_whole(cell)) for row, cell in enumerate(ids, 1))
        if other := next((pair for pair in numbers if pair[1] not in (None, pair[0])), None):
            notices.append(
                f"{name}s are numbered by their row, and not by their ID: {name} {other[0]} is "
                f"id:{other[1]}"
            )
    return notices


def _refuse_remarks(buses: Table, grid: Grid) -> None:
    """A remark under the table would pass for the name of a bus."""
    if not grid.buses.name:
        return
    used = np.r_[grid.lines.from_bus, grid.lines.to_bus, grid.generators.bus]
    for row in np.setdiff1d(np.arange(len(buses)), used).tolist():
        if sum(bool(cells[row]) for cells in buses.cells.values()) == 1:
            raise InputError(
                f"{buses.place(row)}: {grid.buses.name[row][:40]!r} has no values and no line; "
                "remove the row or, if it is a bus, give it a load_mw of 0"
            )

"""A table of bus coordinates, for a grid from any source."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import InputError, some
from simulator.files.tables import read_table
from simulator.grid.model import Grid
from simulator.grid.names import BusIndex
from simulator.readers.tables.buses import coordinates, find_buses, places
from simulator.readers.tables.layouts import COORDINATES


def with_coordinates(grid: Grid, path: Path, encoding: str | None) -> Grid:
    """The grid with the coordinates, substations, areas and zones of a table, which win."""
    table = read_table(path, COORDINATES, encoding)
    column = "bus" if "bus" in table else "name"
    at = find_buses(table, column, BusIndex.of(grid))
    given = coordinates(table)
    if given is None:
        raise InputError(f"{table.source}: the table has no coordinates; fill in x and y")
    seen: set[int] = set()
    for row, bus in enumerate(at.tolist()):
        if bus in seen:
            raise table.error(row, column, f"{grid.bus_label(bus)} is given twice; keep one row")
        seen.add(bus)
    xy = np.full((grid.n_buses, 2), np.nan) if grid.buses.xy is None else grid.buses.xy.copy()
    xy[at] = np.where(np.isnan(given), xy[at], given)
    notices = grid.notices
    if len(lacking := np.flatnonzero(np.isnan(xy[:, 0]))):
        notices += (f"{path} has no coordinates for bus {some(list(grid.bus_labels(lacking)))}",)
    buses = replace(grid.buses, xy=xy)
    for name, cells in places(table).items():
        if cells:
            new, old = dict(zip(at.tolist(), cells, strict=True)), getattr(buses, name)
            merged: Any = tuple(new.get(b) or (old[b] if old else "") for b in range(grid.n_buses))
            buses = replace(buses, **{name: merged})
    return replace(grid, buses=buses, notices=notices)

"""A grid as two plain tables, ``buses`` and ``lines``, and tables of bus coordinates."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.errors import InputError, some
from simulator.files.numbers import to_whole
from simulator.files.tables import Layout, Table, read_table
from simulator.grid.model import Buses, Generators, Grid, Lines
from simulator.grid.names import BusIndex
from simulator.readers.reading import Reading
from simulator.readers.validate import check_counts

_IDENTITY = {"bus": ("id", "bus_id", "bus_i", "number", "bus_number"), "name": ("bus_name",)}
_XY = {"x": ("longitude", "lon", "lng", "long"), "y": ("latitude", "lat")}
BUSES = Layout(
    columns={
        **_IDENTITY,
        "load_mw": ("load", "demand", "demand_mw", "pd"),
        "generation_mw": ("generation", "gen_mw", "supply", "supply_mw", "output_mw", "pg"),
        "max_mw": ("pmax",),
        "min_mw": ("pmin",),
        "cost_per_mwh": ("cost",),
        "reference": ("slack", "is_reference"),
        "in_service": ("status",),
        **_XY,
    },
    required=[["bus", "name"], ["load_mw"]],
    text=["bus", "name"],
    sheet="buses",
)
LINES = Layout(
    columns={
        "line": ("id", "number"),
        "from_bus": ("from", "fbus", "f_bus"),
        "to_bus": ("to", "tbus", "t_bus"),
        "reactance_pu": ("reactance", "x", "x_pu"),
        "rating_mw": ("rating", "rating_mva", "rate_a", "ratea", "capacity", "capacity_mw"),
        "rating_b_mw": ("rate_b", "rateb"),
        "rating_c_mw": ("rate_c", "ratec"),
        "tap": ("ratio",),
        "shift_deg": ("shift",),
        "in_service": ("status",),
    },
    required=[["from_bus"], ["to_bus"], ["reactance_pu"]],
    text=["line", "from_bus", "to_bus"],
    sheet="lines",
)
_COORDINATES = Layout(
    {**_IDENTITY, **_XY},
    [["bus", "name"], ["x"], ["y"]],
    text=["bus", "name"],
    sheet="coordinates",
    others_expected=True,
)
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def read_tables(path: Path, encoding: str | None) -> Reading:
    """A workbook with both tables, a folder with both files, or one of the files in it."""
    if not path.is_dir() and path.stem.lower() not in ("buses", "lines"):
        if path.suffix.lower() in (".csv", ".tsv"):
            raise InputError(
                f"{path}: a grid needs two tables; give a folder with buses.csv and lines.csv, "
                "or {buses: PATH, lines: PATH}"
            )
        return read_pair(path, path, encoding, path.stem)
    folder = path if path.is_dir() else path.parent
    files = sorted(file for file in folder.iterdir() if file.suffix.lower() in _TABLE_SUFFIXES)
    paths = []
    for stem in ("buses", "lines"):
        found = [file for file in files if file.stem.lower() == stem]
        found = [path] if path in found else found
        if len(found) != 1:
            problem = f"{some([f.name for f in found])}; keep one" if found else f"no {stem}.csv"
            raise InputError(f"{folder}: holds {problem}" + ("" if found else "; add it"))
        paths.append(found[0])
    reading = read_pair(paths[0], paths[1], encoding, folder.resolve().name)
    others = ("generators", "loads", "transformers", "links")
    if unread := [file.name for file in files if file.stem.lower() in others]:
        said = f"{some(unread)} not read; a grid of plain tables is all in buses and lines"
        return reading._replace(grid=replace(reading.grid, notices=(*reading.grid.notices, said)))
    return reading


def read_pair(buses_path: Path, lines_path: Path, encoding: str | None, name: str) -> Reading:
    buses, lines = read_table(buses_path, BUSES, encoding), read_table(lines_path, LINES, encoding)
    return from_tables(buses, lines, name)


def from_tables(buses: Table, lines: Table, name: str) -> Reading:
    check_counts(buses.source, len(buses))
    check_counts(lines.source, 1, len(lines))
    ids, names, index = _identify(buses)
    reference = buses.flags("reference", False)
    generators = _generators(buses, reference)
    notices = []
    if any(cell and to_whole(cell) != row for row, cell in enumerate(lines.text("line"), 1)):
        notices.append("lines are numbered by their row, which differs from their 'line' column")
    rating = lines.numbers("rating_mw", np.inf, unlimited=True)
    ratings = np.column_stack(
        [rating, *(lines.numbers(f"rating_{k}_mw", np.inf, unlimited=True) for k in "bc")]
    )
    tap = lines.numbers("tap", 1.0)
    grid = Grid(
        name,
        100.0,
        Buses(
            ids,
            buses.flags("in_service", True),
            reference,
            buses.numbers("load_mw", 0.0),
            names,
            _xy(buses),
        ),
        Lines(
            _find(lines, "from_bus", index),
            _find(lines, "to_bus", index),
            lines.numbers("reactance_pu"),
            np.where(tap == 0, 1.0, tap),
            lines.numbers("shift_deg", 0.0),
            np.where(ratings == 0, np.inf, ratings),
            lines.flags("in_service", True),
        ),
        generators,
        notices=tuple(notices),
    )

    _refuse_remarks(buses, grid)

    def place(table: str, row: int) -> str:
        if table == "branch":
            return lines.place(row)
        return buses.place(row if table == "bus" else int(generators.bus[row]))

    return Reading(grid, buses.source, place)


def _refuse_remarks(buses: Table, grid: Grid) -> None:
    """A remark under the table would pass for the name of a bus."""
    if not grid.buses.name:
        return
    alone = np.setdiff1d(np.arange(len(buses)), np.r_[grid.lines.from_bus, grid.lines.to_bus])
    for row in alone.tolist():
        if sum(bool(cells[row]) for cells in buses.cells.values()) == 1:
            raise InputError(
                f"{buses.place(row)}: {grid.buses.name[row][:40]!r} has no values and no line; "
                "remove the row or, if it is a bus, give it a load_mw of 0"
            )


def _identify(buses: Table) -> tuple[Ints, tuple[str, ...], BusIndex]:
    """Each bus's number, its name if the table goes by names, and an index of both."""
    column = "bus" if "bus" in buses else "name"
    labels = buses.text(column, required=True)
    numbers = [number for label in labels if (number := to_whole(label)) is not None]
    numbered = len(numbers) == len(labels)
    first: dict[int | str, int] = {}
    for row, label in enumerate(labels):
        if (above := first.setdefault(numbers[row] if numbered else label, row)) != row:
            raise buses.error(
                row,
                column,
                f"{label!r} is already on line {buses.rows[above]}; give each bus one row",
            )
    if not numbered:
        return np.arange(1, len(labels) + 1), tuple(labels), BusIndex([], labels)
    # Lines may use the names beside the numbers, unless a name could be taken for a number.
    names = [name if to_whole(name) is None else "" for name in buses.text("name")]
    return np.array(numbers, np.int64), (), BusIndex(numbers, names)


def _find(table: Table, column: str, index: BusIndex) -> Ints:
    found = np.zeros(len(table), np.int64)
    for row, label in enumerate(table.text(column, required=True)):
        try:
            found[row] = index.find(label)
        except InputError as error:
            raise table.error(row, column, error.message) from None
    return found


def _generators(buses: Table, reference: Bools) -> Generators:
    """A generator at each bus that has an output or a maximum, or is a reference."""
    output = buses.numbers("generation_mw", 0.0)
    most = buses.numbers("max_mw", np.nan, unlimited=True)
    at = np.flatnonzero((output != 0) | (most > 0) | reference)
    least = buses.numbers("min_mw", np.nan)
    least = np.where(np.isnan(least), np.minimum(output, 0), least)
    most = np.where(np.isnan(most), np.inf, most)
    price, cost = buses.numbers("cost_per_mwh", np.nan)[at], None
    if not np.isnan(price).all():
        for row in at[np.isnan(price)][:1].tolist():
            raise buses.error(row, "cost_per_mwh", "empty; give every generator a cost, or none")
        cost = np.tile([2.0, 0, 0, 2, 0, 0], (len(at), 1))
        cost[:, 4] = price
    return Generators(at, output[at], least[at], most[at], np.ones(len(at), bool), cost)


def _xy(table: Table) -> Floats | None:
    xy = np.column_stack([table.numbers(axis, np.nan) for axis in "xy"])
    for row in np.flatnonzero(np.isnan(xy).sum(axis=1) == 1)[:1].tolist():
        raise InputError(f"{table.place(row)}: only one coordinate; give both x and y, or neither")
    return None if np.isnan(xy).all() else xy


def with_coordinates(grid: Grid, path: Path, encoding: str | None) -> Grid:
    """The grid with the coordinates of a table, which override any that it has."""
    table = read_table(path, _COORDINATES, encoding)
    column, names = "bus" if "bus" in table else "name", grid.buses.name
    at = _find(table, column, BusIndex([] if names else grid.buses.id.tolist(), names))
    given = _xy(table)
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
    return replace(grid, buses=replace(grid.buses, xy=xy), notices=notices)

"""The table of buses: who they are, and how the other tables refer to them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.errors import InputError
from simulator.files.numbers import to_number, to_whole
from simulator.files.tables import Table
from simulator.grid.names import BusIndex
from simulator.readers import identity
from simulator.readers.matrices import ISOLATED, REFERENCE

UNSTATED, PQ, PV = 0, 1, 2
_TYPES = {"": UNSTATED, "pq": PQ, "pv": PV, "isolated": ISOLATED}
_TYPES |= dict.fromkeys(("ref", "reference", "slack", "swing"), REFERENCE)
_TYPES |= {str(kind): kind for kind in (PQ, PV, REFERENCE, ISOLATED)}
_SUMMED = ("load_mw", "load_mvar", "shunt_mw", "shunt_mvar")
_OF_A_BUS = ("name", "x", "y", "base_kv", "bus_type")


class Identity(NamedTuple):
    numbers: Ints
    names: tuple[str, ...]
    """If the table goes by names."""
    aliases: tuple[str, ...]
    """If it has names beside its numbers."""
    finder: BusIndex


def one_row_each(table: Table) -> tuple[Table, Table]:
    """The first row of each bus, and the rows that repeat a bus to give it another generator."""
    column, labels, numbers = _labels(table)
    first: dict[int | str, int] = {}
    keys: Sequence[int | str] = numbers or labels
    above = [first.setdefault(key, row) for row, key in enumerate(keys)]
    again = [row for row, start in enumerate(above) if row != start]
    if not again:
        return table, table.take([])
    is_unit = has_generator(table)
    summed, shared = ([table.text(name) for name in names] for names in (_SUMMED, _OF_A_BUS))
    for row in again:
        adds = any(to_number(cells[row] or "0") != 0 for cells in summed)
        differs = any(cells[row] not in ("", cells[above[row]]) for cells in shared)
        if adds or differs or not is_unit[row]:
            raise table.error(
                row,
                column,
                f"{labels[row]!r} is already on line {table.rows[above[row]]}; give each bus one "
                "row, and in a further row only another generator, without a load",
            )
    return table.take(list(first.values())), table.take(again)


def has_generator(buses: Table) -> Bools:
    output, most = buses.numbers("generation_mw", 0.0), buses.numbers("max_mw", 0.0, unlimited=True)
    return (output != 0) | (most > 0)


def _labels(buses: Table) -> tuple[str, list[str], list[int]]:
    """The column that identifies buses, its cells, and their numbers if all are numbers."""
    column = "bus" if "bus" in buses else "name"
    labels = buses.text(column, required=True)
    numbers = [number for label in labels if (number := to_whole(label)) is not None]
    return column, labels, numbers if len(numbers) == len(labels) else []


def identify(buses: Table) -> Identity:
    column, labels, numbers = _labels(buses)
    beside = buses.text("name") if column == "bus" else []
    aliases = identity.aliases(beside)
    if not numbers:
        count = np.arange(1, len(labels) + 1)
        return Identity(count, tuple(labels), aliases, BusIndex([], labels, aliases))
    return Identity(np.array(numbers, np.int64), (), aliases, BusIndex(numbers, (), aliases))


def find_buses(table: Table, column: str, finder: BusIndex) -> Ints:
    found = np.zeros(len(table), np.int64)
    for row, label in enumerate(table.text(column, required=True)):
        try:
            found[row] = finder.find(label)
        except InputError as error:
            raise table.error(row, column, error.message) from None
    return found


def bus_types(buses: Table) -> Ints:
    """MATPOWER's type of each bus. A column of some other kind of type is left unread."""
    words = [str(to_whole(cell) or cell.lower()) for cell in buses.text("bus_type")]
    types = np.array([_TYPES.get(word, -1) for word in words], np.int64)
    in_words = any(word.isalpha() for word in words)
    if (types < 0).any() or (types.any() and not in_words and REFERENCE not in types):
        buses.leave_unread("bus_type")
        return np.full(len(buses), UNSTATED)
    return types


def places(table: Table) -> dict[str, Any]:
    """The columns ``area``, ``zone`` and ``substation`` of Buses."""
    found = {column: identity.texts(table.text(column)) for column in ("area", "zone")}
    names, ids = table.text("substation"), table.text("substation_id")
    return found | {"substation": identity.substations(names, ids)}


def nominal_kv(buses: Table) -> Floats | None:
    try:
        return identity.known_kv(buses.numbers("base_kv", 0.0))
    except InputError:
        buses.header.unread.append(buses.header.heading("base_kv"))  # what needs it refuses it
        return None


def own_ids(cells: Sequence[str], first: int = 1) -> tuple[str, ...]:
    """A column that only counts the rows gives no IDs."""
    counts = all(to_whole(cell) == row for row, cell in enumerate(cells, first) if cell)
    return () if counts else identity.texts(cells)


def coordinates(table: Table) -> Floats | None:
    xy = np.column_stack([table.numbers(axis, np.nan) for axis in "xy"])
    for row in np.flatnonzero(np.isnan(xy).sum(axis=1) == 1)[:1].tolist():
        raise InputError(f"{table.place(row)}: only one coordinate; give both x and y, or neither")
    return None if np.isnan(xy).all() else xy

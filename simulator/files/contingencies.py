"""Tables that name lines: contingency lists, and a value for each line."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.errors import InputError, notice, some
from simulator.files.headings import Column, Layout
from simulator.files.numbers import to_whole
from simulator.files.tables import Table, read_table
from simulator.files.units import SHARE, TIME

ELEMENTS = ("lines", "buses", "generators", "links")
_ENDS = ("from_bus", "to_bus", "third_bus")


def _further(*names: str) -> Column:
    return Column(names, is_text=True, is_extra=True)


_LAYOUT = Layout(
    columns={
        "name": Column(("contingency", "contingency_name"), is_text=True),
        "lines": Column(("line", "branch", "branches"), is_text=True),
        "buses": Column(("bus",), is_text=True),
        "generators": Column(("generator", "gen", "gens"), is_text=True),
        "time_s": Column(("time",), TIME),
        "links": _further("link", "hvdc", "dcline"),
        "from_bus": _further("from", "from_bus_number", "from_number", "fbus", "f_bus", "bus_from"),
        "to_bus": _further("to", "to_bus_number", "to_number", "tbus", "t_bus", "bus_to"),
        "third_bus": _further("tertiary_bus", "last_bus", "last_bus_number"),
        "circuit": _further("ckt", "circuit_id", "ckt_id"),
        "line_id": _further("branch_id"),
        "generator_id": _further("gen_id"),
        "unit": _further("unit_id", "machine", "machine_id"),
        "id": _further("uid"),
    },
    required=[(*ELEMENTS, "from_bus", "line_id", "generator_id", "id")],
    titles=("contingencies",),
)
_RATED = replace(
    _LAYOUT,
    columns={
        **_LAYOUT.columns,
        "family": Column(is_text=True),
        "rate_per_year": Column(
            ("outage_rate_per_year", "failure_rate_per_year", "outages_per_year")
        ),
    },
)
_QUOTED = "\"[^\"]*\"|\u201c[^\u201d]*\u201d|(?<![^\\s,;-])'[^']*'"
_ITEM = re.compile(
    rf"(?:{_QUOTED}|\s(?i:ckt|circuit|unit|machine)\s|(?<=\b(?i:id):)\s|\s*[-\u2013#]\s*|[^\s,;])+"
)


_HOURS_A_YEAR = 8760
_PROBABILITIES = Layout(
    {
        "line": Column(("lines", "branch"), is_text=True),
        "generator": Column(("generators", "gen", "unit"), is_text=True),
        "probability": Column(("unavailability", "forced_outage_rate"), SHARE),
        "rate_per_year": Column(
            ("outage_rate_per_year", "failure_rate_per_year", "outages_per_year")
        ),
        "duration_h": Column(
            ("duration", "mean_duration", "repair_time", "mttr"),
            {"h": Fraction(1)} | {unit: seconds / 3600 for unit, seconds in TIME.items()},
        ),
    },
    [["line", "generator"], ["probability", "rate_per_year"]],
    others_expected=True,
)


class Contingency(NamedTuple):
    """One row of a contingency list, with its elements still named as the file names them."""

    place: str
    name: str
    lines: list[str]
    buses: list[str]
    generators: list[str]
    time_s: float
    links: Sequence[str] = ()
    ends: tuple[str, ...] = ()
    """The two buses of a line, or the three of a transformer."""
    circuit: str = ""
    line_id: str = ""
    family: str = ""
    rate_per_year: float | None = None


def read_contingencies(
    path: str | Path, encoding: str | None = None, rated: bool = False
) -> list[Contingency]:
    """The rows of a list. Spaces separate the items of a cell.

    A bus name with spaces goes in quotes, or has underscores for them: ``'North Hill'-Dam`` or
    ``North_Hill-Dam``. Families and rates are read only if ``rated``.
    """
    table = read_table(path, _RATED if rated else _LAYOUT, encoding)
    if not len(table):
        raise InputError(f"{table.source}: no rows under the header; add a contingency")
    if "id" in table and any(c in table for c in _LAYOUT.required[0] if c != "id"):
        table.leave_unread("id")  # it may as well be the contingency's or the circuit's
    if unread := table.header.unread:
        notice(
            f"{table.source}: columns not read: {some([repr(cell[:30]) for cell in unread])}; "
            f"the known ones are {', '.join(c for c in table.layout.columns if c != 'id')}"
        )
    names, times = table.text("name"), table.numbers("time_s", blank=0.0).tolist()
    ids, families = table.text("id" if "id" in table else "line_id"), table.text("family")
    ends, circuits = _ends(table), table.text("circuit")
    rates = [None if math.isnan(r) else r for r in table.numbers("rate_per_year", np.nan).tolist()]
    columns = [_items(table, column) for column in ELEMENTS]
    _add_units(table, *columns[1:3])
    contingencies = []
    for row, (lines, buses, generators, links) in enumerate(zip(*columns, strict=True)):
        if not (lines or buses or generators or links or ends[row] or ids[row]):
            raise InputError(
                f"{table.place(row)}: nothing fails in this row; name a line, a bus or a "
                "generator, or remove the row"
            )
        if times[row] < 0:
            raise table.error(row, "time_s", f"got {times[row]:g}; give a time of 0 or more")
        if (rate := rates[row]) and rate < 0:
            raise table.error(row, "rate_per_year", f"got {rate:g}; give a rate of 0 or more")
        contingencies.append(
            Contingency(
                place=table.place(row),
                name=names[row],
                lines=lines,
                buses=buses,
                generators=generators,
                time_s=times[row],
                links=links,
                ends=ends[row],
                circuit=circuits[row],
                line_id=ids[row],
                family=families[row],
                rate_per_year=rate,
            )
        )
    return contingencies


def _ends(table: Table) -> list[tuple[str, ...]]:
    found: list[tuple[str, ...]] = []
    for row, (start, end, third) in enumerate(zip(*map(table.text, _ENDS), strict=True)):
        third = "" if to_whole(third) == 0 else third  # as PSS/E writes for two windings
        if (start or end or third) and not (start and end):
            raise table.error(row, _ENDS[bool(start)], "the cell is empty; give both of the buses")
        found.append((start, end, third) if third else (start, end) if start else ())
    return found


def _add_units(table: Table, buses: list[list[str]], generators: list[list[str]]) -> None:
    """Generators by their ID, or by their unit, beside which a bus only says where it is."""
    cells = zip(table.text("generator_id"), table.text("unit"), strict=True)
    for row, (own_id, unit) in enumerate(cells):
        if own_id and not generators[row]:
            generators[row].append(f"id:{own_id}")
        if unit and len(buses[row]) == 1 and not generators[row]:
            generators[row].append(f"{buses[row].pop()} unit {unit}")
        elif unit and (buses[row] or not generators[row]):
            raise table.error(row, "unit", "give one bus beside it, and no other generator")
        elif own_id and buses[row]:
            raise table.error(
                row, "generator_id", "the bus beside it would fail too; give each a row of its own"
            )


def read_probabilities(
    path: str | Path, encoding: str | None = None
) -> tuple[list[tuple[str, str, str, float]], bool]:
    """For each row: its place, ``line`` or ``generator``, the name, and the probability of being
    out. And whether any row gave a rate.

    A line that fails at a rate and stays out for a mean duration is out for the share
    ``rate * duration / (1 + rate * duration)`` of the time.
    """
    table = read_table(path, _PROBABILITIES, encoding)
    if not len(table):
        raise InputError(f"{table.source}: no rows under the header; add a line")
    lines, units = table.text("line"), table.text("generator")
    given, rate, hours = (
        table.numbers(c, np.nan) for c in ("probability", "rate_per_year", "duration_h")
    )
    for row in range(len(table)):
        if bool(lines[row]) == bool(units[row]):
            raise InputError(f"{table.place(row)}: name either a line or a generator in this row")
        by_rate = {"rate_per_year": rate[row], "duration_h": hours[row]}
        if np.isnan(given[row]) == np.isnan(rate[row]):
            fault = "is empty" if np.isnan(given[row]) else "stands beside a rate"
            remedy = "give either it, or rate_per_year with duration_h"
            raise table.error(row, "probability", f"{fault}; {remedy}")
        for column, value in by_rate.items() if np.isnan(given[row]) else ():
            if not value >= 0:
                got = "nothing" if np.isnan(value) else f"{value:g}"
                raise table.error(row, column, f"got {got}; give a number of 0 or more")
    values = np.where(np.isnan(given), rate * hours / (_HOURS_A_YEAR + rate * hours), given)
    rows = [
        (table.place(row), "line" if line else "generator", line or units[row], float(values[row]))
        for row, line in enumerate(lines)
    ]
    return rows, bool(np.isnan(given).any())


def _items(table: Table, column: str) -> list[list[str]]:
    if column not in table:
        return [[] for _ in range(len(table))]
    items = []
    for row, cell in enumerate(table.text(column)):
        if re.fullmatch(r"[0-9]+,0+", cell):
            cell = cell if (whole := to_whole(cell)) is None else str(whole)
        if re.search(r"(?<![0-9-])[0-9]{1,3},[0-9]{3}(?![0-9-])", cell):
            raise table.error(
                row,
                column,
                f"{cell[:40]!r} may be one number or two; separate items with spaces, and write "
                "no thousands separator",
            )
        items.append([re.sub(_QUOTED, lambda m: m[0][1:-1], item) for item in _ITEM.findall(cell)])
    return items

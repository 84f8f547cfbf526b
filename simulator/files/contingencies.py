"""Tables that name lines: contingency lists, and a value for each line."""

import re
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.errors import InputError, notice, some
from simulator.files.headings import Column, Layout
from simulator.files.numbers import to_whole
from simulator.files.tables import Table, read_table
from simulator.files.units import SHARE, TIME

_ELEMENTS = ("lines", "buses", "generators")
_LAYOUT = Layout(
    columns={
        "name": Column(("contingency",), is_text=True),
        "lines": Column(("line", "branch", "branches"), is_text=True),
        "buses": Column(("bus",), is_text=True),
        "generators": Column(("generator", "gen", "gens"), is_text=True),
        "time_s": Column(("time",), TIME),
    },
    required=[_ELEMENTS],
    titles=("contingencies",),
)
_QUOTED = "\"[^\"]*\"|\u201c[^\u201d]*\u201d|(?<![^\\s,;-])'[^']*'"
_ITEM = re.compile(rf"(?:{_QUOTED}|\s*[-\u2013#]\s*|[^\s,;])+")


_HOURS_A_YEAR = 8760
_PROBABILITIES = Layout(
    {
        "line": Column(("lines", "branch"), is_text=True),
        "probability": Column((), SHARE),
        "rate_per_year": Column(
            ("outage_rate_per_year", "failure_rate_per_year", "outages_per_year")
        ),
        "duration_h": Column(
            ("duration", "mean_duration", "repair_time", "mttr"),
            {"h": Fraction(1)} | {unit: seconds / 3600 for unit, seconds in TIME.items()},
        ),
    },
    [["line"], ["probability", "rate_per_year"]],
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


def read_contingencies(path: str | Path, encoding: str | None = None) -> list[Contingency]:
    """The rows of a list. Spaces separate the items of a cell.

    A bus name with spaces goes in quotes, or has underscores for them: ``'North Hill'-Dam`` or
    ``North_Hill-Dam``.
    """
    table = read_table(path, _LAYOUT, encoding)
    if not len(table):
        raise InputError(f"{table.source}: no rows under the header; add a contingency")
    if unread := table.header.unread:
        notice(
            f"{table.source}: columns not read: {some([repr(cell[:30]) for cell in unread])}; "
            f"the known ones are {', '.join(_LAYOUT.columns)}"
        )
    names, times = table.text("name"), table.numbers("time_s", blank=0.0).tolist()
    columns = [_items(table, column) for column in _ELEMENTS]
    contingencies = []
    for row, (lines, buses, generators) in enumerate(zip(*columns, strict=True)):
        if not (lines or buses or generators):
            raise InputError(
                f"{table.place(row)}: nothing fails in this row; name a line, a bus or a "
                "generator, or remove the row"
            )
        if times[row] < 0:
            raise table.error(row, "time_s", f"got {times[row]:g}; give a time of 0 or more")
        contingencies.append(
            Contingency(table.place(row), names[row], lines, buses, generators, times[row])
        )
    return contingencies


def read_probabilities(
    path: str | Path, encoding: str | None = None
) -> list[tuple[str, str, float]]:
    """The place, the line's name and its probability of being out, for each row.

    A line that fails at a rate and stays out for a mean duration is out for the share
    ``rate * duration / (1 + rate * duration)`` of the time.
    """
    table = read_table(path, _PROBABILITIES, encoding)
    if not len(table):
        raise InputError(f"{table.source}: no rows under the header; add a line")
    names = table.text("line", required=True)
    given, rate, hours = (
        table.numbers(c, np.nan) for c in ("probability", "rate_per_year", "duration_h")
    )
    for row in range(len(table)):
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
    return [(table.place(row), name, float(values[row])) for row, name in enumerate(names)]


def _items(table: Table, column: str) -> list[list[str]]:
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

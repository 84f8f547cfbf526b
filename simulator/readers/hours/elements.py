"""Tables with a column for each generator or line."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from simulator.arrays import Bools, Ints
from simulator.errors import InputError, notice, some
from simulator.grid.model import Grid
from simulator.grid.names import find_generator, find_line
from simulator.readers.hours.draft import Draft
from simulator.readers.hours.table import HoursTable

_FIELDS = {"available": "available_mw", "output": "output_mw", "ratings": "rating_mw"}
_LINE, _GENERATOR = ("line|branch", find_line), ("gen|generator", find_generator)


def find(grid: Grid, key: str, heading: str) -> int:
    """By whatever names it elsewhere, or as ``gen 3`` or ``line 3``."""
    words, finder = _LINE if key == "ratings" else _GENERATOR
    try:
        return finder(grid, heading)
    except InputError:
        if numbered := re.fullmatch(rf"(?i)(?:{words})[ _#]*(\d+)", heading):
            return finder(grid, numbered[1])
        raise


def knows(grid: Grid, key: str, heading: str) -> bool:
    try:
        find(grid, key, heading)
    except InputError:
        return False
    return True


def labeller(grid: Grid, key: str) -> Callable[[int], str]:
    if key == "ratings":
        return lambda line: f"line {grid.line_label(line)}"
    return lambda unit: f"generator {grid.generator_label(unit)}"


def add_elements(draft: Draft, table: HoursTable, key: str) -> Ints:
    """Returns the positions that it covers."""
    grid, names = draft.grid, dict[int, str]()
    for name in table.names:
        try:
            position = find(grid, key, name)
        except InputError as error:
            raise InputError(f"{table.place}: column {name[:60]!r}: {error.message}") from None
        if position in names:
            raise InputError(
                f"{table.place}: {names[position]!r} and {name!r} are both "
                f"{labeller(grid, key)(position)}; keep one"
            )
        names[position] = name
    at = np.array(list(names))
    say = partial(_say, table)
    if key == "ratings":
        table.refuse(table.mw <= 0, "write a rating above 0, or inf for none")
        say(~grid.lines.in_service[at], "stay out of service, as in the case")
    else:
        units, peak = grid.generators, table.mw.max(axis=0)
        if key == "available":
            table.refuse(table.mw < np.minimum(units.min_mw[at], 0), "write 0 or more")
            say(peak > 1.001 * units.max_mw[at], "rise above their maximum in the case")
        say(~units.in_service[at] & (peak > 0), "stay out of service, as in the case")
        if peak.max() <= 1:
            large = np.isfinite(units.max_mw[at]) & (units.max_mw[at] > 5)
            say(large & (peak > 0), "never pass 1 MW; if these are factors, multiply them to MW")
    draft.series[_FIELDS[key]].update(zip(names, table.mw.T, strict=True))
    return at


def _say(table: HoursTable, which: Bools, text: str) -> None:
    if which.any():
        names = [table.names[at] for at in np.flatnonzero(which)]
        notice(f"{table.clock.source}: the elements of columns {some(names)} {text}")

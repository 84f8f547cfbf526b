"""From what people call a line, a bus or a generator to its position."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

from simulator.errors import InputError, some
from simulator.files.numbers import to_whole
from simulator.files.tables import tidy
from simulator.grid.model import Grid


def loosely(name: str) -> str:
    """A name without its letter case and stray spaces; an underscore counts as a space."""
    return tidy(unicodedata.normalize("NFKC", name).replace("_", " ")).casefold()


class BusIndex:
    """Finds a bus by its exact name, else loosely, else by its number, else by its alias."""

    def __init__(
        self, numbers: Iterable[int], names: Iterable[str], aliases: Sequence[str] = ()
    ) -> None:
        self.numbers = {number: bus for bus, number in enumerate(numbers)}
        self.exact: dict[str, list[int]] = defaultdict(list)
        self.loose: dict[str, list[int]] = defaultdict(list)
        for bus, name in enumerate(names):
            if name:
                self.exact[name].append(bus)
                self.loose[loosely(name)].append(bus)
        self.aliases = BusIndex((), aliases) if aliases else None

    @classmethod
    def of(cls, grid: Grid) -> "BusIndex":
        buses = grid.buses
        # Where buses go by name, their numbers are ours, and no user should hit one by accident.
        return cls([] if buses.name else buses.id.tolist(), buses.name, buses.alias)

    def matches(self, name: str) -> list[int]:
        number = to_whole(name.strip())
        if self.exact:
            found = self.exact.get(name) or self.loose.get(loosely(name))
            if found := found or self.exact.get(str(number) if number is not None else ""):
                return found
        if number in self.numbers:
            return [self.numbers[number]]
        return self.aliases.matches(name) if self.aliases else []

    def find(self, name: str) -> int:
        found = self.matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            remedy = "give its number" if self.numbers else "write it exactly"
            raise InputError(f"{len(found)} buses have a name like {name!r}; {remedy}")
        shown = name if name.isdigit() else repr(name[:60])
        names = [*self.exact, *(self.aliases.exact if self.aliases else ())]
        spelled = {loosely(known): known for known in reversed(names)}
        if near := difflib.get_close_matches(loosely(name), spelled, 1):
            raise InputError(f"no bus {shown}; did you mean {spelled[near[0]]!r}?")
        if not self.numbers:
            raise InputError(f"no bus {shown}; this grid has {some(list(self.exact))}")
        low, high = min(self.numbers), max(self.numbers)
        gaps = "" if high - low + 1 == len(self.numbers) else ", with gaps"
        raise InputError(f"no bus {shown}; this grid has buses {low}-{high}{gaps}")


class _Index:
    def __init__(self, grid: Grid) -> None:
        self.buses = BusIndex.of(grid)
        self.lines = grid.lines

    @cached_property
    def between(self) -> dict[tuple[int, int], list[int]]:
        lines = defaultdict(list)
        ends = zip(self.lines.from_bus.tolist(), self.lines.to_bus.tolist(), strict=True)
        for line, (a, b) in enumerate(ends):
            lines[min(a, b), max(a, b)].append(line)
        return dict(lines)


_indexes: WeakKeyDictionary[Grid, _Index] = WeakKeyDictionary()


def _index(grid: Grid) -> _Index:
    if grid not in _indexes:
        _indexes[grid] = _Index(grid)
    return _indexes[grid]


def find_bus(grid: Grid, name: int | str) -> int:
    """The position of the bus with this number or name."""
    return _index(grid).buses.find(str(name).strip())


def find_generator(grid: Grid, number: int | str) -> int:
    """The position of the generator in this 1-based row."""
    count, row = len(grid.generators.bus), to_whole(str(number).strip())
    if row is None or not 1 <= row <= count:
        raise InputError(f"no generator {number}; this grid has generators 1-{count}")
    return row - 1


def find_line(grid: Grid, name: int | str) -> int:
    """The position of line ``54``, ``30-38`` (in either order) or ``49-54#2``.

    ``#2`` is the second line between those buses in the file, in service or not.
    """
    text = str(name).strip()
    if re.fullmatch(r"-[0-9]+|[0-9]+(\.00?)?", text):
        number = to_whole(text)
        if number is None or not 1 <= number <= grid.n_lines:
            raise InputError(f"no line {text[:40]}; this grid has lines 1-{grid.n_lines}")
        return number - 1
    picked = re.fullmatch(r"(.*)#\s*([0-9]{1,9})", text)
    if picked and not _readings(grid, text):  # a bus's own name may end in #2
        pair, nth = picked[1].strip(), int(picked[2])
    else:
        pair, nth = text, None
    lines = _lines_between(grid, pair)
    if nth is None and len(lines) == 1:
        return lines[0]
    if nth is not None and 1 <= nth <= len(lines):
        return lines[nth - 1]
    choices = some([f"{pair}#{i} (line {line + 1})" for i, line in enumerate(lines, 1)], 8)
    problem = f"{len(lines)} parallel lines join {pair}" if nth is None else f"no line {text}"
    raise InputError(f"{problem}; use one of: {choices}")


def _splits(pair: str) -> list[tuple[str, str]]:
    dashes = re.finditer("[-\u2013\u2212]", pair[:500])
    return [(pair[: dash.start()].strip(), pair[dash.end() :].strip()) for dash in dashes]


def _readings(grid: Grid, pair: str) -> set[tuple[int, int]]:
    """Every pair of buses that the text could name, since names may hold hyphens."""
    matches = _index(grid).buses.matches
    return {
        (min(a, b), max(a, b))
        for left, right in _splits(pair)
        for a in matches(left)
        for b in matches(right)
    }


def _lines_between(grid: Grid, pair: str) -> list[int]:
    index, readings = _index(grid), _readings(grid, pair)
    found = [index.between[ends] for ends in sorted(readings) if ends in index.between]
    if len(found) == 1:
        return found[0]
    if found:
        choices = some([grid.line_label(line) for lines in found for line in lines])
        raise InputError(f"{pair!r} names more than one pair of buses; use a number: {choices}")
    if readings:
        a, b = min(readings)
        near = [grid.line_label(lines[0]) for ends, lines in index.between.items() if a in ends]
        raise InputError(
            f"no line joins buses {grid.bus_label(a)} and {grid.bus_label(b)}; "
            f"the lines at bus {grid.bus_label(a)} are: {some(near) or 'none'}"
        )
    splits = [split for split in _splits(pair) if all(split)]
    half_known = [split for split in splits if any(map(index.buses.matches, split))]
    for side in next(iter(half_known or splits), ()):
        try:
            index.buses.find(side)
        except InputError as error:
            raise InputError(f"no line {pair[:80]!r}: {error.message}") from None
    raise InputError(
        f"no line {pair[:80]!r}; give a number from 1 to {grid.n_lines}, or two buses as FROM-TO"
    )

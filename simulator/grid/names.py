"""From what people call a line, a bus, a generator or a link to its position."""

import re
from collections import defaultdict
from functools import cached_property
from weakref import WeakKeyDictionary

from simulator.errors import InputError, some
from simulator.files.tables import tidy
from simulator.grid.indexes import PREFIXED, ROW, BusIndex, ElementIndex, loosely, pick, rows_by
from simulator.grid.model import Grid, Lines, Links

__all__ = [
    "BusIndex",
    "find_bus",
    "find_circuit",
    "find_generator",
    "find_line",
    "find_link",
    "find_unit",
    "loosely",
]


class _Index:
    """Holds no grid, which is its weak key."""

    def __init__(self, grid: Grid) -> None:
        self.buses = BusIndex.of(grid)
        self._parts = lines, units, links = grid.lines, grid.generators, grid.links
        self.lines = ElementIndex("line", grid.n_lines, lines.name, lines.id)
        self.generators = ElementIndex("generator", len(units.bus), units.name, units.id)
        self.links = ElementIndex("link", len(links.from_bus), links.name, ())

    @cached_property
    def between(self) -> dict[tuple[int, int], list[int]]:
        return _by_ends(self._parts[0])

    @cached_property
    def links_between(self) -> dict[tuple[int, int], list[int]]:
        return _by_ends(self._parts[2])

    @cached_property
    def at_bus(self) -> dict[int, list[int]]:
        return rows_by(self._parts[1].bus.tolist())

    @cached_property
    def lines_at(self) -> dict[int, list[int]]:
        """The first line to each neighbour of each bus."""
        found = defaultdict(list)
        for ends, lines in self.between.items():
            for bus in set(ends):
                found[bus].append(lines[0])
        return dict(found)


def _by_ends(part: Lines | Links) -> dict[tuple[int, int], list[int]]:
    ends = zip(part.from_bus.tolist(), part.to_bus.tolist(), strict=True)
    return rows_by((min(a, b), max(a, b)) for a, b in ends)


_indexes: WeakKeyDictionary[Grid, _Index] = WeakKeyDictionary()


def _index(grid: Grid) -> _Index:
    if grid not in _indexes:
        _indexes[grid] = _Index(grid)
    return _indexes[grid]


def find_bus(grid: Grid, name: int | str) -> int:
    """The position of the bus with this number or name."""
    return _index(grid).buses.find(str(name).strip())


def find_generator(grid: Grid, number: int | str) -> int:
    """The position of generator ``5`` (its row), ``id:5``, ``NAME`` or ``BUS unit 2``."""
    text = str(number).strip()
    if (found := _index(grid).generators.find(text, grid.generator_label)) is not None:
        return found
    if at_bus := re.fullmatch(r"(?i)(?:bus )?(.{1,500}?) (?:unit|machine) (.+)", tidy(text)):
        return find_unit(grid, find_bus(grid, at_bus[1]), at_bus[2])
    raise _index(grid).generators.unknown(text)


def find_link(grid: Grid, name: int | str) -> int:
    """The position of HVDC link ``1`` (its row), ``NAME`` or ``113-316``."""
    text, index = str(name).strip(), _index(grid)
    if (found := index.links.find(text, grid.link_label)) is not None:
        return found
    pairs = sorted(_readings(grid, text))
    links = [link for ends in pairs for link in index.links_between.get(ends, ())]
    if len(links) > 1:
        choices = some([grid.link_label(link) for link in links])
        raise InputError(f"{len(links)} links join {text}; use a number: {choices}")
    if not links:
        raise index.links.unknown(text)
    return links[0]


def find_circuit(grid: Grid, from_bus: int, to_bus: int, circuit: int | str) -> int:
    """The position of a line between the buses at these positions, in either order.

    Lines without circuit IDs count 1, 2, ... between their buses, in service or not.
    """
    lines = _index(grid).between.get((min(from_bus, to_bus), max(from_bus, to_bus)))
    if not lines:
        raise _not_joined(grid, from_bus, to_bus)
    where = f"between buses {grid.bus_label(from_bus)} and {grid.bus_label(to_bus)}"
    return pick(lines, grid.lines.circuit, circuit, "circuit", where, grid.line_label)


def find_unit(grid: Grid, bus: int, unit: int | str) -> int:
    """The position of a generator at the bus at this position.

    Generators without machine IDs count 1, 2, ... at their bus, in service or not.
    """
    units, where = _index(grid).at_bus.get(bus), f"at bus {grid.bus_label(bus)}"
    if not units:
        raise InputError(f"no generator is {where}; check the bus")
    return pick(units, grid.generators.unit, unit, "unit", where, grid.generator_label)


def find_line(grid: Grid, name: int | str) -> int:
    """The position of line ``54`` (its row), ``id:54``, ``NAME``, ``30-38`` (in either order),
    ``49-54#2`` or ``49-54 ckt B``.

    ``#2`` is the second line between those buses in the file, in service or not. Text that names
    one line and the buses of another is refused.
    """
    text, lines = str(name).strip(), _index(grid).lines
    named = lines.find(text, grid.line_label)
    if named is not None and (ROW.fullmatch(text) or PREFIXED.fullmatch(text)):
        return named
    if named is not None and not _splits(text):
        return named
    if named is None and not _splits(text) and lines.has_names:
        raise lines.unknown(text)
    if named is None:
        return _by_buses(grid, text)
    between = _index(grid).between
    joining = [line for ends in _readings(grid, text) for line in between.get(ends, ())]
    if joining and named not in joining:
        raise InputError(
            f"{text!r} is the name of line {grid.line_label(named)} and the buses of line "
            f"{grid.line_label(joining[0])}; use a number"
        )
    return named


def _by_buses(grid: Grid, text: str) -> int:
    if by_circuit := re.fullmatch(r"(?i)(.{1,500}?) (?:ckt|circuit) (.+)", tidy(text)):
        line, ends = _lines_between(grid, by_circuit[1])[0], grid.lines
        return find_circuit(grid, ends.from_bus[line], ends.to_bus[line], by_circuit[2])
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
        raise _not_joined(grid, *min(readings))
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


def _not_joined(grid: Grid, a: int, b: int) -> InputError:
    near = [grid.line_label(line) for line in _index(grid).lines_at.get(a, ())]
    return InputError(
        f"no line joins buses {grid.bus_label(a)} and {grid.bus_label(b)}; "
        f"the lines at bus {grid.bus_label(a)} are: {some(near) or 'none'}"
    )

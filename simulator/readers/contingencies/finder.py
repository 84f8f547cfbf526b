"""From the ways in which lists name elements to their positions."""

import re
from collections.abc import Sequence
from functools import cache, cached_property

from simulator.errors import InputError, some
from simulator.grid.indexes import PREFIXED, ROW, BusIndex, loosely, pick, rows_by
from simulator.grid.names import find_bus, find_circuit, find_generator, find_line, find_link
from simulator.readers.contingencies.equipment import Equipment

_FINDERS = {"lines": find_line, "generators": find_generator, "links": find_link}
_WITH_KV = (
    re.compile(r"(.*\S)\s+([0-9]+\.?[0-9]*)"),
    re.compile(r"(.{12})([0-9]+\.?[0-9]*)"),  # a name of full length leaves no gap
)


class Finder:
    """A long list names the same elements again and again, so it remembers."""

    def __init__(self, equipment: Equipment) -> None:
        self.equipment, self.grid = equipment, equipment.grid
        self._buses = BusIndex.of(self.grid)
        self.bus, self.named = cache(self._bus), cache(self._named)
        self.branch = cache(self._branch)

    def _bus(self, text: str) -> int:
        """By number, by name, or by name and nominal voltage, as ``NORTH 345``."""
        found, kv = self._buses.matches(text), self.grid.buses.kv
        for pattern in _WITH_KV:
            if not found and kv is not None and (split := pattern.fullmatch(text[:200])):
                named = self._buses.matches(split[1].strip()) if not split[1].isdigit() else []
                found = [bus for bus in named if abs(kv[bus] - float(split[2])) < 0.051]
        if not found and text.isdecimal():
            raise InputError(f"no bus {text[:40]}; check that the list is for this grid")
        return found[0] if len(found) == 1 else find_bus(self.grid, text)

    def _named(self, kind: str, text: str) -> list[int]:
        if kind == "buses":
            return [self.bus(text)]
        if kind == "lines" and self.equipment.transformers and not ROW.fullmatch(text):
            prefixed = PREFIXED.fullmatch(text)
            column, own = (prefixed[1].lower(), prefixed[2]) if prefixed else ("", text)
            if windings := self._windings_called.get((column, loosely(own))):
                return windings
        return [_FINDERS[kind](self.grid, text)]

    @cached_property
    def _windings_called(self) -> dict[tuple[str, str], list[int]]:
        """The names and IDs that all windings of one transformer have, and no other line."""
        whole, found = {tuple(own) for own in self.equipment.transformers}, {}
        for column in ("name", "id"):
            for text, lines in rows_by(map(loosely, getattr(self.grid.lines, column))).items():
                if text and tuple(lines) in whole:
                    found[column, text] = found["", text] = lines
        return found

    def _branch(self, ends: tuple[str, ...], circuit: str) -> list[int]:
        """The line between two buses, or the windings between three, in the order of ``ends``.

        Without a circuit there must be only one.
        """
        buses, grid = [self.bus(end) for end in ends], self.grid
        if len(buses) == 3:
            return self._windings(buses, circuit)
        try:
            only = [] if circuit else self._between.get(frozenset(buses), [])
            if len(only) > 1:
                choices = some([grid.line_label(line) for line in only])
                raise InputError(f"{len(only)} lines join these buses; give a circuit: {choices}")
            return only or [find_circuit(grid, buses[0], buses[1], circuit)]
        except InputError as error:
            if not any(set(buses) < three for three in self._by_three_buses):
                raise
            hint = "for the three-winding transformer there, give all three buses"
            raise InputError(f"{error.message}; {hint}") from None

    @cached_property
    def _between(self) -> dict[frozenset[int], list[int]]:
        lines = self.grid.lines
        ends = zip(lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True)
        return rows_by(map(frozenset, ends))

    @cached_property
    def _by_three_buses(self) -> dict[frozenset[int], list[int]]:
        outer = self.equipment.outer_bus
        return rows_by(frozenset(outer[own].tolist()) for own in self.equipment.transformers)

    def _windings(self, buses: Sequence[int], circuit: str) -> list[int]:
        grid, equipment = self.grid, self.equipment
        where = f"between buses {some([grid.bus_label(bus) for bus in buses])}"
        found = [equipment.transformers[i] for i in self._by_three_buses.get(frozenset(buses), ())]
        if not found:
            raise InputError(f"no three-winding transformer is {where}; check the buses")
        if not circuit and len(found) > 1:
            raise InputError(f"{len(found)} transformers are {where}; give a circuit")
        first = [own[0] for own in found]
        if circuit:
            first = [pick(first, grid.lines.circuit, circuit, "circuit", where, grid.line_label)]
        windings = next(own for own in found if own[0] == first[0])
        return sorted(windings, key=lambda line: buses.index(equipment.outer_bus[line]))

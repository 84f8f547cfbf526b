"""Which column a heading stands for. A unit in a heading is converted or refused, never dropped."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from simulator.errors import InputError, some
from simulator.files.units import Units, heading_key, letters, stated_unit, without_brackets

_MAPPED, _OWN_NAME, _OTHER_NAME, _CONVERTED, _REFUSED = range(5)


class Column(NamedTuple):
    names: Sequence[str] = ()
    """Its other accepted names."""
    units: Units | None = None
    is_text: bool = False
    """A column of names says nothing about the decimal mark."""
    is_extra: bool = False
    """DC flow does not need it, so a doubtful heading is left unread and is no error."""


class Match(NamedTuple):
    column: str
    rank: int
    """Of several headings for one column, that of the lowest rank is read."""
    unit: str = ""


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    columns: Mapping[str, Column]
    required: Sequence[Sequence[str]]
    """The header needs one column out of each group."""
    titles: Sequence[str] = ()
    """The names of its sheet in a workbook, or of its file in a folder."""
    others_expected: bool = False
    """Whether another column is never taken for a misspelling."""
    mapped: Mapping[str, str | None] | None = None
    """The letters of each of the user's own headings, with the heading of ours that it means."""

    @cached_property
    def names(self) -> dict[str, str]:
        return {name: own for own, column in self.columns.items() for name in (own, *column.names)}

    @cached_property
    def _with_units(self) -> dict[str, Match]:
        """Each name with each of its column's units, after it or before it."""
        found = {}
        for name, column in self.names.items():
            units = self.columns[column].units or {}
            stem = next((name[: -len(u) - 1] for u in units if name.endswith(f"_{u}")), name)
            for unit, factor in units.items():
                match = Match(column, _OTHER_NAME if factor == 1 else _CONVERTED, unit)
                found[f"{stem}_{unit}"] = match
                if len(unit) > 1 and unit != "min":
                    found[f"{unit}_{stem}"] = match
        return found

    @cached_property
    def _by_letters(self) -> dict[str, str]:
        """For ``FromBus`` and its like. Short names would meet by chance: ``b_us`` is no bus."""
        return {
            key.replace("_", ""): key for key in (*self._with_units, *self.names) if len(key) > 4
        }

    def match(self, heading: str) -> Match | None:
        if self.mapped and (own := letters(heading)) in self.mapped:
            return self._as_mapped(heading, self.mapped[own])
        key = heading_key(heading)
        key = key if key in self.names else self._by_letters.get(letters(heading), key)
        if key in self.names:
            return Match(self.names[key], _OWN_NAME if key in self.columns else _OTHER_NAME)
        if key in self._with_units:
            return self._with_units[key]
        outside, inside = without_brackets(heading)
        unit = inside or stated_unit(heading)
        stem = outside if inside else f"_{key}_".replace(f"_{unit}_", "_").strip("_")
        column = self.names.get(stem)
        return Match(column, _REFUSED, unit) if column and self.columns[column].units else None

    def _as_mapped(self, heading: str, target: str | None) -> Match | None:
        if target is None or not (found := self.known(target)):
            return None
        units, stated = self.columns[found.column].units, stated_unit(heading)
        if not units or not stated:
            return found._replace(rank=_MAPPED)
        if stated == "a" and found.unit == "amp":
            stated = "amp"
        if stated not in units or found.unit not in ("", stated):
            return Match(found.column, _REFUSED, stated)
        return Match(found.column, _MAPPED, stated)

    def known(self, heading: str) -> Match | None:
        """The column of one of our own headings."""
        key = heading_key(heading)
        return Match(self.names[key], _MAPPED) if key in self.names else self._with_units.get(key)

    def lacking(self, header: Sequence[str]) -> list[Sequence[str]]:
        found = {match.column for match in map(self.match, header) if match}
        return [group for group in self.required if found.isdisjoint(group)]

    def wanted(self, header: Sequence[str]) -> str:
        """What a header lacks, in words."""
        groups = ", and ".join(" or ".join(group) for group in self.lacking(header))
        text, found = f"it needs a header row with {groups}", [repr(c[:30]) for c in header if c]
        if found and self.mapped is not None:
            example = f"{{YOUR HEADING: {self.lacking(header)[0][0]}}}"
            text += f"; rename yours, or set columns to {example}"
        return f"found {some(found, 8)}; {text}" if found else text


@dataclass
class Header:
    """What a row of headings gives."""

    cells: Sequence[str] = ()
    positions: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """Of the columns whose heading states one."""
    unread: list[str] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)
    """For extra columns in a unit that cannot be converted, the reason."""

    def heading(self, column: str) -> str:
        return self.cells[self.positions[column]] if column in self.positions else column


def read_header(place: str, cells: Sequence[str], layout: Layout) -> Header:
    header, ranks = Header(cells), dict[str, int]()
    matches = [(match, at) for at, cell in enumerate(cells) if (match := layout.match(cell))]
    for match, at in sorted(matches, key=lambda pair: pair[0].rank):
        column, cell = match.column, cells[at]
        is_mapped = letters(cell) in (layout.mapped or ())
        if match.rank == _REFUSED and (is_mapped or column not in ranks):
            reason = _cannot_convert(cell, match, layout)
            if is_mapped or not layout.columns[column].is_extra:
                raise InputError(f"{place}: {reason}")
            header.refused[column] = f"{place}: {reason}"
        elif column not in ranks:
            header.positions[column], ranks[column] = at, match.rank
            if match.unit:
                header.units[column] = match.unit
        elif ranks[column] == match.rank:
            first = header.heading(column)
            raise InputError(f"{place}: {first!r} and {cell!r} both give {column}; keep one")
    read = set(header.positions.values())
    header.unread = [
        cell
        for at, cell in enumerate(cells)
        if cell and at not in read and letters(cell) not in (layout.mapped or ())
    ]
    if not layout.others_expected:
        _refuse_misspellings(place, header, layout)
    return header


def _cannot_convert(heading: str, match: Match, layout: Layout) -> str:
    units = list(layout.columns[match.column].units or ())
    if match.unit in units:
        return f"{heading!r} states its own unit, not that in columns; map it to {match.column}"
    return (
        f"{heading!r}: cannot convert {match.unit.replace('_', ' ')!r} for {match.column}; "
        f"give it in {', '.join(units[:-1])}{' or ' * (len(units) > 1)}{units[-1]}, and say so in "
        "the heading"
    )


def _refuse_misspellings(place: str, header: Header, layout: Layout) -> None:
    absent = [
        name
        for name, column in layout.names.items()
        if column not in header.positions and not layout.columns[column].is_extra
    ]
    for cell in header.unread:
        near = difflib.get_close_matches(heading_key(cell), absent, 1, 0.85)
        if near and not layout.match(cell):
            raise InputError(
                f"{place}: unknown column {cell!r}; did you mean {layout.names[near[0]]!r}? "
                "If not, give it a name less like that"
            )

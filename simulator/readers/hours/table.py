"""A table of hours: its clock, and a column of MW for each element."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.errors import InputError
from simulator.files.cells import Dash, without_dash
from simulator.files.extra_rows import take_units, without_totals
from simulator.files.frames import as_cell
from simulator.files.headings import Column, Header, Layout
from simulator.files.numbers import decimal_marks, to_number
from simulator.files.tables import Table
from simulator.files.units import MVA, MW, TIME, Units, heading_key, stated_unit
from simulator.files.workbook import StoredNumber
from simulator.readers.hours.clock import Clock
from simulator.readers.hours.labels import read_clock, role_of
from simulator.readers.hours.sheets import Sheet

_HOURS: Units = {unit: seconds / 3600 for unit, seconds in TIME.items()}
_ENERGY: Units = {f"{unit}h": factor for unit, factor in MW.items()}
_UNIT = re.compile(r"(?i)(.*?)(?:^|[ _,]+(?:in )?|[ _]*[(\[](?:in )?)([kmg]?wh?|[kmg]va)[)\]]?")


class HoursTable(NamedTuple):
    clock: Clock
    place: str
    """Of the header."""
    names: list[str]
    """The headings of the elements, without their units."""
    mw: Floats

    def refuse(self, wrong: Bools, remedy: str) -> None:
        for row, column in np.argwhere(wrong)[:1].tolist():
            raise InputError(
                f"{self.clock.place(row)}: {self.names[column]}: got {self.mw[row, column]:g}; "
                f"{remedy}"
            )


def read_hours_table(
    sheet: Sheet, is_element: Callable[[str], bool], are_ratings: bool = False
) -> HoursTable:
    """A heading that ``is_element`` is never taken for a time, or to end in a unit."""
    if len(set(sheet.header)) < len(sheet.header):
        twice = next(h for at, h in enumerate(sheet.header) if h in sheet.header[:at])
        raise InputError(f"{sheet.place}: two columns are called {twice[:40]!r}; keep one")
    roles = _roles(sheet, is_element)
    units: Units = {**MW, **(MVA if are_ratings else _ENERGY)}
    header = Header(sheet.header, {heading: at for at, heading in enumerate(sheet.header)})
    names, columns = {}, {heading: Column(is_text=True) for heading in roles}
    for heading in sheet.header:
        if roles.get(heading) == "duration":
            columns[heading] = Column(units=_HOURS)
            header.units[heading] = _duration_unit(sheet, heading)
        elif heading not in roles:
            columns[heading] = Column(units=units)
            names[heading], header.units[heading] = _name_and_unit(
                sheet, heading, units, is_element
            )
    if not names:
        raise InputError(f"{sheet.place}: every column is about time; add a column of MW")
    layout = Layout(columns, ())
    sheet = _records_only(sheet, header, layout)
    cells = _Cells(sheet, header, layout)
    hours = _durations(cells, [heading for heading, role in roles.items() if role == "duration"])
    labels = {heading: cells.text(heading) for heading, role in roles.items() if role != "duration"}
    clock = read_clock(sheet.source, cells.place, labels, len(sheet.rows), hours)
    for heading in names:
        if header.units[heading] in _ENERGY and (clock.duration_h != 1).any():
            raise InputError(
                f"{sheet.place}: {heading!r} is energy, and the rows are not single hours; give "
                "the mean MW"
            )
    mw = cells.numbers(list(names), are_ratings)
    return HoursTable(clock, sheet.place, list(names.values()), mw)


def _roles(sheet: Sheet, is_element: Callable[[str], bool]) -> dict[str, str]:
    """The columns that are about time. The first is, if it holds text or counts the rows."""
    roles = {}
    for at, heading in enumerate(sheet.header):
        role = role_of(heading)
        if at < sheet.n_index or not heading:
            roles[heading] = role or "label"
        elif role and (at == 0 or not is_element(heading)):
            roles[heading] = role
    first = sheet.header[0]
    if first not in roles and len(sheet.header) > 1 and not is_element(first):
        numbers = [to_number(as_cell(cell)) for cell in sheet.columns[0][:50]]
        counts = len(numbers) > 1 and any(
            numbers == list(range(start, start + len(numbers))) for start in (0, 1)
        )
        if counts or 2 * numbers.count(None) > len(numbers):
            roles = {first: "label"} | roles
    return roles


def _name_and_unit(
    sheet: Sheet, heading: str, units: Units, is_element: Callable[[str], bool]
) -> tuple[str, str]:
    found, stated = _UNIT.fullmatch(heading), stated_unit(heading)
    if not (found or stated) or is_element(heading):
        return heading, ""
    name, unit = (found[1] or heading, found[2].lower()) if found else (heading, stated)
    if unit not in units:
        raise InputError(
            f"{sheet.place}: {heading!r}: cannot convert {unit.replace('_', ' ')!r}; give it in "
            "MW, kW or GW"
        )
    return name, unit


def _duration_unit(sheet: Sheet, heading: str) -> str:
    unit = heading_key(heading).partition("_")[2].removeprefix("hour") or "h"
    if unit not in _HOURS:
        raise InputError(f"{sheet.place}: {heading!r}: give it in hours, and call it duration_h")
    return unit


def _records_only(sheet: Sheet, header: Header, layout: Layout) -> Sheet:
    """Without a first row of units, or a last row of totals."""
    first, last = (
        (sheet.rows[row], [as_cell(column[row]) for column in sheet.columns]) for row in (0, -1)
    )
    is_dashes = {type(without_dash(cell)) for cell in first[1] if cell} == {Dash}
    start = int((is_dashes and not first[1][0]) or take_units(sheet.source, first, header, layout))
    end = len(sheet.rows) - 1 + len(without_totals(sheet.source, [last], header, layout))
    if start >= end:
        raise InputError(f"{sheet.place}: the table has no rows; give it one for each hour")
    columns = [column[start:end] for column in sheet.columns]
    return sheet._replace(rows=sheet.rows[start:end], columns=columns)


class _Cells:
    """Plain numbers are converted in bulk. Anything else is left to ``Table``, cell by cell."""

    def __init__(self, sheet: Sheet, header: Header, layout: Layout) -> None:
        self.sheet, self.header, self.layout = sheet, header, layout
        self.columns = dict(zip(sheet.header, sheet.columns, strict=True))

    def place(self, row: int) -> str:
        return f"{self.sheet.source}:{self.sheet.rows[row]}"

    def text(self, heading: str) -> list[str]:
        column = self.columns[heading]
        return column if isinstance(column, list) else list(map(as_cell, column))

    def numbers(self, headings: list[str], unlimited: bool = False) -> Floats:
        with suppress(ValueError):
            values = np.array([self._plain(heading) for heading in headings]).T
            if np.isfinite(values).all():
                return np.ascontiguousarray(values)
        cells = {
            heading: list(map(without_dash, self.text(heading)))
            for heading, column in self.layout.columns.items()
            if not column.is_text
        }
        sheet = self.sheet
        table = Table(sheet.source, sheet.rows, cells, self.layout, sheet.delimiter, self.header)
        return np.column_stack([table.numbers(heading, None, unlimited) for heading in headings])

    def _plain(self, heading: str) -> Floats:
        """Or ValueError, also where the column itself does not prove its decimal mark."""
        column, unit = self.columns[heading], self.header.units[heading]
        if isinstance(column, list):
            text = "\n".join(cell for cell in column if not isinstance(cell, StoredNumber))
            marks = {mark for mark in ".," if mark in text}
            if "_" in text or len(marks) > 1:
                raise ValueError
            if "," in marks or (marks and self.sheet.delimiter != ","):
                if decimal_marks(column[:: max(1, len(column) // 200)]) != marks:
                    raise ValueError
                column = [cell.replace(",", ".") for cell in column]
            column = np.array(list(map(float, column)))
        factor = (self.layout.columns[heading].units or {}).get(unit, 1)
        return column * factor.numerator / factor.denominator


def _durations(cells: _Cells, headings: list[str]) -> Floats | None:
    if len(headings) > 1:
        raise InputError(
            f"{cells.sheet.place}: {headings[0]!r} and {headings[1]!r} both give duration_h; "
            "keep one"
        )
    if not headings:
        return None
    hours = cells.numbers(headings)[:, 0]
    for row in np.flatnonzero(hours <= 0)[:1].tolist():
        raise InputError(
            f"{cells.place(row)}: {headings[0]}: got {hours[row]:g}; write a number above 0, or "
            "remove the row"
        )
    return hours

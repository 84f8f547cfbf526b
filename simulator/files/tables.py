"""The one reader of tables: delimited text or a sheet of a workbook, with named columns."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.errors import InputError, notice
from simulator.files.cells import Dash, are_alike, currencies, split_unit, without_dash
from simulator.files.extra_rows import Row, join_merged_columns, take_units, without_totals
from simulator.files.headings import Column, Header, Layout, read_header
from simulator.files.numbers import decimal_marks, is_ambiguous, to_number
from simulator.files.text import decode, read_bytes
from simulator.files.workbook import BadCell, StoredNumber, StoredPercent, is_workbook, read_sheets

HEADER_WITHIN_ROWS = 50

_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "on", "wahr", "vrai"), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "n", "off", "falsch", "faux"), False)
_FLAGS |= dict.fromkeys(("closed", "in", "in service", "online", "active", "enabled"), True)
_FLAGS |= dict.fromkeys(("open", "out", "out of service", "offline", "inactive", "disabled"), False)
_UNLIMITED = ("inf", "+inf", "infinity", "unlimited", "\u221e")


@dataclass
class Table:
    source: str
    rows: list[int]
    """The line in the file, or the row in the sheet, of each record."""
    cells: dict[str, list[str]]
    layout: Layout
    delimiter: str
    header: Header
    _told: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def place(self, row: int) -> str:
        return f"{self.source}:{self.rows[row]}"

    def error(self, row: int, column: str, message: str) -> InputError:
        return InputError(f"{self.place(row)}: {column}: {message}")

    def take(self, rows: Sequence[int]) -> "Table":
        cells = {column: [values[row] for row in rows] for column, values in self.cells.items()}
        part = replace(self, rows=[self.rows[row] for row in rows], cells=cells)
        part._mark = self._mark
        return part

    def leave_unread(self, column: str) -> None:
        del self.cells[column]
        self.header.unread.append(self.header.heading(column))

    def text(self, column: str, required: bool = False) -> list[str]:
        cells = self.cells.get(column) or [""] * len(self)
        if required and "" in cells:
            raise self.error(cells.index(""), column, "the cell is empty; fill it in")
        return cells

    def numbers(self, column: str, blank: float | None = None, unlimited: bool = False) -> Floats:
        """Finite numbers, converted from the cell's unit or else the heading's.

        ``blank`` stands for empty cells, which are errors without it.
        """
        units = self.layout.columns.get(column, Column()).units or {}
        unit = self.header.units.get(column, "")
        values = np.full(len(self), np.nan if blank is None else blank, float)
        money: set[str] = set()
        for row, cell in enumerate(self.text(column, required=blank is None)):
            if unlimited and cell.lower().removeprefix("-") in _UNLIMITED:
                values[row] = -np.inf if cell.startswith("-") else np.inf
            elif cell:
                number, stated = cell, unit
                if isinstance(cell, StoredPercent) and unit == "percent":
                    stated = ""
                elif not isinstance(cell, StoredNumber):
                    number, own = split_unit(cell, units)
                    if own and not are_alike(own, unit, units):
                        raise self.error(
                            row,
                            column,
                            f"got {cell!r}; state that unit in the heading, for the whole column",
                        )
                    stated = own or unit
                    money.update(currencies(cell) if number != cell else ())
                    if len(money) > 1:
                        raise self.error(
                            row, column, f"got {' and '.join(sorted(money))}; use one currency"
                        )
                values[row] = value = self._number(row, column, number)
                if stated and units[stated] != 1 and abs(value) < 1e99:
                    # In decimals, so that 0.9% is the very number that 0.009 is.
                    values[row] = Fraction(repr(value)) * units[stated]
        return values

    def flags(self, column: str, blank: bool) -> Bools:
        values = np.full(len(self), blank)
        for row, cell in enumerate(self.text(column)):
            word = re.sub(r"(?<=^[01])[.,]0+$", "", cell.lower())
            word = re.sub("(?<=[a-z])[-_](?=[a-z])", " ", word)
            cell = "-" if blank and isinstance(cell, Dash) else cell  # it may as well mean no
            if word in _FLAGS:
                values[row] = _FLAGS[word]
            elif cell:
                raise self.error(row, column, f"got {cell[:40]!r}; write 1 or 0, or true or false")
        return values

    @cached_property
    def _mark(self) -> str | None:
        """The table's decimal mark, if its cells or its delimiter settle it."""
        known = self.layout.columns
        marks = decimal_marks(
            split_unit(cell, known[name].units or {})[0]
            for name, cells in self.cells.items()
            if not known[name].is_text
            for cell in cells
            if not isinstance(cell, StoredNumber)
        )
        return marks.pop() if len(marks) == 1 else None

    def _number(self, row: int, column: str, cell: str) -> float:
        mark = "."
        if not isinstance(cell, StoredNumber) and is_ambiguous(cell):
            if self._mark is None and ("," in cell or self.delimiter == ";"):
                whole, part = re.split("[.,]", cell)
                raise self.error(
                    row,
                    column,
                    f"{cell!r} may have a decimal mark or a thousands separator; "
                    f"write {whole}{part} or {whole}.{part}0",
                )
            mark = self._mark or "."
            if mark not in cell and not self._told:
                self._told = True
                notice(
                    f"{self.place(row)}: {column}: {cell!r} is read as "
                    f"{to_number(cell, mark):g}, since the table's decimal mark is {mark!r}"
                )
        value = to_number(cell, mark)
        if value is None or not math.isfinite(value):
            units = self.layout.columns.get(column, Column()).units
            how = f"alone or in {', '.join(units)}" if units else "without a unit"
            raise self.error(row, column, f"got {cell[:40]!r}; write a plain number, {how}")
        return value


def read_table(path: str | Path, layout: Layout, encoding: str | None = None) -> Table:
    """Find the header below any title rows, and read the records under it."""
    path = Path(path).expanduser()
    data = read_bytes(path)
    readings: list[tuple[str, str, Iterator[Row]]]
    if is_workbook(data):
        sheets = read_sheets(data, path, layout.titles)
        readings = [(f"{path}[{t}]", "", iter(enumerate(rows, 1))) for t, rows in sheets.items()]
    else:
        text = decode(data, path, encoding, "save it as UTF-8 or set encoding, such as cp1250")
        readings = [(str(path), mark, _split(text, mark)) for mark in ",;\t|"]

    # The best header lacks the fewest columns; of those, it names the most, and comes first.
    heads = [list(islice(_filled(rows), HEADER_WITHIN_ROWS)) for _, _, rows in readings]
    scores = [
        (len(layout.lacking(row)), -sum(bool(layout.match(c)) for c in set(row)), at, which)
        for which, head in enumerate(heads)
        for at, (_, row) in enumerate(head)
    ]
    if not scores:
        raise InputError(f"{path}: the table is empty; {layout.wanted([])}")
    lacks, _, at, which = min(scores)
    source, delimiter, rest = readings[which]
    line, header = heads[which][at]
    if lacks:
        raise InputError(f"{source}:{line}: {layout.wanted(header)}")
    if not delimiter and (rivals := {w for lack, k, _, w in scores if not lack} - {which}):
        other = readings[min(rivals)][0]
        remedy = f"name the one to read {layout.titles[0]!r}" if layout.titles else "keep one"
        raise InputError(f"{source} and {other} both hold such a table; {remedy}")
    records = [*heads[which][at + 1 :], *_filled(rest)]
    if delimiter and records and len(records[-1][1]) < len(header) and not text.endswith("\n"):
        raise InputError(
            f"{source}:{records[-1][0]}: the last row ends early, as in a file cut short; "
            f"give it all {len(header)} cells"
        )
    return make_table(source, f"{source}:{line}", header, records, layout, delimiter)


def _split(text: str, delimiter: str) -> Iterator[Row]:
    # Text never holds a NUL, so one at the end shows whether a quote took in the rest of the file.
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    with suppress(csv.Error):
        for row in reader:
            if row == ["\0"]:
                return
            if row and row[-1].endswith("\0"):
                break
            yield line, row
            line = reader.line_num + 1
    yield line, [BadCell("a quote is not closed, or a cell is far too long; mend the row")]


def _filled(rows: Iterator[Row]) -> Iterator[Row]:
    """Rows with tidy cells, without the empty ones and the comments."""
    for line, row in rows:
        cells = [cell if type(cell) is not str else tidy(cell) for cell in row]
        if any(cells) and not cells[0].startswith("# "):
            yield line, cells


def tidy(text: str) -> str:
    """Text with single plain spaces between its words, and accents in their composed form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text))
    return " ".join(text.split())


def make_table(
    source: str, place: str, header: list[str], records: list[Row], layout: Layout, delimiter: str
) -> Table:
    """The records under a header, which is at ``place``."""
    records = [record for record in records if record[1] != header]
    if not delimiter:
        join_merged_columns(header, records)
    found = read_header(place, header, layout)
    positions = found.positions
    unnamed = [at for at, cell in enumerate(header) if not cell and at > min(positions.values())]
    for line, row in records:
        if delimiter and isinstance(row[0], BadCell):
            raise InputError(f"{source}:{line}: {row[0]}")
        row += [""] * (len(header) - len(row))
    if records and take_units(source, records[0], found, layout):
        records = records[1:]
    records = without_totals(source, records, found, layout)
    for line, row in records:
        if stray := [cell for cell in (*(row[at] for at in unnamed), *row[len(header) :]) if cell]:
            raise InputError(
                f"{source}:{line}: {stray[0][:40]!r} is under no heading; name its column, or put "
                "quotes around a cell that holds the delimiter"
            )
        for column, at in positions.items():
            if isinstance(row[at], BadCell):
                raise InputError(f"{source}:{line}: {column}: {row[at]}")
    cells = {
        column: [without_dash(row[at]) for _, row in records] for column, at in positions.items()
    }
    return Table(source, [line for line, _ in records], cells, layout, delimiter, found)

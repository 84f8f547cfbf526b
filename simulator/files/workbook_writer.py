"""Tables as an Excel workbook, in which text stays text and numbers keep every digit."""

import math
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import IO, Any

from simulator.errors import InputError, notice

Batches = Iterable[Mapping[str, Any]]
"""Columns by name, some rows at a time."""

MAX_ROWS, _MAX_CHARACTERS, _MAX_WHOLE = 1_048_576, 32_767, 10**15
"""Excel's limits on a sheet, on a cell, and on whole numbers that it does not round."""

_MAKER = "gridcascade"
_MEASURED_ROWS, _NUMBER_WIDTH, _MAX_WIDTH = 1000, 12, 60
_ESCAPED = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
"""What XML cannot hold, and what Excel would take for the escape of such a character."""


def is_own_workbook(file: IO[bytes], subject: str) -> bool:
    """Whether we wrote it with this subject. One that Excel saved since may hold someone's work."""
    try:
        with zipfile.ZipFile(file) as archive, archive.open("docProps/core.xml") as member:
            properties = member.read(2**16)
    except (zipfile.BadZipFile, KeyError, RuntimeError, NotImplementedError):
        return False
    marks = f"lastModifiedBy>{_MAKER}<", f">{subject}<"
    return all(mark.encode() in properties for mark in marks)


def write_workbook(file: IO[bytes], sheets: Mapping[str, Batches], subject: str) -> None:
    """Rows go to disk as they come. NaN and None become empty cells."""
    from openpyxl import Workbook
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook(write_only=True)
    book.properties.creator = book.properties.lastModifiedBy = _MAKER
    book.properties.subject = subject
    try:
        for title, batches in sheets.items():
            _add_table(book, title, batches)
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            ExcelWriter(book, archive).write_data()
    except BaseException:
        for sheet in book.worksheets:  # or each would complain when it is collected
            with suppress(Exception):
                sheet.close()
        raise


def _add_table(book: Any, title: str, batches: Batches) -> None:
    """A table that is too long for a sheet goes on in ``title 2``, under the same heading."""
    sheet, parts, free = book.create_sheet(title), 1, MAX_ROWS - 1
    for index, batch in enumerate(batches):
        columns = {n: c.tolist() if hasattr(c, "tolist") else list(c) for n, c in batch.items()}
        if index == 0:
            append = _begin(sheet, columns)
        for row in zip(*columns.values(), strict=True):
            if not free:
                parts, free = parts + 1, MAX_ROWS - 1
                append = _begin(book.create_sheet(f"{title} {parts}"), columns)
                notice(f"a sheet holds {MAX_ROWS:,} rows, so {title} goes on in '{title} {parts}'")
            append(row)
            free -= 1


def _begin(sheet: Any, columns: Mapping[str, list[Any]]) -> Callable[[Iterable[Any]], None]:
    """Write the heading. Returns the function that appends a row."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell_of(value: Any) -> Any:
        value = value.item() if hasattr(value, "item") else value
        if value is None or value == "" or value != value:
            return None
        if isinstance(value, int) and abs(value) < _MAX_WHOLE:
            return int(value)
        if isinstance(value, float) and math.isfinite(value):
            if float(f"{value:.16g}") == value:  # all that openpyxl writes of a float
                return value
            cell = WriteOnlyCell(sheet, repr(value))
            cell.data_type = "n"
            return cell
        cell = WriteOnlyCell(sheet, _escaped(str(value), sheet.title))
        cell.data_type, cell.number_format = "s", "@"  # also once someone edits it
        return cell

    sheet.freeze_panes = "A2"
    for number, (name, values) in enumerate(columns.items(), 1):
        width = max([len(name), *map(_width, values[:_MEASURED_ROWS])])
        sheet.column_dimensions[get_column_letter(number)].width = min(
            max(width, 7) + 3, _MAX_WIDTH
        )
    heading = [cell_of(name) for name in columns]
    for cell in filter(None, heading):
        cell.font = Font(name="Calibri", size=11, bold=True)
    sheet.append(heading)
    return lambda row: sheet.append(list(map(cell_of, row)))


def _width(value: Any) -> int:
    return min(len(str(value)), _NUMBER_WIDTH) if isinstance(value, float) else len(str(value))


def _escaped(text: str, title: str) -> str:
    text = _ESCAPED.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    if len(text) > _MAX_CHARACTERS:
        raise InputError(
            f"{title}: {text[:30]!r}... has {len(text):,} characters, and a workbook's cell holds "
            f"{_MAX_CHARACTERS:,}; end the name in .csv"
        )
    return text

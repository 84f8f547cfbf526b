"""The cells of an Excel workbook, as text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, repeat
from pathlib import Path
from typing import Any

from simulator.errors import InputError, some
from simulator.files.text import MAX_FILE_BYTES, read_bytes, too_large

MAX_CELLS = 20_000_000

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")


class StoredNumber(str):
    """A cell stored as a number, so that its decimal mark is not in doubt."""


class StoredPercent(StoredNumber):
    """A share that the spreadsheet shows as a percentage: it holds 0.005 and shows 0.5%."""


class _Share(float):
    pass


class BadCell(str):
    """A cell that cannot be used. Its text says why, and what to do."""


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_titles(path: Path) -> list[str]:
    """Of the sheets that are not empty; none if the file is no workbook."""
    if not is_workbook(data := read_bytes(path)):
        return []
    with _opened(data, path, computed=False) as sheets:
        return [
            sheet.title
            for sheet in sheets
            if any(cell is not None for row in sheet.iter_rows(values_only=True) for cell in row)
        ]


def read_sheets(data: bytes, path: Path, titles: Sequence[str]) -> dict[str, list[list[str]]]:
    """The rows of the first sheet of these ``titles`` in any letter case, or else of every one."""
    written = _values(data, path, titles, computed=False)
    cells = (cell for rows in written.values() for row in rows for cell in row)
    shown = _values(data, path, titles, computed=True) if any(map(_formula, cells)) else written
    return {
        title: [
            list(map(_text, chain(values, repeat(None)), sources))
            for values, sources in zip(rows, written[title], strict=True)
        ]
        for title, rows in shown.items()
    }


@contextmanager
def _opened(data: bytes, path: Path, computed: bool) -> Iterator[list[Any]]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise too_large(path, MAX_FILE_BYTES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            sheets = load_workbook(io.BytesIO(data), read_only=True, data_only=computed).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # some writers state too small a range
            yield sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"{path}: not a readable .xlsx workbook ({error}); save it again as .xlsx or CSV, "
            "without a password"
        ) from None


def _values(data: bytes, path: Path, titles: Sequence[str], computed: bool) -> dict[str, list[Any]]:
    values: dict[str, list[Any]] = {}
    count = 0
    with _opened(data, path, computed) as sheets:
        named = [s for title in titles for s in sheets if s.title.strip().lower() == title]
        for sheet in named[:1] or sheets:
            values[sheet.title] = []
            for row in sheet.iter_rows():
                values[sheet.title].append(list(map(_value, row)))
                count += len(row) + 1
                if count > MAX_CELLS:
                    raise InputError(
                        f"{path}: more than {MAX_CELLS:,} cells in {some(list(values))}; "
                        "delete the unused rows and columns"
                    )
            _fill_merged(sheet, values[sheet.title])
    return values


def _fill_merged(sheet: Any, rows: list[list[Any]]) -> None:
    """A merged range holds its value in every cell. A row with nothing of its own stays empty."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # a sheet that is streamed does not list its ranges
        ranges = [range_boundaries(ref.decode()) for ref in _MERGED.findall(source.read())]
    if not ranges:
        return
    width, count = max(map(len, rows), default=0), 0
    own = [any(cell is not None for cell in row) for row in rows]
    for left, top, right, bottom in ranges:
        if top > len(rows) or left > len(rows[top - 1]):
            continue
        value, right = rows[top - 1][left - 1], min(right, width)
        for at in range(top - 1, min(bottom, len(rows))):
            if (count := count + right) > MAX_CELLS:
                raise ValueError(f"merged ranges span more than {MAX_CELLS:,} cells")
            if own[at]:
                rows[at] += [None] * (right - len(rows[at]))
                rows[at][left - 1 : right] = [value] * (right - left + 1)


def _value(cell: Any) -> Any:
    if type(cell.value) in (int, float) and "%" in (form := cell.number_format or ""):
        # A percent sign in quotes or after a backslash is only a label.
        return _Share(cell.value) if "%" in re.sub(r'"[^"]*"|\\.', "", form) else cell.value
    return cell.value


def _formula(value: Any) -> bool:
    return value.startswith("=") if isinstance(value, str) else hasattr(value, "ref")


def _text(value: Any, source: Any) -> str:
    if value is None and _formula(source):
        return BadCell(
            "a formula without a saved value; type the value, or save the workbook again"
        )
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return BadCell(f"the spreadsheet made this a date ({value}); format it as text and retype")
    if isinstance(value, int | float) and not isinstance(value, bool):
        kind = StoredPercent if isinstance(value, _Share) else StoredNumber
        return kind(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)

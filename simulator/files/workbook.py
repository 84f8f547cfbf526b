"""The cells of an Excel workbook, as text."""

import datetime
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from simulator.errors import InputError, some
from simulator.files.text import MAX_FILE_BYTES, too_large

MAX_CELLS = 20_000_000


class StoredNumber(str):
    """A cell stored as a number, so that its decimal mark is not in doubt."""


class BadCell(str):
    """A cell that cannot be used. Its text says why, and what to do."""


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(data: bytes, path: Path, name: str | None) -> dict[str, list[list[str]]]:
    """The rows of the sheet called ``name`` in any letter case, or else of every sheet."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise too_large(path, MAX_FILE_BYTES)
        written = _values(data, path, name, computed=False)
        cells = (cell for rows in written.values() for row in rows for cell in row)
        shown = _values(data, path, name, computed=True) if any(map(_formula, cells)) else written
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"{path}: not a readable .xlsx workbook ({error}); save it again as .xlsx or CSV, "
            "without a password"
        ) from None
    return {
        title: [
            list(map(_text, values, sources))
            for values, sources in zip(rows, written[title], strict=True)
        ]
        for title, rows in shown.items()
    }


def _values(data: bytes, path: Path, name: str | None, computed: bool) -> dict[str, list[Any]]:
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
        named = [sheet for sheet in book.worksheets if sheet.title.strip().lower() == name]
        sheets: dict[str, list[Any]] = {}
        count = 0
        for sheet in named or book.worksheets:
            sheet.reset_dimensions()  # some writers state too small a range
            sheets[sheet.title] = []
            for row in sheet.iter_rows(values_only=True):
                sheets[sheet.title].append(row)
                count += len(row) + 1
                if count > MAX_CELLS:
                    raise InputError(
                        f"{path}: more than {MAX_CELLS:,} cells in {some(list(sheets))}; "
                        "delete the unused rows and columns"
                    )
        return sheets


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
        return StoredNumber(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)

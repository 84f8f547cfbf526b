"""The cells of a table whose headings are not known beforehand: text, a sheet or a DataFrame."""

import datetime
import re
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from simulator.arrays import Floats
from simulator.errors import InputError, some
from simulator.files.extra_rows import Row
from simulator.files.frames import as_cell
from simulator.files.numbers import to_number
from simulator.files.tables import HEADER_WITHIN_ROWS, _filled, _split, tidy
from simulator.files.text import decode, read_bytes
from simulator.files.workbook import BadCell, _values, is_workbook
from simulator.readers.hours.dates import split_date
from simulator.readers.hours.labels import role_of

_WANTED = "it needs a header such as hour,load_mw, and then a row for each hour"


class Sheet(NamedTuple):
    source: str
    place: str
    """Of the header."""
    header: list[str]
    rows: list[int]
    columns: list[list[str] | Floats]
    """A DataFrame's numbers stay numbers."""
    delimiter: str = ""
    n_index: int = 0
    """How many of the first columns are a DataFrame's index."""


def read_sheet(path: Path, title: str, encoding: str | None) -> Sheet:
    """Of a workbook, the sheet named as in ``year.xlsx[wind]``, or ``title``, or its only one."""
    named = None if path.exists() else re.fullmatch(r"(.+)\[(.+)\]", path.name)
    if named:
        path, title = path.with_name(named[1]), named[2]
    data = read_bytes(path)
    if is_workbook(data):
        return _from_workbook(data, path, title.strip().lower(), bool(named))
    if named:
        raise InputError(f"{path}: this is no workbook, so it has no sheets; remove [{title}]")
    text = decode(data, path, encoding, "save it as UTF-8 or set encoding, such as cp1250")
    delimiter = next((mark for mark in "\t;|" if _divides(text, mark)), ",")
    rows = list(_filled(_split(text, delimiter)))
    for line, row in rows[-1:]:
        if isinstance(row[0], BadCell):
            raise InputError(f"{path}:{line}: {row[0]}")
    return _from_rows(str(path), rows, delimiter)


def _divides(text: str, mark: str) -> bool:
    lines = [line for line in islice(text[: 2**20].split("\n"), 200) if line.strip()]
    return 2 * sum(mark in line.strip() for line in lines) > len(lines)


def _from_workbook(data: bytes, path: Path, title: str, is_named: bool) -> Sheet:
    sheets = {
        name: list(_filled(enumerate(([_cell(value) for value in row] for row in rows), 1)))
        for name, rows in _values(data, path, [title], computed=True).items()
    }
    filled = [name for name, rows in sheets.items() if rows] or list(sheets)[:1]
    if len(filled) != 1 or (is_named and filled[0].strip().lower() != title):
        raise InputError(
            f"{path}: has no sheet {title!r}, but {some(filled)}; name the one to read, as in "
            f"{path.name}[{next(iter(filled), 'NAME')}]"
        )
    return _from_rows(f"{path}[{filled[0]}]", sheets[filled[0]], "")


def _cell(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.year <= 1900:  # how 24:00 may be kept
        value = value - datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return as_cell(value)


def _width(row: list[str]) -> int:
    return max(at for at, cell in enumerate(row, 1) if cell)


def _is_record(row: list[str]) -> bool:
    return to_number(row[0]) is not None or split_date(row[0]) is not None


def _header_row(rows: list[Row]) -> int:
    """The first row that is as wide as the records and no title; or one that names the time."""
    head = [row for _, row in rows[:HEADER_WITHIN_ROWS]]
    width = Counter(map(_width, reversed(head))).most_common(1)[0][0]
    wide = [
        at
        for at, row in enumerate(head)
        if _width(row) >= width and (width == 1 or len(set(row)) > 1 or _is_record(row))
    ]
    for at, row in enumerate(head):
        if at in wide and _is_record(row):
            break
        names_time = role_of(row[0]) and not row[0].endswith(":") and _width(row) > 1
        follows = [other for other in head[at + 1 : at + 3] if not role_of(other[0])]
        if names_time and follows[:1] == head[at + 1 : at + 2] and any(map(_is_record, follows)):
            return at
    return wide[0] if wide else 0


def _from_rows(source: str, rows: list[Row], delimiter: str) -> Sheet:
    if not rows:
        raise InputError(f"{source}: the table is empty; {_WANTED}")
    at = _header_row(rows)
    line, header = rows[at]
    if _is_record(header):
        raise InputError(f"{source}:{line}: the table starts with {header[0][:40]!r}; {_WANTED}")
    records = [record for record in rows[at + 1 :] if record[1] != header]
    if not records:
        raise InputError(f"{source}:{line}: the table has no rows; {_WANTED}")
    width = max(len(header), *(len(row) for _, row in records))
    for row in (header, *(row for _, row in records)):
        row += [""] * (width - len(row))
    columns = zip(header, zip(*(row for _, row in records), strict=True), strict=True)
    used = [(heading, list(cells)) for heading, cells in columns if heading or any(cells)]
    for heading, cells in used[1:]:
        if not heading:
            first = next(row for row, cell in enumerate(cells) if cell)
            raise InputError(
                f"{source}:{records[first][0]}: {cells[first][:40]!r} is under no heading; name "
                "its column, or put quotes around a cell that holds the delimiter"
            )
    return Sheet(
        source,
        f"{source}:{line}",
        [heading for heading, _ in used],
        [line for line, _ in records],
        [cells for _, cells in used],
        delimiter,
    )


def frame_sheet(frame: Any, source: str) -> Sheet:
    """Rows count from 0. The index labels them, unless it is of whole numbers without a name."""
    if not hasattr(frame, "columns"):
        frame = frame.to_frame("total" if frame.name is None else frame.name)
    if not len(frame):
        raise InputError(f"{source}: the table has no rows; give it one for each hour")
    index = frame.index
    has_index = index.nlevels > 1 or index.name is not None or index.dtype.kind not in "iu"
    levels = [index.get_level_values(level) for level in range(index.nlevels * has_index)]
    header = [f"level {n}" * bool(n) if v.name is None else v.name for n, v in enumerate(levels)]
    columns: list[list[str] | Floats] = [
        column.to_numpy(float, na_value=float("nan"))
        if column.dtype.kind in "fiu"
        else [
            "" if is_empty else as_cell(value)
            for value, is_empty in zip(column, column.isna(), strict=True)
        ]
        for column in (*levels, *(column for _, column in frame.items()))
    ]
    headings = [tidy(as_cell(heading)) for heading in (*header, *frame.columns)]
    return Sheet(source, source, headings, list(range(len(frame))), columns, "", len(levels))

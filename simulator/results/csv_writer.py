"""CSV at full precision, in which text stays text."""

import csv
import re
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Control characters spelled out, so that a terminal shows them and does not obey them."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def as_text(text: str) -> str:
    """Text that a spreadsheet will not run: an apostrophe goes before a would-be formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_csv(file: TextIO, batches: Iterable[Mapping[str, Any]]) -> None:
    """Write batches of columns under one header. NaN and None become empty cells."""
    writer = csv.writer(file, lineterminator="\n")
    for index, batch in enumerate(batches):
        if index == 0:
            writer.writerow(map(as_text, batch))
        writer.writerows(zip(*map(_cells, batch.values()), strict=True))


def write_rows(file: TextIO, rows: Iterable[list[Any]]) -> None:
    csv.writer(file, lineterminator="\n").writerows(map(_cells, rows))


def _cells(column: Any) -> list[Any]:
    kind = column.dtype.kind if hasattr(column, "dtype") else "O"
    if kind in "iub":
        return list(column.astype(int).tolist())
    values = column.tolist() if hasattr(column, "tolist") else column
    return [as_text(v) if isinstance(v, str) else None if v != v else v for v in values]

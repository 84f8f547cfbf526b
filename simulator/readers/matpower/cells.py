"""The names in a MATPOWER case's cell arrays, such as ``bus_name``."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.readers.identity import aliases, texts
from simulator.readers.reading import Reading

NAME_FIELDS = {
    "bus_name": "buses",
    "branch_name": "lines",
    "gen_name": "generators",
    "dcline_name": "links",
}
_TOKEN = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+"|[%#][^\n]*|\.\.\..*\n|[;\n]|[^\s,;]""")


def first_column(literal: str) -> list[str]:
    """The text that starts each row of what stands between braces; or all of a single row."""
    rows: list[list[str]] = [[]]
    for token in _TOKEN.findall(literal):
        if token in (";", "\n"):
            rows.append([])
        elif token[0] in "'\"" and len(token) > 1:
            rows[-1].append(token[1:-1].replace(2 * token[0], token[0]))
        elif not token.startswith(("%", "#", "...")) and not rows[-1]:
            rows[-1].append("")
    rows = [row for row in rows if row]
    return rows[0] if len(rows) == 1 else [row[0] for row in rows]


def with_names(reading: Reading, case: Mapping[str, Any]) -> Reading:
    """``case`` holds each field as a list, or as an array from a MAT-file."""
    grid = reading.grid
    for field, table in NAME_FIELDS.items():
        if not (names := _listed(case.get(field))):
            continue
        part: Any = getattr(grid, table)
        count = len(part.in_service)
        if table == "lines" and len(names) == len(case["branch"]):
            names += [""] * (count - len(names))  # the switches, which follow the branches
        if len(names) != count:
            said = f"{field} has {len(names)} names for {count} {table}, so it is not used"
            grid = replace(grid, notices=(*grid.notices, said))
        elif table == "buses":
            grid = replace(grid, buses=replace(part, alias=aliases(names), by_number=True))
        else:
            grid = replace(grid, **{table: replace(part, name=texts(names))})
    return reading._replace(grid=grid)


def _listed(cells: Any) -> list[str]:
    if isinstance(cells, np.ndarray) and cells.size:
        cells = list(cells[:, 0] if cells.ndim == 2 and len(cells) > 1 else cells.ravel())
    if not isinstance(cells, list | tuple):
        return []
    cells = [c.item() if isinstance(c, np.ndarray) and c.size == 1 else c for c in cells]
    return [cell if isinstance(cell, str) else "" for cell in cells]

"""A pandas DataFrame as a table."""

import math
from typing import Any

import numpy as np

from simulator.errors import InputError
from simulator.files.headings import Layout
from simulator.files.tables import Table, make_table, tidy
from simulator.files.workbook import StoredNumber


def read_frame(frame: Any, source: str, layout: Layout) -> Table:
    """Rows count from 0. The index is a column if it has a name, or if no column names the rows."""
    header = [tidy(str(heading)) for heading in frame.columns]
    values = frame.astype(object).where(frame.notna(), None).to_numpy().T.tolist()
    for level, name in enumerate(frame.index.names):
        heading = "" if name is None else tidy(str(name))
        if not (heading and layout.match(heading)) and layout.required[0] in layout.lacking(header):
            heading = "bus" if layout.titles[0] == "buses" and frame.index.nlevels == 1 else heading
        if heading and heading not in header:
            header.append(heading)
            values.append(frame.index.get_level_values(level).tolist())
    if layout.lacking(header):
        raise InputError(f"{source}: {layout.wanted(header)}")
    records = [
        (row, list(map(as_cell, cells))) for row, cells in enumerate(zip(*values, strict=True))
    ]
    return make_table(source, source, header, records, layout, "")


def as_cell(value: Any) -> str:
    """A Python value as the text of a cell."""
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else StoredNumber(repr(float(value)).removesuffix(".0"))
    return "" if value is None else tidy(str(value))

"""What a table holds beside its records: a row of units, a row of totals, a merged heading."""

import re

from simulator.errors import InputError, notice
from simulator.files.cells import are_alike, find_unit, without_dash
from simulator.files.headings import Header, Layout
from simulator.files.units import letters, stated_unit

Row = tuple[int, list[str]]

_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)


def join_merged_columns(header: list[str], records: list[Row]) -> None:
    """A heading that is merged over columns which say the same is one column."""
    for at in range(len(header) - 1, 0, -1):
        if header[at] and header[at] == header[at - 1]:
            rows = [row for _, row in records if len(row) > at]
            if all(row[at] in ("", row[at - 1]) for row in rows):
                for row in (header, *rows):
                    row[at] = ""


def take_units(source: str, record: Row, header: Header, layout: Layout) -> bool:
    """Whether this is a row of units. If so, the header takes them."""
    line, row = record
    units = {column: layout.columns[column].units or {} for column in header.positions}
    cells = {
        column: row[at]
        for column, at in header.positions.items()
        if units[column] and without_dash(row[at].strip("[]()")) and row[at] != header.cells[at]
    }
    found = {column: find_unit(cell, units[column]) for column, cell in cells.items()}
    if not any(found.values()) or any(re.match(r"[-+]?[.,]?\d", c) for c in cells.values()):
        return False
    for column, unit in found.items():
        heading, known = header.heading(column), units[column]
        stated = header.units.get(column) or find_unit(stated_unit(heading), known)
        if not letters(cells[column]):  # a currency alone
            continue
        if not unit:
            fault = f"cannot convert {cells[column][:20]!r}; give it in {', '.join(known)}"
        elif stated and (known[stated] != known[unit] or not are_alike(stated, unit, known)):
            fault = f"the heading states another unit than {cells[column]!r}; keep one"
        else:
            header.units[column] = unit
            continue
        if not layout.columns[column].is_extra:
            raise InputError(f"{source}:{line}: {heading}: {fault}")
        header.refused[column] = f"{source}:{line}: {heading}: {fault}"
        header.unread.append(heading)
        del header.positions[column]
    return True


def without_totals(source: str, records: list[Row], header: Header, layout: Layout) -> list[Row]:
    """A last row of totals is left out. One among the records, or that names things, is refused."""
    named = [at for column, at in header.positions.items() if layout.columns[column].is_text]
    for line, row in records:
        labels = (next(filter(None, row), ""), *(row[at] for at in named))
        if not (label := next(filter(_TOTAL.fullmatch, labels), "")):
            continue
        is_last = row is records[-1][1]
        if is_last and all(without_dash(row[at]) in ("", label) for at in named):
            notice(f"{source}:{line}: the last row, {label!r}, is left out as a row of totals")
            return records[:-1]
        if row[0] == label:
            raise InputError(f"{source}:{line}: this looks like a row of totals; remove it")
    return records

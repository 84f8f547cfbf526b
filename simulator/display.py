"""What objects need to show well in a notebook: HTML tables, and DataFrames."""

import sys
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from simulator.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas

Names = str | Sequence[str] | None
"""One column, several, or all."""

drawers: dict[str, Callable[..., Any]] = {}
"""What draws a ``grid`` and a ``cascade``. Data knows nothing of drawing, which lies above it:
the package attaches these."""


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def chosen(columns: Mapping[str, Any], names: Names, table: str) -> dict[str, Any]:
    wanted = columns if names is None else [names] if isinstance(names, str) else names
    for name in wanted:
        if name not in columns:
            raise InputError(f"no column {name!r} in {table}; {suggest(name, columns)}")
    return {name: columns[name] for name in wanted}


def by_column(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def data_frame(
    columns: Mapping[str, Any], names: Names = None, table: str = ""
) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise InputError("frame() needs pandas; install the extra 'pandas'") from None
    return pandas.DataFrame(chosen(columns, names, table) if columns else {}).infer_objects()


def require_table(table: str, valid: Sequence[str]) -> None:
    if table not in valid:
        raise InputError(f"no table {table!r}; {suggest(str(table), valid)}")


def html(
    title: str, rows: Sequence[Mapping[str, Any]], notes: Sequence[str] = (), most: int = 20
) -> str:
    """A line in bold, the first rows as a table, and notes. Everything is escaped."""

    def line(tag: str, cells: Any) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row.values()) for row in rows[:most])
    table = (
        f"<table><thead>{line('th', rows[0])}</thead><tbody>{body}</tbody></table>" if rows else ""
    )
    if len(rows) > most:
        notes = [f"and {len(rows) - most:,} more rows", *notes]
    said = "".join(f"<p><small>{escape(note)}</small></p>" for note in notes)
    return f"<div><p><b>{escape(title)}</b></p>{table}{said}</div>"

"""Tables and messages for the terminal. Text from users' files is never markup or an escape."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from simulator.results.csv_writer import printable, write_csv

Row = Mapping[str, Any]


def say(text: str) -> None:
    """A result, to standard output."""
    print(_lines(text))


def tell(text: str) -> None:
    """A notice, to standard error."""
    print(_lines(text), file=sys.stderr)


def _lines(text: str) -> str:
    return "\n".join(printable(line) for line in text.split("\n"))


def show(rows: Sequence[Row], format: str = "table") -> None:
    """Print rows of plain values: aligned for people, or as CSV or JSON at full precision."""
    if format == "json":
        show_json(rows)
    elif not rows:
        return
    elif format == "csv":
        write_csv(sys.stdout, [{name: [row[name] for row in rows] for name in rows[0]}])
    else:
        columns = []
        for name in rows[0]:
            numbers = [row[name] for row in rows if isinstance(row[name], float)]
            powers = any(map(_is_small, numbers)) and not any(abs(n) > 1 for n in numbers)
            cells = [printable(name), *(_cell(row[name], powers) for row in rows)]
            width = max(map(len, cells))
            is_text = not all(cell[:1] in "+-0123456789" for cell in cells[1:])
            columns.append([c.ljust(width) if is_text else c.rjust(width) for c in cells])
        for line in zip(*columns, strict=True):
            print("  ".join(line).rstrip())


def show_facts(facts: Row, format: str = "table") -> None:
    """Print one record, a name and a value on each line."""
    if format == "json":
        show_json(facts)
    elif format == "csv":
        lists = {k: " ".join(map(str, v)) for k, v in facts.items() if isinstance(v, list)}
        show([{**facts, **lists}], "csv")
    else:
        width = max(map(len, facts))
        for name, value in facts.items():
            print(f"{name.replace('_', ' '):{width}}  {_cell(value)}")


def show_json(value: Any) -> None:
    print(json.dumps(_plain(value), indent=2))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _is_small(value: Any) -> bool:
    return isinstance(value, float) and 1e-13 < abs(value) < 1e-3


def _cell(value: Any, powers: bool = False) -> str:
    """``powers`` keeps a column of small numbers in one notation."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, list | tuple):
        return " ".join(map(_cell, value)) or "-"
    if isinstance(value, float):
        return f"{value:.2e}" if powers or _is_small(value) else f"{value:z.4f}"
    return printable(str(value))

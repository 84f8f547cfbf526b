"""What can be built: sizes for each line, with their costs."""

import math
import os
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats
from simulator.errors import InputError, argument, notice, some
from simulator.files.headings import Column, Layout
from simulator.files.tables import read_table
from simulator.files.units import SHARE, heading_key
from simulator.grid.model import Grid
from simulator.grid.names import find_line

_LAYOUT = Layout(
    {
        "line": Column(("lines", "branch", "line_name"), is_text=True),
        "factor": Column(("upgrade", "multiplier", "capacity_factor", "upgrade_factor"), SHARE),
        "cost": Column(("price", "capex", "investment")),
    },
    [["line"]],
    titles=("options", "upgrades"),
)


class Option(NamedTuple):
    """One size for one line. A plan has at most one for each line."""

    line: int
    factor: float
    cost: float


Plan = frozenset[Option]


def cost_of(options: Iterable[Option]) -> float:
    return math.fsum(option.cost for option in options)


def fits(cost: float, budget: float) -> bool:
    return cost <= budget * (1 + 1e-12)


def with_options(plan: Plan, options: Iterable[Option]) -> Plan:
    """They replace the plan's sizes for their lines."""
    return frozenset({option.line: option for option in (*plan, *options)}.values())


def factors_of(plan: Iterable[Option], n_lines: int) -> Floats:
    factors = np.ones(n_lines)
    for option in plan:
        factors[option.line] = option.factor
    return factors


def list_options(
    grid: Grid,
    capacity_mw: Floats,
    factor: float,
    table: str | os.PathLike[str] | None,
    encoding: str | None = None,
) -> list[Option]:
    """The table's; or else ``factor`` on every line that has a capacity, at a cost of 1."""
    if not 1 < factor < math.inf:
        raise InputError(
            f"{argument('factor', factor)} is no upgrade; give over 1, such as 1.5 for 50% more"
        )
    limited = grid.network.closed & (capacity_mw > 0) & np.isfinite(capacity_mw)
    if table is None:
        return [Option(line, float(factor), 1.0) for line in np.flatnonzero(limited).tolist()]
    options = _read(grid, os.fspath(table), factor, encoding)
    if idle := sorted({option.line for option in options if not limited[option.line]}):
        notice(
            f"{table}: lines that are out of service, or whose capacity is 0 or unlimited, gain "
            f"nothing and are left out: {some([grid.line_label(line) for line in idle])}"
        )
    return [option for option in options if limited[option.line]]


def _read(grid: Grid, path: str, factor: float, encoding: str | None) -> list[Option]:
    table = read_table(path, _LAYOUT, encoding)
    if not len(table):
        raise InputError(f"{table.source}: no rows under the header; add a line")
    if unread := [heading for heading in table.header.unread if heading]:
        for heading in unread if "cost" not in table else ():
            if _LAYOUT.names.get(heading_key(heading).split("_")[0]) == "cost":
                raise InputError(
                    f"{table.source}: {heading!r} is not read as the cost; call it cost, and give "
                    "the budget in its unit"
                )
        taken = {"factor": f"every factor is {factor:g}", "cost": "every cost is 1"}
        assumed = "".join(f"; {text}" for name, text in taken.items() if name not in table)
        notice(f"{table.source}: columns that are not read: {some(unread)}{assumed}")
    factors = table.numbers("factor", None if "factor" in table else factor).tolist()
    costs = table.numbers("cost", None if "cost" in table else 1.0).tolist()
    if "factor" in table and (most := max(factors)) > 10:
        notice(
            f"{table.place(factors.index(most))}: {most:g} is read as {most:g} times today's "
            "capacity, not as MW or per cent; for per cent, call the column factor (%)"
        )
    for row, text in enumerate(table.text("factor") if "factor" in table else ()):
        if text.startswith("+"):
            raise InputError(
                f"{table.place(row)}: factor: {text} looks like an addition; give the new "
                "capacity over today's, such as 1.5 for 50% more"
            )
    rows: dict[tuple[int, float], int] = {}
    for row, name in enumerate(table.text("line", required=True)):
        try:
            line = find_line(grid, name)
        except InputError as error:
            raise table.error(row, "line", str(error)) from None
        if factors[row] <= 1:
            raise table.error(
                row, "factor", f"got {factors[row]:g}; give more than 1, such as 1.5 for 50% more"
            )
        if costs[row] < 0:
            raise table.error(row, "cost", f"got {costs[row]:g}; give 0 or more")
        if (first := rows.setdefault((line, factors[row]), row)) != row:
            raise table.error(
                row, "line", f"{name} has this factor at {table.place(first)} too; keep one"
            )
    return [Option(line, size, costs[row]) for (line, size), row in rows.items()]

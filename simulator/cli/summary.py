"""``gridcascade summary``."""

from enum import StrEnum
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from simulator.cli.destination import names_workbook, write_table
from simulator.cli.options import (
    Format,
    FormatOption,
    LossMwOption,
    LossShareOption,
    MaxRoundsOption,
    ResultsArgument,
)
from simulator.cli.output import show, tell
from simulator.display import by_column
from simulator.errors import InputError
from simulator.files.kinds import SUMMARY
from simulator.files.output import require_writable

_ON_SCREEN = {
    "triggers": (
        *("probability", "cascade_mw", "cascade_low_mw", "cascade_high_mw", "cascade_share"),
        *("risk_mw", "p_large_loss", "derivative_mw", "derivative_low_mw", "derivative_high_mw"),
        "share",
    ),
    "carriers": (
        "first_cascade_mw",
        "cascade_mw",
        "p_trip",
        "first_mw",
        "risk_mw",
        "share",
        "p_large_loss",
    ),
    "orders": ("cascade_mw", "risk_mw", "share", "p_large_loss"),
    "sizes": ("cascade_mw", "risk_mw", "share"),
    "combinations": ("cascade_mw", "lost_mw", "yield", "trial"),
}
"""For people, the cascade's part leads. In a file, columns keep their places instead."""


class Table(StrEnum):
    policies = "policies"
    exceedance = "exceedance"
    lines = "lines"
    causes = "causes"
    differences = "differences"
    orders = "orders"
    sizes = "sizes"
    triggers = "triggers"
    carriers = "carriers"
    combinations = "combinations"
    overloads = "overloads"
    contingencies = "contingencies"
    conditions = "conditions"


def command(
    results: ResultsArgument,
    format: FormatOption = Format.table,
    table: Annotated[Table, typer.Option(help="Which analysis.")] = Table.policies,
    loss_share: LossShareOption = 0.1,
    risk_level: Annotated[float, typer.Option(help="The level of the value at risk.")] = 0.95,
    top: Annotated[
        int | None, typer.Option(min=1, help="Only this many rows for each point and policy.")
    ] = None,
    loss_mw: LossMwOption = None,
    max_rounds: MaxRoundsOption = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write it as .csv or .xlsx instead."),
    ] = None,
) -> None:
    """Yield, risk, verdicts, figures per year and paired comparisons."""
    from simulator.analysis.conditions import worst_first
    from simulator.analysis.large import Large
    from simulator.analysis.weighed import WeighedStore
    from simulator.cli.overview import print_overview, tell_state
    from simulator.study.results import Results, analysis_rows

    store, large = WeighedStore(results), Large(loss_share, loss_mw)
    if output is not None:
        if format == Format.json or (format == Format.csv and names_workbook(output)):
            raise InputError(f"-o {output} chooses the format by its name; remove --format")
        require_writable(output, SUMMARY)
    elif table == Table.policies and format == Format.table:
        print_overview(store, large, risk_level, max_rounds)
        return
    rows = analysis_rows(Results(store), table.value, large, risk_level, max_rounds)
    if top is not None:
        keys = [*store.header.points[0].sweep, "policy"]
        own = groupby(rows, lambda row: [row[key] for key in keys])
        ranked = partial(sorted, key=worst_first) if table == Table.conditions else list
        rows = [row for _, group in own for row in ranked(group)[:top]]
    if output is None:
        show([_led(row, table) for row in rows] if format == Format.table else rows, format)
    elif rows:
        write_table(output, [by_column(rows)], table.value)
    if not rows and store.groups:
        paired = table == Table.differences
        reason = (
            "no two sweep points ran the same trials" if paired else "no cascade lost enough demand"
        )
        tell(
            f"notice: {reason} to appear in this table"
            + f", so {output} is not written" * bool(output)
        )
    tell_state(store)


def _led(row: dict[str, Any], table: str) -> dict[str, Any]:
    order = () if "contingency" in row else _ON_SCREEN.get(table, ())
    return {name: row[name] for name in (*(name for name in row if name not in order), *order)}

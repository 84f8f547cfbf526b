"""``gridcascade summary``."""

import math
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simulator.cli.options import Format, FormatOption, LossShareOption, ResultsArgument
from simulator.cli.output import say, show, tell

if TYPE_CHECKING:
    from simulator.results.reader import Store


class Table(StrEnum):
    policies = "policies"
    exceedance = "exceedance"
    lines = "lines"
    causes = "causes"


def command(
    results: ResultsArgument,
    format: FormatOption = Format.table,
    table: Annotated[Table, typer.Option(help="Which analysis.")] = Table.policies,
    loss_share: LossShareOption = 0.1,
    risk_level: Annotated[float, typer.Option(help="The level of the value at risk.")] = 0.95,
) -> None:
    """Yield, risk and the paired comparison of policies."""
    from simulator.results.reader import Results, Store

    store = Store(results)
    if table == Table.policies and format == Format.table:
        print_overview(store, loss_share, risk_level)
        return
    opened = Results(store)
    rows = {
        Table.policies: lambda: opened.summary(loss_share, risk_level),
        Table.exceedance: opened.exceedance,
        Table.lines: lambda: opened.lines(loss_share),
        Table.causes: opened.causes,
    }[table]()
    show(rows, format)
    if not rows and store.groups:
        tell("notice: no cascade lost enough demand to appear in this table")
    tell_state(store)


def tell_state(store: "Store") -> int:
    """Say what is missing from the results or qualifies them. Returns the runs that failed."""
    from simulator.results.caveats import caveats

    for text in caveats(store):
        tell(f"notice: {text}")
    if not store.complete:
        done = sum(len(group.yields) for group in store.groups)
        total = sum(point.trials * len(point.policies) for point in store.header.points)
        tell(f"notice: unfinished, {done:,} of {total:,} cascades; complete it with run --resume")
    failed = sum(int((~group.ok).sum()) for group in store.groups)
    for reason in store.failures() if failed else ():
        tell(f"failed runs, left out of the statistics: {reason}")
    return failed


def print_overview(store: "Store", loss_share: float = 0.1, risk_level: float = 0.95) -> int:
    """The summary as narrow tables. Returns the number of failed runs."""
    from simulator.results.reader import Results

    rows = Results(store).summary(loss_share, risk_level)
    keys = [*store.header.points[0].sweep, "policy"]

    def table(title: str, chosen: list[dict[str, Any]], columns: dict[str, Any]) -> None:
        if chosen:
            say(title)
            cells = [{key: str(row[key]) for key in keys} for row in chosen]
            for row, cell in zip(chosen, cells, strict=True):
                cell |= {name: form(row) for name, form in columns.items()}
            show(cells)

    counts = {
        name.replace("_", " "): _cell(name, ",")
        for name in ("failed", "overloaded_before", "cut_short")
        if any(row[name] for row in rows)
    }
    sampled = not all(math.isnan(row["ci_low"]) for row in rows)
    controlled = not all(math.isnan(row["no_outage_yield"]) for row in rows)
    table(
        "Yield: demand served at the end over demand at the start",
        rows,
        {"trials": _cell("trials", ","), **counts, "mean yield": _cell("mean_yield", ".4f")}
        | ({"95% interval": _interval("ci", ".4f")} if sampled else {})
        | ({"with no outage": _cell("no_outage_yield", ".4f")} if controlled else {})
        | {"worst": _cell("min_yield", ".4f"), "5%": _cell("q05", ".4f")}
        | {"median": _cell("median", ".4f"), "95%": _cell("q95", ".4f")},
    )
    table(
        "\nLoss, and lines in a mean cascade",
        rows,
        {
            "mean MW": _cell("mean_lost_mw", ",.1f"),
            f"P(loss > {100 * loss_share:g}%)": _cell("p_large_loss", ".4f"),
            f"VaR {100 * risk_level:g}% MW": _cell("var_mw", ",.1f"),
            "CVaR MW": _cell("cvar_mw", ",.1f"),
            "failed": _cell("failed_lines", ".1f"),
            "switched": _cell("switched_lines", ".1f"),
        },
    )
    table(
        "\nYield gained over none, trial by trial",
        [row for row in rows if not math.isnan(row["gain"])],
        {"mean gain": _cell("gain", "+.4f")}
        | ({"95% interval": _interval("gain", "+.4f")} if sampled else {})
        | {"helped": _cell("helped", ".1%"), "harmed": _cell("harmed", ".1%")},
    )
    return tell_state(store)


def _cell(name: str, form: str) -> Any:
    return lambda row: "-" if math.isnan(row[name]) else format(row[name], form)


def _interval(name: str, form: str) -> Any:
    low, high = _cell(f"{name}_low", form), _cell(f"{name}_high", form)
    return lambda row: "-" if low(row) == "-" else f"{low(row)} to {high(row)}"

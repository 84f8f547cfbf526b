"""A study's summary as narrow tables for the terminal, with what qualifies it."""

import math
from typing import Any

from simulator.analysis.caveats import caveats
from simulator.analysis.large import Large
from simulator.analysis.weighed import WeighedStore
from simulator.analysis.wording import share_of_time
from simulator.cli.output import say, show, tell
from simulator.cli.planners_overview import print_verdicts, print_year
from simulator.study.results import Results

_MAX_COMPARED = 12
"""Beyond this many sweep points, their differences are printed only on request."""


def tell_state(store: WeighedStore) -> int:
    """Say what is missing from the results or qualifies them. Returns the runs that failed."""
    for text in caveats(store):
        tell(f"notice: {text}")
    if not store.complete:
        done = sum(group.runs for group in store.groups)
        total = sum(point.trials * len(point.policies) for point in store.header.points)
        tell(f"notice: unfinished, {done:,} of {total:,} cascades; complete it with run --resume")
    failed = sum(group.failed for group in store.groups)
    for reason in store.failures() if failed else ():
        tell(f"failed runs, left out of the statistics: {reason}")
    return failed


def print_overview(
    store: WeighedStore, criterion: Large, risk_level: float = 0.95, max_rounds: int | None = None
) -> int:
    """The summary as narrow tables. Returns the number of failed runs."""
    results = Results(store)
    rows = results.summary(criterion.share, risk_level, loss_mw=criterion.mw)
    keys = [*store.header.points[0].sweep, "policy"]
    print_year(store, rows, criterion)
    print_verdicts(store, criterion, max_rounds)

    def table(title: str, chosen: list[dict[str, Any]], columns: dict[str, Any]) -> None:
        if chosen:
            say(title)
            cells = [{key: str(row[key]) for key in keys} for row in chosen]
            for row, cell in zip(chosen, cells, strict=True):
                cell |= {name: form(row) for name, form in columns.items()}
            show(cells)

    counts = {
        name.replace("_", " "): _cell(name, ",")
        for name in ("failed", "overloaded_before", "cut_short", "scaled")
        if any(row[name] for row in rows)
    }
    sampled = not all(math.isnan(row["ci_low"]) for row in rows)
    controlled = not all(math.isnan(row["no_outage_yield"]) for row in rows)
    large = f"P(loss > {criterion})"
    points = store.header.points
    if all(point.scenario["outages"].get("sets") == [[]] for point in points):
        gain_form = "+.4f"  # nothing was struck
    elif any(point.is_weighted for point in points):
        whose = " of one contingency" * any(point.beyond is None for point in points)
        table(
            f"Risk of cascades: the mean loss{whose} beyond what outages lose by themselves",
            rows,
            {"trials": _cell("trials", ","), **counts, "risk MW": _cell("cascade_mw", "#.5g")}
            | {"95% interval": _between("cascade_low_mw", "cascade_high_mw", "#.5g")}
            | {large: _cell("p_large_cascade", ".3e")}
            | {"95% interval ": _interval("p_cascade", ".3e")},
        )
        table(
            "\nAll risk, with the outages' own loss",
            rows,
            {"risk MW": _cell("mean_lost_mw", "#.5g")}
            | {"95% interval": _between("lost_low_mw", "lost_high_mw", "#.5g")}
            | {large: _cell("p_large_loss", ".3e"), "95% interval ": _interval("p_large", ".3e")}
            | {"worst yield": _cell("min_yield", ".4f")},
        )
        gain_form = "+.2e"
    else:
        gain_form = "+.4f"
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
                "by cascades": _cell("cascade_mw", ",.1f"),
                large: _cell("p_large_loss", ".4f"),
                f"VaR {100 * risk_level:g}% MW": _cell("var_mw", ",.1f"),
                "CVaR MW": _cell("cvar_mw", ",.1f"),
                "failed": _cell("failed_lines", ".1f"),
                "switched": _cell("switched_lines", ".1f"),
            },
        )
    for group, row in zip(store.groups, rows, strict=True):
        if store.header.points[group.point].is_share_of_time:
            where = f" under {group.policy}" if len(rows) > 1 else ""
            say(f"\n{large}{where} is {share_of_time(row['p_large_loss'])}")
            break
    table(
        "\nYield gained over none, trial by trial",
        [row for row in rows if not math.isnan(row["gain"])],
        {"mean gain": _cell("gain", gain_form)}
        | ({"95% interval": _interval("gain", gain_form)} if sampled else {})
        | {"helped": _share("helped"), "harmed": _share("harmed")},
    )
    if len(store.header.points) <= _MAX_COMPARED:
        differences = results.differences(criterion.share, loss_mw=criterion.mw)
        a_year = {"MW a year": _cell("saved_mw_per_year", "+.4g")}
        for against in dict.fromkeys(row["against"] for row in differences):
            table(
                f"\nSaved against {against}, trial by trial",
                [row for row in differences if row["against"] == against],
                {"MW": _cell("saved_mw", "+.4g")}
                | {"95% interval": _between("saved_low_mw", "saved_high_mw", "+.4g")}
                | {large: _cell("p_large_removed", "+.3g")}
                | {"95% interval ": _interval("removed", "+.3g")}
                | (a_year if all("saved_mw_per_year" in row for row in differences) else {}),
            )
    return tell_state(store)


def _cell(name: str, form: str) -> Any:
    return lambda row: "-" if math.isnan(row[name]) else format(row[name], form)


def _share(name: str) -> Any:
    """Never 0.0% by rounding."""
    return lambda row: _cell(name, ".1e" if 0 < row[name] < 5e-4 else ".1%")(row)


def _interval(name: str, form: str) -> Any:
    return _between(f"{name}_low", f"{name}_high", form)


def _between(low_name: str, high_name: str, form: str) -> Any:
    low, high = _cell(low_name, form), _cell(high_name, form)
    return lambda row: "-" if low(row) == "-" else f"{low(row)} to {high(row)}"

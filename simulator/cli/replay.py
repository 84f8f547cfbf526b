"""``gridcascade replay``."""

import textwrap
from typing import Annotated

import typer

from simulator.cli.options import PointOption, PolicyOption, ResultsArgument
from simulator.cli.output import say, tell

_VERBS = {
    "outage": "outage",
    "overload": "tripped by overload",
    "hidden": "hidden failure",
    "policy": "policy acts",
    "reclose": "reclosed",
}


def command(
    results: ResultsArgument,
    trial: Annotated[int, typer.Option(help="The trial, from 0.")],
    policy: PolicyOption = None,
    point: PointOption = None,
) -> None:
    """Show one cascade, round by round."""
    from simulator.cascade.events import Cause, list_events
    from simulator.errors import InputError
    from simulator.results.export import runs_table
    from simulator.results.store import Store, describe_point

    store = Store(results)
    point, policy = store.select(point, policy)
    run, grid = store.collect(point, [trial], "steps", "events")[trial, policy], store.grid(point)
    row = {name: values[0] for name, values in runs_table(store.header, run, store.grid).items()}
    sweep = store.header.points[point].sweep
    where = f", sweep point {point} ({describe_point(sweep)})" if sweep else ""
    say(f"trial {trial} on {grid.name}, policy {policy}{where}")
    for column, noun in (
        ("outage", "lines"),
        ("outage_buses", "buses"),
        ("outage_generators", "generators"),
    ):
        if row[column]:
            say(f"outage of {noun}: {row[column]}")
    if row["error"]:
        say(f"this run failed: {row['error']}")
        raise typer.Exit(1)

    from simulator.study.replay import Replayer, recorded

    log = (
        recorded(run) if len(run["steps"]["round"]) else Replayer(store, point, policy).replay(run)
    )
    events = list_events(log.steps, log.lines, log.loading)
    for time_s, round, cause, count, resolved, lost_mw in log.steps:
        clock = f" at {time_s:.3f} s" if row["duration_s"] else ""
        say(
            f"\nround {round}{clock}: {_VERBS[Cause(cause).name.lower()]}, "
            f"{count} line{'s' * (count != 1)}; {lost_mw:.1f} MW lost; {resolved} buses re-solved"
        )
        changed = [next(events) for _ in range(count)]
        cells = [f"{grid.line_label(e.line - 1)} at {_percent(e.loading)}" for e in changed]
        # No-break spaces keep each line's words together while the list is wrapped.
        listing = ", ".join(cell.replace(" ", "\xa0") for cell in cells)
        for line in textwrap.wrap(listing, 94, break_on_hyphens=False):
            say("  " + line.replace("\xa0", " "))
    say(
        f"\nyield {row['yield']:.4f}: {row['lost_mw']:.1f} MW lost, {row['failed_lines']} lines "
        f"failed, {row['switched_lines']} switched, {row['islands']} islands"
    )
    if row["overloads_left"]:
        say(f"{row['overloads_left']} lines were still overloaded at the horizon")
    if row["note"]:
        say(f"note: {row['note']}")
    if store.header.version == 1 and len(run["steps"]["round"]):
        try:
            Replayer(store, point, policy).replay(run)
        except InputError as error:
            tell(f"notice: this is the stored record; {error}")


def _percent(loading: float) -> str:
    return f"{loading:.0%}" if loading < 100 else "over 10,000%"

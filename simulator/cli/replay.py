"""``gridcascade replay``."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from simulator.cli.options import PointOption, PolicyOption, ResultsArgument
from simulator.cli.output import say, tell

if TYPE_CHECKING:
    from simulator.cascade.events import Shed
    from simulator.grid.model import Grid

_VERBS = {
    "outage": "outage",
    "overload": "tripped by overload",
    "hidden": "hidden failure",
    "policy": "policy acts",
    "reclose": "reclosed",
    "collapse": "voltage collapse",
    "undervoltage": "under-voltage shedding",
    "overvoltage": "over-voltage",
}


def command(
    results: ResultsArgument,
    trial: Annotated[int | None, typer.Option(help="The trial, from 0.")] = None,
    policy: PolicyOption = None,
    point: PointOption = None,
    contingency: Annotated[
        str | None, typer.Option(metavar="NAME", help="In place of a trial: this contingency.")
    ] = None,
    condition: Annotated[
        int | None, typer.Option(help="The contingency's condition, from 0; default: its worst.")
    ] = None,
) -> None:
    """Show one cascade, round by round."""
    from simulator.analysis.weighed import WeighedStore
    from simulator.cascade.events import Cause, list_events
    from simulator.errors import InputError, plural
    from simulator.results.export import describe_set, runs_table
    from simulator.results.store import describe_point
    from simulator.study.replay import Replayer, find_trial, recorded

    store = WeighedStore(results)
    point, policy = store.select(point, policy)
    trial = find_trial(store, point, policy, trial, contingency, condition)
    run = store.collect(point, [trial], "steps", "events", "shedding")[trial, policy]
    grid, is_ac = store.grid(point), store.header.points[point].is_ac
    row = {name: values[0] for name, values in runs_table(store, run).items()}
    sweep = store.header.points[point].sweep
    where = f", sweep point {point} ({describe_point(sweep)})" if sweep else ""
    say(f"trial {trial} on {grid.name}, policy {policy}{where}")
    if (conditions := store.conditions(point)) is not None:
        prior = describe_set(grid, conditions.prior, row["condition"])
        parts = [f"hour {row['hour']}"] * bool(row["hour"]) + [f"{prior} out already"] * bool(prior)
        say(f"condition {row['condition']}: {', '.join(parts) or 'nothing out'}")
    if row.get("contingency"):
        say(f"contingency: {row['contingency']}")
    for noun in ("lines", "buses", "generators", "links"):
        if text := row.get("outage" if noun == "lines" else f"outage_{noun}"):
            say(f"outage of {noun}: {text}")
    if row["error"]:
        say(f"this run failed: {row['error']}")
        raise typer.Exit(1)

    log = (
        recorded(run) if len(run["steps"]["round"]) else Replayer(store, point, policy).replay(run)
    )
    events = list_events(log.steps, log.lines, log.loading)
    sheds = {
        cause: iter([shed for shed in log.sheds if shed.cause == cause])
        for cause in (Cause.COLLAPSE, Cause.UNDERVOLTAGE, Cause.OVERVOLTAGE)
    }
    power_flow = store.header.points[point].scenario["cascade"].get("power_flow", {})
    is_local = power_flow.get("collapse") == "local"
    for time_s, round, cause, count, resolved, lost_mw in log.steps:
        clock = f" at {time_s:.3f} s" if row["duration_s"] else ""
        title = f"\nround {round}{clock}: {_VERBS[Cause(cause).name.lower()]}"
        if cause == Cause.OVERVOLTAGE or (cause in sheds and count):
            lines = [grid.line_label(next(events).line - 1) for _ in range(count)]
            say(f"{title}; {lost_mw:.1f} MW lost")
            _list(_trip_cells(grid, next(sheds[Cause(cause)]), lines))
            continue
        if cause in sheds:
            say(f"{title}; {lost_mw:.1f} MW lost")
            _list(
                [_shed_text(grid, shed, is_local) for shed in _take(sheds[Cause(cause)], lost_mw)]
            )
            continue
        say(
            f"{title}, {count} line{'s' * (count != 1)}; {lost_mw:.1f} MW lost; "
            f"{resolved} buses re-solved"
        )
        changed = [next(events) for _ in range(count)]
        _list([f"{grid.line_label(e.line - 1)} at {_percent(e.loading)}" for e in changed])
    say(
        f"\nyield {row['yield']:.4f}: {row['lost_mw']:.1f} MW lost, {row['failed_lines']} lines "
        f"failed, {row['switched_lines']} switched, {plural(row['islands'], 'island')}"
    )
    if is_ac:
        say(f"lowest voltage {row['lowest_voltage_pu']:.3f} pu")
    if is_ac and row["scaled_islands"]:
        say(f"no local cut was found for {plural(row['scaled_islands'], 'island')}: all was scaled")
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


def _list(cells: list[str]) -> None:
    # No-break spaces keep each cell's words together while the list is wrapped.
    listing = ", ".join(cell.replace(" ", "\xa0") for cell in cells)
    for line in textwrap.wrap(listing, 94, break_on_hyphens=False):
        say("  " + line.replace("\xa0", " "))


def _take(sheds: Iterator["Shed"], lost_mw: float) -> Iterator["Shed"]:
    """The events of one step, whose loss is their sum."""
    total = 0.0
    for shed in sheds:
        yield shed
        if (total := total + shed.lost_mw) >= lost_mw * (1 - 1e-13):
            return


def _trip_cells(grid: "Grid", shed: "Shed", lines: list[str]) -> list[str]:
    bus = f"bus {grid.bus_label(shed.bus)} at {shed.voltage_pu:.3f} pu"
    if lines:
        return [f"{bus} trips {lines[0]}", *lines[1:]]
    return [f"{bus} dies" if shed.lost_mw else f"{bus} trips its capacitor"]


def _shed_text(grid: "Grid", shed: "Shed", is_local: bool) -> str:
    from simulator.cascade.events import UNDERVOLTAGE

    bus, voltage = f"bus {grid.bus_label(shed.bus)}", f"{shed.voltage_pu:.3f} pu"
    if shed.cause == UNDERVOLTAGE:
        return f"{bus} at {voltage} sheds {shed.lost_mw:.1f} MW"
    if is_local and shed.voltage_pu:
        return f"{shed.lost_mw:.1f} MW is cut, most at {bus}, which is then at {voltage}"
    end = f"holds at {voltage}" if shed.voltage_pu else "dies"
    return f"the island of {bus} loses {shed.lost_mw:.1f} MW and {end}"

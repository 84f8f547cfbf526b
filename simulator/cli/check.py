"""``gridcascade check``."""

from simulator.cli.options import ScenarioArgument, SetOption, overrides
from simulator.cli.output import say


def command(scenario: ScenarioArgument, settings: SetOption = None) -> None:
    """Check a scenario and its grid, and say what it would run."""
    from simulator.model.capacity import loading
    from simulator.study.prepare import prepare
    from simulator.study.source import Source

    study = prepare(Source.read(scenario, overrides(settings)))
    for system in dict.fromkeys(study.systems):
        grid, point = system.grid, system.point
        worst = loading(point.flow_mw, system.capacity_mw).max(initial=0)
        say(
            f"{grid.name}: {grid.n_buses:,} buses, {grid.n_lines:,} lines, "
            f"{point.demand_mw.sum():,.1f} MW of demand, highest loading {worst:.1%}"
        )
    cascades = sum(job.trials * len(job.engines) for job in study.jobs)
    points = f" at {len(study.jobs)} sweep points" if len(study.jobs) > 1 else ""
    say(f"ok: {cascades:,} cascades{points}, under {', '.join(study.policies)}")

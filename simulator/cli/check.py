"""``gridcascade check``."""

from typing import Any

from simulator.cli.options import ScenarioArgument, SetOption, overrides
from simulator.cli.output import say


def command(scenario: ScenarioArgument, settings: SetOption = None) -> None:
    """Check a scenario and its grid, and say what it would run."""
    from simulator.conditions.security import assess
    from simulator.conditions.sizing import flow_settings
    from simulator.model.capacity import loading
    from simulator.model.system import System
    from simulator.results.store import describe_point
    from simulator.study.prepare import prepare
    from simulator.study.source import Source

    study = prepare(Source.read(scenario, overrides(settings)))
    # For each system, the first sweep point of each model that can change its verdict.
    points: dict[System, dict[Any, int]] = {}
    for index, (job, one) in enumerate(zip(study.jobs, study.scenarios, strict=True)):
        system = job.engines[0].solver.model.system
        model = repr(flow_settings(one.cascade)), one.cascade.relay.tolerance
        points.setdefault(system, {}).setdefault(model, index)
    verdicts = sum(map(len, points.values()))
    for system, first in points.items():
        grid, point = system.grid, system.point
        worst = loading(point.carried_mva, system.capacity_mw).max(initial=0)
        peak = " at the peak" * bool(study.scenarios[min(first.values())].hours)
        say(
            f"{grid.name}: {grid.n_buses:,} buses, {grid.n_lines:,} lines, "
            f"{point.demand_mw.sum():,.1f} MW of demand{peak}, highest loading {worst:.1%}"
        )
        for index in first.values():
            where = f" (at {describe_point(study.labels[index])})" if verdicts > 1 else ""
            say(f"{assess(system, study.scenarios[index].cascade, verdicts)}{where}")
    cascades = sum(job.trials * len(job.engines) for job in study.jobs)
    most = max(job.n_conditions for job in study.jobs)
    within = f" at most, in {most:,} conditions" * (most > 1)
    sweep = f" at {len(study.jobs)} sweep points" if len(study.jobs) > 1 else ""
    say(f"ok: {cascades:,} cascades{within}{sweep}, under {', '.join(study.policies)}")

"""Fitting the plans of a risk study to all of its sweep points, so that their trials pair up."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from simulator.cascade.engine import Engine
from simulator.model.capacity import loading
from simulator.outages.base import Plan
from simulator.outages.independent import Independent
from simulator.outages.rare import RareSets
from simulator.study.scenario import Scenario

_PROBES = 16


def paired_plans(
    scenarios: Sequence[Scenario], plans: Sequence[Plan], engines: Sequence[list[Engine]]
) -> list[Plan]:
    """Points whose lines fail alike get the first one's aim. If any of them is random, all spend
    further runs on their heavy sets."""
    alike: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for point, (scenario, plan) in enumerate(zip(scenarios, plans, strict=True)):
        if isinstance(plan, RareSets) and isinstance(scenario.outages, Independent):
            lines = engines[point][0].solver.model.system.grid.lines
            arrays = lines.from_bus, lines.to_bus, plan.pool, plan.chance, plan.certain
            key = scenario.outages.trials, plan.tail.exact, *(a.tobytes() for a in arrays)
            alike[key].append(point)
    paired = list(plans)
    for (runs, *_), points in alike.items():
        first = plans[points[0]]
        assert isinstance(first, RareSets) and isinstance(runs, int)
        own = [engine for point in points for engine in engines[point]]
        if any(_is_random(engine, first) for engine in own):
            first = first.spread(runs, all(map(_is_calm, own)))
        for point in points:
            plan = plans[point]
            assert isinstance(plan, RareSets)
            paired[point] = replace(first, seed=plan.seed, from_rates=plan.from_rates)
    return paired


def _is_random(engine: Engine, plan: RareSets) -> bool:
    """Whether a policy draws shows only when it runs, so it is tried on the largest sets."""
    if engine.settings.is_random or not engine.policy.responds:
        return engine.settings.is_random
    for trial in range(len(plan))[-_PROBES:]:
        with suppress(Exception):  # the study's own trials record what a plug-in raises
            if engine.run(plan[trial], trial).policy_drew:
                return True
    return False


def _is_calm(engine: Engine) -> bool:
    """Whether nothing happens without an outage, whatever is drawn."""
    relay, solver = engine.rules.relay, engine.solver
    solver.reset()
    if len(solver.overloaded) or not engine.policy.needs_overload:
        return False
    highest = loading(solver.carried_mva(), solver.model.system.capacity_mw).max(initial=0)
    return relay.needs_overload or highest <= (relay.trip_range() or (-1,))[0]

"""Checks and control runs that keep a comparison of policies honest."""

import numpy as np

from simulator.cascade.engine import Engine
from simulator.cascade.events import Outage
from simulator.errors import notice, some
from simulator.flow.links import link_ends
from simulator.model.system import System, warn_of_lower_capacity
from simulator.outages.base import Plan
from simulator.study.scenario import Scenario

_CONTROL_TRIALS = 200


def no_outage_yield(engine: Engine, is_random: bool) -> float | None:
    """The mean yield without any outage, if the policy's preparations leave lines overloaded.

    That part of the policy's loss is no cost of outages.
    """
    if not engine.start.steps:
        return None
    outcomes = []
    for trial in range(_CONTROL_TRIALS if is_random else 1):
        try:
            outcomes.append(engine.run(Outage(), trial))
        except Exception:  # the study's own trials record what a plug-in raises
            return None
    if not any(outcome.overloaded_before for outcome in outcomes):
        return None
    return float(np.mean([outcome.yield_ for outcome in outcomes]))


def warn_of_traps(scenario: Scenario, system: System, plan: Plan) -> None:
    """Say where a scenario is valid and yet does not do what its author will think."""
    settings = scenario.cascade
    warn_of_lower_capacity(system.grid, scenario.grid.dispatch, scenario.grid.capacity)
    for name, policy in zip(scenario.policy_names, scenario.policies, strict=True):
        settings.warn_of_delay(name, policy.longest_delay_s)
    for outage in plan if isinstance(plan, list) else ():
        if settings.warn_of_late(outage):
            break
    if scenario.uncertainty.changes_demand and system.point.link_on.any():
        grid, point = system.grid, system.point
        island = grid.network.islands()[1]
        linked = np.isin(island, link_ends(grid, island)[:, point.link_on])
        unsupplied = ~np.isin(island, island[point.supply_mw > 0])
        if len(buses := np.flatnonzero(linked & unsupplied & (point.demand_mw > 0))):
            notice(
                f"only HVDC feeds bus {some(list(grid.bus_labels(buses)))}, and links do not "
                "follow uncertain demand: they stop in each trial in which it falls below them"
            )

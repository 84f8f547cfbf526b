"""Checks and control runs that keep a comparison of policies honest."""

import difflib
from collections.abc import Iterable

import numpy as np

from simulator.cascade.engine import Engine
from simulator.cascade.events import Outage
from simulator.cascade.policy import Policy
from simulator.cascade.settings import CascadeSettings
from simulator.errors import notice, some
from simulator.flow.dispatch_rules import NEGLIGIBLE_MW
from simulator.flow.links import link_ends
from simulator.model.balancing import Scale
from simulator.model.system import System, warn_of_lower_capacity
from simulator.model.units import Units
from simulator.outages.base import Plan
from simulator.outages.named import NamedSets
from simulator.policies.none import NoPolicy
from simulator.study.scenario import Scenario

_CONTROL_TRIALS = 200
_LOOKED_AT = 32
"""Outages, evenly spread, of a plan that makes each on demand."""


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


def warn_of_idle(policy: Policy) -> None:
    """Say if a user's policy has no method that is ever called, or one that seems misspelt."""
    for step in getattr(policy, "steps", ()) if "steps" in policy.families else ():
        warn_of_idle(step)
    kind = type(policy)
    own = [
        c for c in kind.__mro__ if c.__module__.partition(".")[0] not in ("simulator", "pydantic")
    ]
    names = [name for c in own for name, member in vars(c).items() if callable(member)]
    public = {name.lower(): name for name in names if not hasattr(Policy, name) and name[0] != "_"}
    misspelt = [
        f"rename {public[near]} to {hook}"
        for hook in ("respond", "prepare")
        if hook not in names
        for near in difflib.get_close_matches(hook, public, 1, 0.8)
    ]
    if (
        kind.respond is Policy.respond
        and kind.prepare is Policy.prepare
        and not isinstance(policy, NoPolicy)
    ):
        notice(
            f"the policy {kind.__name__} overrides neither respond nor prepare, and so never acts; "
            f"{misspelt[0] if misspelt else 'give it a method respond(self, view)'}"
        )
    elif misspelt:
        notice(
            f"the policy {kind.__name__} has a method that gridcascade never calls; "
            f"if it should, {misspelt[0]}"
        )


def warn_of_unused_reserve(
    settings: CascadeSettings, system: System, outages: Iterable[Outage]
) -> None:
    """Under ``scale`` no generator rises, so a lost unit costs demand that others could serve."""
    if not isinstance(settings.balancing, Scale):
        return
    grid, units = system.grid, None
    for outage in outages:
        parts = [outage, *(later for _, later in outage.later)]
        generators = [unit for part in parts for unit in part.generators]
        buses = [bus for part in parts for bus in part.buses]
        if not (generators or buses):
            continue
        if units is None:
            units, island = Units.of(system, None), grid.network.islands()[1]
        nodes = np.unique(grid.node[np.array(buses, int)])
        lost = np.isin(units.bus, nodes)
        lost[generators] = True
        for label in np.unique(island[units.bus[lost]]):
            inside = island[units.bus] == label
            gone_mw = system.point.demand_mw[nodes[island[nodes] == label]].sum()
            short_mw = units.start_mw[lost & inside].sum() - gone_mw
            reserve_mw = np.maximum(units.max_mw - units.start_mw, 0)[inside & ~lost].sum()
            if min(short_mw, reserve_mw) > NEGLIGIBLE_MW:
                reserve = f"{reserve_mw:,.6g} MW of" if np.isfinite(reserve_mw) else "unlimited"
                notice(
                    f"under balancing: scale no generator rises, so an outage that takes "
                    f"{short_mw:,.6g} MW of generation sheds demand beside {reserve} reserve; "
                    "for reserves to cover it, use balancing: participation"
                )
                return


def warn_of_traps(scenario: Scenario, system: System, plan: Plan) -> None:
    """Say where a scenario is valid and yet does not do what its author will think."""
    settings = scenario.cascade
    warn_of_lower_capacity(system.grid, scenario.grid.dispatch, scenario.grid.capacity)
    for name, policy in zip(scenario.policy_names, scenario.policies, strict=True):
        settings.warn_of_delay(name, policy.longest_delay_s)
        warn_of_idle(policy)
    if isinstance(plan, NamedSets):
        sets = plan.sets
        units, late = (
            np.flatnonzero(sets.any(rows)) for rows in (sets.element > 0, sets.time_s > 0)
        )
        warn_of_unused_reserve(settings, system, map(plan.__getitem__, units.tolist()))
        plan = [plan[index] for index in late.tolist()]
    elif getattr(scenario.outages, "element", None) != "lines":
        step = 1 if isinstance(plan, list) else max(len(plan) // _LOOKED_AT, 1)
        warn_of_unused_reserve(settings, system, (plan[i] for i in range(0, len(plan), step)))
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

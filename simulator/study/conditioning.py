"""Preparing a scenario with hours or prior outages."""

from dataclasses import replace

import numpy as np

from simulator.cascade.bulk import outage_rows, sets_of_rows
from simulator.conditions.plan import Conditions, hours_alone, with_priors
from simulator.conditions.systems import Systems
from simulator.errors import InputError, many, notice, under
from simulator.flow.dispatch_rules import File
from simulator.grid.model import Grid
from simulator.outages import OUTAGES
from simulator.outages.base import ArrayPlan, Plan, Target
from simulator.outages.named import NamedSets
from simulator.results.export import describe_set
from simulator.solvers.bulk import OutageSets
from simulator.study.scenario import Scenario

MAX_RUNS = 10**10
_MAX_LISTED = 5_000_000
_PRIOR_SEED = 0x5052494F52
"""Keeps the draws of prior outages apart from those of the outages."""


def peak_hour(systems: Systems) -> int:
    return 0 if systems.hours is None else int(systems.hours.load_mw.sum(axis=1).argmax())


def tell_of_file(scenario: Scenario, systems: Systems) -> None:
    if type(scenario.grid.dispatch) is File and not (systems.hours and systems.hours.has_outputs):
        notice(
            "the file's outputs fit only its own demand and lines, so dispatch: file means "
            "dispatch: balanced here; write that, or opf"
        )


def plan_conditions(
    scenario: Scenario, systems: Systems, target: Target, outages: int
) -> Conditions:
    """It refuses too large a study before anything is drawn."""
    sample = scenario.hours.sample if scenario.hours else None
    hours, priors = hours_alone(systems.hours, sample, scenario.seed), scenario.prior_outages
    runs = len(hours) * outages * len(scenario.policies) * scenario.repeats
    if priors is None:
        _require_few(scenario, runs, len(hours))
        return hours
    with under("prior_outages"):
        if priors.is_sample and "trials" in type(priors).model_fields:
            if systems.hours and "trials" in priors.model_fields_set:
                raise InputError(
                    "with hours, one set is drawn for each hour; remove trials, and set repeats "
                    "for more",
                    ("trials",),
                )
            each = 1 if systems.hours else priors.trials  # type: ignore[attr-defined]
            priors = priors.model_copy(update={"trials": len(hours) * each * scenario.repeats})
        elif priors.is_sample:
            raise InputError(
                "this kind cannot be drawn again for each hour; give it an option trials"
            )
        plan = priors.plan(replace(target, seed=target.seed ^ _PRIOR_SEED))
    count = len(plan) * (1 if priors.is_sample else len(hours))
    _require_few(
        scenario, runs * count // len(hours) // (scenario.repeats if priors.is_sample else 1), count
    )
    with under("prior_outages"):
        sets = _all_sets(plan, systems.grid)
        if sets.time_s.any():
            raise InputError("a prior outage is there from the start; remove its time_s")
    return with_priors(hours, sets, priors.is_sample)


def _require_few(scenario: Scenario, runs: int, conditions: int) -> None:
    if runs > MAX_RUNS or conditions > 10 * _MAX_LISTED:
        remedy = (
            "draw some of the hours with hours.sample"
            if scenario.hours
            else "draw the prior outages with kind: random"
        )
        raise InputError(
            f"this study has {many(runs)} runs in {many(conditions)} conditions, and the limits "
            f"are {MAX_RUNS:,} and {10 * _MAX_LISTED:,}; {remedy}, or list fewer outages",
            ("hours" if scenario.hours else "prior_outages",),
        )


def _all_sets(plan: Plan, grid: Grid) -> OutageSets:
    if not len(plan):
        raise InputError("there is no outage to run; loosen this kind's options")
    if isinstance(plan, ArrayPlan):
        return plan.sets_at(np.arange(len(plan)))
    try:
        return sets_of_rows([outage_rows(plan[index], grid) for index in range(len(plan))])
    except ValueError as error:
        raise InputError(str(error)) from None


def as_named(scenario: Scenario, plan: Plan, grid: Grid) -> NamedSets:
    """Every condition has the same outages, so the file holds them once, each with a name."""
    if isinstance(plan, NamedSets):
        return plan
    if len(plan) > _MAX_LISTED:
        raise InputError(
            f"{len(plan):,} outages in each condition are over the limit of {_MAX_LISTED:,}; "
            "use kind: contingencies, or draw fewer with kind: random"
        )
    sets, seen, names = _all_sets(plan, grid), dict[str, int](), []
    for index in range(len(sets)):
        name = plan[index].name if isinstance(plan, list) else ""
        name = name or describe_set(grid, sets, index) or "no outage"
        seen[name] = seen.get(name, 0) + 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return NamedSets(sets, tuple(names), (OUTAGES.kind_of(scenario.outages),) * len(sets))

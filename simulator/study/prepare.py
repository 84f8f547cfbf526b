"""From a scenario to work that is ready to run. Each distinct setting is built once."""

import json
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from simulator.arrays import Floats
from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.policy import Policy
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.sizing import n_minus_1_flows, sizing_models
from simulator.cascade.uncertainty import Uncertainty
from simulator.errors import InputError, under
from simulator.flow.dispatch import OperatingPoint
from simulator.flow.dispatch_rules import DISPATCHES, Dispatch
from simulator.flow.power_flows import POWER_FLOWS, PowerFlow
from simulator.grid.model import Grid
from simulator.model.capacity import CAPACITIES
from simulator.model.system import System, with_capacity
from simulator.outages.base import Plan, Target
from simulator.policies import POLICIES
from simulator.readers.load import load_grid
from simulator.solvers.interface import Solver
from simulator.study.controls import warn_of_traps
from simulator.study.pairing import paired_plans
from simulator.study.scenario import GridSettings, Scenario
from simulator.study.source import Source
from simulator.study.sweep import expand

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Job:
    """One sweep point, as a worker needs it."""

    plan: Plan
    engines: list[Engine]
    policy_indices: list[int]
    records_events: bool
    trials: int
    """The length of the plan times its repeats."""

    @property
    def fits_lanes(self) -> bool:
        """Whether lanes could end all its cascades, if no events were wanted."""
        return all(e.has_shortcut and not e.policy.responds for e in self.engines)


@dataclass(frozen=True, eq=False)
class Study:
    source: Source
    labels: list[dict[str, Any]]
    scenarios: list[Scenario]
    systems: list[System]
    """For each point; points with the same setting share one."""
    jobs: list[Job]
    policies: list[str]


def prepare(source: Source) -> Study:
    """Check everything that can be checked before the first trial."""
    with source.locating():
        points = list(expand(source.data))
    scenarios = []
    for _, data, origins in points:
        source.require_unswept(origins)
        with source.locating(origins):
            scenarios.append(Scenario.parse(data))
    names = list(dict.fromkeys(name for scenario in scenarios for name in scenario.policy_names))
    builder, systems, plans, engines = Builder(source), [], [], []
    for (_, _, origins), scenario in zip(points, scenarios, strict=True):
        with source.locating(origins):
            systems.append(builder.solver(scenario).model.system)
            with under("outages"):
                plans.append(scenario.outages.plan(builder.target(scenario)))
                if not len(plans[-1]):
                    raise InputError("there is no outage to run; loosen this kind's options")
            engines.append(builder.engines(scenario))
        warn_of_traps(scenario, systems[-1], plans[-1])
    jobs = [
        Job(
            plan=plan,
            engines=own,
            policy_indices=[names.index(name) for name in scenario.policy_names],
            records_events=scenario.record == "events",
            trials=len(plan) * scenario.repeats,
        )
        for scenario, plan, own in zip(
            scenarios, paired_plans(scenarios, plans, engines), engines, strict=True
        )
    ]
    return Study(source, [labels for labels, _, _ in points], scenarios, systems, jobs, names)


class Builder:
    """Builds grids, dispatches, solvers and preventive plans, keyed by what they depend on."""

    def __init__(self, source: Source) -> None:
        self._folder = source.folder
        self._built: dict[Hashable, Any] = {}

    def _once(self, build: Callable[[], _T], *depends_on: Any) -> _T:
        key = json.dumps(depends_on, default=id)
        if key not in self._built:
            self._built[key] = build()
        return self._built[key]

    def system(self, scenario: Scenario) -> System:
        settings = scenario.grid
        reading = {
            name: getattr(settings, name)
            for name in GridSettings.model_fields
            if name not in ("dispatch", "capacity")
        }
        with under("grid", "case"):
            case = settings.case if type(settings.case) in (str, dict) else id(settings.case)
            grid = self._once(
                lambda: load_grid(**reading, folder=self._folder), "grid", reading | {"case": case}
            )
        with under("outages"):
            scenario.outages._check(grid)
        rule, models = settings.capacity, sizing_models(settings.capacity, scenario.cascade)
        points = [self._point(grid, settings.dispatch, model.power_flow) for model in models]
        largest_mw = None
        if rule.needs_outages:
            with under("grid", "capacity"):
                rule.upgrades(grid)  # a wrong name is refused before the long work
            largest_mw = np.max([*map(partial(self._largest, grid), points, models)], axis=0)
        with under("grid"):
            system = self._once(
                lambda: with_capacity(grid, points[0], rule, largest_mw, points[1:]),
                points,
                CAPACITIES.describe(rule),
                models[0].describe() if rule.needs_outages else None,
            )
            system.require_secure(scenario.cascade.relay.tolerance)
        return system

    def _point(self, grid: Grid, dispatch: Dispatch, power_flow: PowerFlow) -> OperatingPoint:
        with under("cascade", "power_flow"):
            power_flow.require_data(grid)
        rules = DISPATCHES.describe(dispatch), POWER_FLOWS.describe(power_flow)
        with under("grid", "dispatch"):
            return self._once(lambda: power_flow.point(grid, dispatch), grid, rules)

    def _largest(self, grid: Grid, point: OperatingPoint, model: CascadeSettings) -> Floats:
        with under("cascade"):
            return self._once(
                lambda: n_minus_1_flows(grid, point, model), "largest", point, model.describe()
            )

    def solver(self, scenario: Scenario) -> Solver:
        system, settings = self.system(scenario), scenario.cascade
        with under("cascade"):
            return self._once(lambda: build_solver(system, settings), system, settings.describe())

    def engine(self, scenario: Scenario, policy: Policy, uncertainty: Uncertainty | None) -> Engine:
        solver, settings = self.solver(scenario), scenario.cascade
        # Preventive plans depend on neither the name nor the seed.
        options = POLICIES.describe(policy) | {"name": None}
        engine = self._once(lambda: Engine(solver, settings, policy), solver, options)
        varied = uncertainty and uncertainty.describe()
        return self._once(
            lambda: engine.seeded(scenario.seed, uncertainty), engine, scenario.seed, varied
        )

    def engines(self, scenario: Scenario) -> list[Engine]:
        """For each of its policies."""
        engines = []
        for index, policy in enumerate(scenario.policies):
            with under("policies", index):
                engines.append(self.engine(scenario, policy, scenario.uncertainty))
        return engines

    def target(self, scenario: Scenario) -> Target:
        def engine(policy: Any) -> Engine:
            named = dict(zip(scenario.policy_names, scenario.policies, strict=True))
            chosen = named[policy] if isinstance(policy, str) and policy in named else policy
            return self.engine(scenario, POLICIES.build(chosen), None)

        system = self.system(scenario)
        cache: dict[Any, Any] = self._once(
            dict, "cache", system, scenario.cascade.describe(), scenario.seed
        )
        return Target(
            system,
            scenario.seed,
            engine,
            self._folder,
            cache,
            self._once(dict, "shared", system.grid),
        )

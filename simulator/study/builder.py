"""Building what sweep points need. Each distinct setting is built once."""

import json
from collections.abc import Callable, Hashable, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from simulator.arrays import Floats
from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.policy import Policy
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.uncertainty import Uncertainty
from simulator.conditions.hour_sizing import largest_in_hours, warmed
from simulator.conditions.plan import Conditions, hours_alone
from simulator.conditions.sizing import flow_settings, n_minus_1_flows, sizing_models
from simulator.conditions.spreading import largest_of
from simulator.conditions.systems import Systems
from simulator.errors import InputError, under
from simulator.flow.dispatch import OperatingPoint
from simulator.flow.dispatch_rules import DISPATCHES, Balanced, Dispatch, File
from simulator.flow.power_flows import POWER_FLOWS, PowerFlow
from simulator.grid.hours import Hours
from simulator.grid.model import Grid
from simulator.model.capacity import CAPACITIES
from simulator.model.system import System, with_capacity
from simulator.outages.base import Target
from simulator.policies import POLICIES
from simulator.readers.hours import read_hours
from simulator.readers.load import load_grid
from simulator.solvers.interface import Solver
from simulator.study.conditioning import as_named, peak_hour, plan_conditions, tell_of_file
from simulator.study.controls import warn_of_traps
from simulator.study.job import Job
from simulator.study.scenario import GridSettings, Scenario
from simulator.study.source import Source

_T = TypeVar("_T")


class Builder:
    """Builds grids, dispatches, solvers and preventive plans, keyed by what they depend on."""

    def __init__(self, source: Source, power_flows: Sequence[PowerFlow] = ()) -> None:
        """``flows: both`` covers the ``power_flows``, which are those of all sweep points."""
        self._folder, self._power_flows = source.folder, power_flows
        self._built: dict[Hashable, Any] = {}
        self._held: dict[int, Any] = {}

    def _once(self, build: Callable[[], _T], *depends_on: Any) -> _T:
        key = json.dumps(depends_on, default=self._identity)
        if key not in self._built:
            self._built[key] = build()
        return self._built[key]

    def _identity(self, value: Any) -> int:
        self._held[id(value)] = value  # so that no later object gets its id
        return id(value)

    def job(self, scenario: Scenario, policy_indices: list[int]) -> Job:
        policies = deepcopy(scenario.policies) if scenario.has_conditions else []
        system = self.solver(scenario).model.system
        systems = self.systems(scenario) if scenario.has_conditions else None
        with under("outages"):
            plan = scenario.outages.plan(self.target(scenario))
            if not len(plan):
                raise InputError("there is no outage to run; loosen this kind's options")
            if systems is not None:
                plan = as_named(scenario, plan, systems.grid)
        engines = self.engines(scenario)
        warn_of_traps(scenario, system, plan)
        repeats = 1 if scenario.draws_priors else scenario.repeats
        return Job(
            plan=plan,
            engines=engines,
            policy_indices=policy_indices,
            records_events=scenario.record == "events",
            repeats=repeats,
            systems=systems,
            policies=policies,
            condenses=systems is not None
            and scenario.record == "runs"
            and repeats == 1
            and not scenario.outages.is_sample,
        )

    def grid(self, scenario: Scenario) -> Grid:
        settings = scenario.grid
        reading = {
            name: getattr(settings, name)
            for name in GridSettings.model_fields
            if name not in ("dispatch", "capacity")
        }
        with under("grid", "case"):
            case = settings.case if type(settings.case) in (str, dict) else id(settings.case)
            return self._once(
                lambda: load_grid(**reading, folder=self._folder), "grid", reading | {"case": case}
            )

    def stored_system(self, scenario: Scenario) -> System:
        """With conditions: the peak's dispatch, on the grid as it was read."""
        system, grid = self.system(scenario), self.grid(scenario)
        return (
            system
            if system.grid is grid
            else self._once(lambda: replace(system, grid=grid), "stored", system)
        )

    def systems(self, scenario: Scenario) -> Systems:
        """Of a scenario with conditions."""
        grid, settings, cascade = self.grid(scenario), scenario.grid, scenario.cascade
        hours = self._hours(scenario, grid)
        options = (
            DISPATCHES.describe(settings.dispatch),
            scenario.hours and scenario.hours.reserve_mw,
        )
        rule, model = CAPACITIES.describe(settings.capacity), flow_settings(cascade).describe()
        with under("cascade", "power_flow"):
            cascade.power_flow.require_data(grid)
        bare = Systems(
            grid=grid,
            hours=hours,
            conditions=hours_alone(None, None, 0),
            dispatch=settings.dispatch,
            capacity=settings.capacity,
            power_flow=cascade.power_flow,
            reserve_mw=scenario.hours.reserve_mw if scenario.hours else None,
        )

        def plan() -> Conditions:
            with under("grid", "dispatch"):
                peak = bare.unlimited(peak_hour(bare))
            target = self._target(scenario, replace(peak, grid=grid))
            with under("outages"):
                count = len(scenario.outages.plan(target))
            return plan_conditions(scenario, bare, target, count)

        def sized() -> Floats:
            if not settings.capacity.needs_flows:
                return np.zeros((2, grid.n_lines))
            if hours is not None:
                work = partial(largest_in_hours, bare, cascade)
                return largest_of("sizing in each hour", work, np.arange(len(hours)))
            dispatch = Balanced() if type(settings.dispatch) is File else settings.dispatch
            points, largest_mw = self._flows(scenario, grid, dispatch)
            base_mw = np.max([point.carried_mva for point in points], axis=0)
            return np.array([base_mw, base_mw if largest_mw is None else largest_mw])

        def whole() -> Systems:
            tell_of_file(scenario, bare)
            unsized = rule | {"upgrade": None}
            base_mw, largest_mw = self._once(sized, "sized", grid, hours, options, unsized, model)
            systems = replace(bare, conditions=conditions, base_mw=base_mw, largest_mw=largest_mw)
            with under("grid", "capacity"):
                systems.capacity_mw(grid)  # for its notices
            return warmed(systems)

        with under("grid", "capacity"):
            settings.capacity.upgrades(grid)  # a wrong name is refused before the long work
        described = scenario.describe()
        drawn = [described[key] for key in ("seed", "hours", "prior_outages", "outages", "repeats")]
        conditions = self._once(plan, "conditions", grid, hours, drawn, len(scenario.policies))
        return self._once(whole, conditions, options, rule, model)

    def _hours(self, scenario: Scenario, grid: Grid) -> Hours | None:
        if (settings := scenario.hours) is None:
            return None
        given = scenario.grid
        reading = {name: getattr(given, name) for name in ("format", "encoding", "snapshot")}
        tables = {k: v for k, v in vars(settings).items() if k not in ("sample", "reserve_mw")}
        with under("hours"):
            return self._once(
                lambda: read_hours(settings, grid, given.case, self._folder, **reading),
                "hours",
                grid,
                tables,
            )

    def system(self, scenario: Scenario) -> System:
        """With conditions, that of the intact grid at its peak."""
        settings, grid = scenario.grid, self.grid(scenario)
        with under("outages"):
            scenario.outages._check(grid)
        if scenario.has_conditions:
            systems = self.systems(scenario)
            with under("grid", "dispatch"):
                system = self._once(lambda: systems.of(peak_hour(systems)).system, "peak", systems)
            with under("grid"):
                system.require_demand()
            return system
        rule, model = settings.capacity, flow_settings(scenario.cascade)
        points, largest_mw = self._flows(scenario, grid, settings.dispatch)
        with under("grid"):
            system = self._once(
                lambda: with_capacity(grid, points[0], rule, largest_mw, points[1:]),
                points,
                CAPACITIES.describe(rule),
                model.describe() if rule.needs_outages else None,
            )
            system.require_secure(scenario.cascade.relay.tolerance)
        return system

    def _flows(
        self, scenario: Scenario, grid: Grid, dispatch: Dispatch
    ) -> tuple[list[OperatingPoint], Floats | None]:
        """The base cases that the capacities must cover and, if they need them, the largest flows
        after outages."""
        rule = scenario.grid.capacity
        models = sizing_models(rule, scenario.cascade, self._power_flows)
        points = [self._point(grid, dispatch, model.power_flow) for model in models]
        if not rule.needs_outages:
            return points, None
        with under("grid", "capacity"):
            rule.upgrades(grid)  # a wrong name is refused before the long work
        return points, np.max(
            [*map(partial(self._largest, grid, rule.covers_units), points, models)], axis=0
        )

    def _point(self, grid: Grid, dispatch: Dispatch, power_flow: PowerFlow) -> OperatingPoint:
        with under("cascade", "power_flow"):
            power_flow.require_data(grid)
        rules = DISPATCHES.describe(dispatch), POWER_FLOWS.describe(power_flow)
        with under("grid", "dispatch"):
            return self._once(lambda: power_flow.point(grid, dispatch), grid, rules)

    def _largest(
        self, grid: Grid, units: bool, point: OperatingPoint, model: CascadeSettings
    ) -> Floats:
        with under("cascade"):
            return self._once(
                lambda: n_minus_1_flows(grid, point, model, units),
                "largest",
                units,
                point,
                model.describe(),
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
        return self._target(scenario, self.stored_system(scenario))

    def _target(self, scenario: Scenario, system: System) -> Target:
        def engine(policy: Any) -> Engine:
            if scenario.has_conditions:
                raise InputError(
                    "this kind simulates one operating point; remove hours and prior_outages"
                )
            named = dict(zip(scenario.policy_names, scenario.policies, strict=True))
            chosen = named[policy] if isinstance(policy, str) and policy in named else policy
            return self.engine(scenario, POLICIES.build(chosen), None)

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

"""One sweep point as a worker needs it, and a piece of its trials."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Ints
from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.policy import Policy
from simulator.conditions.systems import Condition, Systems
from simulator.errors import InputError, quietly
from simulator.outages.base import Plan
from simulator.outages.named import NamedSets
from simulator.results.layout import NO_BASE_CASE
from simulator.solvers.listed_screen import ListedScreen, screen_for

SCREEN_FROM_CONDITIONS = 20
"""With fewer, the lanes are quicker than setting up a screen for the list."""


class Task(NamedTuple):
    point: int
    start: int
    stop: int


class Stage(NamedTuple):
    """One condition, ready to be struck."""

    engines: list[Engine | InputError]
    """For each policy; or why there is none."""
    condition: Condition | None = None
    number: int = 0
    share: float = 1.0


@dataclass(frozen=True, eq=False)
class Job:
    """Trials go through the plan's outages in each condition in turn, and then repeat."""

    plan: Plan
    engines: list[Engine]
    """With conditions, those of the intact grid at its peak."""
    policy_indices: list[int]
    records_events: bool
    repeats: int = 1
    systems: Systems | None = None
    policies: list[Policy] = field(default_factory=list)
    """For conditions: as they were before they saw any grid."""
    condenses: bool = False
    """Whether runs that end alike are stored once."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def n_conditions(self) -> int:
        return 1 if self.systems is None else len(self.systems.conditions)

    @property
    def trials(self) -> int:
        return len(self.plan) * self.n_conditions * self.repeats

    @property
    def is_watched(self) -> bool:
        """Whether the consequences of its outages are recorded."""
        return isinstance(self.plan, NamedSets)

    @property
    def fits_lanes(self) -> bool:
        """Whether lanes could end all its cascades, if no events were wanted."""
        return all(e.has_shortcut and not e.policy.responds for e in self.engines)

    @cached_property
    def screen(self) -> ListedScreen | None:
        if (
            self.systems is None
            or self.systems.hours is None
            or self.n_conditions < SCREEN_FROM_CONDITIONS
        ):
            return None
        assert isinstance(self.plan, NamedSets)
        capacity_mw = self.engines[0].solver.model.system.capacity_mw
        return screen_for(self.systems.grid, self.plan.sets, capacity_mw)

    def stages(self, task: Task) -> Iterator[tuple[Stage, int, Ints]]:
        """For each condition in the task: the first of its trials there, and those that happen."""
        if self.systems is None:
            yield Stage(list(self.engines)), task.start, np.arange(task.start, task.stop)
            return
        assert isinstance(self.plan, NamedSets)
        size = len(self.plan)
        for turn in range(task.start // size, -(-task.stop // size)):
            stage = self.stage(turn % self.n_conditions)
            trials = np.arange(max(task.start, turn * size), min(task.stop, (turn + 1) * size))
            happens = (
                np.ones(size, np.bool_)
                if stage.condition is None
                else stage.condition.can_happen(self.plan.sets)
            )
            yield stage, int(trials[0]), trials[happens[trials - turn * size]]

    def stage(self, index: int) -> Stage:
        last: Stage | None = vars(self).get("_last")
        if last is None or last.number != index:
            vars(self)["_last"] = last = self._built(index)
        return last

    def _built(self, index: int) -> Stage:
        assert self.systems is not None
        share, first = float(self.systems.conditions.share[index]), self.engines[0]
        try:
            condition = self.systems.at(index)
        except InputError as error:
            return Stage(
                [InputError(f"{NO_BASE_CASE}: {error}")] * len(self.engines), None, index, share
            )
        engines: list[Engine | InputError] = []
        if condition.system.point.demand_mw.any():
            solver = build_solver(condition.system, first.settings)
            for policy in self.policies:
                try:
                    with quietly():
                        engines.append(
                            Engine(solver, first.settings, deepcopy(policy), first.rules.seed)
                        )
                except InputError as error:
                    engines.append(error)
        return Stage(engines, condition, index, share)

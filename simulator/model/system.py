"""A grid with its dispatch and capacities: everything that is fixed before a policy acts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.arrays import Floats, Frozen
from simulator.errors import InputError, notice, plural, some, under
from simulator.flow.dispatch import OperatingPoint, operating_point
from simulator.flow.dispatch_rules import Dispatch, Secure
from simulator.grid.model import Grid
from simulator.model.capacity import CAPACITIES, Capacity, Rating, loading, trip_level_mw


@dataclass(frozen=True, eq=False)
class System(Frozen):
    grid: Grid
    point: OperatingPoint
    capacity_mw: Floats

    def require_demand(self) -> None:
        if not self.point.demand_mw.sum() > 0:
            raise InputError(
                f"{self.grid.name} serves no demand, so it has no yield; "
                "give it loads, and generators that reach them"
            )

    def require_secure(self, tolerance: float) -> None:
        """Refuse a base case from which no yield can be measured."""
        self.require_demand()
        flow, unit = self.point.carried_mva, self.point.unit
        over = np.flatnonzero(flow > trip_level_mw(self.capacity_mw, tolerance))
        if len(over):
            over = over[np.argsort(-loading(flow, self.capacity_mw)[over], kind="stable")]
            worst = [
                f"line {self.grid.line_label(line)} carries {flow[line]:.6g} {unit} "
                f"of {self.capacity_mw[line]:.6g}"
                for line in over
            ]
            dispatch = "dispatch: opf or secure, " if self.point.cost is None else ""
            raise InputError(
                f"the base case is over capacity before any outage: {some(worst, 3)}; use "
                f"{dispatch}capacity: n_minus_1, "
                "capacity: {kind: rating, min_margin: 1.05} "
                "or capacity: {kind: safety_factor, alpha: 1.2}",
                ("capacity",),
            )


def require_separate_generators(grid: Grid) -> None:
    if grid.net_injections:
        raise InputError(
            "a generator cannot fail once it is netted against its bus's demand; "
            "unset net_injections, or let its bus fail"
        )


def build_system(grid: Grid, dispatch: Any = "file", capacity: Any = "rating") -> System:
    """Dispatch the grid and fix its capacities by a rule, given as in a scenario.

    A rule that needs the flows after outages takes ``conditions.sizing.sized_system``.
    """
    with under("capacity"):
        rule = CAPACITIES.build(capacity)
    with under("dispatch"):
        point = operating_point(grid, dispatch)
    return with_capacity(grid, point, rule)


def warn_of_lower_capacity(grid: Grid, dispatch: Dispatch, rule: Capacity) -> None:
    """A secure dispatch is in vain if relays trip below the limits that it keeps to."""
    if not (isinstance(dispatch, Secure) and isinstance(rule, Rating)):
        return
    rating_mw = rule.factor * grid.lines.rating_mw[:, "abc".index(rule.column)]
    if count := int((grid.network.closed & (rating_mw < dispatch.emergency_mw(grid))).sum()):
        notice(
            f"{grid.name}: after an outage the dispatch allows more than the capacity of "
            f"{plural(count, 'line')}, so single outages can cascade; to trip at its limits use "
            f"capacity: {{kind: rating, column: {dispatch.column}, factor: {dispatch.emergency:g}}}"
        )


def with_capacity(
    grid: Grid,
    point: OperatingPoint,
    rule: Capacity,
    largest_mw: Floats | None = None,
    others: Sequence[OperatingPoint] = (),
) -> System:
    """``others`` are further base cases whose flows the rule must cover."""
    base_mw = np.max([one.carried_mva for one in (point, *others)], axis=0)
    with under("capacity"):
        return System(grid, point, rule.apply(grid, base_mw, largest_mw))

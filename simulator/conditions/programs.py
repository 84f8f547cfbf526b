"""Moving outputs, and cutting demand, until no line is over its limit.

Flows are linear in the injections. A line's limit is stated only once an answer has broken it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints, ratio, sum_by
from simulator.conditions.topology import Topology
from simulator.flow.few_rows import Boxed
from simulator.flow.opf import Costs

Solve = Callable[[Boxed], Floats | None]

_BASE_MW = 100.0
_LINES_AT_ONCE = 40
_TIE = 1e-5
"""Of the highest price: the weight of the square that shares output among units of equal cost."""
_AT_BOUND_MW = 1e-5


class Injections(NamedTuple):
    """Variables, in MW. Each costs ``curvature * x**2 / 2 + gradient * x``."""

    bus: Ints
    low: Floats
    high: Floats
    curvature: Floats
    gradient: Floats

    def beside(self, *others: "Injections") -> "Injections":
        return Injections(*map(np.concatenate, zip(self, *others, strict=True)))


def broken(flow_mw: Floats, limit_mw: Floats) -> Ints:
    """The lines over their limit by more than a relay would forgive, the worst first."""
    excess = np.abs(flow_mw) - limit_mw * (1 + 5e-7)
    over = np.flatnonzero(excess > 5e-7)
    return over[np.argsort(-excess[over], kind="stable")]


@dataclass
class Limits:
    """Those of one condition."""

    topology: Topology
    limit_mw: Floats
    stated: Ints
    """The lines that programs begin with. It grows."""

    def least(
        self, own: Injections, fixed_mw: Floats, solve: Solve, leeway: float = 0
    ) -> Floats | None:
        """The cheapest values that, with the buses' ``fixed_mw``, balance each island within the
        limits; None if there are none. ``leeway`` raises those by a share, and by as many MW."""
        topology, n = self.topology, len(fixed_mw)
        islands = np.unique(topology.island[own.bus])
        need = -sum_by(topology.island, fixed_mw, topology.n_islands)
        if np.abs(np.delete(need, islands)).max(initial=0) > 1e-6:
            return None
        members = (topology.island[own.bus] == islands[:, None]) * 1.0
        idle_mw = topology.angles.flow(fixed_mw)
        price = max(np.abs(own.gradient + own.curvature * (own.low, own.high)).max(initial=0), 1e-9)
        while True:
            lines = self.stated[np.isfinite(self.limit_mw[self.stated])]
            limit = self.limit_mw[lines] * (1 + leeway) + leeway
            x = solve(
                Boxed(
                    curvature=own.curvature * _BASE_MW / price,
                    gradient=own.gradient / price,
                    low=own.low / _BASE_MW,
                    high=own.high / _BASE_MW,
                    rows=np.vstack([members, topology.shift_factors(lines)[:, own.bus]]),
                    least=np.concatenate([need[islands], -limit - idle_mw[lines]]) / _BASE_MW,
                    most=np.concatenate([need[islands], limit - idle_mw[lines]]) / _BASE_MW,
                )
            )
            if x is None:
                return None
            x = x * _BASE_MW
            over = broken(topology.angles.flow(fixed_mw + sum_by(own.bus, x, n)), self.limit_mw)
            if not len(over):
                for bound in (own.low, own.high):  # an interior point stops short of its bounds
                    x = np.where(np.abs(x - bound) < _AT_BOUND_MW, bound, x)
                return x
            if not len(new := over[~np.isin(over, self.stated)]):
                return None
            self.stated = np.concatenate([self.stated, new[:_LINES_AT_ONCE]])


class Offers(NamedTuple):
    """What the units ask for their output, piece by piece: a variable for each."""

    unit: Ints
    start: Floats
    end: Floats
    """These two are in MW. A unit's first piece has no start, and its last no end."""
    curvature: Floats
    gradient: Floats

    @classmethod
    def at_cost(cls, costs: Costs, units: Ints) -> "Offers":
        """``costs`` are those of ``units``."""
        pieces = []
        for index, (unit, (quadratic, linear, _)) in enumerate(
            zip(units, costs.polynomial, strict=True)
        ):
            own = costs.segment_of == index
            slope, intercept = costs.slope[own], costs.intercept[own]
            rises = np.r_[True, np.diff(np.maximum.accumulate(slope)) > 1e-9][: len(slope)]
            slope, intercept = slope[rises], intercept[rises]
            ends = np.maximum.accumulate([-np.inf, *(-np.diff(intercept) / np.diff(slope)), np.inf])
            prices = slope if len(slope) else [linear]
            pieces += [(unit, *ends[i : i + 2], 2 * quadratic, p) for i, p in enumerate(prices)]
        unit, *rest = np.array(pieces).reshape(-1, 5).T
        return cls(unit.astype(np.int64), *rest)

    @classmethod
    def to_stay(cls, units: Ints, output_mw: Floats, max_mw: Floats) -> "Offers":
        """The cost is the sum of ``move**2 / maximum``."""
        weight, far = ratio(np.ones(len(units)), max_mw[units]), np.full(len(units), np.inf)
        return cls(units, -far, far, weight, -weight * output_mw[units])

    def shared_by_size(self, max_mw: Floats) -> "Offers":
        """Equal costs leave the optimum open. A tiny square shares it among the units by size."""
        tie = np.full(len(self.unit), _TIE * max(np.abs(self.gradient).max(initial=0), 1.0))
        return self._replace(
            curvature=np.where(self.curvature > 0, self.curvature, ratio(tie, max_mw[self.unit]))
        )

    def injections(self, bus: Ints, low_mw: Floats, high_mw: Floats) -> Injections:
        """The variables within these limits of the units. A unit's sum to its output."""
        low, high = (np.clip(mw[self.unit], self.start, self.end) for mw in (low_mw, high_mw))
        below = np.where(np.isfinite(self.start), self.start, 0.0)
        gradient = self.gradient + self.curvature * below
        return Injections(bus[self.unit], low - below, high - below, self.curvature, gradient)

    def price_at(self, output_mw: Floats) -> Floats:
        """By unit: the mean price of its output from 0 to this."""
        own = self.injections(np.arange(len(output_mw)), 0 * output_mw, output_mw)
        width = own.high - own.low
        cost = width * (own.gradient + own.curvature * (own.low + own.high) / 2)
        return ratio(sum_by(self.unit, cost, len(output_mw)), output_mw)

"""Least-cost DC dispatch, as a quadratic program.

It is stated first with angles, which is sparse and quick. Where reactances span many decades, the
solver then fails or, worse, returns flows that the grid would not carry. So each answer is held
against a plain power flow, and the fallback is a statement with shift factors, which lie between
-1 and 1 whatever the reactances, for one solver and then another.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from simulator.arrays import Bools, Floats, Ints, sum_by
from simulator.errors import InputError
from simulator.flow.direct import Angles, transfers
from simulator.flow.quadratic import Program, Rows, UnsolvedError, interior_point, simplex
from simulator.grid.model import Grid
from simulator.grid.network import Network

_PIECEWISE, _POLYNOMIAL = 1, 2
EXCESS = 1e-6
"""The share by which a flow may pass its limit, which is the relays' default tolerance."""
_DRIFT_MW = 0.01
"""How far a flow that the solver has at its limit may be from that of a plain power flow."""
_LINES_AT_ONCE = 100


@dataclass
class Costs:
    """``quadratic * p**2 + linear * p + constant``, plus the largest of a generator's segments."""

    polynomial: Floats
    segment_of: Ints
    slope: Floats
    intercept: Floats

    def total(self, output: Floats) -> float:
        pieces = np.full(len(output), -np.inf)
        value = self.slope * output[self.segment_of] + self.intercept
        np.maximum.at(pieces, self.segment_of, value)
        quadratic, linear, constant = self.polynomial.T
        smooth = (quadratic * output + linear) * output + constant
        return float(smooth.sum() + pieces[np.isfinite(pieces)].sum())


def least_cost(
    grid: Grid, network: Network, running: Bools, load_mw: Floats, limit_mw: Floats
) -> tuple[Floats, float]:
    """Each generator's output, and the cost in $/h, within generator limits and ``limit_mw``."""
    units = np.flatnonzero(running)
    problem = Problem(grid, network, units, load_mw, limit_mw)
    try:
        solved = problem.solve()
    except UnsolvedError as error:
        raise InputError(why_not(grid, error, load_mw.sum(), problem.low, problem.high)) from None
    output_mw = np.zeros(len(running))
    output_mw[units] = solved
    return output_mw, problem.costs.total(solved)


class Problem:
    """Variables, in per unit: outputs, any for the network, and a cost for each piecewise unit."""

    def __init__(
        self, grid: Grid, network: Network, units: Ints, load_mw: Floats, limit_mw: Floats
    ) -> None:
        self.network, self.load_mw, self.base = network, load_mw, grid.base_mva
        self.limit_mw = np.where(network.closed, limit_mw, np.inf)
        self.costs = read_costs(grid, units)
        self.low, self.high = grid.generators.min_mw[units], grid.generators.max_mw[units]
        if (fixed := grid.generators.is_fixed) is not None:
            held = np.minimum(grid.generators.output_mw[units], self.high)
            stays = fixed[units] & (self.low < self.high)
            self.low, self.high = (np.where(stays, held, end) for end in (self.low, self.high))
        self.at = grid.node[grid.generators.bus[units]]
        self.angles = Angles(network)

    def solve(self) -> Floats:
        with suppress(UnsolvedError):
            return self._with_angles()
        try:
            return self._with_shift_factors(interior_point)
        except UnsolvedError as error:
            if error.is_infeasible:
                raise
        return self._with_shift_factors(simplex)

    def _with_angles(self) -> Floats:
        """Flows are variables of their own, which keeps tiny reactances out of the balance rows."""
        base, lines = self.base, np.flatnonzero(self.network.closed)
        output, flow, angle, cost = self.variables(len(lines), self.angles.free.sum())
        equal = self.angle_rows(output, flow, angle)
        limit = self.limit_mw[lines] / base
        x = interior_point(self.program(output, cost, equal, [(flow, limit), (-flow, limit)]))
        solved = self.outputs(x)
        flow_mw = self.flow(solved)
        binding = np.abs(flow @ x) > 0.999 * limit
        drift_mw = np.abs(flow @ x * base - flow_mw[lines])[binding]
        if len(self.over(flow_mw, EXCESS)) or drift_mw.max(initial=0) > _DRIFT_MW:
            raise UnsolvedError("inaccurate flows")
        return solved

    def _with_shift_factors(self, solver: Callable[[Program], Floats]) -> Floats:
        """Only the limits that an earlier answer has broken are stated."""
        output, cost = self.variables()
        equal = [self.island_rows(output)]
        below: list[Rows] = []
        stated = np.zeros(0, np.int64)
        while True:
            solved = self.outputs(solver(self.program(output, cost, equal, below)))
            flow_mw = self.flow(solved)
            over = self.over(flow_mw, EXCESS / 100)
            lines = over[~np.isin(over, stated)][:_LINES_AT_ONCE]
            if not len(lines):
                if len(self.over(flow_mw, EXCESS)):
                    raise UnsolvedError("inaccurate flows")
                return solved
            factors, idle = self.shift_factors(lines)
            rows, limit = factors @ output, self.limit_mw[lines] / self.base
            below += [(rows, limit - idle), (-rows, limit + idle)]
            stated = np.r_[stated, lines]

    def angle_rows(self, output: Any, flow: Any, angle: Any) -> list[Rows]:
        """Each bus's balance, and each closed line's flow from the free buses' angles."""
        network, base, free = self.network, self.base, self.angles.free
        lines = np.flatnonzero(network.closed)
        buses = sparse.eye_array(network.n_buses, format="csr")
        incidence = buses[network.tail[lines]] - buses[network.head[lines]]
        used = np.union1d(self.at, np.r_[network.tail[lines], network.head[lines]])
        balance = (buses[self.at].T @ output - incidence.T @ flow).tocsr()[used]
        reactance = sparse.diags_array(base / network.susceptance_mw[lines])
        return [
            (balance, self.load_mw[used] / base),
            (incidence[:, free] @ angle - reactance @ flow, network.shift_rad[lines]),
        ]

    def island_rows(self, output: Any) -> Rows:
        """Each island's balance."""
        network = self.network
        count, island = network.islands()
        fed = np.unique(island[np.r_[self.at, network.tail[network.closed]]])
        members = sparse.eye_array(count, format="csr")[island[self.at]].T.tocsr()[fed]
        load_mw = sum_by(island[network.live], self.load_mw[network.live], count)[fed]
        return members @ output, load_mw / self.base

    def shift_factors(self, lines: Ints) -> Rows:
        """These lines' flows for each unit of output, and their flows without any output."""
        network = self.network
        # The susceptance matrix is symmetric, so one solve gives a line's factor for every bus.
        across = transfers(network.n_buses, network.tail[lines], network.head[lines])
        factors = network.susceptance_mw[lines, None] * self.angles(across)[:, self.at]
        return sparse.csr_array(factors), self.flow(np.zeros(len(self.at)))[lines] / self.base

    def variables(self, *of_network: int) -> list[Any]:
        """For each group of variables, the rows of the identity that pick it."""
        ends = np.cumsum([0, len(self.at), *of_network, len(np.unique(self.costs.segment_of))])
        identity = sparse.eye_array(ends[-1], format="csr")
        return [identity[start:stop] for start, stop in pairwise(ends)]

    def program(self, output: Any, cost: Any, equal: list[Rows], below: list[Rows]) -> Program:
        """The network's rows, with the generators' limits and costs."""
        costs, base, low, high = self.costs, self.base, self.low, self.high
        fixed, piece = low == high, np.unique(costs.segment_of, return_inverse=True)[1]
        quadratic, linear, _ = costs.polynomial.T
        scale = max(float(np.abs(np.r_[linear, costs.slope]).max(initial=0)), 1) * base
        segments = sparse.diags_array(costs.slope * base / scale) @ output[costs.segment_of]
        return Program(
            output.T @ (2 * quadratic * base**2 / scale),
            output.T @ (linear * base / scale) + cost.T @ np.ones(cost.shape[0]),
            [*equal, (output[fixed], low[fixed] / base)],
            [
                (output[~fixed], high[~fixed] / base),
                (-output[~fixed], -low[~fixed] / base),
                *below,
                (segments - cost[piece], -costs.intercept / scale),
            ],
        )

    def outputs(self, x: Floats) -> Floats:
        solved = np.clip(x[: len(self.at)] * self.base, self.low, self.high)
        for bound in (self.low, self.high):  # an interior point stops just short of its bounds
            solved = np.where(np.abs(solved - bound) < 1e-7, bound, solved)
        return solved

    def flow(self, output_mw: Floats) -> Floats:
        return self.angles.flow(sum_by(self.at, output_mw, len(self.load_mw)) - self.load_mw)

    def over(self, flow_mw: Floats, share: float) -> Ints:
        """The lines that pass their limits by more than this share, the worst first."""
        excess_mw = np.abs(flow_mw) - self.limit_mw * (1 + share)
        over = np.flatnonzero(excess_mw > share)
        return over[np.argsort(-excess_mw[over], kind="stable")]


def why_not(grid: Grid, error: UnsolvedError, load_mw: float, low: Floats, high: Floats) -> str:
    if load_mw > high.sum():
        cause = f"demand is {load_mw:.6g} MW and the generators can make {high.sum():.6g} MW"
        remedy = "raise their maximum outputs"
    elif load_mw < low.sum():
        cause = f"demand is {load_mw:.6g} MW and the generators must make {low.sum():.6g} MW"
        remedy = "lower their minimum outputs"
    elif error.is_infeasible:
        cause = "no outputs within the generators' limits keep every line within its rating"
        remedy = "raise the ratings"
    else:
        return (
            f"the least-cost dispatch of {grid.name} was not found ({error}); "
            "check its costs and limits, or use dispatch: file"
        )
    return f"the dispatch of {grid.name} is infeasible: {cause}; {remedy}, or use dispatch: file"


def read_costs(grid: Grid, units: Ints) -> Costs:
    table = grid.generators.cost
    if table is None:
        raise InputError(f"{grid.name} has no generator costs; add them, or use dispatch: file")
    polynomial = np.zeros((len(units), 3))
    segments: list[tuple[int, float, float]] = []
    for index, unit in enumerate(units):
        model, count, data = table[unit, 0], int(table[unit, 3]), table[unit, 4:]
        if model == _POLYNOMIAL and count <= len(data):
            terms = np.r_[0.0, 0.0, 0.0, data[:count]]
            polynomial[index] = terms[-3:]
            if np.isfinite(terms).all() and not terms[:-3].any() and terms[-3] >= 0:
                continue
        elif model == _PIECEWISE and 4 <= 2 * count <= len(data):
            mw, cost = data[: 2 * count].reshape(-1, 2).T
            if (np.diff(mw) > 0).all():
                slope = np.diff(cost) / np.diff(mw)
                intercept = cost[:-1] - slope * mw[:-1]
                segments += [(index, *pair) for pair in zip(slope, intercept, strict=True)]
                # Files round their points, which can dent a convex curve by a little.
                if (np.diff(slope) >= -1e-4 * np.abs(slope).max()).all():
                    continue
        raise InputError(
            f"generator {unit + 1} of {grid.name} has the cost row {table[unit].tolist()}, which "
            "is not a convex linear, quadratic or piecewise-linear cost; mend it, or use "
            "dispatch: file"
        )
    owner, slope, intercept = np.array(segments).reshape(-1, 3).T
    return Costs(polynomial, owner.astype(np.int64), slope, intercept)

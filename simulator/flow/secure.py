"""Least-cost dispatch that survives any one line outage, by constraint generation.

After the outage of line k, line l carries ``flow[l] + LODF[l, k] * flow[k]``. Each pass solves
the program, finds every line's worst outage, and states those that break a limit. If no outputs
keep them all, each line gets an *excess* over its limit: one program finds the least sum of
these, and a second the least cost at that sum. Both only relax the whole problem, so an answer
that breaks no further limit is its optimum.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from simulator.arrays import Bools, Floats, Ints
from simulator.errors import InputError
from simulator.flow.direct import transfers
from simulator.flow.opf import EXCESS, Problem, why_not
from simulator.flow.quadratic import Program, Rows, UnsolvedError, interior_point, simplex
from simulator.grid.model import Grid
from simulator.grid.network import Network
from simulator.grid.topology import find_blocks

_CHUNK = 32
_KEPT_FACTORS = 20_000_000
"""An LODF of more entries is computed anew in each pass."""
_NO_FLOW = 1e-9
"""With less than this share of a transfer going around a line, no flow exists without it."""
_LEEWAY = 1e-7
"""What the total excess may be above its least: this share, and as much again in per unit."""


class Secured(NamedTuple):
    generator_mw: Floats
    cost: float
    excess_mw: Floats
    """By line: how far its worst outage takes it over its emergency limit, or 0."""


def secure_dispatch(
    grid: Grid,
    network: Network,
    running: Bools,
    load_mw: Floats,
    limit_mw: Floats,
    emergency_mw: Floats,
) -> Secured:
    """As ``least_cost``, and within ``emergency_mw`` after any outage that splits nothing."""
    units = np.flatnonzero(running)
    problem = Problem(grid, network, units, load_mw, limit_mw)
    try:
        solved, excess_mw = _Search(problem, emergency_mw).run()
    except UnsolvedError as error:
        raise InputError(why_not(grid, error, load_mw.sum(), problem.low, problem.high)) from None
    output_mw = np.zeros(len(running))
    output_mw[units] = solved
    return Secured(output_mw, problem.costs.total(solved), excess_mw)


class _Outages:
    """The LODF of the limited lines, for every outage that splits nothing."""

    def __init__(self, problem: Problem, watched: Ints) -> None:
        network = problem.network
        self._angles, self._watched = problem.angles, watched
        self._lines = np.flatnonzero(network.closed & ~find_blocks(network).bridges)
        fits = len(self._lines) * len(watched) <= _KEPT_FACTORS
        self._kept = list(self._factors()) if fits else None

    def _factors(self) -> Iterator[tuple[Ints, Floats]]:
        network = self._angles.network
        for start in range(0, len(self._lines), _CHUNK):
            lines = self._lines[start : start + _CHUNK]
            across = transfers(network.n_buses, network.tail[lines], network.head[lines])
            moved = self._angles.flow_change(across)
            own = np.arange(len(lines)), lines
            around = 1 - moved[own]
            moved[own] = -around
            exists = np.abs(around) > _NO_FLOW
            if exists.any():
                yield lines[exists], moved[exists][:, self._watched] / around[exists, None]

    def worst(self, flow_mw: Floats) -> tuple[Floats, Ints, Floats]:
        """For each watched line: its flow after its worst outage, that outage, and its LODF."""
        each = np.arange(len(self._watched))
        worst, outage, factor = np.zeros(len(each)), np.zeros_like(each), np.zeros(len(each))
        for lines, lodf in self._kept or self._factors():
            after = flow_mw[self._watched] + lodf * flow_mw[lines, None]
            at = np.abs(after).argmax(axis=0)
            new = np.flatnonzero(np.abs(after[at, each]) > np.abs(worst))
            at = at[new]
            worst[new], outage[new], factor[new] = after[at, new], lines[at], lodf[at, new]
        return worst, outage, factor


class _Search:
    def __init__(self, problem: Problem, emergency_mw: Floats) -> None:
        self.problem, self.emergency_mw = problem, emergency_mw
        self.watched = np.flatnonzero(problem.network.closed & np.isfinite(emergency_mw))
        self.outages = _Outages(problem, self.watched)
        self.stated: dict[tuple[int, int, int], float] = {}
        """The LODF of each limit that is stated, by its line, its outage and the flow's sign."""
        self.limited: Ints = np.zeros(0, np.int64)
        """The lines that have been over their base limit. Shift factors state no others."""
        self.allows_excess = False

    def run(self) -> tuple[Floats, Floats]:
        """The outputs and each line's excess. It has the fallbacks of ``opf``, for its reasons."""
        self.problem.solve()  # without a feasible base case, say so as opf does
        for with_angles in (True, False):
            with suppress(UnsolvedError):
                return self._generate(with_angles, interior_point)
        return self._generate(False, simplex)

    def _generate(
        self, with_angles: bool, solver: Callable[[Program], Floats]
    ) -> tuple[Floats, Floats]:
        problem, watched = self.problem, self.watched
        self.allows_excess = False
        while True:
            try:
                solved, allowed_mw = self._solve(with_angles, solver)
            except UnsolvedError:
                if self.allows_excess:
                    raise
                self.allows_excess = True
                continue
            flow_mw = problem.flow(solved)
            worst_mw, outage, factor = self.outages.worst(flow_mw)
            excess_mw = np.abs(worst_mw) - self.emergency_mw[watched]
            rounding_mw = EXCESS * (1 + self.emergency_mw[watched])
            broken = np.flatnonzero(excess_mw > allowed_mw[watched] + rounding_mw / 10)
            before = len(self.stated) + len(self.limited)
            for at in broken.tolist():
                key = int(watched[at]), int(outage[at]), int(np.sign(worst_mw[at]))
                self.stated[key] = factor[at]
            self.limited = np.union1d(self.limited, problem.over(flow_mw, EXCESS / 100))
            if len(self.stated) + len(self.limited) > before:
                continue
            is_off = (excess_mw > allowed_mw[watched] + rounding_mw).any()
            if is_off or len(problem.over(flow_mw, EXCESS)):
                raise UnsolvedError("inaccurate flows")
            by_line = np.zeros(len(flow_mw))
            by_line[watched] = np.where(excess_mw > rounding_mw, excess_mw, 0.0)
            return solved, by_line

    def _solve(
        self, with_angles: bool, solver: Callable[[Program], Floats]
    ) -> tuple[Floats, Floats]:
        """The best outputs under the stated limits, and the excess that each line is allowed."""
        problem, base = self.problem, self.problem.base
        line, outage, sign = np.array(list(self.stated), np.int64).reshape(-1, 3).T
        soft, slot = np.unique(line if self.allows_excess else line[:0], return_inverse=True)
        if with_angles:
            lines = np.flatnonzero(problem.network.closed)
            sizes = len(lines), problem.angles.free.sum(), len(soft)
            output, flow, angle, excess, cost = problem.variables(*sizes)
            equal = problem.angle_rows(output, flow, angle)
        else:
            lines = np.unique(np.r_[line, outage, self.limited])
            output, flow, excess, cost = problem.variables(len(lines), len(soft))
            factors, idle = problem.shift_factors(lines)
            equal = [problem.island_rows(output), (flow - factors @ output, idle)]
        lodf = sparse.diags_array(np.array(list(self.stated.values()), float))
        after: Any = flow[lines.searchsorted(line)] + lodf @ flow[lines.searchsorted(outage)]
        after = sparse.diags_array(sign.astype(float)) @ after
        limit = problem.limit_mw[lines] / base
        below: list[Rows] = [
            (flow, limit),
            (-flow, limit),
            (after - excess[slot] if len(soft) else after, self.emergency_mw[line] / base),
            (-excess, np.zeros(len(soft))),
        ]
        program = problem.program(output, cost, equal, below)
        if len(soft):
            total = excess.T @ np.ones(len(soft))
            least = total @ solver(program._replace(curvature=0 * total, gradient=total))
            most = np.array([least * (1 + _LEEWAY) + _LEEWAY])
            program.below.append((sparse.csr_array(total[None]), most))
        x = solver(program)
        allowed_mw = np.zeros(problem.network.n_lines)
        allowed_mw[soft] = excess @ x * base
        return problem.outputs(x), allowed_mw

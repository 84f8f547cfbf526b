"""Bridge selection as an exact mixed-integer program, on HiGHS.

After Lan and Zocca, without their angle constraints across cross lines. The only big-M left is on
a bridge's flow, and the clusters' total surplus bounds that exactly.
"""

import time
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from simulator.arrays import Ints
from simulator.flow.links import NEGLIGIBLE_MW
from simulator.grid.network import spanning_forest
from simulator.partition.highs import solve
from simulator.partition.selection import TIE, Selection, TreeFlows, ranking

_SLACK = 1e-4
"""Room under a ceiling, so that the solver's tolerances cannot cut off a tree that meets it."""


def solve_milp(problem: TreeFlows, time_limit_s: float) -> Selection:
    """Least congestion, then fewest congested lines. Out of time, the best tree found so far.

    The solver's values hold only to its tolerances, so each tree is scored exactly. One that is
    worse than the solver thought is ruled out, and the search goes on.
    """
    program = _Program(problem, time.monotonic() + time_limit_s)
    trees = [_heaviest_tree(problem)]
    gap = 0.0
    for count_lines in (False, True):
        while True:
            scores = problem.scores(np.array(trees))
            congestion, congested = scores[ranking(scores)[0]]
            if congestion == 0 or (count_lines and not congested):
                break
            tree, bound = program.solve(congestion, count_lines, trees)
            trees += [] if tree is None else [tree]
            scores = problem.scores(np.array(trees))
            best = scores[ranking(scores)[0], int(count_lines)]
            proved = bound > best - 0.5 if count_lines else bound >= best * (1 - 20 * TIE)
            if not count_lines:
                gap = 0.0 if proved else float(1 - bound / best)
            if proved or tree is None:
                break
    found = np.array(trees)
    return problem.selection(found[ranking(problem.scores(found))[:1]], gap=gap)


def _heaviest_tree(problem: TreeFlows) -> Ints:
    """The spanning tree of the cross lines that carry most now: an answer to fall back on."""
    order = np.argsort(-np.abs(problem.region.flow_mw[problem.cross]), kind="stable")
    return np.sort(order[spanning_forest(problem.tail[order], problem.head[order])])


class _Program:
    """Variables: for each cross line ``on``, its flow and a commodity flow; then the objective's.

    The commodity, one unit from cluster 0 to each other, keeps the chosen lines connected.
    """

    def __init__(self, problem: TreeFlows, deadline: float) -> None:
        self.problem, self.deadline = problem, deadline
        self.unit_mw = np.maximum(problem.net_mw, 0).sum() or 1.0
        capacity = np.maximum(problem.region.capacity_mw, NEGLIGIBLE_MW)
        limited = np.isfinite(capacity)
        self.level = problem.region.level_mw[limited] / capacity[limited]
        self.base = (problem.base / capacity)[limited]
        response = np.where(np.abs(problem.response) < 1e-12, 0.0, problem.response)
        self.slope = (response * self.unit_mw / capacity).T[limited]

    def solve(
        self, congestion: float, count_lines: bool, known: list[Ints]
    ) -> tuple[Ints | None, float]:
        """The best tree that is not ``known`` and within ``congestion``, and a bound on all such.

        Loadings are in units of ``congestion``, which keeps them near 1.
        """
        problem, ceiling = self.problem, 1 + _SLACK
        c, k = len(problem.cross), problem.count
        base, slope = self.base / congestion, self.slope / congestion
        allowed: Any = 0.0
        if count_lines:  # only lines that some tree could congest need a binary
            allowed = self.level / congestion
            risky = np.abs(base) + np.sort(np.abs(slope), axis=1)[:, 1 - k :].sum(1) > allowed
            base, slope, allowed = base[risky], slope[risky], allowed[risky]
            extra = sparse.diags_array(ceiling - allowed)
        else:
            extra = sparse.csr_array(np.ones((len(base), 1)))
        eye, incidence = sparse.eye_array(c), sparse.csr_array(problem.incidence[1:])
        equal: list[tuple[list[Any], Any]] = [
            ([sparse.csr_array(np.ones((1, c))), None, None, None], [k - 1]),
            ([None, incidence, None, None], problem.net_mw[1:] / self.unit_mw),
            ([None, None, incidence, None], -np.ones(k - 1)),
        ]
        members = sparse.csr_array(np.array([np.isin(np.arange(c), tree) for tree in known], float))
        rows = [*equal, ([members, None, None, None], np.full(len(known), k - 2))]
        for sign in (1, -1):
            rows += [
                ([-eye, sign * eye, None, None], np.zeros(c)),
                ([(1 - k) * eye, None, sign * eye, None], np.zeros(c)),
                ([None, sparse.csr_array(sign * slope), None, -extra], allowed - sign * base),
            ]
        high = np.concatenate([bound for _, bound in rows])
        low = np.where(np.arange(len(high)) < sum(len(b) for _, b in equal), high, -np.inf)
        sizes = [c, c, c, extra.shape[1]]
        # HiGHS also stops at an absolute gap of 1e-6, which a large objective makes negligible.
        unit = 1 if count_lines else 1000
        result = solve(
            np.repeat([0, 0, 0, unit], sizes),
            constraints=LinearConstraint(sparse.block_array([row[0] for row in rows]), low, high),
            integrality=np.repeat([1, 0, 0, count_lines], sizes),
            bounds=Bounds(
                np.repeat([0, -1, 1 - k, 0], sizes),
                np.repeat([1, 1, k - 1, 1 if count_lines else ceiling], sizes),
            ),
            options={"time_limit": max(self.deadline - time.monotonic(), 0), "mip_rel_gap": 0},
        )
        if result.status == 2:  # no other tree is as good
            return None, np.inf
        tree = None if result.x is None else np.flatnonzero(result.x[:c] > 0.5)
        bound = max(result.get("mip_dual_bound") or 0.0, 0.0)
        return tree, bound if count_lines else bound / unit * congestion

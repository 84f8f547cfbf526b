"""Bridge selection as an exact mixed-integer program, on HiGHS.

After Lan and Zocca, without their angle constraints across cross lines. The only big-M left is on
a bridge's flow, and the clusters' total surplus bounds that exactly.
"""

import time

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from simulator.arrays import Floats, Ints
from simulator.cascade.capacity import MARGIN_MW
from simulator.partition.highs import solve
from simulator.partition.selection import CONGESTED, TIE, Selection, TreeFlows, ranking


def solve_milp(problem: TreeFlows, time_limit_s: float) -> Selection:
    """Least congestion, then fewest congested lines. Out of time, the best tree found so far."""
    deadline = time.monotonic() + time_limit_s
    trees = [_heaviest_tree(problem)]
    program = _Program(problem)
    tree, bound = program.solve(problem.scores(np.array(trees))[0, 0], False, deadline)
    trees += [] if tree is None else [tree]
    congestion = problem.scores(np.array(trees))[:, 0].min()
    if congestion > CONGESTED:
        tree, _ = program.solve(congestion, True, deadline)
        trees += [] if tree is None else [tree]
    found = np.array(trees)
    gap = max(1 - bound / congestion, 0.0) if congestion > 0 else 0.0
    return problem.selection(found[ranking(problem.scores(found))[:1]], gap=round(gap, 6))


def _heaviest_tree(problem: TreeFlows) -> Ints:
    """The spanning tree of the cross lines that carry most now: an answer to fall back on."""
    part, tree = np.arange(problem.count), []
    for index in np.argsort(-np.abs(problem.region.flow_mw[problem.cross]), kind="stable"):
        tail, head = part[problem.tail[index]], part[problem.head[index]]
        if tail != head:
            part[part == head] = tail
            tree.append(index)
    return np.sort(tree)


class _Program:
    """Variables: for each cross line ``on``, its flow and a commodity flow; then the objective's.

    The commodity, one unit from cluster 0 to each other, keeps the chosen lines connected.
    """

    def __init__(self, problem: TreeFlows) -> None:
        self.problem = problem
        surplus_mw = np.maximum(problem.net_mw, 0).sum()
        self.unit_mw = surplus_mw or 1.0
        capacity = np.maximum(problem.region.capacity_mw, MARGIN_MW)
        limited = np.isfinite(capacity)
        self.base = (problem.base / capacity)[limited]
        self.slope = (problem.response * self.unit_mw / capacity).T[limited]
        self.slope[np.abs(self.slope) < 1e-10] = 0.0

    def solve(
        self, ceiling: float, count_lines: bool, deadline: float
    ) -> tuple[Ints | None, float]:
        """Minimize congestion, or the congested lines, within ``ceiling``. A tree and a bound."""
        problem, ceiling = self.problem, ceiling * (1 + TIE)
        c, k = len(problem.cross), problem.count
        base, slope = self.base, self.slope
        if count_lines:  # only lines that some tree could congest need a binary
            reach = np.abs(base) + np.sort(np.abs(slope), axis=1)[:, 1 - k :].sum(1)
            base, slope = base[reach > CONGESTED], slope[reach > CONGESTED]
            extra, allowed = sparse.eye_array(len(base)) * (ceiling - CONGESTED), CONGESTED
        else:
            extra, allowed = sparse.csr_array(np.ones((len(base), 1))), 0.0
        e, eye = extra.shape[1], sparse.eye_array(c)
        incidence, loading = sparse.csr_array(problem.incidence[1:]), sparse.csr_array(slope)
        net = problem.net_mw[1:] / self.unit_mw
        rows: list[tuple[list[object], Floats | float, Floats | float]] = [
            ([sparse.csr_array(np.ones((1, c))), None, None, None], k - 1, k - 1),
            ([None, incidence, None, None], net, net),
            ([None, None, incidence, None], -1, -1),
        ]
        for sign in (1, -1):
            rows += [
                ([-eye, sign * eye, None, None], -np.inf, 0),
                ([(1 - k) * eye, None, sign * eye, None], -np.inf, 0),
                ([None, sign * loading, None, -extra], -np.inf, allowed - sign * base),
            ]
        heights = [next(b for b in blocks if b is not None).shape[0] for blocks, _, _ in rows]  # type: ignore[attr-defined]
        low, high = (
            np.concatenate(
                [np.broadcast_to(row[side], h) for row, h in zip(rows, heights, strict=True)]
            )  # type: ignore[arg-type]
            for side in (1, 2)
        )
        sizes = [c, c, c, e]
        result = solve(
            np.repeat([0, 0, 0, 1], sizes),
            constraints=LinearConstraint(sparse.block_array([row[0] for row in rows]), low, high),
            integrality=np.repeat([1, 0, 0, count_lines], sizes),
            bounds=Bounds(
                np.repeat([0, -1, 1 - k, 0], sizes),
                np.repeat([1, 1, k - 1, 1 if count_lines else ceiling + 1e-6], sizes),
            ),
            options={"time_limit": max(deadline - time.monotonic(), 0), "mip_rel_gap": 0},
        )
        tree = None if result.x is None else np.flatnonzero(result.x[:c] > 0.5)
        return tree, max(result.get("mip_dual_bound") or 0.0, 0.0)

"""A convex program with a separable quadratic cost, and two solvers for it."""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from simulator.arrays import Floats

Rows = tuple[Any, Floats]
"""A sparse matrix and its right-hand side."""

_MAX_TANGENTS = 60


class Program(NamedTuple):
    """Least ``curvature @ x**2 / 2 + gradient @ x`` such that ``A x = b`` and ``C x <= d``."""

    curvature: Floats
    gradient: Floats
    equal: list[Rows]
    below: list[Rows]
    """Rows with an infinite bound are left out."""


class UnsolvedError(Exception):
    def __init__(self, status: str, is_infeasible: bool = False) -> None:
        super().__init__(status)
        self.is_infeasible = is_infeasible


def interior_point(program: Program) -> Floats:
    """By Clarabel."""
    equal, below = _stacked(program.equal), _stacked(program.below)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-6
    settings.reduced_tol_feas = 1e-7
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.diags_array(program.curvature)),
        program.gradient,
        sparse.csc_matrix(sparse.vstack([equal[0], below[0]])),
        np.concatenate([equal[1], below[1]]),
        [clarabel.ZeroConeT(len(equal[1])), clarabel.NonnegativeConeT(len(below[1]))],
        settings,
    ).solve()
    if (status := str(solution.status)) not in ("Solved", "AlmostSolved"):
        raise UnsolvedError(status, "PrimalInfeasible" in status)
    return np.array(solution.x)


def simplex(program: Program) -> Floats:
    """By HiGHS, for linear programs: each square is a variable above more and more tangents."""
    from scipy.optimize import linprog

    n, curved = len(program.gradient), np.flatnonzero(program.curvature)
    curvature, variables = (
        program.curvature[curved],
        sparse.eye_array(n + len(curved), format="csr"),
    )
    equal, below = (
        (rows @ variables[:n], bound)
        for rows, bound in map(_stacked, (program.equal, program.below))
    )
    # The first tangents are either side of each term's own minimum, which bounds it below.
    tangents = [below]
    points = [-program.gradient[curved] / curvature + side for side in (-1, 1)]
    points.append(np.zeros(len(curved)))
    for _ in range(_MAX_TANGENTS):
        for at in points:
            rows = sparse.diags_array(curvature * at) @ variables[curved] - variables[n:]
            tangents.append((rows, curvature * at**2 / 2))
        result = linprog(
            np.r_[program.gradient, np.ones(len(curved))],
            *_stacked(tangents),
            *equal,
            bounds=(None, None),
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-9},
        )
        if not result.success:
            raise UnsolvedError(result.message, result.status == 2)
        points = [result.x[curved]]
        if (curvature * points[0] ** 2 / 2 - result.x[n:] < 1e-9 * max(1, abs(result.fun))).all():
            return result.x[:n]
    raise UnsolvedError("the tangents did not converge")


def _stacked(parts: list[Rows]) -> Rows:
    rows = sparse.vstack([rows for rows, _ in parts], format="csr")
    bound = np.concatenate([bound for _, bound in parts])
    return rows[np.isfinite(bound)], bound[np.isfinite(bound)]

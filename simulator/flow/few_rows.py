"""A convex program with a separable cost, bounds on every variable, and few dense rows.

A year's dispatch solves thousands of these. A general solver factors a matrix as large as the
variables and the rows together; here it is only as large as the rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dpotrs

from simulator.arrays import Floats
from simulator.flow.quadratic import Program, UnsolvedError, interior_point

_FIXED = 1e-11
_GAP, _RESIDUAL = 1e-13, 1e-10
_MAX_STEPS = 50


class Boxed(NamedTuple):
    """Least ``curvature @ x**2 / 2 + gradient @ x`` with ``low <= x <= high`` and
    ``least <= rows @ x <= most``. All are finite, and of the order of 1."""

    curvature: Floats
    gradient: Floats
    low: Floats
    high: Floats
    rows: Floats
    least: Floats
    most: Floats


def solve(p: Boxed) -> Floats | None:
    """Mehrotra's interior-point method. None if it does not converge, as without any solution."""
    free = p.high - p.low > _FIXED
    x, rows = p.low.copy(), p.rows[:, free]
    offset, ranged = p.rows[:, ~free] @ x[~free], p.most - p.least > _FIXED
    # A row with a range becomes an equation, ``rows @ x - slack = 0``, whose slack has the bounds.
    low, high = (
        np.concatenate([own[free], (ends - offset)[ranged]])
        for own, ends in ((p.low, p.least), (p.high, p.most))
    )
    none = np.zeros(ranged.sum())
    curvature, gradient = (np.concatenate([own[free], none]) for own in p[:2])
    matrix = np.hstack([rows, -np.eye(len(ranged))[:, ranged]])
    target = np.where(ranged, 0.0, p.least - offset)
    if not len(low):
        return x if np.abs(target).max(initial=0) < _RESIDUAL else None
    with np.errstate(all="ignore"):
        found = _follow_path(curvature, gradient, low, high, matrix, target)
    if found is None:
        return None
    x[free] = found[: rows.shape[1]]
    return x


def _follow_path(
    curvature: Floats, gradient: Floats, low: Floats, high: Floats, matrix: Floats, target: Floats
) -> Floats | None:
    """With ``gap = (x - low, high - x)`` and a ``price`` for each, Newton's steps on

    curvature * x + gradient = matrix.T @ y + price[0] - price[1]
    matrix @ x = target
    gap * price = mu, which falls to 0
    """
    gap, price = np.array([(high - low) / 2] * 2), np.ones((2, len(low)))
    y, sides = np.zeros(len(target)), np.array([[1.0], [-1.0]])
    for _ in range(_MAX_STEPS):
        x, product = low + gap[0], gap * price
        unmet, mu = target - matrix @ x, product.mean()
        slope = y @ matrix - curvature * x - gradient
        if mu < _GAP and np.abs(unmet).max() < _RESIDUAL:
            break
        if not mu < 1e8:
            return None
        stiffness = price / gap
        give = 1 / (curvature + stiffness[0] + stiffness[1])
        normal = (matrix * give) @ matrix.T
        normal.flat[:: len(y) + 1] *= 1 + 1e-14
        normal.flat[:: len(y) + 1] += 1e-30
        factor, failed = dpotrf(normal, overwrite_a=True, clean=False)
        if failed:
            return None
        aim = np.zeros(gap.shape)
        for is_final in (False, True):
            pull = slope + aim[0] - aim[1]
            dy = dpotrs(factor, unmet - matrix @ (give * pull))[0]
            d_gap = sides * (give * (pull + dy @ matrix))
            d_price = aim - price - stiffness * d_gap
            fall = -min((d_gap / gap).min(), (d_price / price).min())
            length = min(1.0, 0.995 / fall) if fall > 0 else 1.0
            if not is_final:
                reached = ((gap + length * d_gap) * (price + length * d_price)).mean()
                aim = (max(mu * (reached / mu) ** 3, _GAP / 10) - d_gap * d_price) / gap
        gap, price, y = gap + length * d_gap, price + length * d_price, y + length * dy
    else:
        return None
    return np.where(gap[0] < gap[1], low + gap[0], high - gap[1])


def solve_surely(p: Boxed) -> Floats | None:
    """The same, and then by Clarabel: for a program with next to no room."""
    if (x := solve(p)) is not None:
        return x
    rows, each = sparse.csr_array(p.rows), sparse.eye_array(len(p.low), format="csr")
    equal, fixed = p.most - p.least <= _FIXED, p.high - p.low <= _FIXED
    program = Program(
        p.curvature,
        p.gradient,
        [(rows[equal], p.least[equal]), (each[fixed], p.low[fixed])],
        [
            (rows[~equal], p.most[~equal]),
            (-rows[~equal], -p.least[~equal]),
            (each[~fixed], p.high[~fixed]),
            (-each[~fixed], -p.low[~fixed]),
        ],
    )
    try:
        return np.clip(interior_point(program), p.low, p.high)
    except UnsolvedError:
        return None

"""Least-cost DC dispatch, as a quadratic program for Clarabel."""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse

from simulator.arrays import Bools, Floats, Ints
from simulator.errors import InputError
from simulator.flow.direct import free_buses
from simulator.grid.model import Grid
from simulator.grid.network import Network

_PIECEWISE, _POLYNOMIAL = 1, 2


@dataclass
class _Costs:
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
    """Each generator's output, and the cost in $/h, within generator limits and ``limit_mw``.

    Variables, in per unit: outputs, flows, angles, and a cost for each piecewise generator.
    Flows are variables of their own, which keeps tiny reactances out of the balance rows.
    """
    units, lines = np.flatnonzero(running), np.flatnonzero(network.closed)
    costs = _read_costs(grid, units)
    base, n, g, m = grid.base_mva, network.n_buses, len(units), len(lines)
    low, high = grid.generators.min_mw[units], grid.generators.max_mw[units]
    pieces, piece = np.unique(costs.segment_of, return_inverse=True)
    free = free_buses(network.islands()[1])
    at = grid.node[grid.generators.bus[units]]
    sizes = np.cumsum([0, g, m, free.sum(), len(pieces)])
    output, flow, angle, cost = (
        sparse.eye_array(sizes[-1], format="csr")[sizes[i] : sizes[i + 1]] for i in range(4)
    )
    buses = sparse.eye_array(n, format="csr")
    incidence = buses[network.tail[lines]] - buses[network.head[lines]]
    used = np.union1d(at, np.r_[network.tail[lines], network.head[lines]])
    fixed = low == high
    limit = limit_mw[lines] / base
    scale = max(float(np.abs(np.r_[costs.polynomial[:, 1], costs.slope]).max(initial=0)), 1) * base
    equal = [
        ((buses[at].T @ output - incidence.T @ flow).tocsr()[used], load_mw[used] / base),
        (
            incidence[:, free] @ angle
            - sparse.diags_array(base / network.susceptance_mw[lines]) @ flow,
            network.shift_rad[lines],
        ),
        (output[fixed], low[fixed] / base),
    ]
    below = [
        (output[~fixed], high[~fixed] / base),
        (-output[~fixed], -low[~fixed] / base),
        (flow, limit),
        (-flow, limit),
        (
            sparse.diags_array(costs.slope * base / scale) @ output[costs.segment_of] - cost[piece],
            -costs.intercept / scale,
        ),
    ]
    below = [(rows[np.isfinite(bound)], bound[np.isfinite(bound)]) for rows, bound in below]
    rest = np.zeros(sizes[-1] - g)
    hessian = sparse.diags_array(np.r_[2 * costs.polynomial[:, 0] * base**2 / scale, rest])
    gradient = np.r_[costs.polynomial[:, 1] * base / scale, rest]
    gradient[sizes[3] :] = 1.0

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-6
    settings.reduced_tol_feas = 1e-7
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(hessian),
        gradient,
        sparse.csc_matrix(sparse.vstack([rows for rows, _ in equal + below])),
        np.concatenate([bound for _, bound in equal + below]),
        [
            clarabel.ZeroConeT(sum(len(bound) for _, bound in equal)),
            clarabel.NonnegativeConeT(sum(len(bound) for _, bound in below)),
        ],
        settings,
    ).solve()
    if str(solution.status) not in ("Solved", "AlmostSolved"):
        raise InputError(_why_not(grid, str(solution.status), load_mw.sum(), low, high))

    solved = np.clip(np.array(solution.x[:g]) * base, low, high)
    for bound in (low, high):  # an interior point stops just short of its bounds
        solved = np.where(np.abs(solved - bound) < 1e-7, bound, solved)
    output_mw = np.zeros(len(running))
    output_mw[units] = solved
    return output_mw, costs.total(solved)


def _why_not(grid: Grid, status: str, load_mw: float, low: Floats, high: Floats) -> str:
    if load_mw > high.sum():
        cause = f"demand is {load_mw:.6g} MW and the generators can make {high.sum():.6g} MW"
        remedy = "raise their maximum outputs"
    elif load_mw < low.sum():
        cause = f"demand is {load_mw:.6g} MW and the generators must make {low.sum():.6g} MW"
        remedy = "lower their minimum outputs"
    elif "PrimalInfeasible" in status:
        cause = "no outputs within the generators' limits keep every line within its rating"
        remedy = "raise the ratings"
    else:
        return (
            f"the least-cost dispatch of {grid.name} was not found (solver status {status}); "
            "check its costs and limits, or use dispatch: file"
        )
    return f"the dispatch of {grid.name} is infeasible: {cause}; {remedy}, or use dispatch: file"


def _read_costs(grid: Grid, units: Ints) -> _Costs:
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
    return _Costs(polynomial, owner.astype(np.int64), slope, intercept)

"""The manual's dispatch of a condition, on dense angles with general solvers."""

import clarabel
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_matrix


def shared_out(output, high, load):
    """In one island: in proportion to the outputs up to each maximum, and then by size."""
    output = np.clip(output, 0, high)
    if output.sum() >= load:
        return output * load / output.sum()
    for weight in (output, np.where(output > 0, 0, high)):
        low, top = 0.0, 1e9
        for _ in range(200):
            level = (low + top) / 2
            too_much = np.minimum(output + level * weight, high).sum() > load
            low, top = (low, level) if too_much else (level, top)
        output = np.minimum(output + low * weight, high)
    return output


def dispatch(grid, closed, load, high, start, limit, cost=None):
    """Each unit's output and each bus's cut. ``cost`` has rows of (quadratic, linear)."""
    n, lines, at = len(load), grid.lines, grid.generators.bus
    incidence = np.eye(n)[lines.from_bus[closed]] - np.eye(n)[lines.to_bus[closed]]
    b = 100 / lines.reactance_pu[closed]
    laplacian = incidence.T @ (b[:, None] * incidence)
    shifted = b * np.deg2rad(lines.shift_deg[closed])
    ptdf = b[:, None] * incidence @ np.linalg.pinv(laplacian, rcond=1e-11)
    joined = np.linalg.matrix_power(np.abs(incidence.T @ incidence) + np.eye(n), n) > 0
    islands = np.unique(joined, axis=0) * 1.0
    start = start.copy()
    for island in islands.astype(bool):
        if (own := island[at]).any() and high[own].any():
            start[own] = shared_out(start[own], high[own], load[island].sum())
    inject, g = np.c_[np.eye(n)[at].T, np.eye(n)], len(at)
    idle = ptdf @ (incidence.T @ shifted - load) - shifted
    rows = np.r_[islands @ inject, ptdf @ inject]
    least, most = (np.r_[islands @ load, sign * limit[closed] - idle] for sign in (-1, 1))
    top, cuts = np.r_[high, load], np.r_[np.zeros(g), np.ones(n)]
    x = linprog(cuts, np.r_[rows, -rows], np.r_[most, -least], bounds=np.c_[0 * top, top]).x

    def best(x, square, linear, low, top, constraints):
        limits = [(np.eye(len(x)), low, top), *constraints]
        a = np.vstack([sign * rows for rows, _, _ in limits for sign in (1, -1)])
        b = (
            np.concatenate([np.r_[hi, -np.broadcast_to(lo, np.shape(hi))] for _, lo, hi in limits])
            + 1e-7
        )
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel = False, 1e-12, 1e-12
        given = csc_matrix(np.diag(2 * square)), linear, csc_matrix(a), b
        return np.array(
            clarabel.DefaultSolver(*given, [clarabel.NonnegativeConeT(len(b))], settings).solve().x
        )

    network = rows, least, most
    if (total := cuts @ x) > 1e-7:
        even = np.r_[np.zeros(g), 1 / np.maximum(load, 1e-9)]
        x = best(x, even, 0 * even, 0 * top, top, [network, (cuts[None], 0, np.array([total]))])
    square, linear = (
        (1 / np.maximum(high, 1e-9), -2 * start / np.maximum(high, 1e-9))
        if cost is None
        else cost.T
    )
    pinned = np.r_[np.zeros(g), x[g:]], np.r_[high, x[g:]]
    if high.any():
        x = best(x, np.r_[square, np.zeros(n)], np.r_[linear, np.zeros(n)], *pinned, [network])
    return x[:g], x[g:]

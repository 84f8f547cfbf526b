"""Where to draw each bus: its coordinates, or a layout that keeps distances in hops."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from simulator.arrays import Floats, Ints
from simulator.grid.model import Grid
from simulator.jit import kernel

_PIVOTS, _SWEEPS = 120, 24


@lru_cache(maxsize=2)
def bus_positions(grid: Grid) -> Floats:
    """Shape (buses, 2), within the unit square, at true proportions."""
    n, lines = grid.n_buses, grid.lines
    ends = np.r_[lines.from_bus, lines.to_bus], np.r_[lines.to_bus, lines.from_bus]
    graph = csr_array((np.ones(len(ends[0])), ends), shape=(n, n))
    xy = _given(grid, graph) if has_coordinates(grid) else _laid_out(graph)
    xy = xy - xy.min(axis=0)
    return xy / (xy.max() or 1.0)


def has_coordinates(grid: Grid) -> bool:
    xy = grid.buses.xy
    return xy is not None and np.isfinite(xy).all(axis=1).mean() >= 0.5


def _given(grid: Grid, graph: csr_array) -> Floats:
    """A bus without coordinates is drawn at the nearest one that has them."""
    xy = np.array(grid.buses.xy)
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    nearest = dijkstra(
        graph, indices=known, unweighted=True, return_predecessors=True, min_only=True
    )[2]
    xy = xy[np.where(nearest >= 0, nearest, known[0])]
    is_geographic = (np.abs(xy) <= (180, 85)).all() and np.ptp(xy[:, 1]) < np.abs(xy[:, 1]).min()
    return xy * (np.cos(np.deg2rad(xy[:, 1].mean())) if is_geographic else 1, 1)


def _laid_out(graph: csr_array) -> Floats:
    """Pivot MDS (Brandes and Pich), then sparse stress descent (Zheng, Pawar and Goodman)."""
    n = graph.shape[0]
    if n < 3:
        return np.column_stack([np.arange(n, dtype=float), np.zeros(n)])
    pivots, rows, nearest = [0], [], np.full(n, np.inf)
    for _ in range(min(n, _PIVOTS, max(20, 3_000_000 // n))):
        rows.append(dijkstra(graph, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, rows[-1])
        pivots.append(int(np.argmax(nearest)))
    hops = np.array(rows)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2  # islands lie side by side
    squared = hops**2
    centered = squared - squared.mean(0) - squared.mean(1, keepdims=True) + squared.mean()
    axes = np.linalg.eigh(centered @ centered.T)[1][:, :-3:-1]
    xy = centered.T @ (axes * np.where(axes[0] < 0, -1, 1))
    rng = np.random.default_rng(0)
    xy = xy * hops.max() / (np.ptp(xy) or 1.0) + rng.normal(0, 0.2, xy.shape)

    near = graph.tocoo()
    further = (graph @ graph).tocoo()
    pivot, bus = np.repeat(pivots[:-1], n), np.tile(np.arange(n), len(hops))
    far = hops.ravel() > 1
    # A pivot stands for the buses around it, and is itself moved only by its own terms.
    pull = np.minimum(n / len(hops), hops.ravel()[far] ** 2 / 4 + 1)
    mover = np.r_[near.row, further.row, bus[far]].astype(np.int64)
    other = np.r_[near.col, further.col, pivot[far]].astype(np.int64)
    length = np.r_[np.ones(near.nnz), np.full(further.nnz, 1.8), hops.ravel()[far]]
    weight = np.r_[np.full(near.nnz, 3.0), np.ones(further.nnz), pull] / length**2
    order = rng.permutation(len(mover))
    _descend(xy, mover[order], other[order], length[order], weight[order])
    xy -= xy.mean(axis=0)
    return xy @ np.linalg.eigh(xy.T @ xy)[1][:, ::-1]  # the long side across the page


@kernel
def _descend(xy: Floats, mover: Ints, other: Ints, length: Floats, weight: Floats) -> None:
    for sweep in range(_SWEEPS):
        rate = 4.0 * 0.75**sweep
        for term in range(len(mover)):
            i, j = mover[term], other[term]
            dx, dy = xy[i, 0] - xy[j, 0], xy[i, 1] - xy[j, 1]
            apart = np.sqrt(dx * dx + dy * dy)
            if apart > 0:
                step = min(rate * weight[term], 1.0) * (length[term] - apart) / apart / 2
                xy[i, 0] += step * dx
                xy[i, 1] += step * dy

"""The exact distribution of a cascade's loss on a tiny grid, by following every random branch.

It shares no code with the simulator. Supply is at bus 0 alone, and all reactances are equal.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

Lines = frozenset[int]


@dataclass(frozen=True)
class Tiny:
    ends: tuple[tuple[int, int], ...]
    ratings: tuple[float, ...]
    loads: tuple[float, ...]
    hidden: float = 0.0
    relay: tuple[float, float] | None = None
    """The loadings between which a line's chance of tripping rises from 0 to 1."""


@cache
def solve(
    ends: tuple[tuple[int, int], ...], loads: tuple[float, ...], out: Lines
) -> tuple[float, np.ndarray]:
    """The MW lost, and each line's absolute flow."""
    incidence = np.zeros((len(ends), len(loads)))
    for line, (a, b) in enumerate(ends):
        incidence[line, [a, b]] = (0, 0) if line in out else (1, -1)
    laplacian = incidence.T @ incidence
    reached = np.linalg.matrix_power(np.abs(laplacian) + np.eye(len(loads)), len(loads))[0] > 0
    served = np.array(loads) * reached
    angle = np.linalg.pinv(laplacian) @ (np.eye(len(loads))[0] * served.sum() - served)
    return sum(loads) - served.sum(), np.abs(incidence @ angle)


def losses(
    grid: Tiny, outage: Lines, switched: Lines = frozenset()
) -> Iterator[tuple[float, float]]:
    """Each way in which it can end: its probability, and the MW lost."""
    return _follow(
        grid, outage | switched, outage - switched, np.zeros(len(grid.ends)), frozenset()
    )


def _follow(
    grid: Tiny, out: Lines, failed: Lines, survived: np.ndarray, sound: Lines
) -> Iterator[tuple[float, float]]:
    """``survived`` is the chance of tripping that each line has outlasted, and the ``sound`` lines
    are known to have no hidden failure."""
    lost, flow = solve(grid.ends, grid.loads, out)
    loading = flow / grid.ratings
    lower, upper = grid.relay or (1.0, 1.0)
    due = (
        ((loading - lower) / (upper - lower)).clip(0, 1)
        if grid.relay
        else 1.0 * (loading > 1 + 1e-6)
    )
    chance = np.maximum(due - survived, 0) / np.maximum(1 - survived, 1e-300)
    buses = {bus for line in failed for bus in grid.ends[line]}
    exposed = {i for i, ends in enumerate(grid.ends) if buses & set(ends)} - out - sound
    chance[list(exposed)] = 1 - (1 - chance[list(exposed)]) * (1 - grid.hidden)
    doubtful = np.flatnonzero((chance > 0) & (chance < 1))
    for trips in map(np.array, product((False, True), repeat=len(doubtful))):
        p = float(np.where(trips, chance[doubtful], 1 - chance[doubtful]).prod())
        now = frozenset([*np.flatnonzero(chance >= 1), *doubtful[trips.astype(bool)]])
        if not now:
            yield p, lost
            continue
        for q, mw in _follow(grid, out | now, now, np.maximum(due, survived), sound | exposed):
            yield p * q, mw

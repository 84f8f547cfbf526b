"""Star-mesh (Kron) elimination on edge weights, and the two sweeps that solve with it.

Eliminating bus k joins each pair of its remaining neighbours by ``w[k,i] * w[k,j] / d[k]``, where
the pivot ``d[k]`` is the sum of the weights that k still has. Nothing is subtracted, so an edge
that no longer exists is exactly 0 and a bus with no weight left is the last of its island.

``s`` is a workspace with the arrays of a Pattern and of :func:`factor_arrays`.
"""

from typing import Any

import numpy as np

from simulator.arrays import Array, Ints
from simulator.flow.pattern import Pattern
from simulator.jit import kernel

CANCELLATION = 1e-4
"""A pivot below this share of its weights' absolute sum has lost too many digits."""


def factor_arrays(pattern: Pattern) -> tuple[dict[str, Array], dict[str, Array]]:
    """The factor's state with every column still to do, and its scratch space."""
    n, n_blocks = len(pattern.bus), len(pattern.anchor)
    state: dict[str, Array] = {
        "entry": np.zeros(len(pattern.row)),
        "inverse_pivot": np.zeros(n),
        "parent": np.arange(n, dtype=np.uint32),
        "pivoting": np.zeros(n_blocks, np.bool_),
    }
    scratch: dict[str, Array] = {
        "dirty": np.ones(2 * n, np.bool_),
        "work": np.zeros(2 * n),
        "angle": np.zeros(2 * n),
        "new_root": np.zeros(n + 1, np.uint32),
    }
    return state, scratch


@kernel
def refactor(s: Any, block: int) -> int:
    """Redo a block's dirty columns, and those that they reach. Lists their roots in ``new_root``.

    If negative reactances cancel a pivot, the block is marked ``pivoting`` and eliminated on
    absolute weights from then on. That still gives its islands and what it passes to its anchor;
    its angles need a pivoting solve.
    """
    while True:
        n_roots = _eliminate(s, block)
        if n_roots >= 0:
            return n_roots
        s.pivoting[block] = True
        for i in range(s.block_start[block], s.block_start[block + 1]):
            s.dirty[s.block_column[i]] = True


@kernel
def _eliminate(s: Any, block: int) -> int:
    start, row, entry, inverse_pivot = s.start, s.row, s.entry, s.inverse_pivot
    update_start, update_entry, update_column = s.update_start, s.update_entry, s.update_column
    line_start, other, weight = s.line_start, s.other, s.weight
    dirty, work, parent, new_root = s.dirty, s.work, s.parent, s.new_root
    block_column, absolute = s.block_column, s.pivoting[block]
    n, one = np.uint64(len(parent)), np.uint64(1)
    n_roots = np.uint64(0)
    for i in range(np.uint64(s.block_start[block]), np.uint64(s.block_start[block + 1])):
        j = np.uint64(block_column[i])
        if not dirty[j]:
            continue
        dirty[j] = False
        for slot in range(np.uint64(line_start[j]), np.uint64(line_start[j + one])):
            work[other[slot]] += abs(weight[slot]) if absolute else weight[slot]
        for u in range(np.uint64(update_start[j]), np.uint64(update_start[j + one])):
            first, k = np.uint64(update_entry[u]), np.uint64(update_column[u])
            if entry[first] != 0.0:
                share = entry[first] * inverse_pivot[k]
                for e in range(first + one, np.uint64(start[k + one])):
                    work[row[e]] += share * entry[e]
        pivot = mass = 0.0
        nearest = j
        e = np.uint64(start[j + one])
        while e > start[j]:
            e -= one
            r = np.uint64(row[e])
            w = work[r]
            work[r] = 0.0
            dirty[r] |= (w != 0.0) | (entry[e] != 0.0)
            entry[e] = w
            pivot += w
            mass += abs(w)
            nearest = r if w != 0.0 else nearest
        if abs(pivot) < CANCELLATION * mass:
            return -1
        inverse_pivot[j] = 1.0 / pivot if mass > 0.0 else 0.0
        parent[j] = nearest - n if nearest >= n else nearest
        new_root[n_roots] = j
        n_roots += np.uint64(mass == 0.0)
    return np.int64(n_roots)  # type: ignore[return-value]


@kernel
def forward(s: Any, columns: Ints) -> None:
    """Pass each column's ``injection`` on to its neighbours, within blocks, in ascending order."""
    start, row, entry, inverse_pivot = s.start, s.row, s.entry, s.inverse_pivot
    work, angle, injection = s.work, s.angle, s.injection
    one = np.uint64(1)
    for column in columns:
        k = np.uint64(column)
        own = (work[k] + injection[k]) * inverse_pivot[k]
        work[k] = 0.0
        angle[k] = own
        for e in range(np.uint64(start[k]), np.uint64(start[k + one])):
            work[row[e]] += entry[e] * own


@kernel
def backward(s: Any, columns: Ints) -> int:
    """Finish the angles and set the flows. Lists the slots above their ``level`` in ``hot``."""
    start, row, entry, inverse_pivot = s.start, s.row, s.entry, s.inverse_pivot
    line_start, other, weight, shift = s.line_start, s.other, s.weight, s.shift
    angle, flow, level, hot = s.angle, s.flow, s.level, s.hot
    one = np.uint64(1)
    n_hot, i = np.uint64(0), np.uint64(len(columns))
    while i > 0:
        i -= one
        k = np.uint64(columns[i])
        pull = 0.0
        for e in range(np.uint64(start[k]), np.uint64(start[k + one])):
            pull += entry[e] * angle[row[e]]
        own = angle[k] + pull * inverse_pivot[k]
        angle[k] = own
        for slot in range(np.uint64(line_start[k]), np.uint64(line_start[k + one])):
            mw = weight[slot] * (own - angle[other[slot]] - shift[slot])
            flow[slot] = mw
            hot[n_hot] = slot
            n_hot += np.uint64(abs(mw) > level[slot])
    return np.int64(n_hot)  # type: ignore[return-value]

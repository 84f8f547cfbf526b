"""Star-mesh (Kron) elimination on edge weights.

Eliminating bus k joins each pair of its remaining neighbours by ``w[k,i] * w[k,j] / d[k]``, where
the pivot ``d[k]`` is the sum of the weights that k still has. Nothing is subtracted, so an edge
that no longer exists is exactly 0 and a bus with no weight left is the last of its island.

Indices are unsigned throughout, which spares numba's check for negative ones.
"""

import numpy as np
from numpy import uint64

from simulator.arrays import Array
from simulator.elimination.factor import Elimination
from simulator.elimination.updates import LANES
from simulator.elimination.vector_kernels import sum_lanes
from simulator.jit import kernel

CANCELLATION = 1e-4
"""A pivot below this share of its weights' absolute sum has lost too many digits."""

ONE, TWO, THREE = uint64(1), uint64(2), uint64(3)


@kernel
def refactor(s: Elimination, blocks: Array) -> int:
    """Redo the blocks' dirty columns and those above them. Lists their roots in ``new_root``.

    If negative reactances cancel a pivot, the block is marked ``pivoting`` and eliminated on
    absolute weights from then on. That still gives its islands and what it passes to its anchor;
    its angles need a pivoting solve.

    Needs: every column whose own lines have changed is ``dirty``, and lies in one of ``blocks``.
    """
    start, row, entry, share, inverse_pivot = s.start, s.row, s.entry, s.share, s.inverse_pivot
    term_start, term, panel_start, sums = s.term_start, s.term, s.panel_start, s.sums
    block_start, block_column = s.block_start, s.block_column
    dirty, parent, new_root = s.dirty, s.parent, s.new_root
    n, n_roots = uint64(len(parent)), 0
    for block in blocks:
        i, last, roots_before = uint64(block_start[block]), block_start[block + 1], n_roots
        while i < last:
            j = uint64(block_column[i])
            i += ONE
            if not dirty[j]:
                continue
            t, stop = THREE * term_start[j], THREE * term_start[j + ONE]
            while t < stop:
                sums[term[t]] += share[term[t + ONE]] * entry[term[t + TWO]]
                t += THREE
            if panel_start[j] < panel_start[j + ONE]:
                _add_panels(s, j)
            first, size = uint64(start[j]), uint64(start[j + ONE]) - uint64(start[j])
            pivot = mass = 0.0
            nearest, place = j, size
            while place:
                place -= ONE
                w, r = sums[place], uint64(row[first + place])
                pivot += w
                mass += abs(w)
                nearest = r if abs(w) > 0.0 else nearest
            inverse = 1.0 / pivot if pivot != 0.0 else 0.0
            for e in range(size):
                entry[first + e], share[first + e] = sums[e], sums[e] * inverse
                sums[e] = 0.0
            if abs(pivot) < CANCELLATION * mass:
                _make_absolute(s, block)
                i, n_roots = uint64(block_start[block]), roots_before
                continue
            inverse_pivot[j] = inverse
            # What j adds to others reaches them all through its parent, the old or the new.
            dirty[nearest] = True
            dirty[parent[j] if s.block[parent[j]] == block else j] = True
            dirty[j] = False
            parent[j] = nearest - n if nearest >= n else nearest
            if mass == 0.0:
                new_root[n_roots] = j
                n_roots += 1
    return n_roots


@kernel
def _add_panels(s: Elimination, j: uint64) -> None:
    """Add column j's long updates to ``sums``. Needs: the columns below j are up to date."""
    entry, share, source, place, sums = s.entry, s.share, s.source, s.place, s.sums
    firsts, factors, panel_sums = s.panel_firsts, s.panel_factors, s.panel_sums
    for panel in range(uint64(s.panel_start[j]), uint64(s.panel_start[j + ONE])):
        count = uint64(0)
        for i in range(uint64(s.source_start[panel]), uint64(s.source_start[panel + ONE])):
            firsts[count], factors[count] = source[i] + 1, share[source[i]]
            count += uint64(share[source[i]] != 0.0)
        if count:
            first = uint64(s.place_start[panel])
            size = s.place_start[panel + ONE] - first
            for offset in range(0, np.int64(size), LANES):
                sum_lanes(entry, firsts, factors, np.int64(count), offset, panel_sums)
            for i in range(size):
                sums[place[first + i]] += panel_sums[i]


@kernel
def _make_absolute(s: Elimination, block: int) -> None:
    """Needs: the caller then eliminates the block again, from its first column."""
    s.pivoting[block] = True
    weight = s.entry[len(s.row) :]
    for k in s.block_column[s.block_start[block] : s.block_start[block + 1]]:
        s.dirty[k] = True
        for slot in range(s.line_start[k], s.line_start[k + 1]):
            weight[slot] = abs(weight[slot])

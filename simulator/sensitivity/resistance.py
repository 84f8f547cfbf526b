"""Effective resistances from the sparse factor, by selected inversion: no dense inverse."""

from collections import namedtuple
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from simulator.arrays import Array, Floats, Ints
from simulator.elimination.elimination_kernels import refactor
from simulator.elimination.factor import Elimination, Factor, FactorScratch
from simulator.elimination.pattern import Pattern, analyse
from simulator.flow.direct import Angles, transfers
from simulator.grid.network import Network
from simulator.grid.topology import find_blocks
from simulator.jit import kernel
from simulator.sensitivity.distribution import chunks

_Packed = namedtuple("_Packed", [field.name for field in fields(Elimination)])  # type: ignore[misc]
"""An Elimination in a form that numba takes."""


class Resistance:
    """Resistances are in radians a MW: times the base MVA, they are per unit."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._pattern = pattern = analyse(network)
        weight = network.susceptance_mw[pattern.line]
        factor, self._across, self._to_anchor = selected_inverse(pattern, weight)
        for block in np.flatnonzero(factor.pivoting).tolist():
            self._redo_with_pivoting(pattern, block)

    def _redo_with_pivoting(self, pattern: Pattern, block: int) -> None:
        slots = np.flatnonzero(pattern.block[pattern.owner] == block)
        columns = np.flatnonzero(pattern.block == block)
        anchor = np.full(len(columns), pattern.bus[pattern.anchor[block]])
        lines = pattern.line[slots]
        self._across[slots] = self.between(self.network.tail[lines], self.network.head[lines])
        self._to_anchor[columns] = self.between(pattern.bus[columns], anchor)

    @cached_property
    def _angles(self) -> Angles:
        """Grounded at the factor's own roots."""
        pattern = self._pattern
        return Angles(self.network, (pattern.block != len(pattern.anchor) - 1)[pattern.column])

    @cached_property
    def _island(self) -> Ints:
        return self.network.islands()[1]

    def share(self) -> Floats:
        """``b * R`` for each line: the part of a transfer between its ends that it carries itself.

        It is exactly 1 on a bridge, which the graph tells, and 0 on an open line.
        """
        share, line = np.zeros(self.network.n_lines), self._pattern.line
        share[line] = self.network.susceptance_mw[line] * self._across
        share[find_blocks(self.network).bridges] = 1.0
        return share

    def between(self, first: Ints, second: Ints) -> Floats:
        """For pairs of buses; infinite across islands."""
        out = np.empty(len(first))
        for part in chunks(len(first)):
            pairs = transfers(self.network.n_buses, first[part], second[part])
            out[part] = (self._angles(pairs) * pairs).sum(axis=1)
        return np.where(self._joined(first, second), out, np.inf)

    def _joined(self, first: Ints, second: Ints) -> Array:
        return (self._island[first] == self._island[second]) & (self._island[first] >= 0)

    @cached_property
    def _to_root(self) -> Floats:
        """The grounded inverse's diagonal. Resistances add up through cut vertices."""
        pattern, total = self._pattern, self._to_anchor.copy()
        for block in range(len(pattern.anchor) - 2, -1, -1):
            columns = pattern.block_column[
                pattern.block_start[block] : pattern.block_start[block + 1]
            ]
            total[columns] += total[pattern.anchor[block]]
        return total[pattern.column]

    def from_buses(self, buses: Ints) -> Floats:
        """A row of resistance distances to every bus, for each of these."""
        everywhere = np.arange(self.network.n_buses)
        inverse = self._angles((buses[:, None] == everywhere).astype(float))
        distance = self._to_root[buses, None] + self._to_root - 2 * inverse
        distance[np.arange(len(buses)), buses] = 0.0
        return np.where(self._joined(buses[:, None], everywhere), distance, np.inf)

    def total(self) -> float:
        """The sum over all pairs of buses that share an island: ``n tr(Z) - 1'Z1`` in each."""
        live = self.network.live
        sizes = np.bincount(self._island[live])[self._island[live]]
        return float(sizes @ self._to_root[live] - self._angles(live.astype(float)).sum())


def selected_inverse(pattern: Pattern, weight: Floats) -> tuple[Factor, Floats, Floats]:
    """The factor for these weights by slot, and the resistances of :func:`_invert_selected`."""
    factor = Factor.unfactored(pattern, weight)
    packed: Any = _Packed(**vars(pattern), **vars(factor), **vars(FactorScratch.all_dirty(pattern)))
    return factor, *_invert_selected(packed)


@kernel
def _invert_selected(s: Elimination) -> tuple[Floats, Floats]:
    """Takahashi's recurrence for the inverse Z on the factor's pattern, each anchor grounded.

    Returns the resistance across each slot's line, and from each column to its anchor.
    """
    refactor(s, np.arange(len(s.pivoting)))
    start, row, share, n = s.start, s.row, s.share, len(s.parent)
    by_row = np.zeros(2 * n)
    inverse, diagonal, across = np.zeros(len(row)), np.zeros(2 * n), np.zeros(len(s.other))
    for k in range(n - 1, -1, -1):
        for a in range(start[k], start[k + 1]):
            i = row[a]
            if i >= n:
                break
            inverse[a] += share[a] * diagonal[i]
            found = np.int64(start[i])
            for b in range(a + 1, start[k + 1]):  # the rest of column k is a part of column i
                if row[b] >= n:
                    break
                while row[found] != row[b]:
                    found += 1
                inverse[a] += share[b] * inverse[found]
                inverse[b] += share[a] * inverse[found]
        diagonal[k] = s.inverse_pivot[k]
        for a in range(start[k], start[k + 1]):
            diagonal[k] += share[a] * inverse[a]
            by_row[row[a]] = inverse[a]
        for slot in range(s.line_start[k], s.line_start[k + 1]):
            across[slot] = diagonal[k] + diagonal[s.other[slot]] - 2 * by_row[s.other[slot]]
    return across, diagonal[:n]

"""The arrays of a star-mesh factor. docs/architecture.md works an example, and has a glossary."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.elimination.pattern import Pattern
from simulator.elimination.updates import LANES


@dataclass(frozen=True, eq=False)
class Factor:
    """What elimination leaves, and what opening a line changes."""

    entry: Floats
    """By entry: the weight ``w`` that joins its column to its row when the column is eliminated.
    Then by slot: the line's susceptance, 0 once it is open. Then padding for vector loads."""
    share: Floats
    """By entry: ``w`` over its column's pivot. One more place holds the 1 of a line's own term."""
    inverse_pivot: Floats
    """By column; 0 for the root of an island."""
    parent: Ints
    """By column: the first column that it still has a weight to; itself for a root."""
    pivoting: Bools
    """By block: whether a pivot cancelled, so that it is now eliminated on absolute weights."""

    @classmethod
    def unfactored(cls, pattern: Pattern, weight: Floats) -> "Factor":
        """For these weights by slot, with every column still to do."""
        n, n_entries = len(pattern.bus), len(pattern.row)
        return Factor(
            entry=np.r_[np.zeros(n_entries), weight, np.zeros(LANES)],
            share=np.r_[np.zeros(n_entries), 1.0],
            inverse_pivot=np.zeros(n),
            parent=np.arange(n, dtype=np.uint32),
            pivoting=np.zeros(len(pattern.anchor), np.bool_),
        )


@dataclass(frozen=True, eq=False)
class FactorScratch:
    dirty: Bools
    """By row: whether the column must be eliminated again. All false after ``refactor``."""
    sums: Floats
    """By place in the column being eliminated: its weights so far. All 0 between columns."""
    panel_sums: Floats
    """By row of the panel being summed."""
    panel_firsts: Ints
    """By source of that panel: the entry at which its rows begin."""
    panel_factors: Floats
    """By source of that panel: the share that multiplies those rows."""
    new_root: Ints
    """A list: the roots among the columns that ``refactor`` has just done."""

    @classmethod
    def all_dirty(cls, pattern: Pattern) -> "FactorScratch":
        longest = int(np.diff(pattern.start).max()) + LANES
        most_sources = int(np.diff(pattern.source_start).max(initial=0)) + 1
        return FactorScratch(
            dirty=np.ones(2 * len(pattern.bus), np.bool_),
            sums=np.zeros(longest),
            panel_sums=np.zeros(longest),
            panel_firsts=np.zeros(most_sources, np.int64),
            panel_factors=np.zeros(most_sources),
            new_root=np.zeros(len(pattern.bus), np.uint32),
        )


@dataclass(frozen=True, eq=False)
class Elimination(FactorScratch, Factor, Pattern):
    """All that the elimination kernels read and write."""

    def __post_init__(self) -> None:
        """Unlike a Pattern's, these arrays stay writable."""

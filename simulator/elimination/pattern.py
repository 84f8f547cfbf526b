"""The analysis that is done once: an elimination order and its fill pattern.

Opening a line zeroes a weight and never changes the pattern, so one analysis serves every round.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simulator.arrays import Floats, Frozen, Ints
from simulator.elimination.ordering_kernels import fill_pattern, minimum_fill_order, tree_places
from simulator.elimination.updates import lay_out_updates
from simulator.grid.network import Network, grouped
from simulator.grid.topology import Blocks, find_blocks

_STRETCH = 8192
"""Columns are sorted within stretches of the tree that fit in the cache."""


@dataclass(frozen=True, eq=False)
class Pattern(Frozen):
    """Buses as columns in elimination order, and closed lines as slots sorted by column.

    Each block is eliminated into its anchor. Among ``n`` columns, anchor ``a`` appears in the
    blocks that hang from it as row ``n + a``. That row's angle is always 0, so angles are relative
    to the anchor and a block's flows depend on nothing outside the block and its subtree.
    """

    bus: Ints
    """The bus of each column."""
    column: Ints
    """The column of each bus."""
    start: Ints
    """By column: its first entry."""
    row: Ints
    """By entry. Column k has the rows ``row[start[k]:start[k + 1]]``, ascending.

    Four columns in five have at most two, so each is padded to two with the row ``n + k`` and a
    weight of 0, and kernels handle the first two without a loop.
    """
    line_start: Ints
    """By column: its first slot."""
    line: Ints
    """The line in each slot. A line belongs to the column of the end that is eliminated first."""
    slot: Ints
    """The slot of each closed line."""
    owner: Ints
    """The column of each slot."""
    other: Ints
    """The row of a slot's other end."""
    entry_of: Ints
    """The entry that joins a slot's two ends."""
    sign: Floats
    """1 where the owner is the line's tail, else -1."""
    block: Ints
    """Each column's block. Roots share one extra block, the last."""
    block_start: Ints
    block_column: Ints
    """Block b has the columns ``block_column[block_start[b]:block_start[b + 1]]``, ascending."""
    anchor: Ints
    """The column that each block hangs from."""
    term_start: Ints
    """By column: its first term. ``updates.py`` explains terms and panels."""
    term: Ints
    """Three numbers a term: it adds ``share[second] * entry[third]`` at the first, a place."""
    panel_start: Ints
    """By column: its first panel."""
    source_start: Ints
    """By panel: its first source."""
    source: Ints
    """By source: the entry whose share multiplies the entries that follow it in its column."""
    place_start: Ints
    """By panel: its first row."""
    place: Ints
    """By row of a panel: the place in the column that it is added to."""

    def slots_above(self, columns: Ints) -> Ints:
        """The slots of these columns, and of all that their elimination reaches in their blocks."""
        n = len(self.bus)
        reached = np.zeros(n, np.bool_)
        for column in columns.tolist():
            while column < n and not reached[column]:
                reached[column] = True
                column = int(self.row[self.start[column]])
        return np.flatnonzero(reached[self.owner]).astype(np.uint32)


@lru_cache(maxsize=4)
def analyse(network: Network) -> Pattern:
    n = network.n_buses
    blocks = _rooted_in_largest_block(network)
    block = np.where(blocks.of_bus >= 0, blocks.of_bus, blocks.count)
    lines = np.flatnonzero(network.closed)
    tail, head = network.tail[lines], network.head[lines]

    rank = minimum_fill_order(*network.adjacency()[:2], block)
    bus = np.lexsort((rank, block))
    # Any order that keeps children before parents has the same fill. Sorted by level and then by
    # length, neighbouring columns are independent and their loops run equally long, which is what
    # the processor's pipeline and branch predictor need.
    column = np.argsort(bus)
    start, row, _, _ = _structure(n, column[tail], column[head])
    level, place = tree_places(start, row)
    bus = bus[np.lexsort((place, np.maximum(np.diff(start), 2), level, place // _STRETCH))]
    column = np.argsort(bus)
    start, row, owner, other = _structure(n, column[tail], column[head])

    block = block[bus]
    count = np.diff(start)
    width = np.maximum(count, 2)
    entry_column, start = np.repeat(np.arange(n), width), np.r_[0, np.cumsum(width)]
    is_real = np.arange(start[-1]) - start[entry_column] < count[entry_column]
    row, unpadded = entry_column.copy(), row
    row[is_real] = unpadded
    line_start, order = grouped(n, owner, np.arange(len(lines)))
    owner, other, lines = owner[order], other[order], lines[order]
    slot = np.zeros(network.n_lines, np.int64)
    slot[lines] = np.arange(len(lines))
    block_start, block_column = grouped(blocks.count + 1, block, np.arange(n))
    updates = lay_out_updates(start, count, row, owner, other)
    entry_of = np.searchsorted((entry_column * n + row)[is_real], owner * n + other)
    indices = updates | {
        "start": start,
        "row": row + n * (~is_real | (block[row] != block[entry_column])),
        "entry_of": np.flatnonzero(is_real)[entry_of],
        "line_start": line_start,
        "line": lines,
        "slot": slot,
        "owner": owner,
        "other": other + n * (block[other] != block[owner]),
        "block": block,
        "block_start": block_start,
        "block_column": block_column,
        "anchor": np.r_[column[blocks.anchor], 0],
    }
    return Pattern(
        bus=bus,
        column=column,
        sign=np.where(column[network.tail[lines]] == owner, 1.0, -1.0),
        **{name: array.astype(np.uint32) for name, array in indices.items()},
    )


def _rooted_in_largest_block(network: Network) -> Blocks:
    """With the root there, nothing hangs above the largest block and small ones stay leaves."""
    blocks = find_blocks(network)
    if blocks.count == 0:
        return blocks
    inside = blocks.of_line == np.argmax(blocks.n_buses)
    degree = np.bincount(np.r_[network.tail[inside], network.head[inside]])
    return find_blocks(network, int(np.argmax(degree)))


def _structure(n: int, tail: Ints, head: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    owner, other = np.minimum(tail, head), np.maximum(tail, head)
    start, row = fill_pattern(*grouped(n, other, owner))
    return start, row, owner, other

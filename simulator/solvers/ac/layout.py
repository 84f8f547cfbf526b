"""What the compiled solver reads and never changes: the base case, in elimination order."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simulator.arrays import Array, Bools, Floats, Ints
from simulator.elimination.ordering_kernels import fill_pattern, minimum_fill_order, tree_places
from simulator.flow.ac.base import AcBase
from simulator.flow.ac.data import Phasors
from simulator.grid.network import Network, grouped

_STRETCH = 1024
"""Columns are sorted within stretches of the tree that fit in the cache."""


@dataclass(frozen=True, eq=False)
class BlockPattern:
    """A *column* is a bus in elimination order, and an *entry* joins it to a later one, its *row*.

    Opening a line zeroes its admittance and leaves the pattern, so an entry between two islands
    is 0. Indices are unsigned, which spares the kernels a test for a negative one.
    """

    bus: Ints
    """By column."""
    column: Ints
    """By bus."""
    start: Ints
    """Column k has the entries from ``start[k]`` up to ``start[k + 1]``."""
    row: Ints
    """By entry, ascending within a column."""
    pair_start: Ints
    pair: Ints
    """From ``pair_start[k]``: for entries a < b of column k, the one that joins their rows."""
    line_start: Ints
    line: Ints
    """From ``line_start[k]``: the lines whose earlier end is column k."""
    tail: Ints
    head: Ints
    """By line: the columns of its ends."""
    entry: Ints
    """By line."""


@dataclass(frozen=True, eq=False)
class Equipment:
    """Per unit throughout. See AcData and AcBase for the meanings."""

    base_mva: float
    line_y: Phasors
    """By line: Yff, Yft, Ytf, Ytt."""

    # By column.
    shunt_y: Phasors
    capacitor_y: Phasors
    tolerance: Floats
    least_pivot: Floats
    """Below this, elimination in the fixed order would lose too many digits."""
    q_per_p: Floats
    floor: Floats
    shed_below: Floats
    slack_share: Floats
    is_reference: Bools
    unit_start: Ints
    unit: Ints
    """From ``unit_start[k]``: the generators of column k, in their own order."""

    # By generator.
    unit_column: Ints
    unit_controls: Bools
    unit_q: Floats
    unit_q_min: Floats
    unit_q_max: Floats
    """Infinite without reactive limits."""
    unit_set_point: Floats


@lru_cache(maxsize=4)
def block_pattern(network: Network, joined: tuple[tuple[int, int], ...] = ()) -> BlockPattern:
    """The ``joined`` pairs of buses get an entry too, as if they had a line."""
    n, lines, graph = network.n_buses, np.flatnonzero(network.closed), network
    if joined:
        tail, head = np.c_[[network.tail[lines], network.head[lines]], np.transpose(joined)]
        ones = np.ones(len(tail))
        graph = Network(tail, head, ones, 0 * ones, ones > 0, network.live)

    def fill(column: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        ends = column[graph.tail[graph.closed]], column[graph.head[graph.closed]]
        early, late = np.minimum(*ends), np.maximum(*ends)
        return *fill_pattern(*grouped(n, late, early)), early[: len(lines)], late[: len(lines)]

    bus = np.argsort(minimum_fill_order(*graph.adjacency()[:2], np.zeros(n, np.int64)))
    # Any order with children before parents has the same fill. By level and then by length,
    # neighbouring columns are independent and their loops equally long, which suits the processor.
    start, row, _, _ = fill(np.argsort(bus))
    level, place = tree_places(start, row)
    bus = bus[np.lexsort((place, np.diff(start), level, place // _STRETCH))]
    column = np.argsort(bus)
    start, row, early, late = fill(column)

    owner, entries = np.repeat(np.arange(n), np.diff(start)), np.arange(len(row))
    keys, later = owner * n + row, start[owner + 1] - entries - 1
    before = np.r_[0, np.cumsum(later)]
    a = np.repeat(entries, later)
    b = a + 1 + np.arange(len(a)) - before[a]
    entry = np.zeros(network.n_lines, np.int64)
    entry[lines] = keys.searchsorted(early * n + late)
    line_start, line = grouped(n, early, lines)
    return BlockPattern(
        bus=_index(bus),
        column=_index(column),
        start=_index(start),
        row=_index(row),
        pair_start=_index(before[start]),
        pair=_index(keys.searchsorted(row[a] * n + row[b])),
        line_start=_index(line_start),
        line=_index(line),
        tail=_index(column[network.tail]),
        head=_index(column[network.head]),
        entry=_index(entry),
    )


def equipment(base: AcBase, pattern: BlockPattern) -> Equipment:
    data, options, bus = base.data, base.options, pattern.bus
    mva, units = float(data.grid.base_mva), np.arange(len(data.running))
    unit_column = pattern.column[data.generator_node]
    unit_start, unit = grouped(len(bus), unit_column, units)
    return Equipment(
        base_mva=mva,
        line_y=np.array(data.line_pu, order="C"),
        shunt_y=data.shunt_pu[bus],
        capacitor_y=1j * data.capacitor_pu[bus],
        tolerance=np.maximum(options.tolerance_pu, data.rounding_pu[bus]),
        least_pivot=1e4 * data.rounding_pu[bus],
        q_per_p=base.mvar_per_mw[bus],
        floor=base.floor_pu[bus],
        shed_below=base.shed_below_pu[bus],
        slack_share=base.slack_share[bus],
        is_reference=data.is_reference[bus],
        unit_start=_index(unit_start),
        unit=_index(unit),
        unit_column=unit_column,
        unit_controls=data.controls.copy(),
        unit_q=data.generator_mvar / mva,
        unit_q_min=np.where(options.q_limits, data.min_mvar / mva, -np.inf),
        unit_q_max=np.where(options.q_limits, data.max_mvar / mva, np.inf),
        unit_set_point=data.set_point_pu.copy(),
    )


def _index(values: Array) -> Ints:
    return values.astype(np.uint32)

"""Every array of the localized solver, declared once, with its meaning and its index.

docs/architecture.md explains columns, rows, entries, slots and blocks on a five-bus example. An
island is named by its root column, so "by island" means by column, with meaning only at roots.
"""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.elimination.factor import Elimination
from simulator.elimination.pattern import Pattern
from simulator.flow.links import NEGLIGIBLE_MW, link_injection
from simulator.solvers.interface import Model, State

# The places of ``Flows.count``.
ISLANDS = 0
OVERLOADED, HISTORY, SOLVED, TOUCHED = 1, 2, 3, 4  # the lengths of the lists of those names
SPLIT = 5  # whether this round must rebalance some island
EVER_SPLIT = 6  # whether Injections has changed since the reset
LOCALIZE = 7  # the option of that name

# The values of ``Scratch.mark``, 0 being an island that this round leaves alone.
REFLOW, REBALANCE = 1, 2

# The rows of ``Scratch.totals``.
SUPPLY, DEMAND = 0, 1  # in MW while they are summed; after ``balance``, the factors on them
IMPORT = 2  # the net MW that HVDC links bring
REACH = 3  # the most that it could supply; in ``_participate``, the need at the start of a pass
NEED, SHARES = 4, 5  # the MW still to share out, and the sum of the factors that share it
ABSORBED = 6  # the part of DEMAND that is no customer's
POWERED = 7  # 1 if it has supply, or links join it to an island that has


@dataclass(frozen=True, eq=False)
class Fixed:
    """What no cascade changes."""

    susceptance: Floats
    """By slot, in MW a radian."""
    shift: Floats
    """By slot: the phase shift from its owner to its other end."""
    level: Floats
    """By slot: the flow above which it is overloaded."""
    capacity: Floats
    """By slot, and never 0: what loadings are relative to."""
    own_limit: Floats
    """By slot: an angle between its ends up to which it is surely not overloaded."""
    is_alone: Bools
    """By slot: whether no parallel line shares its entry."""
    signed_slot: Ints
    """A list: the slots that a negative weight reaches. Only these can hide a cancellation."""
    meshes: Ints
    """A list: the blocks of more than one column."""
    unit_column: Ints
    """By unit: its bus's column."""
    unit_min: Floats
    unit_max: Floats
    """These two are by unit, in MW."""
    unit_share: Floats
    """By unit: its participation factor. Empty if no unit has one."""
    sink_column: Ints
    """By sink, a bus that absorbs a surplus: its column."""
    link_from: Ints
    link_to: Ints
    """These two are by HVDC link: the columns of its ends."""
    link_withdrawal: Floats
    link_injection: Floats
    """These two are by link: the MW that it takes at the first and brings to the second."""

    @classmethod
    def from_model(cls, model: Model, pattern: Pattern) -> "Fixed":
        network, units, grid = model.network, model.units, model.system.grid
        line, column = pattern.line, pattern.column.astype(np.uint32)
        susceptance, shift = network.susceptance_mw[line], network.shift_rad[line]
        reach = model.level_mw[line] / np.abs(susceptance)
        return Fixed(
            susceptance=susceptance,
            shift=shift * pattern.sign,
            level=model.level_mw[line],
            capacity=np.maximum(model.system.capacity_mw[line], NEGLIGIBLE_MW),
            own_limit=reach * (1 - 1e-9) - np.abs(shift) * (1 + 1e-9),
            is_alone=np.bincount(pattern.entry_of)[pattern.entry_of] == 1,
            signed_slot=pattern.slots_above(pattern.owner[susceptance < 0]),
            meshes=np.flatnonzero(np.diff(pattern.block_start)[:-1] > 1),
            unit_column=column[units.bus],
            unit_min=units.min_mw,
            unit_max=units.max_mw,
            unit_share=units.share if units.share.any() else np.zeros(0),
            sink_column=column[model.system.point.absorbed_mw > 0],
            link_from=column[grid.node[grid.links.from_bus]],
            link_to=column[grid.node[grid.links.to_bus]],
            link_withdrawal=grid.links.withdrawal_mw.astype(float),
            link_injection=grid.links.injection_mw.astype(float),
        )


@dataclass(frozen=True, eq=False)
class Flows:
    """What any change alters, beside the Factor."""

    angle: Floats
    """By row: relative to its block's anchor, and so 0 in the rows that stand for anchors."""
    limit: Floats
    """By entry: the least ``own_limit`` of its closed lines; infinite if it has none."""
    closed: Bools
    """By line."""
    injection: Floats
    """By column: its own MW, and those that the blocks hanging from it pass up."""
    fixed: Floats
    """By column: the MW of running HVDC links and of phase shifters."""
    count: Ints
    """Counters and flags, at the places named above."""

    @classmethod
    def unsolved(cls, model: Model, start: State, pattern: Pattern, own_limit: Floats) -> "Flows":
        network, n = model.network, len(pattern.bus)
        shifted = network.susceptance_mw * start.closed * network.shift_rad
        fixed = link_injection(model.system.grid, start.link_on) + network.outflow(shifted)
        limit, closed = np.full(len(pattern.row), np.inf), start.closed[pattern.line]
        np.minimum.at(limit, pattern.entry_of[closed], own_limit[closed])
        return Flows(
            angle=np.zeros(2 * n),
            limit=limit,
            closed=start.closed,
            injection=np.zeros(n),
            fixed=fixed[pattern.bus],
            count=np.zeros(8, np.int64),
        )


@dataclass(frozen=True, eq=False)
class Injections:
    """What only a split or a policy's new injections alter."""

    island: Ints
    """By column: its island's root column."""
    dead: Bools
    """By island: whether it carries no flow. Its angles are then stale."""
    supply: Floats
    demand: Floats
    """These two are by column, in MW."""
    sink_mw: Floats
    """By sink: what it absorbs."""
    unit_mw: Floats
    """By unit. Without participation it is left behind, and holds only ratios within a bus."""
    unit_on: Bools
    """By unit."""
    link_on: Bools
    """By link."""

    @classmethod
    def unbalanced(cls, model: Model, start: State, pattern: Pattern) -> "Injections":
        """As one island, rooted at the last column."""
        n = len(pattern.bus)
        return Injections(
            island=np.full(n, n - 1, np.uint32),
            dead=np.zeros(n, np.bool_),
            supply=start.supply_mw[pattern.bus].astype(float),
            demand=start.demand_mw[pattern.bus].astype(float),
            sink_mw=start.absorbed_mw[model.system.point.absorbed_mw > 0],
            unit_mw=start.unit_mw.astype(float),
            unit_on=start.unit_on,
            link_on=start.link_on,
        )


@dataclass(frozen=True, eq=False)
class Scratch:
    """Results of the last round, and room to work in.

    Lists have one spare place, since they are written before it is known whether to advance.
    """

    overloaded: Ints
    """A list: the overloaded lines, ascending."""
    overload: Floats
    """The loading of each of those."""
    history_line: Ints
    """A list: every line opened or closed since the reset."""
    history_loading: Floats
    """The loading of each of those just before."""
    solved: Ints
    """A list: the columns whose angles this round sets, children before parents."""
    active: Ints
    """A list: the columns of the islands to rebalance, ascending."""
    root: Ints
    """A list: the roots of those islands."""
    hot: Ints
    """A list: the columns with an angle beyond its ``limit``."""
    hot_bits: Ints
    """A bit for each line, by which overloads are sorted. All 0 between rounds."""
    touched: Ints
    """A list: the blocks in which a line has opened or closed in this round."""
    block_mark: Bools
    """By block: whether its angles must be set anew. All false between rounds."""
    mark: Ints
    """By island: REFLOW or REBALANCE. All 0 between rounds."""
    totals: Floats
    """By the rows named above, and by island. Those that are summed are 0 between rounds."""
    work: Floats
    """By row: the MW that earlier columns have passed on. All 0 between sweeps."""
    reduced: Floats
    """By column: its MW at the moment when it is eliminated."""
    changed: Bools
    """By column: whether its ``injection`` is a new one."""
    moved: Bools
    """By column: whether participation has moved one of its units. All false between rounds."""
    unit_list: Ints
    """A list: the units that take part in this round's balancing."""

    @classmethod
    def empty(cls, model: Model, pattern: Pattern) -> "Scratch":
        n, m, n_blocks = len(pattern.bus), model.network.n_lines, len(pattern.anchor)
        return Scratch(
            overloaded=np.zeros(m, np.int64),
            overload=np.zeros(m),
            # A line opens, recloses at most once, and opens again.
            history_line=np.zeros(3 * m, np.uint32),
            history_loading=np.zeros(3 * m, np.float32),
            solved=np.zeros(n + 1, np.uint32),
            active=np.zeros(n + 1, np.uint32),
            root=np.zeros(n + 1, np.uint32),
            hot=np.zeros(n + 1, np.uint32),
            hot_bits=np.zeros(m // 64 + 1, np.uint64),
            touched=np.zeros(n_blocks + 1, np.uint32),
            block_mark=np.zeros(n_blocks, np.bool_),
            mark=np.zeros(n, np.uint8),
            totals=np.zeros((8, n)),
            work=np.zeros(2 * n),
            reduced=np.zeros(n),
            changed=np.zeros(n, np.bool_),
            moved=np.zeros(n, np.bool_),
            unit_list=np.zeros(len(model.units.bus), np.uint32),
        )


@dataclass(frozen=True, eq=False)
class Workspace(Scratch, Injections, Flows, Fixed, Elimination):
    """All of them. Kernels get its compiled twin, which shares its memory."""

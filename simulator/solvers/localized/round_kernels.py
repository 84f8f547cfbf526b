"""Steps 1 to 4 of a round, confined to the blocks in which flows can have changed.

Lists are built without branches (write, then advance by the condition), because which buses take
part is what the processor cannot predict.
"""

import numpy as np
from numpy import uint64

from simulator.arrays import Ints
from simulator.elimination.elimination_kernels import ONE, refactor
from simulator.jit import kernel
from simulator.solvers.localized.balance_kernels import (
    balance,
    label_islands,
    scale_islands,
    spread_over_links,
    total_islands,
)
from simulator.solvers.localized.sweep_kernels import (
    backward,
    collect_overloads,
    flow,
    forward_in_blocks,
    forward_in_islands,
)
from simulator.solvers.localized.workspace import (
    DEMAND,
    EVER_SPLIT,
    HISTORY,
    ISLANDS,
    LOCALIZE,
    OVERLOADED,
    REBALANCE,
    REFLOW,
    SOLVED,
    SPLIT,
    SUPPLY,
    TOUCHED,
    Workspace,
)

SINGULAR, NEEDS_PIVOTING = -1, -2
"""What :func:`trip` returns in place of the number of overloaded lines."""


@kernel
def trip(s: Workspace, lines: Ints) -> tuple[int, int, float]:
    """Open lines and settle. Returns the overloaded lines' number, buses re-solved and MW shed.

    Needs: ``lines`` are distinct and closed. They may be ``overloaded`` itself, which is read
    before it is written.
    """
    count = s.count
    switch(s, lines, False)
    if not count[LOCALIZE]:
        s.block_mark[:] = True
    _refactor_touched(s)
    if count[SPLIT] and len(s.link_on):
        spread_over_links(s)
    n_solved, n_active = _marked_columns(s)
    _forward_locally(s, s.solved[:n_solved])
    shed = 0.0
    if count[SPLIT]:
        count[EVER_SPLIT] = 1
        columns = s.active[:n_active]
        roots = total_islands(s, columns)
        label_islands(s, columns)
        if _has_cancelled(s):
            return SINGULAR, 0, 0.0
        shed = balance(s, roots)
        scale_islands(s, columns)
        forward_in_islands(s, columns)
        n_solved = _changed_columns(s, columns, n_solved)
        for root in roots:
            s.totals[SUPPLY, root] = s.totals[DEMAND, root] = 0.0
    n_hot = backward(s, s.solved[:n_solved])
    collect_overloads(s, s.hot[:n_hot])

    pivoting, block_mark, needs_pivoting = s.pivoting, s.block_mark, False
    for block in range(len(block_mark)):
        needs_pivoting |= pivoting[block] & block_mark[block]
        block_mark[block] = False
    s.mark[:] = 0
    count[SOLVED] = n_solved
    count[TOUCHED] = count[SPLIT] = 0
    return NEEDS_PIVOTING if needs_pivoting else count[OVERLOADED], n_solved, shed


@kernel
def switch(s: Workspace, lines: Ints, close: bool) -> None:
    """Open or close lines, and mark their columns, blocks and islands.

    Needs: each line has a slot and is in the other state. One that closes has both ends in one
    island.
    """
    weight, count = s.entry[len(s.row) :], s.count
    n_history = uint64(count[HISTORY])
    for signed_line in lines:
        line = uint64(signed_line)
        slot = s.slot[line]
        k, b = s.owner[slot], s.susceptance[slot]
        block, island = s.block[k], s.island[k]
        s.history_line[n_history] = line
        s.history_loading[n_history] = 0.0 if close else abs(flow(s, slot)) / s.capacity[slot]
        n_history += ONE
        if s.shift[slot] != 0.0:
            _move_shift(s, slot, (b if close else -b) * s.shift[slot])
        weight[slot] = (abs(b) if s.pivoting[block] else b) if close else 0.0
        s.closed[line], s.dirty[k] = close, True
        if s.is_alone[slot] and not close:
            s.limit[s.entry_of[slot]] = np.inf
        else:
            _relimit(s, slot)
        if not s.mark[island]:
            s.mark[island] = REFLOW
        if not s.block_mark[block]:
            s.block_mark[block] = True
            s.touched[count[TOUCHED]] = block
            count[TOUCHED] += 1
    count[HISTORY] = n_history


@kernel
def _relimit(s: Workspace, slot: int) -> None:
    """Set the ``limit`` of a slot's entry from its lines that are closed.

    Needs: ``closed`` is up to date.
    """
    k, least = s.owner[slot], np.inf
    for twin in range(uint64(s.line_start[k]), uint64(s.line_start[k + ONE])):
        if s.entry_of[twin] == s.entry_of[slot] and s.closed[s.line[twin]]:
            least = min(least, s.own_limit[twin])
    s.limit[s.entry_of[slot]] = least


@kernel
def _move_shift(s: Workspace, slot: int, mw: float) -> None:
    """A phase shifter acts as a pair of injections. An anchor sees their sum, which is 0.

    Needs: ``mw`` is what the slot's shifter now adds at its owner.
    """
    n, k, other = len(s.fixed), s.owner[slot], s.other[slot]
    s.fixed[k] += mw
    s.fixed[other % n] -= mw
    s.injection[k] += mw
    if other < n:
        s.injection[other] -= mw


@kernel
def _refactor_touched(s: Workspace) -> None:
    """Refactor the touched blocks. Each new root is a new island.

    Needs: ``switch`` has listed the blocks, and ``island`` is still that of the last round.
    """
    island, mark, count = s.island, s.mark, s.count
    for k in s.new_root[: refactor(s, s.touched[: count[TOUCHED]])]:
        if island[k] != k:
            mark[island[k]] = mark[k] = REBALANCE
            island[k] = k
            count[ISLANDS] += 1
            count[SPLIT] = 1


@kernel
def _marked_columns(s: Workspace) -> tuple[int, int]:
    """List in ``active`` the islands to rebalance, and in ``solved`` the others' touched blocks.

    In an island that did not split, only those blocks change (Zocca 4.4).

    Needs: islands are marked, the new roots included.
    """
    mark, island, solved, active, block_column = (
        s.mark,
        s.island,
        s.solved,
        s.active,
        s.block_column,
    )
    n_marked, n_solved, n_active = uint64(0), uint64(0), uint64(0)
    if s.count[SPLIT] or not s.count[LOCALIZE]:
        for k in range(len(island)):
            how = mark[island[k]]
            active[n_active] = solved[n_marked] = k
            n_active += uint64(how >> 1)
            n_marked += uint64(how & 1)
        for k in solved[:n_marked]:
            solved[n_solved] = k
            n_solved += uint64(s.block_mark[s.block[k]] & ~s.dead[island[k]])
    else:
        dead = s.dead
        for block in s.touched[: s.count[TOUCHED]]:
            for i in range(uint64(s.block_start[block]), uint64(s.block_start[block + 1])):
                solved[n_solved] = k = block_column[i]
                n_solved += uint64((mark[island[k]] != 0) & ~dead[island[k]])
    return int(np.int64(n_solved)), int(np.int64(n_active))


@kernel
def _forward_locally(s: Workspace, columns: Ints) -> None:
    """What such a block passes up to its anchor is what it passed before, so it is dropped.

    Needs: ``columns`` are whole touched blocks of islands that did not split.
    """
    forward_in_blocks(s, columns)
    passed_up = s.work[len(s.island) :]
    if not s.count[LOCALIZE]:
        passed_up[:] = 0.0
    for block in s.touched[: s.count[TOUCHED]]:
        passed_up[s.anchor[block]] = 0.0


@kernel
def _has_cancelled(s: Workspace) -> bool:
    """Whether a closed line joins two islands, which means that weights cancelled exactly.

    Needs: ``label_islands`` has run.
    """
    island, n = s.island, uint64(len(s.island))
    for slot in s.signed_slot:
        other = uint64(s.other[slot])
        apart = island[s.owner[slot]] != island[other - n if other >= n else other]
        if apart & s.closed[s.line[slot]]:
            return True
    return False


@kernel
def _changed_columns(s: Workspace, columns: Ints, n_solved: int) -> int:
    """Add to ``solved`` the live columns of blocks in which something changed (Zocca 4.7).

    Needs: ``forward_in_islands`` has set ``changed`` for ``columns``.
    """
    island, dead, block, block_mark, solved = s.island, s.dead, s.block, s.block_mark, s.solved
    changed, count = s.changed, uint64(n_solved)
    # A bridge has one column, which speaks for itself. Larger blocks are few, and the largest is
    # nearly always marked already.
    for b in s.meshes:
        if not block_mark[b]:
            for k in s.block_column[s.block_start[b] : s.block_start[b + 1]]:
                block_mark[b] |= changed[k] & (s.mark[island[k]] == REBALANCE)
    for k in columns:
        changed[k] = (block_mark[block[k]] | changed[k]) > dead[island[k]]
    for k in columns:
        solved[count] = k
        count += uint64(changed[k])
    return int(np.int64(count))


@kernel
def totals(s: Workspace) -> tuple[float, int]:
    """The demand served and the number of islands. Four sums in a fixed order, for speed.

    Needs: no round is under way.
    """
    demand = s.demand
    a = b = c = d = 0.0
    whole = len(demand) // 4 * 4
    for k in range(0, whole, 4):
        a, b, c, d = a + demand[k], b + demand[k + 1], c + demand[k + 2], d + demand[k + 3]
    for k in range(whole, len(demand)):
        a += demand[k]
    return (a + b) + (c + d), s.count[ISLANDS]

"""Steps 1 to 4 of a round, confined to the blocks in which flows can have changed.

Lists are built without branches (write, then advance by the condition), because which buses take
part is what the processor cannot predict.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from simulator.arrays import Ints
from simulator.cascade.balance_kernels import balance, label_islands, spread_over_links
from simulator.cascade.workspace_kernels import (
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
)
from simulator.flow.elimination_kernels import backward, forward, refactor
from simulator.jit import kernel

SINGULAR, NEEDS_PIVOTING = -1, -2
"""What :func:`trip` returns in place of the number of overloaded lines."""


@kernel
def trip(s: Any, lines: Ints) -> tuple[int, int, float]:
    """Open lines and settle. Returns the overloaded lines' number, buses re-solved and MW shed."""
    count = s.count
    switch(s, lines, False)
    _refactor_touched(s)
    if count[SPLIT] and len(s.link_on):
        spread_over_links(s)
    n_solved = _forward_in_blocks(s)
    shed = 0.0
    if count[SPLIT]:
        count[EVER_SPLIT] = 1
        columns = s.active[: _marked_columns(s, REBALANCE, s.active)]
        roots = label_islands(s, columns)
        for slot in s.signed_slot:
            ends = s.island[s.owner[slot]], s.island[s.other[slot] % len(s.island)]
            if s.weight[slot] != 0.0 and ends[0] != ends[1]:
                return SINGULAR, 0, 0.0
        shed = balance(s, roots)
        _forward_in_islands(s, columns)
        n_solved = _changed_columns(s, columns, n_solved)
        for root in roots:
            s.totals[SUPPLY, root] = s.totals[DEMAND, root] = 0.0
    collect_overloads(s, backward(s, s.solved[:n_solved]))

    pivoting, block_mark, needs_pivoting = s.pivoting, s.block_mark, False
    for block in range(len(block_mark)):
        needs_pivoting |= pivoting[block] & block_mark[block]
        block_mark[block] = False
    s.mark[:] = 0
    count[SOLVED] = n_solved
    count[TOUCHED] = count[SPLIT] = 0
    return NEEDS_PIVOTING if needs_pivoting else count[OVERLOADED], n_solved, shed


@kernel
def switch(s: Any, lines: Ints, close: bool) -> None:
    """Open or close lines, and mark their columns, blocks and islands."""
    slots, owner, flow, weight, capacity, shift = (
        s.slot,
        s.owner,
        s.flow,
        s.weight,
        s.capacity,
        s.shift,
    )
    history_line, history_loading, closed, dirty = (
        s.history_line,
        s.history_loading,
        s.closed,
        s.dirty,
    )
    mark, island, block_of, block_mark, touched = s.mark, s.island, s.block, s.block_mark, s.touched
    n_history, n_touched = np.uint64(s.count[HISTORY]), np.uint64(s.count[TOUCHED])
    for signed_line in lines:
        line = np.uint64(signed_line)
        slot = slots[line]
        k = owner[slot]
        history_line[n_history] = line
        history_loading[n_history] = abs(flow[slot]) / capacity[slot]
        n_history += np.uint64(1)
        b = s.susceptance[slot] if close else 0.0
        if shift[slot] != 0.0:
            _move_shift(s, slot, (b - weight[slot]) * shift[slot])
        weight[slot], flow[slot], closed[line], dirty[k] = b, 0.0, close, True
        mark[island[k]] = max(mark[island[k]], REFLOW)
        block = block_of[k]
        touched[n_touched] = block
        n_touched += np.uint64(not block_mark[block])
        block_mark[block] = True
    s.count[HISTORY], s.count[TOUCHED] = n_history, n_touched


@kernel
def _move_shift(s: Any, slot: int, mw: float) -> None:
    """A phase shifter acts as a pair of injections. An anchor sees their sum, which is 0."""
    n, k, other = len(s.fixed), s.owner[slot], s.other[slot]
    s.fixed[k] += mw
    s.fixed[other % n] -= mw
    s.injection[k] += mw
    if other < n:
        s.injection[other] -= mw


@kernel
def _refactor_touched(s: Any) -> None:
    """Refactor the touched blocks. Each new root is a new island."""
    island, mark, count, new_root = s.island, s.mark, s.count, s.new_root
    for block in s.touched[: count[TOUCHED]]:
        for k in new_root[: refactor(s, block)]:
            if island[k] != k:
                mark[island[k]] = mark[k] = REBALANCE
                island[k] = k
                count[ISLANDS] += 1
                count[SPLIT] = 1


@kernel
def _marked_columns(s: Any, wanted: int, out: Ints) -> int:
    mark, island = s.mark, s.island
    count = np.uint64(0)
    for k in range(len(island)):
        out[count] = k
        count += np.uint64(mark[island[k]] == wanted)
    return np.int64(count)  # type: ignore[return-value]


@kernel
def _forward_in_blocks(s: Any) -> int:
    """In islands that did not split, only the touched blocks change (Zocca 4.4)."""
    mark, island, dead, solved, work = s.mark, s.island, s.dead, s.solved, s.work
    block_start, block_column, anchor = s.block_start, s.block_column, s.anchor
    count = np.uint64(0)
    localize = s.count[LOCALIZE]
    blocks = s.touched[: s.count[TOUCHED]]
    for block in blocks if localize else blocks[:1]:
        first, last = (block_start[block], block_start[block + 1]) if localize else (0, len(island))
        for i in range(np.uint64(first), np.uint64(last)):
            k = block_column[i] if localize else np.uint32(i)
            solved[count] = k
            count += np.uint64((mark[island[k]] == REFLOW) & ~dead[island[k]])
    forward(s, solved[:count])
    if localize:
        for block in blocks:
            work[len(island) + anchor[block]] = 0.0
    else:
        work[len(island) :] = 0.0
    return np.int64(count)  # type: ignore[return-value]


@kernel
def _forward_in_islands(s: Any, columns: Ints) -> None:
    """Apply the balancing factors and sweep forward, across blocks.

    A column's ``injection`` includes what the blocks hanging from it pass up. A block in which
    none changed keeps its flows (Zocca 4.7); the others are marked.
    """
    start, row, entry, inverse_pivot = s.start, s.row, s.entry, s.inverse_pivot
    work, angle, injection, fixed = s.work, s.angle, s.injection, s.fixed
    supply, demand, island, block, block_mark = s.supply, s.demand, s.island, s.block, s.block_mark
    supply_factor, demand_factor = s.totals[SUPPLY], s.totals[DEMAND]
    n, one = np.uint64(len(island)), np.uint64(1)
    for column in columns:
        k = np.uint64(column)
        supplied, demanded = (
            supply[k] * supply_factor[island[k]],
            demand[k] * demand_factor[island[k]],
        )
        supply[k], demand[k] = supplied, demanded
        net = supplied - demanded + fixed[k] + work[n + k]
        block_mark[block[k]] |= net != injection[k]
        injection[k] = net
        own = (work[k] + net) * inverse_pivot[k]
        work[k] = work[n + k] = 0.0
        angle[k] = own
        for e in range(np.uint64(start[k]), np.uint64(start[k + one])):
            work[row[e]] += entry[e] * own


@kernel
def _changed_columns(s: Any, columns: Ints, n_solved: int) -> int:
    """Add the live columns of marked blocks to ``solved``, and stop the flows of dead ones."""
    island, dead, block, block_mark = s.island, s.dead, s.block, s.block_mark
    solved, dying, line_start, flow = s.solved, s.new_root, s.line_start, s.flow
    everywhere = s.count[LOCALIZE] == 0
    if everywhere:
        block_mark[:] = True
    block_mark[-1] = False  # roots have no angle to solve for
    count, n_dying = np.uint64(n_solved), np.uint64(0)
    for k in columns:
        is_dead = dead[island[k]]
        solved[count] = dying[n_dying] = k
        count += np.uint64(block_mark[block[k]] & ~is_dead)
        n_dying += np.uint64(is_dead)
    for k in dying[:n_dying]:
        for slot in range(line_start[k], line_start[k + 1]):
            flow[slot] = 0.0
    return np.int64(count)  # type: ignore[return-value]


@kernel
def collect_overloads(s: Any, n_hot: int) -> None:
    """List the overloaded lines in order: the ``hot`` slots, and earlier ones that still are."""
    bits, line_of, slots, flow, level = s.hot_bits, s.line, s.slot, s.flow, s.level
    overloaded, overload, capacity = s.overloaded, s.overload, s.capacity
    one, six, low_six = np.uint64(1), np.uint64(6), np.uint64(63)
    for earlier in overloaded[: s.count[OVERLOADED]]:
        line = np.uint64(earlier)
        still = np.uint64(abs(flow[slots[line]]) > level[slots[line]])
        bits[line >> six] |= still << (line & low_six)
    for slot in s.hot[:n_hot]:
        line = np.uint64(line_of[slot])
        bits[line >> six] |= one << (line & low_six)
    count = np.uint64(0)
    for index in range(len(bits)):
        word = bits[index]
        bits[index] = 0
        while word:
            line = (np.uint64(index) << six) + trailing_zeros(word)
            word &= word - one
            overloaded[count] = line
            overload[count] = abs(flow[slots[line]]) / capacity[slots[line]]
            count += one
    s.count[OVERLOADED] = count


@kernel
def totals(s: Any) -> tuple[float, int]:
    """The demand served and the number of islands. Four sums in a fixed order, for speed."""
    demand = s.demand
    a = b = c = d = 0.0
    whole = len(demand) // 4 * 4
    for k in range(0, whole, 4):
        a, b, c, d = a + demand[k], b + demand[k + 1], c + demand[k + 2], d + demand[k + 3]
    for k in range(whole, len(demand)):
        a += demand[k]
    return (a + b) + (c + d), s.count[ISLANDS]

"""The two sweeps that solve with the factor, and the flows that follow from the angles.

Flows are not stored. Most lines are far from their level, which one comparison of their ends'
angles with ``limit`` shows.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import uint64

from simulator.arrays import Ints
from simulator.elimination.elimination_kernels import ONE, TWO
from simulator.jit import kernel
from simulator.solvers.localized.workspace import OVERLOADED, Workspace


@kernel
def forward_in_blocks(s: Workspace, columns: Ints) -> None:
    """Pass each column's ``injection`` on to its neighbours, in ascending order.

    Needs: the factor is up to date, and ``columns`` hold all of each block's part in an island.
    """
    start, row, share, work, reduced, injection = (
        s.start,
        s.row,
        s.share,
        s.work,
        s.reduced,
        s.injection,
    )
    for column in columns:
        k = uint64(column)
        reduced[k] = mw = work[k] + injection[k]
        work[k] = 0.0
        _pass_on(start, row, share, work, k, mw)


@kernel
def forward_in_islands(s: Workspace, columns: Ints) -> None:
    """Sweep forward across blocks, noting in ``changed`` where the injection is a new one.

    A column's ``injection`` is its own, found in ``reduced``, and what its blocks pass up to it.

    Needs: ``columns`` are whole islands, ascending, and ``scale_islands`` has run on them.
    """
    start, row, share, work, reduced, injection = (
        s.start,
        s.row,
        s.share,
        s.work,
        s.reduced,
        s.injection,
    )
    passed_up, changed = work[len(injection) :], s.changed
    for i in range(len(columns)):
        k = uint64(columns[i])
        net = reduced[k] + passed_up[k]
        changed[k] = abs(net - injection[k]) > 0.0
        injection[k] = net
        reduced[k] = mw = work[k] + net
        work[k] = passed_up[k] = 0.0
        _pass_on(start, row, share, work, k, mw)


@kernel
def _pass_on(start: Ints, row: Ints, share: Any, work: Any, k: Any, mw: float) -> None:
    """Give column k's MW to its rows, by their shares.

    Needs: k has at least two entries, as padding ensures.
    """
    e, stop = uint64(start[k]), uint64(start[k + ONE])
    work[row[e]] += share[e] * mw
    work[row[e + ONE]] += share[e + ONE] * mw
    if e + TWO < stop:
        for rest in range(e + TWO, stop):
            work[row[rest]] += share[rest] * mw


@kernel
def backward(s: Workspace, columns: Ints) -> int:
    """Set the angles, in descending order. Lists in ``hot`` the columns that may have overloads.

    Needs: a forward sweep has set ``reduced`` for ``columns``.
    """
    start, row, share, inverse_pivot = s.start, s.row, s.share, s.inverse_pivot
    angle, reduced, limit, hot = s.angle, s.reduced, s.limit, s.hot
    n_hot, i = 0, uint64(len(columns))
    while i:
        i -= ONE
        k = uint64(columns[i])
        e, stop = uint64(start[k]), uint64(start[k + ONE])
        own = reduced[k] * inverse_pivot[k]
        excess = -1.0
        if e + TWO < stop:
            for rest in range(e + TWO, stop):
                own += share[rest] * angle[row[rest]]
        near, far = angle[row[e]], angle[row[e + ONE]]
        angle[k] = own = own + share[e + ONE] * far + share[e] * near
        if e + TWO < stop:
            for rest in range(e + TWO, stop):
                excess = max(excess, abs(own - angle[row[rest]]) - limit[rest])
        if max(abs(own - near) - limit[e], abs(own - far) - limit[e + ONE], excess) > 0:
            hot[n_hot] = k
            n_hot += 1
    return n_hot


@kernel
def flow(s: Workspace, slot: int) -> float:
    """From the slot's owner to its other end, for a closed line.

    Needs: the angles of its block are up to date, or its island is dead.
    """
    k = s.owner[slot]
    across = s.angle[k] - s.angle[s.other[slot]] - s.shift[slot]
    return 0.0 if s.dead[s.island[k]] else s.susceptance[slot] * across


@kernel
def collect_overloads(s: Workspace, columns: Ints) -> None:
    """List the overloaded lines in order: these columns', and earlier ones that still are.

    Needs: every line that has become overloaded belongs to one of ``columns``.
    """
    bits, line_of, slots, closed, line_start = s.hot_bits, s.line, s.slot, s.closed, s.line_start
    overloaded, overload, level, capacity = s.overloaded, s.overload, s.level, s.capacity
    six, low_six = uint64(6), uint64(63)
    for earlier in overloaded[: s.count[OVERLOADED]]:
        line = uint64(earlier)
        if closed[line] and abs(flow(s, slots[line])) > level[slots[line]]:
            bits[line >> six] |= ONE << (line & low_six)
    for k in columns:
        for slot in range(uint64(line_start[k]), uint64(line_start[k + ONE])):
            line = uint64(line_of[slot])
            bits[line >> six] |= uint64(closed[line] & (abs(flow(s, slot)) > level[slot])) << (
                line & low_six
            )
    count = uint64(0)
    for index in range(len(bits)):
        word = bits[index]
        bits[index] = 0
        while word:
            line = (uint64(index) << six) + trailing_zeros(word)
            word &= word - ONE
            overloaded[count] = line
            overload[count] = abs(flow(s, slots[line])) / capacity[slots[line]]
            count += ONE
    s.count[OVERLOADED] = count


@kernel
def flows(s: Workspace) -> Any:
    """By slot.

    Needs: no round is under way.
    """
    out = np.zeros(len(s.line))
    for slot in range(len(out)):
        if s.closed[s.line[slot]]:
            out[slot] = flow(s, slot)
    return out

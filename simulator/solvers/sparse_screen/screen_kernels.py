"""The flows after one or two outages, by superposition and without a dense matrix.

An *element* is a line or a generator. Its *row* has the flows of 1 MW sent from its ``source`` to
its ``sink``. For a meshed line those are its ends. A bridge or a generator is a *cut*: it takes the
supply s and the demand d from the island, whose other supply and demand are then scaled by
``alpha`` and ``beta``. Its row is that of 1 MW from its bus to all supply, and then::

    flow = base - (1 - beta) * driven + sum of y * row          y = beta * d - alpha * s for a cut

For meshed lines, y makes the flow on each equal to the transfer across it (Zocca's GLODF). Each
element lists the lines of whose headroom it takes most. The lists are followed until their sum
proves all other lines safe (after Turitsyn and Kaplunovich).
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import uint64

from simulator.arrays import Bools, Floats, Ints
from simulator.jit import kernel
from simulator.sensitivity.screening import OVERLOADS, QUIET
from simulator.solvers.lanes.vector_kernels import (
    WIDTH,
    bits_above,
    if_above,
    load,
    magnitude,
    splat,
    store,
)

ONE, STRIDE = uint64(1), uint64(WIDTH)

_WORTH_LISTING = 0.02
"""Of a line's headroom, when the element fails alone."""
_NEAR_A_CUT = 1e-5
"""A relative error of y. Meshed lines that split the island give one of the order of 1."""
ROUNDING = 1e-15
"""Times the sum of ``|susceptance * angle|``: the residual of a solve, which bounds its error."""


class Factors(NamedTuple):
    """Of the main island's Laplacian. Offsets are ``WIDTH`` times a place, and the last place is
    the reference bus's."""

    low_start: Ints
    low_offset: Ints
    low: Floats
    """L by columns, without its diagonal of ones."""
    up_start: Ints
    up_offset: Ints
    up: Floats
    """U by rows, without its diagonal."""
    inverse_pivot: Floats
    unknown: Ints
    """By the place of a bus's equation: the offset of its angle."""


class Lines(NamedTuple):
    """Those of the main island. Line l is element l."""

    tail: Ints
    head: Ints
    """These two are offsets of angles."""
    susceptance: Floats
    base: Floats
    driven: Floats
    """The part of the base flow that is not the phase shifters'."""
    to_supply: Floats
    """The flow of 1 MW from all supply to the reference bus."""
    limit: Floats
    per_up: Floats
    per_down: Floats
    """These two are 1 over the headroom in each direction; 0 if it never carries anything."""
    tightest: float
    """The largest of those."""
    creep: float
    """The largest share of any headroom that ``-driven`` takes."""
    error: float
    """A bound on the error of ``to_supply``."""


class Elements(NamedTuple):
    source: Ints
    sink: Ints
    """These two are places of equations. A cut's sink is the reference bus. After the elements'
    come the ends of each line, which for a bridge are not its element's."""
    is_cut: Bools
    place: Ints
    stop: Ints
    """In depth-first order: a bus of its own. A bridge has the buses up to ``stop`` beyond it."""
    supply: Floats
    demand: Floats
    customers: Floats
    lost: Floats
    """These four are a cut's MW: what it takes from the island, and what its customers lose."""
    island_mw: float
    island_customers: float


class Lists(NamedTuple):
    """By element; ``line``, ``factor`` and ``taken`` are by depth first."""

    line: Ints
    """-1 beyond the end."""
    factor: Floats
    """Its row's value there."""
    taken: Floats
    """The share of that line's headroom for each MW of y, in falling order. At the end of a list,
    and at the last depth, it bounds all the lines that are left."""
    sign: Floats
    """That of the y which its list is for."""
    against: Floats
    """A bound on every share for a y of the other sign."""
    own: Floats
    """Its row's value on itself."""
    error: Floats
    """A bound on the error of its row."""


@kernel
def solve(f: Factors, e: Elements, chosen: Ints, x: Floats) -> None:
    """Set each lane of x to the angles of one chosen transfer. -1 stands for none."""
    n, zero = len(f.inverse_pivot), splat(0.0)
    is_reached = np.zeros(n + 1, np.bool_)  # few are, and the others' old values count as 0

    def reach(place: int | np.int64) -> None:
        if not is_reached[place]:
            is_reached[place] = True
            store(x, place * WIDTH, zero)

    for lane in range(len(chosen)):
        if chosen[lane] >= 0:
            for place, mw in ((e.source[chosen[lane]], 1.0), (e.sink[chosen[lane]], -1.0)):
                reach(place)
                x[place * WIDTH + lane] += mw
    start, offset, value = f.low_start, f.low_offset, f.low
    for j in range(uint64(n)):
        if is_reached[j]:
            own = load(x, j * STRIDE)
            for entry in range(uint64(start[j]), uint64(start[j + ONE])):
                reach(np.int64(offset[entry]) // WIDTH)
                store(x, offset[entry], load(x, offset[entry]) - splat(value[entry]) * own)
    start, offset, value = f.up_start, f.up_offset, f.up
    inverse_pivot, i = f.inverse_pivot, uint64(n)
    while i:
        i -= ONE
        own = load(x, i * STRIDE) if is_reached[i] else zero
        for entry in range(uint64(start[i]), uint64(start[i + ONE])):
            own = own - splat(value[entry]) * load(x, offset[entry])
        store(x, i * STRIDE, own * splat(inverse_pivot[i]))
    store(x, n * WIDTH, zero)


@kernel
def fill_lists(f: Factors, s: Lines, e: Elements, lists: Lists, chosen: Ints, x: Floats) -> None:
    """For at most ``WIDTH`` elements."""
    solve(f, e, chosen, x)
    line, factor, taken, last = lists.line, lists.factor, lists.taken, len(lists.line) - 1
    work, zero = np.zeros(5 * WIDTH), splat(0.0)
    signs, cuts, floors, rows, shares = 0, WIDTH, 2 * WIDTH, 3 * WIDTH, 4 * WIDTH
    for lane in range(WIDTH):
        work[floors + lane] = np.inf
    for lane in range(len(chosen)):
        i = chosen[lane]
        y = e.demand[i] - e.supply[i]
        if not e.is_cut[i]:
            lists.own[i] = s.susceptance[i] * (x[s.tail[i] + lane] - x[s.head[i] + lane])
            y = s.base[i] / (1 - lists.own[i])
        lists.sign[i] = work[signs + lane] = -1.0 if y < 0 else 1.0
        work[cuts + lane] = e.is_cut[i]
        work[floors + lane] = _WORTH_LISTING / (abs(y) if abs(y) > 1 else 1.0)
        for depth in range(last + 1):
            line[depth, i], taken[depth, i] = -1, work[floors + lane]
    sign, is_cut, floor = load(work, signs), load(work, cuts), load(work, floors)
    against, notable, mass, largest = floor, floor, zero, splat(1.0)
    tail, head, susceptance, to_supply = s.tail, s.head, s.susceptance, s.to_supply
    per_up, per_down = s.per_up, s.per_down
    for k in range(uint64(len(tail))):
        b, at_tail = splat(susceptance[k]), load(x, tail[k])
        row = b * (at_tail - load(x, head[k])) - is_cut * splat(to_supply[k])
        size, mass = magnitude(row), mass + magnitude(b * at_tail)
        largest = if_above(size, largest, size, largest)
        if not bits_above(size * splat(per_up[k] + per_down[k]), notable):
            continue
        up, down, moved = splat(per_up[k]), splat(per_down[k]), row * sign
        share = size * if_above(moved, zero, up, down)
        other = size * if_above(moved, zero, down, up)
        against = if_above(other, against, other, against)
        bits = np.int64(bits_above(share, floor))
        if not bits:
            continue
        store(work, rows, row)
        store(work, shares, share)
        while bits:
            lane = trailing_zeros(bits)
            bits &= bits - 1
            i, depth = chosen[lane], last
            if i == np.int64(k):
                continue
            while depth and work[shares + lane] > taken[depth - 1, i]:
                line[depth, i], taken[depth, i] = line[depth - 1, i], taken[depth - 1, i]
                factor[depth, i] = factor[depth - 1, i]
                depth -= 1
            line[depth, i], taken[depth, i] = k, work[shares + lane]
            factor[depth, i], work[floors + lane] = work[rows + lane], taken[last, i]
        floor = load(work, floors)
    store(work, shares, against)
    store(work, rows, mass * largest * largest)
    for lane in range(len(chosen)):
        i = chosen[lane]
        lists.against[i] = work[shares + lane]
        lists.error[i] = ROUNDING * (work[rows + lane] + 10) + s.error * e.is_cut[i]


@kernel
def judge(
    f: Factors,
    s: Lines,
    e: Elements,
    lists: Lists,
    first: Ints,
    second: Ints,
    held: Floats,
    verdict: Ints,
    lost_mw: Floats,
) -> None:
    """Set the verdicts that can be told, and the demand that each quiet set loses.

    ``held`` is room for the angles of the first element's transfer and, as they are needed, of
    those across its listed lines. By reciprocity they give the second element's row at those lines.
    So a run of sets with the same first element takes only a few solves.

    Needs: their lists are filled. -1 is no second element, or as the first a set to leave alone.
    """
    listed, taken, b, last = lists.line, lists.taken, s.susceptance, len(lists.line) - 1
    holder, n_held, chosen = -1, 0, np.empty(WIDTH, np.int64)

    def across_line(line: int) -> int:
        return len(e.place) + line if line >= 0 else -1

    for index in range(len(first)):
        i, j = first[index], second[index]
        if i < 0:
            continue
        is_pair = j >= 0
        j = j if is_pair else i
        apart = not (e.place[i] <= e.place[j] < e.stop[i] or e.place[j] <= e.place[i] < e.stop[j])
        supply, demand = e.supply[i] + is_pair * e.supply[j], e.demand[i] + is_pair * e.demand[j]
        if (is_pair and not apart) or not max(supply, demand) < 0.99 * e.island_mw:
            continue
        if is_pair and holder != i:
            holder, n_held, chosen[0] = i, 1, i
            for lane in range(1, WIDTH):
                chosen[lane] = across_line(listed[lane - 1, i])
            solve(f, e, chosen, held[0])
        shrink, alpha = 0.0, 1.0
        if supply > demand:
            shrink = (supply - demand) / (e.island_mw - demand)
        elif demand > supply:
            alpha -= (demand - supply) / (e.island_mw - supply)
        source, sink = f.unknown[e.source[j]], f.unknown[e.sink[j]]

        # keep_i * y_i - at_i * y_j = right_i, and the same with i and j swapped.
        keep_i, keep_j, at_i, at_j = 1.0, 1.0, 0.0, 0.0
        right_i = (1 - shrink) * e.demand[i] - alpha * e.supply[i]
        right_j = ((1 - shrink) * e.demand[j] - alpha * e.supply[j]) * is_pair
        if not e.is_cut[i]:
            keep_i, right_i = 1 - lists.own[i], s.base[i] - shrink * s.driven[i]
            if is_pair:
                at_i = b[i] * (held[0, source] - held[0, sink]) - e.is_cut[j] * s.to_supply[i]
        if is_pair and not e.is_cut[j]:
            keep_j, right_j = 1 - lists.own[j], s.base[j] - shrink * s.driven[j]
            at_j = b[j] * (held[0, s.tail[j]] - held[0, s.head[j]]) - e.is_cut[i] * s.to_supply[j]
        inverse, error = 1 / (keep_i * keep_j - at_i * at_j), lists.error[i] + lists.error[j]
        error *= 1 + abs(inverse) * (abs(keep_i) + abs(keep_j) + abs(at_i) + abs(at_j))
        if not error < _NEAR_A_CUT:
            continue
        y_i = (right_i * keep_j + at_i * right_j) * inverse
        y_j = (right_j * keep_i + at_j * right_i) * inverse
        error *= abs(y_i) + abs(y_j)

        # A y that goes against its list is bounded without it.
        along_i, along_j = y_i * lists.sign[i], y_j * lists.sign[j]
        room = 1 - shrink * s.creep - error * s.tightest
        room += min(along_i, 0.0) * lists.against[i] + min(along_j, 0.0) * lists.against[j]
        along_i, along_j, depth_i, depth_j = max(along_i, 0.0), max(along_j, 0.0), 0, 0
        while True:
            by_i, by_j = along_i * taken[depth_i, i], along_j * taken[depth_j, j]
            if by_i + by_j < room:
                verdict[index] = QUIET
                customers = e.island_customers - e.customers[i] - is_pair * e.customers[j]
                lost_mw[index] = shrink * customers + e.lost[i] + is_pair * e.lost[j]
                break
            has_i = by_i > 0 and depth_i < last and listed[depth_i, i] >= 0
            has_j = by_j > 0 and depth_j < last and listed[depth_j, j] >= 0
            if has_i and (by_i >= by_j or not has_j):
                line, mw = listed[depth_i, i], y_i * lists.factor[depth_i, i]
                depth_i += 1
                if is_pair:
                    part, lane = depth_i // WIDTH, depth_i % WIDTH
                    if part == n_held:
                        for other in range(WIDTH):
                            chosen[other] = across_line(listed[depth_i - 1 + other, i])
                        solve(f, e, chosen, held[part])
                        n_held += 1
                    across = held[part, source + lane] - held[part, sink + lane]
                    mw += y_j * (b[line] * across - e.is_cut[j] * s.to_supply[line])
            elif has_j:
                line, mw = listed[depth_j, j], y_j * lists.factor[depth_j, j]
                depth_j += 1
                across = held[0, s.tail[line]] - held[0, s.head[line]]
                mw += y_i * (b[line] * across - e.is_cut[i] * s.to_supply[line])
            else:
                break
            mw += s.base[line] - shrink * s.driven[line]
            if line != i and line != j and not abs(mw) + error < s.limit[line]:
                verdict[index] = OVERLOADS
                break

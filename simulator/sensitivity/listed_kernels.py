"""The flows after each outage of a fixed list, by superposition, for any balanced state.

An outage takes some units and separates some buses: its *cut*. With the cut's injections gone, and
the main island's units making up for them, the flows are the cut's *base*. What is left of the
outage is k lines that split nothing, and with H the shift factors it adds to line l::

    sum over i of (H[tail[i], l] - H[head[i], l]) * y[i]        y = inverse @ base[those lines]

Lines are their places among the closed ones.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.jit import kernel

ROUNDING_MW = 2e-7
_NOTHING_MW = 1e-6


class Listed(NamedTuple):
    """What no hour changes. Each ``x_start`` says where the rows of ``x`` of each owner begin."""

    factor: Floats
    """H, by bus and line."""
    tail: Ints
    head: Ints
    scale: Floats
    """By line: the MW that headroom is measured in."""
    error: float
    """A bound on the error of a factor."""
    island: Ints
    """By bus."""
    part_start: Ints
    """By cut: its parts, each a separated island."""
    bus_start: Ints
    bus: Ints
    """By part: its buses."""
    unit_start: Ints
    unit: Ints
    unit_part: Ints
    """By cut: the units that it takes from the main island, each with its part; -1 if it fails."""
    cut_island: Ints
    set_start: Ints
    """By cut: its sets. The others are in this order."""
    line_start: Ints
    line: Ints
    """By set: its lines that split nothing."""
    inverse_start: Ints
    inverse: Floats
    """By set: k x k values."""
    near: Ints
    """By set: the lines that it moves most."""
    near_factor: Floats
    """By row of ``line``: what 1 MW of its y adds to each of those."""
    far: Floats
    """By row of ``line``: the most that it adds to any other, over that one's scale."""


class Balanced(NamedTuple):
    """One state."""

    flow: Floats
    limit: Floats
    demand: Floats
    is_linked: Bools
    """These two are by bus. The second marks the ends of running links."""
    unit_bus: Ints
    unit_mw: Floats
    room: Floats
    share: Floats
    """These two are by direction, up and then down, and by unit."""


@kernel
def list_nearest(s: Listed) -> None:
    """Fill ``near``, ``near_factor`` and ``far``."""
    h, depth = s.factor, s.near.shape[1]
    size, rows, top = np.empty(len(s.scale)), np.empty((8, len(s.scale))), np.empty(depth)
    for j in range(len(s.near)):
        first, lines, near = (
            s.line_start[j],
            s.line[s.line_start[j] : s.line_start[j + 1]],
            s.near[j],
        )
        size[:] = 0.0
        for i in range(len(lines)):
            at_tail, at_head = h[s.tail[lines[i]]], h[s.head[lines[i]]]
            for line in range(len(size)):
                rows[i, line] = at_tail[line] - at_head[line]
                size[line] += abs(rows[i, line]) / s.scale[line]
        for line in lines:
            size[line] = -1.0
        top[:], near[:] = 0.0, -1
        for line in range(len(size)):
            place = depth
            while place and size[line] > top[place - 1]:
                if place < depth:
                    top[place], near[place] = top[place - 1], near[place - 1]
                place -= 1
            if place < depth:
                top[place], near[place] = size[line], line
        for place in range(depth):
            if near[place] >= 0:
                size[near[place]] = -1.0
                for i in range(len(lines)):
                    s.near_factor[first + i, place] = rows[i, near[place]]
        for i in range(len(lines)):
            most = 0.0
            for line in range(len(size)):
                most = max(most, abs(rows[i, line]) / s.scale[line] * (size[line] >= 0))
            s.far[first + i] = most


@kernel
def weigh_cuts(s: Listed, now: Balanced, need: Floats, lost: Floats, generation: Floats) -> None:
    """By cut: what the main island must make up, or NaN if that does not tell the flows; the
    demand lost; and the generation lost."""
    island_demand = np.zeros(s.island.max() + 1)
    for bus in range(len(s.island)):
        island_demand[s.island[bus]] += now.demand[bus]
    for cut in range(len(need)):
        units = range(s.unit_start[cut], s.unit_start[cut + 1])
        need[cut] = lost[cut] = generation[cut] = apart = kept = 0.0
        for row in units:
            generation[cut] += now.unit_mw[s.unit[row]]
        for part in range(s.part_start[cut], s.part_start[cut + 1]):
            demand = reach = supply = 0.0
            buses = s.bus[s.bus_start[part] : s.bus_start[part + 1]]
            for bus in buses:
                demand += now.demand[bus]
                if now.is_linked[bus]:
                    need[cut] = np.nan
            for row in units:
                if s.unit_part[row] == part:
                    unit = s.unit[row]
                    supply += now.unit_mw[unit]
                    reach += now.unit_mw[unit] + now.room[0, unit]
            if len(buses) > 1 and demand > 0 and reach > 0:
                need[cut] = np.nan  # it has flows of its own
            lost[cut] += max(demand - reach, 0.0)
            apart += demand
            kept += min(supply, demand)
        need[cut] += generation[cut] - apart
        generation[cut] -= kept
        if apart and not apart < 0.49 * island_demand[s.cut_island[cut]]:
            need[cut] = np.nan  # the main island may be among the parts


@kernel
def find_levels(s: Listed, now: Balanced, need: Floats, order: Ints, level: Floats) -> None:
    """By cut: the ``level`` at which ``min(level * share, room)`` of the units that are left sums
    to its need, or NaN. ``order`` has the units of each direction, as they run out of room."""
    is_gone, all_shares = np.zeros(len(now.unit_mw), np.bool_), np.zeros((2, s.island.max() + 1))
    for unit in range(len(is_gone)):
        for side in range(2):
            all_shares[side, s.island[now.unit_bus[unit]]] += now.share[side, unit]
    for cut in range(len(need)):
        level[cut] = 0.0 if abs(need[cut]) < 1e-12 else np.nan
        if not abs(need[cut]) >= 1e-12:
            continue
        side, left = int(need[cut] < 0), abs(need[cut])
        shares = whole = all_shares[side, s.cut_island[cut]]
        room, share, gone = (
            now.room[side],
            now.share[side],
            s.unit[s.unit_start[cut] : s.unit_start[cut + 1]],
        )
        for unit in gone:
            is_gone[unit] = True
            shares -= share[unit]
        for unit in order[side]:
            if (
                is_gone[unit]
                or share[unit] == 0
                or s.island[now.unit_bus[unit]] != s.cut_island[cut]
            ):
                continue
            if shares > 1e-5 * whole and left * share[unit] < (room[unit] - _NOTHING_MW) * shares:
                level[cut] = left / shares
                break
            left, shares = left - room[unit], shares - share[unit]
            if left <= 0:
                break
        for unit in gone:
            is_gone[unit] = False


@kernel
def _add(flow: Floats, factor: Floats, mw: float) -> None:
    if mw != 0.0:
        for line in range(len(flow)):
            flow[line] += mw * factor[line]


@kernel
def _least_spare(flow: Floats, limit: Floats, per_mw: Floats, work: Floats) -> float:
    """The least scaled headroom, or 0. Floats of one sign order as their bits do, and only the
    least of integers is found with vector instructions."""
    for line in range(len(flow)):
        work[line] = (limit[line] - abs(flow[line]) - 1e-3) * per_mw[line]
    bits = work.view(np.int64)
    least = bits[0]
    for line in range(len(bits)):
        least = min(least, bits[line])
    bits[0] = max(least, 0)
    return work[0]


@kernel
def judge_cuts(
    s: Listed,
    now: Balanced,
    cuts: Ints,
    side: int,
    level: Floats,
    units: Ints,
    quiet: Bools,
    largest: Floats,
) -> None:
    """Mark the sets of these cuts that surely overload nothing. If ``largest`` has room, raise it
    to each line's flow after them instead, and mark all.

    Needs: the cuts are of one island and side, by rising level; ``units`` are those that respond
    there, as they run out of room.
    """
    h, m, sign = s.factor, len(now.flow), 1.0 - 2.0 * side
    room, share, full = now.room[side], now.share[side], 0
    filled, slope, base, after, y = (
        now.flow.copy(),
        np.zeros(m),
        np.empty(m),
        np.empty(m),
        np.empty(8),
    )
    per_mw = 1 / s.scale
    for unit in units:
        _add(slope, h[now.unit_bus[unit]], sign * share[unit])
    for cut in cuts:
        at = level[cut]
        while full < len(units) and room[units[full]] <= at * share[units[full]]:
            spent = units[full]
            _add(filled, h[now.unit_bus[spent]], sign * room[spent])
            _add(slope, h[now.unit_bus[spent]], -sign * share[spent])
            full += 1
        for line in range(m):
            base[line] = filled[line] + at * slope[line]
        moved = 1.0
        for unit in s.unit[s.unit_start[cut] : s.unit_start[cut + 1]]:
            mw = now.unit_mw[unit] + sign * min(at * share[unit], room[unit])
            _add(base, h[now.unit_bus[unit]], -mw)
            moved += abs(mw)
        for bus in s.bus[s.bus_start[s.part_start[cut]] : s.bus_start[s.part_start[cut + 1]]]:
            _add(base, h[bus], now.demand[bus])
            moved += now.demand[bus]
        spare = _least_spare(base, now.limit, per_mw, after) if m else np.inf

        for j in range(s.set_start[cut], s.set_start[cut + 1]):
            first, lines = s.line_start[j], s.line[s.line_start[j] : s.line_start[j + 1]]
            k, inverse = len(lines), s.inverse[s.inverse_start[j] : s.inverse_start[j + 1]]
            bound, growth, total = 0.0, 1.0, moved
            for i in range(k):
                y[i] = 0.0
                for other in range(k):
                    y[i] += inverse[i * k + other] * base[lines[other]]
                    growth += abs(inverse[i * k + other])
                bound += s.far[first + i] * abs(y[i])
                total += abs(y[i])
            error = 4 * s.error * total * growth + ROUNDING_MW
            if not len(largest):
                is_quiet = True
                for place in range(s.near.shape[1] if k else 0):
                    near = s.near[j, place]
                    if near < 0:
                        break
                    mw = base[near]
                    for i in range(k):
                        mw += s.near_factor[first + i, place] * y[i]
                    is_quiet &= abs(mw) + error < now.limit[near]
                if not is_quiet or (bound < spare and error < 1e-3):
                    quiet[j] = is_quiet
                    continue
            for line in range(m):
                after[line] = base[line]
            for i in range(k):
                at_tail, at_head, mw = h[s.tail[lines[i]]], h[s.head[lines[i]]], y[i]
                for line in range(m):
                    after[line] += mw * (at_tail[line] - at_head[line])
            for line in lines:
                after[line] = 0.0
            over = 0
            for line in range(m):
                over += abs(after[line]) + error >= now.limit[line]
            for line in range(len(largest)):
                largest[line] = max(largest[line], abs(after[line]))
            quiet[j] = len(largest) > 0 or not over

"""Whole cascades on the lanes: a lane whose cascade has ended takes the next set."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import uint64

from simulator.arrays import Floats, Ints
from simulator.jit import kernel
from simulator.model.stream_kernels import stream_key, uniform
from simulator.solvers.bulk import (
    BUS,
    LINE,
    TRIPPED_LINES,
    WORST_LINE,
    WORST_LOADING,
    Endings,
    Protection,
)
from simulator.solvers.lanes.lane_kernels import (
    OUTSIDE,
    SEPARATED,
    lose_equipment,
    mark_outside,
    participate,
    restore,
    restore_units,
    sum_consequences,
)
from simulator.solvers.lanes.layout import Layout
from simulator.solvers.lanes.records import Fixed, Origin, Work
from simulator.solvers.lanes.sweep_kernels import (
    add_extra_slots,
    backward,
    cancelled_lanes,
    forward,
    label_islands,
)
from simulator.solvers.lanes.vector_kernels import WIDTH

BY_SET, BY_OVERLOAD, BY_HIDDEN = range(3)
"""The columns of ``Endings.lost_mw``."""
OPENED, ROUNDS, TRIPPED, ISLANDS = range(4)
"""The columns of ``Endings.counts``. Until the end, ISLANDS counts every bus that takes no part."""

_UNSURE = 1e-14
"""Angles here are relative to their island's root, and carry about this relative error. Where that
could decide a trip, the set is left to the engine, whose angles are relative to their block."""

_IDLE = -1


@kernel
def run_sets(
    p: Layout,
    c: Fixed,
    origin: Origin,
    w: Work,
    set_start: Ints,
    element: Ints,
    position: Ints,
    trials: Ints,
    rule: Protection,
    out: Endings,
) -> None:
    """Needs: ``out`` is all 0, and a bus is given as the bus that stands for it in the network."""
    v, closed, held, failed, counts = w.values, w.closed, w.held, w.failed, out.counts
    running, blamed = np.full(WIDTH, _IDLE), np.zeros(WIDTH, np.int64)
    n_tripped, n_failed, n_exposed = np.zeros((3, WIDTH), np.int64)
    relay_key, served = np.zeros(WIDTH, np.uint64), np.zeros(WIDTH)
    every_column = np.arange(len(p.record) if c.participates or rule.watched else 0).astype(
        np.uint32
    )
    any_held, hides, draws = origin.held.any(), rule.hidden_failure > 0, rule.upper > rule.lower
    whole = 0.0
    for k in range(len(p.record) - 1, -1, -1):  # in the order of the sweep, to round as it does
        if c.demand[k]:
            whole += origin.stock[(c.demand[k] - c.first_stock) // WIDTH] * c.customers[k]

    def fail(lane: int, slot: int) -> None:
        closed[slot] &= ~(1 << lane)
        if hides:
            failed[lane, n_failed[lane]] = slot
            n_failed[lane] += 1

    def strike(lane: int, slot: int) -> int:
        """The number of lines that this adds to the set's count."""
        was = (closed[slot] | held[slot]) >> lane & 1
        if closed[slot] >> lane & 1:
            fail(lane, slot)
        held[slot] &= ~(1 << lane)
        return was

    def note_overload(found: Floats, slot: int, loading: float) -> None:
        """Of lines that tie, the first in the file."""
        ahead = loading > found[WORST_LOADING] * (1 + 1e-9)
        ties = loading >= found[WORST_LOADING] * (1 - 1e-9)
        if ahead or (ties and p.line[slot] < found[WORST_LINE]):
            found[WORST_LINE], found[WORST_LOADING] = p.line[slot] + 1, loading

    next_set, active, rebalanced = 0, 0, 0
    while True:
        fresh = 0
        for lane in range(min(WIDTH, len(trials))):
            fresh |= (running[lane] == _IDLE) << lane
        if fresh and next_set < len(trials):
            for slot in range(len(closed)):
                closed[slot] |= origin.closed[slot] & np.uint8(fresh)
            for slot in range(len(held) * any_held):
                held[slot] |= origin.held[slot] & np.uint8(fresh)
        for lane in range(WIDTH):
            if not (fresh >> lane & 1 and next_set < len(trials)):
                continue
            i, next_set = next_set, next_set + 1
            running[lane], blamed[lane], served[lane] = i, BY_SET, whole
            n_failed[lane] = n_exposed[lane] = 0
            relay_key[lane] = stream_key(rule.seed, trials[i], rule.relay_purpose)
            restore(c, origin, w, lane)
            if rule.watched:
                w.apart[lane] = 0
            if c.participates or rule.watched or element[set_start[i] : set_start[i + 1]].any():
                restore_units(origin, w, lane)
            active |= 1 << lane
            out.done[i] = True
            for row in range(set_start[i], set_start[i + 1]):
                if element[row] == LINE:
                    if p.slot[position[row]] >= 0:
                        counts[i, OPENED] += strike(lane, p.slot[position[row]])
                    continue
                out.done[i] &= lose_equipment(p, c, w, lane, element[row], position[row])
                rebalanced |= 1 << lane
                if element[row] == BUS:
                    k = p.column[position[row]]
                    for slot in p.incident[p.incident_start[k] : p.incident_start[k + 1]]:
                        counts[i, OPENED] += strike(lane, slot)
            n_failed[lane] *= rule.sets_expose
            for slot in origin.exposing[: len(origin.exposing) * hides]:
                failed[lane, n_failed[lane]] = slot
                n_failed[lane] += 1
            counts[i, ISLANDS] = origin.islands
        if not active:
            return

        # Steps 2 to 4.
        add_extra_slots(p, c, w)
        forward(p, c, w)
        given_up = np.int64(cancelled_lanes(p, w)) if len(p.signed_columns) else 0
        for lane in range(WIDTH):
            if active >> lane & 1 and w.sums[lane] != counts[running[lane], ISLANDS]:
                counts[running[lane], ISLANDS] = w.sums[lane]
                rebalanced |= 1 << lane
        is_labelled = c.participates and rebalanced & ~given_up != 0
        if is_labelled:
            label_islands(p, w, every_column)
            for lane in range(WIDTH):
                if (rebalanced & ~given_up) >> lane & 1:
                    participate(c, w, lane)
            add_extra_slots(p, c, w)
            forward(p, c, w)
        n_hot = backward(p, c, w)
        rebalanced = 0

        # Step 6: the relays.
        n_tripped[:] = 0
        n_before = n_failed.copy() if hides else n_failed
        for item in w.hot[:n_hot]:
            hot: Any = uint64(item >> 8)
            bits = np.int64(item & 255) & active
            near, far = p.record[p.owner[hot]], p.record[p.other[hot]]
            b, shift = abs(p.susceptance[hot]), p.shift[hot]
            while bits:
                lane = trailing_zeros(bits)
                bits &= bits - 1
                if abs(v[uint64(near + WIDTH + lane)]) == 1.0:
                    continue  # in a dead island not even a phase shifter drives a flow
                angle = v[uint64(near + lane)]
                flow = b * abs(angle - v[uint64(far + lane)] - shift)
                excess = flow - c.level[hot]
                if abs(excess) < _UNSURE * b * abs(angle) or (excess > 0 and rule.stop_at_overload):
                    given_up |= 1 << lane
                if rule.watched and excess > 0 and blamed[lane] == BY_SET:
                    note_overload(out.consequences[running[lane]], hot, flow / c.capacity[hot])
                trips = excess > 0 or rule.lower < 1
                if draws and trips:
                    chance = (flow / c.capacity[hot] - rule.lower) / (rule.upper - rule.lower)
                    trips = uniform(relay_key[lane], p.line[hot]) < chance
                if trips:
                    fail(lane, hot)
                    n_tripped[lane] += 1

        for lane in range(WIDTH):
            if not active >> lane & 1:
                continue
            i, now, n_trips = running[lane], w.sums[WIDTH + lane], n_tripped[lane]
            is_first = blamed[lane] == BY_SET
            out.lost_mw[i, blamed[lane]] += served[lane] - now
            served[lane], blamed[lane] = now, BY_OVERLOAD if n_trips else BY_HIDDEN
            if hides:
                key = stream_key(rule.seed, trials[i], rule.hidden_purpose)
                for exposing in failed[lane, n_exposed[lane] : n_before[lane]]:
                    for k in (p.owner[exposing], p.other[exposing]):
                        for slot in p.incident[p.incident_start[k] : p.incident_start[k + 1]]:
                            is_closed = closed[slot] >> lane & 1
                            if is_closed and uniform(key, p.line[slot]) < rule.hidden_failure:
                                fail(lane, slot)
                                n_trips += 1
                n_exposed[lane] = n_before[lane]
            counts[i, TRIPPED] += n_trips
            counts[i, ROUNDS] += n_trips > 0
            out.done[i] &= not given_up >> lane & 1
            ends = not (n_trips and out.done[i])
            if rule.watched and (is_first or ends):
                if counts[i, ISLANDS] != origin.islands:
                    if not is_labelled:
                        label_islands(p, w, every_column)
                    is_labelled = True
                    mark_outside(c, origin, w, lane, SEPARATED * is_first + OUTSIDE * ends)
                if ends:
                    sum_consequences(c, origin, w, lane, out.consequences[i])
                    out.consequences[i, TRIPPED_LINES] = counts[i, TRIPPED]
            if ends:
                out.served[i] = now / whole if whole > 0 else 1.0
                running[lane] = _IDLE
                active &= ~(1 << lane)

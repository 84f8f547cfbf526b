"""Steps 2 to 4 of a round for all lanes at once. No branch depends on any lane's values.

Supply and demand are carried up during the elimination. The shares sum to 1, so each island's
totals arrive at its root. On the way back each column takes its island's tilt from any row that it
has a weight to. Four columns in five have one or two entries, and get code without loops.
"""

from numpy import uint64

from simulator.arrays import Ints
from simulator.elimination.elimination_kernels import CANCELLATION
from simulator.flow.sharing import DEADBAND
from simulator.jit import kernel
from simulator.solvers.lanes.layout import Layout
from simulator.solvers.lanes.records import Fixed, Work
from simulator.solvers.lanes.vector_kernels import (
    WIDTH,
    Lanes,
    bits_above,
    if_above,
    if_equal,
    load,
    magnitude,
    splat,
    store,
)

Index = int | uint64
"""Always unsigned once compiled, which spares numba's check for a negative one."""

ONE, TWO, BYTE = uint64(1), uint64(2), uint64(8)
SECOND, ENTRY, STRIDE = uint64(WIDTH), uint64(2 * WIDTH), uint64(WIDTH)
"""Within a record: its second value, its first entry, and from one entry to the next."""

_TINY = 1e-300
"""Gives an island without supply or demand the tilt 1 of any other island without supply."""


@kernel
def add_extra_slots(p: Layout, c: Fixed, w: Work) -> None:
    """Add the weights of the extra slots, and the pairs of injections that shifters act as."""
    v, shifted, n_entries = w.values, p.shifted, len(p.row)
    for k in p.shifted_columns:
        store(v, shifted[k], splat(0.0))
    for extra in range(len(p.extra_place)):
        slot = uint64(n_entries + extra)
        weight = load(c.ones, w.closed[slot] * STRIDE) * splat(p.susceptance[slot])
        store(v, p.extra_place[extra], load(v, p.extra_source[extra]) + weight)
        if p.shift[slot] != 0.0:
            mw, near, far = (
                weight * splat(p.shift[slot]),
                shifted[p.owner[slot]],
                shifted[p.other[slot]],
            )
            store(v, near, load(v, near) + mw)
            store(v, far, load(v, far) - mw)


@kernel
def forward(p: Layout, c: Fixed, w: Work) -> None:
    """Eliminate every column, and count the roots. Needs: ``add_extra_slots`` has just run."""
    v, closed, ones, susceptance = w.values, w.closed, c.ones, p.susceptance
    start, record, source, shifted, row = p.start, p.record, p.source, p.shifted, p.row
    row_record, row_source, weight_source = p.row_record, p.row_source, p.weight_source
    term_place, term_source, own_supply, own_demand = (
        p.term_place,
        p.term_source,
        c.supply,
        c.demand,
    )
    zero, one = splat(0.0), splat(1.0)

    def weight_of(e: Index) -> Lanes:
        return load(v, weight_source[e]) + load(ones, closed[e] * STRIDE) * splat(susceptance[e])

    def finish(at: uint64, pivot: Lanes, supply: Lanes, demand: Lanes) -> Lanes:
        """One division gives a root its tilt, and any other column its inverse pivot."""
        larger = if_above(supply, demand, supply, demand) + splat(_TINY)
        top = if_equal(pivot, zero, demand - supply + splat(_TINY), one)
        quotient = top / if_equal(pivot, zero, larger, pivot)
        inverse = if_equal(pivot, zero, zero, quotient)
        tilt = if_above(magnitude(quotient), splat(2 * DEADBAND), quotient, zero)
        store(v, at, supply * inverse)
        store(v, at + SECOND, if_equal(pivot, zero, tilt, demand * inverse))
        return inverse

    def pass_on(e: Index, place: uint64, share: Lanes, supply: Lanes, demand: Lanes) -> None:
        to, origin = uint64(row_record[e]), uint64(row_source[e])
        store(v, place, share)
        store(v, to, load(v, origin) + share * supply)
        store(v, to + SECOND, load(v, origin + SECOND) + share * demand)

    roots, term = zero, uint64(0)
    for k in range(uint64(len(record))):
        e, stop, at = uint64(start[k]), uint64(start[k + ONE]), uint64(record[k])
        supply = load(v, source[k]) + load(v, own_supply[k])
        demand = load(v, source[k] + SECOND) + load(v, own_demand[k])
        if e + TWO == stop and not shifted[k]:
            near, far = weight_of(e), weight_of(e + ONE)
            pivot = near + far
            inverse = finish(at, pivot, supply, demand)
            share = near * inverse
            store(v, term_place[term], load(v, term_source[term]) + share * far)
            term += ONE
            pass_on(e, at + ENTRY, share, supply, demand)
            pass_on(e + ONE, at + ENTRY + STRIDE, far * inverse, supply, demand)
        elif e + ONE == stop and not shifted[k]:
            pivot = weight_of(e)
            finish(at, pivot, supply, demand)
            pass_on(e, at + ENTRY, if_equal(pivot, zero, zero, one), supply, demand)
        else:
            pivot, place, end = zero, at + ENTRY, at + ENTRY + (stop - e) * STRIDE
            for entry in range(e, stop):
                weight = weight_of(entry)
                store(v, place, weight)
                pivot, place = pivot + weight, place + STRIDE
            inverse, place = finish(at, pivot, supply, demand), at + ENTRY
            for entry in range(e, stop):
                share, later = load(v, place) * inverse, place + STRIDE
                pass_on(entry, place, share, supply, demand)
                place = later
                while later < end:
                    store(v, term_place[term], load(v, term_source[term]) + share * load(v, later))
                    term, later = term + ONE, later + STRIDE
            if shifted[k]:
                mw, place = load(v, shifted[k]), at + ENTRY
                store(v, shifted[k], mw * inverse)
                for entry in range(e, stop):
                    to = shifted[row[entry]]
                    store(v, to, load(v, to) + load(v, place) * mw)
                    place += STRIDE
        roots = roots + if_equal(pivot, zero, one, zero)
    store(w.sums, 0, roots)


@kernel
def backward(p: Layout, c: Fixed, w: Work) -> int:
    """Balance the stocks, set the angles and sum the demand. Returns the length of ``hot``.

    Needs: ``forward`` has just run.
    """
    v, closed, hot, limit, customers = w.values, w.closed, w.hot, c.limit, c.customers
    start, record, shifted, row_record = p.start, p.record, p.shifted, p.row_record
    own_supply, own_demand = c.supply, c.demand
    zero, one = splat(0.0), splat(1.0)

    def balance(k: uint64, at: uint64, tilt: Lanes) -> tuple[Lanes, Lanes]:
        """The column's own part of its angle, and its customers' demand."""
        on_supply, on_demand = one + tilt, one - tilt
        on_supply = if_above(one, on_supply, on_supply, one)
        on_demand = if_above(one, on_demand, on_demand, one)
        own = on_supply * load(v, at) - on_demand * load(v, at + SECOND)
        demand = load(v, own_demand[k]) * on_demand
        store(v, at + SECOND, tilt)
        store(v, own_demand[k], demand)
        store(v, own_supply[k], load(v, own_supply[k]) * on_supply)
        return own, demand * splat(customers[k])

    def check(slot: Index, across: Lanes, n_hot: uint64) -> uint64:
        bits = bits_above(magnitude(across), splat(limit[slot])) & closed[slot]
        hot[n_hot] = (slot << BYTE) | bits
        return n_hot + uint64(bits != 0)

    served, n_hot, k = zero, uint64(0), uint64(len(record))
    while k:
        k -= ONE
        e, stop, at = uint64(start[k]), uint64(start[k + ONE]), uint64(record[k])
        tilt = load(v, at + SECOND)
        if e + TWO == stop and not shifted[k]:
            near, far = uint64(row_record[e]), uint64(row_record[e + ONE])
            to_near, to_far = load(v, at + ENTRY), load(v, at + ENTRY + STRIDE)
            tilt = if_equal(to_far, zero, tilt, load(v, far + SECOND))
            tilt = if_equal(to_near, zero, tilt, load(v, near + SECOND))
            own, demand = balance(k, at, tilt)
            near_angle, far_angle = load(v, near), load(v, far)
            angle = own + (to_near * near_angle + to_far * far_angle)
            store(v, at, angle)
            n_hot = check(e + ONE, angle - far_angle, check(e, angle - near_angle, n_hot))
        elif e + ONE == stop and not shifted[k]:
            near, to_near = uint64(row_record[e]), load(v, at + ENTRY)
            own, demand = balance(k, at, if_equal(to_near, zero, tilt, load(v, near + SECOND)))
            store(v, at, own + to_near * load(v, near))
            n_hot = check(e, own, n_hot)
        else:
            angle, place = load(v, shifted[k]), at + ENTRY
            for entry in range(e, stop):
                near, share = uint64(row_record[entry]), load(v, place)
                tilt = if_equal(share, zero, tilt, load(v, near + SECOND))
                angle, place = angle + share * load(v, near), place + STRIDE
            own, demand = balance(k, at, tilt)
            angle = angle + own
            store(v, at, angle)
            for entry in range(e, stop):
                if closed[entry]:
                    n_hot = check(entry, angle - load(v, row_record[entry]), n_hot)
        served = served + demand
    for slot in range(uint64(len(row_record)), uint64(len(closed))):
        across = load(v, record[p.owner[slot]]) - load(v, record[p.other[slot]])
        n_hot = check(slot, across - splat(p.shift[slot]), n_hot)
    store(w.sums, SECOND, served)
    return int(n_hot)


@kernel
def label_islands(p: Layout, w: Work, columns: Ints) -> None:
    """Needs: ``forward`` has run, and the ascending ``columns`` hold all that they reach."""
    v, label, start, row, zero = w.values, w.label, p.start, p.row, splat(0.0)
    for i in range(len(columns) - 1, -1, -1):
        k = uint64(columns[i])
        root, place = splat(float(k)), p.record[k] + ENTRY
        for entry in range(uint64(start[k]), uint64(start[k + ONE])):
            root = if_equal(load(v, place), zero, root, load(label, row[entry] * STRIDE))
            place += STRIDE
        store(label, k * STRIDE, root)


@kernel
def cancelled_lanes(p: Layout, w: Work) -> uint64:
    """A bit for each lane in which negative weights cancelled a pivot or an entry.

    The first shows in shares that are huge, or that sum neither to 1 nor, all being 0, to 0. The
    second shows in a weight or a closed line between two islands. Needs: ``forward`` has run.
    """
    label_islands(p, w, p.signed_columns)
    v, label, start, row, closed = w.values, w.label, p.start, p.row, w.closed
    zero, one, bad = splat(0.0), splat(1.0), uint64(0)
    for k in p.signed_columns:
        root, place, total, mass = load(label, k * STRIDE), p.record[k] + ENTRY, zero, zero
        for entry in range(uint64(start[k]), uint64(start[k + ONE])):
            share, apart = load(v, place), magnitude(root - load(label, row[entry] * STRIDE))
            bad |= bits_above(apart, zero) & (bits_above(magnitude(share), zero) | closed[entry])
            total, mass, place = total + share, mass + magnitude(share), place + STRIDE
        bad |= bits_above(mass, splat(1 / CANCELLATION))
        bad |= bits_above(magnitude(total - if_equal(mass, zero, zero, one)), splat(1e-6))
    for slot in range(uint64(len(row)), uint64(len(closed))):
        if p.susceptance[slot] < 0:
            apart = load(label, p.owner[slot] * STRIDE) - load(label, p.other[slot] * STRIDE)
            bad |= bits_above(magnitude(apart), zero) & closed[slot]
    return bad

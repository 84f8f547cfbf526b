"""What is done for one lane at a time: starting a set, and generators sharing a mismatch."""

import numpy as np

from simulator.arrays import Floats
from simulator.flow.sharing import DEADBAND
from simulator.jit import kernel
from simulator.solvers.bulk import BUS, CUT_OFF, GENERATOR, LOST_GENERATION
from simulator.solvers.lanes.layout import Layout
from simulator.solvers.lanes.records import Fixed, Origin, Work
from simulator.solvers.lanes.vector_kernels import WIDTH

STRUCK, SEPARATED, OUTSIDE = 1, 2, 4
"""Bits of ``Work.apart``: at a bus that failed; outside the main island after the outage; and
outside it at the end."""


@kernel
def restore(c: Fixed, origin: Origin, w: Work, lane: int) -> None:
    """Put one lane's stocks back to the origin's."""
    stocks = w.values[c.first_stock + lane :]
    for stock in range(len(origin.stock)):
        stocks[np.uint64(stock * WIDTH)] = origin.stock[stock]


@kernel
def restore_units(origin: Origin, w: Work, lane: int) -> None:
    for unit in range(len(origin.unit_mw)):
        w.unit_mw[lane, unit], w.unit_on[lane, unit] = origin.unit_mw[unit], origin.unit_on[unit]


@kernel
def lose_equipment(p: Layout, c: Fixed, w: Work, lane: int, element: int, position: int) -> bool:
    """Take a bus's or a generator's supply and demand out of a lane. False if that cannot be done.

    Needs: the lane's units are the origin's, less what this set has taken.
    """
    if element == BUS:
        k = p.column[position]
        w.values[c.demand[k] + lane] = w.values[c.supply[k] + lane] = 0.0
        for offset in (c.demand[k], c.supply[k]):
            if offset:
                w.apart[lane, (offset - c.first_stock) // WIDTH] = STRUCK | SEPARATED
        if c.supply[k]:
            stock = (c.supply[k] - c.first_stock) // WIDTH
            for unit in range(c.unit_start[stock], c.unit_start[stock + 1]):
                w.unit_mw[lane, unit], w.unit_on[lane, unit] = 0.0, False
        return True
    lost = c.generator_unit[position] if element == GENERATOR else -1
    if lost < 0:
        return False
    w.unit_mw[lane, lost], w.unit_on[lane, lost] = 0.0, False
    stock, left = c.unit_stock[lost], 0.0
    for unit in range(c.unit_start[stock], c.unit_start[stock + 1]):
        left += w.unit_mw[lane, unit]
    w.values[c.first_stock + stock * WIDTH + lane] = left
    return True


@kernel
def mark_outside(c: Fixed, origin: Origin, w: Work, lane: int, bit: int) -> None:
    """Set a bit of the stocks outside the main islands. Needs: ``label_islands`` has run on all
    columns."""
    held, most, apart, label = w.need[0], w.need[1], w.apart[lane], w.label[lane:]
    column, island = c.stock_column, origin.island

    def root_of(stock: int) -> np.uint64:
        return np.uint64(label[column[stock] * np.uint64(WIDTH)])

    for stock in range(len(column)):
        held[root_of(stock)] = most[island[stock]] = 0.0
    for stock in range(len(column)):
        held[root_of(stock)] += origin.importance[stock] * (not apart[stock] & STRUCK)
    for stock in range(len(column)):
        most[island[stock]] = max(most[island[stock]], held[root_of(stock)])
    for stock in range(len(column)):
        if held[root_of(stock)] < most[island[stock]]:
            apart[stock] |= bit


@kernel
def sum_consequences(c: Fixed, origin: Origin, w: Work, lane: int, out: Floats) -> None:
    """At the end of a cascade, from the bits that have been set."""
    stocks, apart = w.values[c.first_stock + lane :], w.apart[lane]
    for stock in range(c.n_supplies, len(apart)):
        if apart[stock] & SEPARATED:
            lost = origin.stock[stock] - stocks[stock * WIDTH]
            out[CUT_OFF] += lost * c.customers[c.stock_column[stock]]
    for stock in range(c.n_supplies):
        if apart[stock] & OUTSIDE:
            out[LOST_GENERATION] += max(origin.stock[stock] - stocks[stock * WIDTH], 0.0)
    for unit in range(len(origin.unit_mw)):
        if not (apart[c.unit_stock[unit]] & OUTSIDE or w.unit_on[lane, unit]):
            out[LOST_GENERATION] += origin.unit_mw[unit]


@kernel
def participate(c: Fixed, w: Work, lane: int) -> None:
    """Share each island's mismatch among its units. One that hits its limit leaves the list.

    Needs: ``label_islands`` has run on all columns.
    """
    need, before, shares = w.need[0], w.need[1], w.need[2]
    mw, units, unit_start = w.unit_mw[lane], w.unit_list, c.unit_start
    stocks, label, column = w.values[c.first_stock + lane :], w.label[lane:], c.stock_column

    def root_of(stock: int) -> np.uint64:
        return np.uint64(label[column[stock] * np.uint64(WIDTH)])

    for stock in range(len(column)):
        need[root_of(stock)] = before[root_of(stock)] = 0.0
    for stock in range(len(column)):
        need[root_of(stock)] += stocks[stock * WIDTH] * (-1.0 if stock < c.n_supplies else 1.0)
        before[root_of(stock)] += stocks[stock * WIDTH]
    count = 0
    for stock in range(c.n_supplies):
        total, root = 0.0, root_of(stock)
        for unit in range(unit_start[stock], unit_start[stock + 1]):
            total += mw[unit]
        for unit in range(unit_start[stock], unit_start[stock + 1]):
            mw[unit] *= stocks[stock * WIDTH] / total if total > 0 else 0.0
            units[count] = unit
            responds = w.unit_on[lane, unit] and c.unit_share[unit] > 0
            count += responds and abs(need[root]) > DEADBAND * before[root]
    while count:
        for unit in units[:count]:
            root = root_of(c.unit_stock[unit])
            shares[root], before[root] = 0.0, need[root]
        for unit in units[:count]:
            shares[root_of(c.unit_stock[unit])] += c.unit_share[unit]
        kept = 0
        for unit in units[:count]:
            root, now = root_of(c.unit_stock[unit]), mw[unit]
            offer = c.unit_share[unit] * before[root] / shares[root]
            limit = max(c.unit_max[unit], now) if offer > 0 else min(c.unit_min[unit], now)
            if abs(offer) >= abs(limit - now):
                need[root] -= limit - now
                mw[unit] = limit
            else:
                units[kept] = unit
                kept += 1
        if kept == count:
            break
        count = kept
    for unit in units[:count]:
        root = root_of(c.unit_stock[unit])
        mw[unit] += c.unit_share[unit] * need[root] / shares[root]
    for stock in range(c.n_supplies):
        total = 0.0
        for unit in range(unit_start[stock], unit_start[stock + 1]):
            total += mw[unit]
        stocks[stock * WIDTH] = total

"""Islands and their balancing, for the fast solver. ``solvers/direct.py`` has the plain twin.

An island is named by its root column, and ``totals`` has a place for each.
"""

import numpy as np

from simulator.arrays import Ints
from simulator.flow.links import NEGLIGIBLE_MW
from simulator.flow.sharing import DEADBAND
from simulator.jit import kernel
from simulator.solvers.localized.workspace import (
    ABSORBED,
    DEMAND,
    IMPORT,
    NEED,
    POWERED,
    REACH,
    REBALANCE,
    SHARES,
    SUPPLY,
    Workspace,
)


@kernel
def spread_over_links(s: Workspace) -> None:
    """A link may stop, so an island that is rebalanced takes those linked to it along.

    Needs: the islands that split are marked, and ``island`` is still that of the last round.
    """
    spreading = True
    while spreading:
        spreading = False
        for link in range(len(s.link_on)):
            a, b = s.island[s.link_from[link]], s.island[s.link_to[link]]
            if s.link_on[link] and (s.mark[a] == REBALANCE) != (s.mark[b] == REBALANCE):
                s.mark[a] = s.mark[b] = REBALANCE
                spreading = True


@kernel
def total_islands(s: Workspace, columns: Ints) -> Ints:
    """Sum supply and demand up the elimination tree. Returns the roots.

    Needs: ``columns`` are whole islands, ascending, and ``parent`` is up to date.
    """
    parent, root, supply, demand = s.parent, s.root, s.supply, s.demand
    supply_below, demand_below = s.totals[SUPPLY], s.totals[DEMAND]
    n_roots = np.uint64(0)
    for k in columns:
        up = parent[k]
        supplied, demanded = supply_below[k] + supply[k], demand_below[k] + demand[k]
        supply_below[k] = demand_below[k] = 0.0
        supply_below[up] += supplied
        demand_below[up] += demanded
        root[n_roots] = k
        n_roots += np.uint64(up == k)
    return root[:n_roots]


@kernel
def label_islands(s: Workspace, columns: Ints) -> None:
    """Hand each root's label down the elimination tree.

    Needs: each root among the ascending ``columns`` is its own ``island``.
    """
    parent, island, i = s.parent, s.island, np.uint64(len(columns))
    while i:
        i -= np.uint64(1)
        island[columns[i]] = island[parent[columns[i]]]


@kernel
def scale_islands(s: Workspace, columns: Ints) -> None:
    """Apply the balancing factors, and leave each column's own injection in ``reduced``.

    Needs: ``balance`` has left the factors in ``totals``.
    """
    island, supply, demand, fixed, reduced = s.island, s.supply, s.demand, s.fixed, s.reduced
    supply_factor, demand_factor = s.totals[SUPPLY], s.totals[DEMAND]
    for k in columns:
        root = island[k]
        supply[k] = supplied = supply[k] * supply_factor[root]
        demand[k] = demanded = demand[k] * demand_factor[root]
        reduced[k] = supplied - demanded + fixed[k]
    for sink, k in enumerate(s.sink_column):
        if s.mark[island[k]] == REBALANCE:
            s.sink_mw[sink] *= demand_factor[island[k]]
            reduced[k] -= s.sink_mw[sink]


@kernel
def balance(s: Workspace, roots: Ints) -> float:
    """Turn each island's total supply and demand into the factors on them. Returns the MW shed.

    Needs: ``total_islands`` and ``label_islands`` have run, and every one of ``roots`` is marked.
    """
    totals, dead = s.totals, s.dead
    for sink, k in enumerate(s.sink_column):
        if s.mark[s.island[k]] == REBALANCE:
            totals[ABSORBED, s.island[k]] += s.sink_mw[sink]
            totals[DEMAND, s.island[k]] += s.sink_mw[sink]
    n_units = _responding_units(s) if len(s.unit_share) else 0
    if len(s.link_on):
        _stop_links(s, roots, s.unit_list[:n_units])
    if n_units:
        _participate(s, roots, s.unit_list[:n_units])
    shed = 0.0
    for root in roots:
        supply, demand, imports = totals[SUPPLY, root], totals[DEMAND, root], totals[IMPORT, root]
        short = _mismatch(supply, demand, imports)
        supply_factor = max(demand - imports, 0.0) / supply if short < 0 < supply else 1.0
        demand_factor = max(supply + imports, 0.0) / demand if short > 0 < demand else 1.0
        shed += (demand - totals[ABSORBED, root]) * (1.0 - demand_factor)
        dead[root] = supply * supply_factor <= NEGLIGIBLE_MW
        totals[SUPPLY, root], totals[DEMAND, root] = supply_factor, demand_factor
        totals[IMPORT, root] = totals[ABSORBED, root] = 0.0
    for link in range(len(s.link_on)):
        if s.link_on[link]:
            dead[s.island[s.link_from[link]]] = dead[s.island[s.link_to[link]]] = False
    for unit in range(len(s.unit_share)):
        island = s.island[s.unit_column[unit]]
        if s.mark[island] == REBALANCE:
            s.unit_mw[unit] *= totals[SUPPLY, island]
    return shed


@kernel
def _mismatch(supply: float, demand: float, imports: float) -> float:
    short = demand - supply - imports
    return short if abs(short) > DEADBAND * (supply + demand) else 0.0


@kernel
def _responding_units(s: Workspace) -> int:
    """List in ``unit_list`` the running units that balance a marked island.

    Needs: ``island`` is up to date.
    """
    count = 0
    for unit in range(len(s.unit_share)):
        marked = s.mark[s.island[s.unit_column[unit]]] == REBALANCE
        if marked and s.unit_on[unit] and s.unit_share[unit] > 0:
            s.unit_list[count] = unit
            count += 1
    return count


@kernel
def _stop_links(s: Workspace, roots: Ints, units: Ints) -> None:
    """Stop the links of stuck islands until none is left, and total each island's import.

    Needs: both ends of a running link are marked, or neither is.
    """
    totals, island = s.totals, s.island
    for root in roots:
        totals[REACH, root] = totals[SUPPLY, root]
    for unit in units:
        totals[REACH, island[s.unit_column[unit]]] += max(s.unit_max[unit] - s.unit_mw[unit], 0.0)
    stopped = True
    while stopped:
        stopped = False
        for root in roots:
            totals[IMPORT, root] = 0.0
        _find_powered(s, roots)
        for link in range(len(s.link_on)):
            if s.link_on[link] and s.mark[island[s.link_from[link]]] == REBALANCE:
                totals[IMPORT, island[s.link_from[link]]] -= s.link_withdrawal[link]
                totals[IMPORT, island[s.link_to[link]]] += s.link_injection[link]
        for link in range(len(s.link_on)):
            for end in (s.link_from[link], s.link_to[link]):
                root = island[end]
                if not s.link_on[link] or s.mark[root] != REBALANCE:
                    continue
                reach, imports = totals[REACH, root], totals[IMPORT, root]
                if (
                    not totals[POWERED, root]
                    or imports > totals[DEMAND, root] + NEGLIGIBLE_MW
                    or -imports > reach + NEGLIGIBLE_MW
                ):
                    s.link_on[link] = False
                    s.fixed[s.link_from[link]] += s.link_withdrawal[link]
                    s.fixed[s.link_to[link]] -= s.link_injection[link]
                    stopped = True


@kernel
def _find_powered(s: Workspace, roots: Ints) -> None:
    """Flag the islands that have supply, or that running links join to one that has.

    Needs: ``totals`` holds each island's REACH.
    """
    powered = s.totals[POWERED]
    for root in roots:
        powered[root] = s.totals[REACH, root] > NEGLIGIBLE_MW
    spreading = True
    while spreading:
        spreading = False
        for link in range(len(s.link_on)):
            a, b = s.island[s.link_from[link]], s.island[s.link_to[link]]
            if s.link_on[link] and s.mark[a] == REBALANCE and powered[a] != powered[b]:
                powered[a] = powered[b] = 1.0
                spreading = True


@kernel
def _participate(s: Workspace, roots: Ints, units: Ints) -> None:
    """Share each island's mismatch among its units. One that hits its limit leaves the list.

    Needs: ``totals`` holds each island's IMPORT. It overwrites ``units``.
    """
    totals, island, column, unit_mw, share = (
        s.totals,
        s.island,
        s.unit_column,
        s.unit_mw,
        s.unit_share,
    )
    unit_min, unit_max, moved, supply = s.unit_min, s.unit_max, s.moved, s.supply
    for root in roots:
        short = _mismatch(totals[SUPPLY, root], totals[DEMAND, root], totals[IMPORT, root])
        totals[NEED, root] = short
    count, filling = len(units), True
    while filling:
        for root in roots:
            totals[SHARES, root] = 0.0
            totals[REACH, root] = totals[NEED, root]
        for unit in units[:count]:
            totals[SHARES, island[column[unit]]] += share[unit]
        kept = 0
        for unit in units[:count]:
            root = island[column[unit]]
            offer = share[unit] * totals[REACH, root] / totals[SHARES, root]
            now = unit_mw[unit]
            limit = max(unit_max[unit], now) if offer > 0 else min(unit_min[unit], now)
            if abs(offer) >= abs(limit - now):
                totals[NEED, root] -= limit - now
                moved[column[unit]] |= limit != now
                unit_mw[unit] = limit
            elif offer != 0:
                units[kept] = unit
                kept += 1
        filling, count = kept < count, kept
    for unit in units[:count]:
        root = island[column[unit]]
        unit_mw[unit] += share[unit] * totals[NEED, root] / totals[SHARES, root]
        moved[column[unit]] = True

    # Totals are summed anew, not adjusted, so that a supply of nothing is exactly 0.
    for root in roots:
        totals[SUPPLY, root] = 0.0
    for k in column:
        if moved[k]:
            supply[k] = 0.0
    for unit in range(len(column)):
        k = column[unit]
        if moved[k]:
            supply[k] += unit_mw[unit]
        if s.mark[island[k]] == REBALANCE:
            totals[SUPPLY, island[k]] += unit_mw[unit]
    for k in column:
        moved[k] = False

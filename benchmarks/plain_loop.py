"""The cascade loop that a careful researcher would write with scipy: the yardstick for speed.

Each round is one connected-components search, vectorized balancing and one ``splu`` solve. It
shares only its inputs with gridcascade, and it keeps no log.
"""

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from simulator.arrays import Bools, Floats, Ints
from simulator.model.system import System


class PlainLoop:
    def __init__(self, system: System, timed: bool = False) -> None:
        if system.point.link_on.any():
            raise ValueError("the plain loop knows no HVDC links")
        self.network, self.point = system.grid.network, system.point
        self.capacity, self.timed = np.maximum(system.capacity_mw, 1e-6), timed
        self.taken = self.point.demand_mw + self.point.absorbed_mw
        self.customers = self.point.demand_mw / np.where(self.taken > 0, self.taken, 1)
        self.level = system.capacity_mw * (1 + 1e-6) + 1e-6

    def cascade(self, outage: Ints) -> float:
        """The yield after these lines fail."""
        network, n = self.network, self.network.n_buses
        closed, heat = network.closed.copy(), np.zeros(network.n_lines if self.timed else 0)
        supply, demand = self.point.supply_mw.copy(), self.taken.copy()
        while len(outage):
            closed[outage] = False
            lines = np.flatnonzero(closed)
            ends = network.tail[lines], network.head[lines]
            graph = csr_array((np.ones(len(lines)), ends), shape=(n, n))
            _, island = connected_components(graph, directed=False)
            supplied, demanded = np.bincount(island, supply), np.bincount(island, demand)
            served = np.minimum(supplied, demanded)
            supply *= (served / np.where(supplied > 0, supplied, 1))[island]
            demand *= (served / np.where(demanded > 0, demanded, 1))[island]
            alive = (served > 0)[island]
            lines = lines[alive[ends[0]]]
            free = alive.copy()
            free[np.unique(island, return_index=True)[1]] = False
            if not len(lines):
                break
            flow = np.abs(self.flows(lines, free, supply, demand))
            over = flow > self.level[lines]
            outage = lines[over]
            if self.timed and len(outage):
                outage = first_due(heat, outage, flow[over] / self.capacity[outage] - 1)
        return float(demand @ self.customers / self.point.demand_mw.sum())

    def flows(self, lines: Ints, free: Bools, supply: Floats, demand: Floats) -> Floats:
        """The flows on the energized ``lines``; buses that are not ``free`` are references."""
        network, n = self.network, self.network.n_buses
        tail, head = network.tail[lines], network.head[lines]
        b, shift = network.susceptance_mw[lines], network.shift_rad[lines]
        injection = (
            supply - demand + np.bincount(tail, b * shift, n) - np.bincount(head, b * shift, n)
        )
        index, size = np.cumsum(free) - 1, int(free.sum())
        rows = np.concatenate([tail, head, tail, head])
        columns = np.concatenate([tail, head, head, tail])
        keep = free[rows] & free[columns]
        values = np.concatenate([b, b, -b, -b])[keep]
        matrix = csc_array((values, (index[rows[keep]], index[columns[keep]])), shape=(size, size))
        angle = np.zeros(n)
        angle[free] = splu(matrix).solve(injection[free])
        return b * (angle[tail] - angle[head] - shift)


def first_due(heat: Floats, lines: Ints, rate: Floats) -> Ints:
    """The default inverse-time relay: advance ``heat`` to the next trip, and return its lines."""
    due = np.maximum(7.5 - heat[lines], 0) / rate
    heated = heat[lines] + rate * due.min()
    heat *= np.exp(-due.min() / 60)
    heat[lines] = heated
    return lines[due <= due.min() * (1 + 1e-8) + 1e-12]

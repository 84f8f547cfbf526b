"""The largest DC flows over single outages, without holding an LODF."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import splu

from simulator.arrays import Floats, Ints, ratio, sum_by
from simulator.flow.direct import free_buses, laplacian
from simulator.flow.links import NEGLIGIBLE_MW
from simulator.grid.network import Network
from simulator.grid.topology import find_blocks
from simulator.jit import kernel
from simulator.sensitivity.distribution import chunks

_WIDTH = 16
"""Outages that are solved side by side, with vector instructions."""

_IDLE_MW = 1e-10

_NEAR_A_CUT = 1e-4
"""With less than this share of a transfer going around a line, its LODF loses too many digits."""


class _Lanes:
    """Some lines as a factored network of their own, with injections or angles for each lane."""

    def __init__(self, network: Network, lines: Ints, flow_mw: Floats) -> None:
        part, self.buses = network.part(lines)
        free = free_buses(part.islands()[1])
        lu = splu(laplacian(part, free), "MMD_AT_PLUS_A", 0.1, 1, 1, {"SymmetricMode": True})
        low, up = lu.L.tocsc().sorted_indices(), lu.U.tocsr().sorted_indices()
        self._factor = low.indptr, low.indices, low.data, up.indptr, up.indices, up.data
        # Each bus's equation and unknown. References share a last row, whose angle is 0.
        self.row, column = np.full((2, network.n_buses), free.sum())
        self.row[self.buses[free]], column[self.buses[free]] = lu.perm_r, lu.perm_c
        tail, head = column[network.tail[lines]], column[network.head[lines]]
        order = np.argsort(np.minimum(tail, head), kind="stable")
        self.lines, self.tail, self.head = lines[order], tail[order], head[order]
        self.susceptance_mw, self.flow_mw = network.susceptance_mw[self.lines], flow_mw[self.lines]
        self.x, self.place = np.zeros((free.sum() + 1, _WIDTH)), np.full(network.n_lines, -1)
        self.place[self.lines] = np.arange(len(lines))

    def solve(self) -> None:
        _solve(*self._factor, self.x)

    def add(self, times: Floats, out: Ints, largest_mw: Floats) -> None:
        """Note the flows with these multiples of the angles. All are by place in ``lines``."""
        by_line = self.tail, self.head, self.susceptance_mw, self.flow_mw
        _raise(*by_line, self.x, times, out, largest_mw)


class Superposition:
    """Precondition: the base case has a solution."""

    def __init__(self, network: Network, flow_mw: Floats, by_bus_mw: Floats | None) -> None:
        """``by_bus_mw`` has each bus's supply and demand as a row, if islands balance by scaling
        and no HVDC link runs."""
        bridges, self._kinds = find_blocks(network).bridges, list[_Meshed | _Bridges]()
        self._is_idle = bridges & (np.abs(flow_mw) < _IDLE_MW)
        if len(meshed := np.flatnonzero(network.closed & ~bridges)):
            self._kinds.append(_Meshed(network, meshed, flow_mw))
        if by_bus_mw is not None and len(loaded := np.flatnonzero(bridges & ~self._is_idle)):
            self._kinds.append(_Bridges(network, loaded, flow_mw, by_bus_mw))

    def raise_to_flows(self, lines: Ints, largest_mw: Floats) -> Ints:
        """Raise each line's value to its flow after the outages that need no solver, of these
        lines. Returns those."""
        done = [lines[self._is_idle[lines]]]  # both sides are in balance already
        for kind in self._kinds:
            own = largest_mw[kind.lanes.lines]
            done += kind.raise_to_flows(lines, own)
            largest_mw[kind.lanes.lines] = own
        return np.concatenate(done)


class _Meshed:
    """The flows are ``flow + LODF[:, k] * flow[k]``. Lines that are nearly a cut are left out."""

    def __init__(self, network: Network, meshed: Ints, flow_mw: Floats) -> None:
        self._network, self.lanes = network, _Lanes(network, meshed, flow_mw)

    def raise_to_flows(self, lines: Ints, largest_mw: Floats) -> Iterator[Ints]:
        network, lanes = self._network, self.lanes
        x, row, places = lanes.x, lanes.row, np.sort(lanes.place[lines])
        places = places[places >= 0]
        for chunk in chunks(len(places), _WIDTH):
            out = places[chunk]
            own, lane = lanes.lines[out], np.arange(len(out))
            x[:] = 0
            x[row[network.tail[own]], lane], x[row[network.head[own]], lane] = 1, -1
            lanes.solve()
            across = x[lanes.tail[out], lane] - x[lanes.head[out], lane]
            around = 1 - lanes.susceptance_mw[out] * across
            done = np.abs(around) > _NEAR_A_CUT
            transfer_mw = np.zeros(_WIDTH)
            transfer_mw[lane[done]] = lanes.flow_mw[out[done]] / around[done]
            lanes.add(transfer_mw, np.resize(out, _WIDTH), largest_mw)
            yield own[done]


class _Bridges:
    """Each side scales down the larger of its supply and its demand.

    The two sides are then in balance, so the intact grid carries their flows. Left out are the
    bridges of all islands but the largest, and those with a dying side that has a phase shifter.
    """

    def __init__(self, network: Network, bridges: Ints, flow_mw: Floats, by_bus_mw: Floats) -> None:
        island = network.islands()[1]
        inside = island == np.bincount(island[island >= 0]).argmax()
        lines = np.flatnonzero(network.closed & inside[network.tail])
        self._bridges = bridges = bridges[inside[network.tail[bridges]]]
        self.lanes, n = _Lanes(network, lines, flow_mw), network.n_buses
        # In depth-first order, the buses beyond a bridge are one run, which starts at its far end.
        graph = csr_array((np.ones(len(lines)), (network.tail[lines], network.head[lines])), (n, n))
        order, parent = depth_first_order(graph, self.lanes.buses[0], directed=False)
        shifters = sum_by(network.tail[lines], network.shift_rad[lines] != 0, n)
        shifters += sum_by(network.head[lines], network.shift_rad[lines] != 0, n)
        below = np.c_[by_bus_mw, shifters, np.ones(n)]
        for bus in order[:0:-1].tolist():
            below[parent[bus]] += below[bus]
        place = np.zeros(n, np.int64)
        place[order] = np.arange(len(order))
        self._start = np.maximum(place[network.tail[bridges]], place[network.head[bridges]])
        beyond = below[order[self._start]]
        self._stop = self._start + beyond[:, 3].astype(np.int64)
        sides = np.maximum([below[order[0]] - beyond, beyond], 0)
        supply, demand, shifting, _ = sides.transpose(2, 0, 1)
        served = np.minimum(supply, demand)
        kept = [ratio(served.ravel(), had.ravel()).reshape(2, -1) for had in (supply, demand)]
        self._change = np.array([kept[0] - 1, 1 - kept[1]])
        self._is_plain = ~((served <= 2 * NEGLIGIBLE_MW) & (shifting > 0)).any(axis=0)
        self._by_place = self.lanes.row[order], by_bus_mw[order]

    def raise_to_flows(self, lines: Ints, largest_mw: Floats) -> Iterator[Ints]:
        lanes, plain = self.lanes, np.flatnonzero(self._is_plain & np.isin(self._bridges, lines))
        for chunk in chunks(len(plain), _WIDTH):
            at = np.resize(plain[chunk], _WIDTH)
            change = np.ascontiguousarray(self._change[:, :, at])
            _inject(*self._by_place, self._start[at], self._stop[at], change, lanes.x)
            lanes.solve()
            lanes.add(np.ones(_WIDTH), np.full(_WIDTH, -1), largest_mw)
            yield self._bridges[plain[chunk]]


@kernel
def _inject(row: Ints, by_bus: Any, start: Ints, stop: Ints, change: Any, x: Any) -> None:
    """Needs: ``change`` by supply or demand, by side and by lane; side 1 is start to stop."""
    for place in range(len(row)):
        i, supply, demand = row[place], by_bus[place, 0], by_bus[place, 1]
        for lane in range(_WIDTH):
            side = int((start[lane] <= place) & (place < stop[lane]))
            x[i, lane] = change[0, side, lane] * supply + change[1, side, lane] * demand


@kernel
def _solve(
    l_start: Ints, l_row: Ints, low: Floats, u_start: Ints, u_column: Ints, up: Floats, x: Any
) -> None:
    """``L U x = x`` for each column of x, whose last row becomes 0.

    Needs: L by columns and U by rows, each with its diagonal first; L's diagonal is 1.
    """
    n, own = len(x) - 1, np.empty(x.shape[1])
    for j in range(n):
        is_used = False
        for lane in range(len(own)):
            own[lane] = x[j, lane]
            is_used |= own[lane] != 0
        if is_used:
            for entry in range(l_start[j] + 1, l_start[j + 1]):
                i, value = l_row[entry], low[entry]
                for lane in range(len(own)):
                    x[i, lane] -= value * own[lane]
    for i in range(n - 1, -1, -1):
        for lane in range(len(own)):
            own[lane] = x[i, lane]
        for entry in range(u_start[i] + 1, u_start[i + 1]):
            j, value = u_column[entry], up[entry]
            for lane in range(len(own)):
                own[lane] -= value * x[j, lane]
        inverse = 1 / up[u_start[i]]
        for lane in range(len(own)):
            x[i, lane] = own[lane] * inverse
    x[n] = 0


@kernel
def _raise(
    tail: Ints,
    head: Ints,
    susceptance: Floats,
    flow: Floats,
    angle: Any,
    transfer: Floats,
    out: Ints,
    largest: Floats,
) -> None:
    """Needs: in each lane, line ``out[lane]`` is out, unless that is -1."""
    for line in range(len(flow)):
        i, j, most = tail[line], head[line], largest[line]
        for lane in range(_WIDTH):
            moved = susceptance[line] * (angle[i, lane] - angle[j, lane]) * transfer[lane]
            after = abs(flow[line] + moved)
            if after > most and line != out[lane]:
                most = after
        largest[line] = most

"""The electrical multigraph that every computation works on."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Bools, Floats, Frozen, Ints, sum_by


@dataclass(frozen=True, eq=False)
class Network(Frozen):
    """A closed line carries ``susceptance_mw * (angle[tail] - angle[head] - shift_rad)``.

    Positions are the grid's own. Buses that are out of service or merged into another are not
    ``live`` and have no closed line; no closed line joins a bus to itself.
    """

    tail: Ints
    head: Ints
    susceptance_mw: Floats
    """MW for each radian. It keeps its value when a line is opened."""
    shift_rad: Floats
    closed: Bools
    live: Bools

    @property
    def n_buses(self) -> int:
        return len(self.live)

    @property
    def n_lines(self) -> int:
        return len(self.closed)

    def without(self, lines: ArrayLike) -> "Network":
        """The network with the lines at these positions open."""
        closed = self.closed.copy()
        closed[np.asarray(lines, dtype=np.intp)] = False
        return replace(self, closed=closed)

    def part(self, lines: Ints) -> tuple["Network", Ints]:
        """These lines and their buses as a network of their own, and the positions of its buses."""
        tail, head = self.tail[lines], self.head[lines]
        used = np.zeros(self.n_buses, np.bool_)
        used[tail] = used[head] = True
        local, buses = np.cumsum(used) - 1, np.flatnonzero(used)
        b, shift = self.susceptance_mw[lines], self.shift_rad[lines]
        return Network(local[tail], local[head], b, shift, self.closed[lines], used[buses]), buses

    def adjacency(self) -> tuple[Ints, Ints, Ints]:
        """``start``, ``neighbour`` and ``line``: each bus's closed lines and their far ends."""
        lines = np.flatnonzero(self.closed)
        ends = np.concatenate([self.tail[lines], self.head[lines]])
        start, order = grouped(self.n_buses, ends, np.arange(len(ends)))
        others = np.concatenate([self.head[lines], self.tail[lines]]).astype(np.int64)
        return start, others[order], np.concatenate([lines, lines])[order]

    def islands(self) -> tuple[int, Ints]:
        """The number of islands and each bus's island, numbered by first bus; -1 if not live."""
        first = join_buses(self.n_buses, self.tail[self.closed], self.head[self.closed])
        is_first = self.live & (first == np.arange(self.n_buses))
        return int(is_first.sum()), np.where(self.live, (np.cumsum(is_first) - 1)[first], -1)

    def outflow(self, flow_mw: Floats) -> Floats:
        """The net flow out of each bus, which equals its injection."""
        n = self.n_buses
        return sum_by(self.tail, flow_mw, n) - sum_by(self.head, flow_mw, n)


def join_buses(n_buses: int, tail: Ints, head: Ints) -> Ints:
    """For each bus, the first bus that these lines connect it to."""
    if len(tail) == 0:
        return np.arange(n_buses)
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(tail)), (tail, head)), shape=(n_buses, n_buses))
    _, label = connected_components(graph, directed=False)
    return np.unique(label, return_index=True)[1][label]


def spanning_forest(tail: Ints, head: Ints) -> Bools:
    """Of a few edges, taken in order, those that join what the ones before them left apart."""
    part = np.arange(max(tail.max(initial=0), head.max(initial=0)) + 1)
    chosen = np.zeros(len(tail), np.bool_)
    for edge in np.flatnonzero(tail != head):
        if part[tail[edge]] != part[head[edge]]:
            part[part == part[head[edge]]] = part[tail[edge]]
            chosen[edge] = True
    return chosen


def grouped(n_groups: int, key: Ints, value: Ints) -> tuple[Ints, Ints]:
    """The start of each group, and ``value`` grouped by ``key`` in its own order."""
    start = np.concatenate([[0], np.cumsum(np.bincount(key, minlength=n_groups))])
    key = key.astype(np.uint16) if n_groups <= 1 << 16 else key  # numpy sorts these by radix
    return start, value[np.argsort(key, kind="stable")].astype(np.int64)

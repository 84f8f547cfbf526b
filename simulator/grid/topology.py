"""Blocks, bridges, bridge-blocks and cut vertices of a multigraph."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Bools, Frozen, Ints
from simulator.grid.network import Network
from simulator.jit import plain_kernel


@dataclass(frozen=True, eq=False)
class Blocks(Frozen):
    """The blocks (biconnected components) of the closed lines, as a forest.

    Each island has a root bus. Every block hangs from its ``anchor``, the bus through which it
    reaches the root, and owns its other buses. A block's number is below its parent's.
    """

    of_line: Ints
    """Each line's block; -1 for an open line."""
    of_bus: Ints
    """The block that owns each bus; -1 for a root and for a bus that is not live."""
    anchor: Ints

    @property
    def count(self) -> int:
        return len(self.anchor)

    @property
    def n_buses(self) -> Ints:
        """The size of each block, its anchor included."""
        return np.bincount(self.of_bus[self.of_bus >= 0], minlength=self.count) + 1

    @property
    def bridges(self) -> Bools:
        """The lines that are a block by themselves. Neither of two parallel lines is."""
        closed = self.of_line >= 0
        alone = np.bincount(self.of_line[closed], minlength=self.count) == 1
        return closed & np.append(alone, False)[self.of_line]

    @property
    def cut_vertices(self) -> Bools:
        """The buses that belong to more than one block."""
        return np.bincount(self.anchor, minlength=len(self.of_bus)) + (self.of_bus >= 0) > 1


def find_blocks(network: Network, root: int = 0) -> Blocks:
    """The blocks, with ``root`` as the root of its island and first buses as the other roots."""
    lines = np.flatnonzero(network.closed)
    start, neighbour, _ = network.adjacency()
    of_bus, anchor, visit = _depth_first(start, neighbour, int(root))
    of_line = np.full(network.n_lines, -1)
    tail, head = network.tail[lines], network.head[lines]
    of_line[lines] = of_bus[np.where(visit[tail] > visit[head], tail, head)]
    return Blocks(of_line, of_bus, anchor)


def bridge_blocks(network: Network) -> tuple[int, Ints]:
    """The islands left when every bridge is opened: their number, and each bus's label."""
    return islands_of(network, network.closed & ~find_blocks(network).bridges)


def islands_of(network: Network, closed: Bools) -> tuple[int, Ints]:
    """``Network.islands`` with these lines closed, compiled: policies ask in every trial."""
    lines = np.flatnonzero(closed)
    return _union_find(network.tail[lines], network.head[lines], network.live)


def bridge_block_sizes(network: Network) -> Ints:
    """The number of buses in each bridge-block, largest first."""
    _, label = bridge_blocks(network)
    return np.sort(np.bincount(label[label >= 0]))[::-1]


@plain_kernel
def _union_find(tail: Ints, head: Ints, live: Bools) -> tuple[int, Ints]:
    first = np.arange(len(live))
    for a, b in zip(tail, head):  # noqa: B905
        while first[a] != first[b]:  # Rem's algorithm, in which every link points down
            if first[a] < first[b]:
                a, b = b, a
            below = first[a]
            first[a] = first[b]
            a = below
    label, count = np.full(len(live), -1), 0
    for bus in range(len(live)):
        if first[bus] < bus:
            label[bus] = label[first[bus]]
        elif live[bus]:
            label[bus], count = count, count + 1
    return count, label


@plain_kernel
def _depth_first(start: Ints, neighbour: Ints, first_root: int) -> tuple[Ints, Ints, Ints]:
    """Hopcroft and Tarjan's search, without recursion."""
    n = len(start) - 1
    of_bus, visit = np.full(n, -1), np.full(n, -1)
    anchor, low = np.empty(n, np.int64), np.empty(n, np.int64)
    path, unowned = np.empty(n, np.int64), np.empty(n, np.int64)
    cursor = start.copy()
    clock = n_blocks = n_unowned = 0
    for turn in range(-1, n):
        root = first_root if turn < 0 else turn
        if visit[root] >= 0:
            continue
        path[0], depth = root, 0
        visit[root] = low[root] = clock
        clock += 1
        while depth >= 0:
            bus = path[depth]
            if cursor[bus] < start[bus + 1]:
                other = neighbour[cursor[bus]]
                cursor[bus] += 1
                if visit[other] >= 0:
                    low[bus] = min(low[bus], visit[other])
                    continue
                visit[other] = low[other] = clock
                clock += 1
                depth += 1
                path[depth] = unowned[n_unowned] = other
                n_unowned += 1
                continue
            depth -= 1
            if depth < 0:
                break
            parent = path[depth]
            low[parent] = min(low[parent], low[bus])
            if low[bus] >= visit[parent]:
                while of_bus[bus] < 0:
                    n_unowned -= 1
                    of_bus[unowned[n_unowned]] = n_blocks
                anchor[n_blocks] = parent
                n_blocks += 1
    return of_bus, anchor[:n_blocks], visit

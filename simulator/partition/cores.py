"""Coherent groups as connected cores that share no bus, so that islands can form around them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from simulator.arrays import Bools, Floats, Ints
from simulator.grid.network import Network
from simulator.grid.topology import islands_of
from simulator.partition.region import Region

_MAX_NODES = 2000
"""Of the branch and bound. A count, unlike a time limit, gives the same answer on any machine."""


def coherent_cores(region: Region, groups: Sequence[Ints]) -> Ints:
    """For each bus, the connected core that must stay whole with it; -1 for none.

    A group's buses are joined along the lines that carry most. If the groups block one another
    in every order tried, an integer program looks for room for all. Only if it finds none do
    groups share a core, so that none is ever cut. The order in which they are given is ignored.
    """
    network = region.network
    groups = sorted((group for group in groups if len(group)), key=np.min)
    start = np.full(network.n_buses, -1)
    for index, buses in enumerate(groups):
        start[buses] = index
    length = 1 / (np.abs(region.flow_mw) + 1e-3 * (np.abs(region.flow_mw).mean() or 1.0))

    order = list(range(len(groups)))
    for _ in range(len(groups) + 1):
        core = start.copy()
        blocked = next((i for i in order if not _join(network, length, core, i, core >= 0)), None)
        if blocked is None:
            return core
        order.insert(0, order.pop(order.index(blocked)))

    core, territory = start.copy(), _territories(network, groups)
    for index in range(len(groups)):
        if territory is not None:
            _join(network, length, core, index, territory != index)
        elif (core == index).any():
            _join(network, length, core, index, core >= 0, may_merge=True)
    return core


def _join(
    network: Network, length: Floats, core: Ints, index: int, taken: Bools, may_merge: bool = False
) -> bool:
    """Connect one core in place, around the ``taken`` buses. Whether that was possible.

    With ``may_merge`` it goes through them where it must, and takes in the cores that it meets.
    """
    while True:
        own = core == index
        piece = islands_of(network, network.closed & own[network.tail] & own[network.head])[1]
        joined = piece == piece[np.argmax(own)]
        if (joined == own).all():
            return True
        foreign = taken & ~own
        cost = length + length.sum() * (foreign[network.tail] | foreign[network.head])
        graph = sparse.csr_array((1 / cost, (network.tail, network.head)), shape=(len(core),) * 2)
        graph.data = 1 / graph.data  # parallel lines add up as conductances
        distance, before, _ = dijkstra(
            graph, False, np.flatnonzero(joined), return_predecessors=True, min_only=True
        )
        bus = np.argmin(np.where(own & ~joined, distance, np.inf))
        while bus >= 0:
            if foreign[bus] and not may_merge:
                return False
            core[core == core[bus] if core[bus] >= 0 else bus] = index
            bus = before[bus]


def _territories(network: Network, groups: Sequence[Ints]) -> Ints | None:
    """A group for each bus, such that each group is connected within its own; else None.

    Each group sends one unit from its first bus to each other, and only through its own buses.
    """
    from scipy.optimize import Bounds, LinearConstraint

    from simulator.partition.highs import solve

    n, k = network.n_buses, len(groups)
    source, target = np.r_[network.tail, network.head], np.r_[network.head, network.tail]
    buses = sparse.eye_array(n, format="csr")
    enters, each = buses[target].T, sparse.eye_array(k)
    delivered, fixed = np.zeros((k, n)), np.zeros((k, n))
    for index, group in enumerate(groups):
        delivered[index, group] = fixed[index, group] = 1
        delivered[index, group.min()] -= delivered[index].sum()
    rows = [
        [sparse.kron(np.ones((1, k)), buses), None],
        [None, sparse.kron(each, enters - buses[source].T)],
        [-sparse.kron(sparse.diags_array(fixed.sum(1) - 1), buses), sparse.kron(each, enters)],
    ]
    sizes = [k * n, k * len(source)]
    result = solve(
        np.zeros(sum(sizes)),
        constraints=LinearConstraint(
            sparse.block_array(rows),
            np.r_[np.ones(n), delivered.ravel(), np.full(k * n, -np.inf)],
            np.r_[np.ones(n), delivered.ravel(), np.zeros(k * n)],
        ),
        integrality=np.repeat([1, 0], sizes),
        bounds=Bounds(np.r_[fixed.ravel(), np.zeros(sizes[1])], np.repeat([1, n], sizes)),
        options={"node_limit": _MAX_NODES},
    )
    return None if result.x is None else result.x[: k * n].reshape(k, n).argmax(axis=0)

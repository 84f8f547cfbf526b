"""Cuts for controlled islanding: connected islands with small imbalance and small cut flow."""

import numpy as np

from simulator.arrays import Bools, Floats, Ints, numbered
from simulator.jit import plain_kernel
from simulator.partition.clustering import merge
from simulator.partition.region import Region


def split_island(region: Region, weight: Floats, count: int, core: Ints) -> Ints:
    """Each bus's island: greedy modularity on ``weight``, then single moves across the cut.

    ``core`` is from ``coherent_cores``. A move must lower the cut's weight plus the MW that
    islands are short of, and keep every island connected.
    """
    network = region.network
    vertex = numbered(np.where(core >= 0, -1 - core, np.arange(len(core))))
    group = np.full(vertex.max() + 1, -1)
    group[vertex] = core
    label = merge(vertex[network.tail], vertex[network.head], weight, group, count)[vertex]
    _improve(*network.adjacency(), weight, region.injection_mw, core >= 0, label)
    return label


@plain_kernel
def _improve(
    start: Ints,
    neighbour: Ints,
    line: Ints,
    weight: Floats,
    injection: Floats,
    fixed: Bools,
    label: Ints,
) -> None:
    n, count = len(label), 0
    for own in label:
        count = max(count, own + 1)
    net, size = np.zeros(count), np.zeros(count, np.int64)
    for bus in range(n):
        net[label[bus]] += injection[bus]
        size[label[bus]] += 1
    pull, touches = np.zeros(count), np.zeros(count, np.bool_)
    seen, queue, stamp = np.zeros(n, np.int64), np.empty(n, np.int64), 0
    moved = True
    while moved:
        moved = False
        for bus in range(n):
            own = label[bus]
            if fixed[bus] or size[own] == 1:
                continue
            pull[:], touches[:] = 0.0, False
            for e in range(start[bus], start[bus + 1]):
                pull[label[neighbour[e]]] += weight[line[e]]
                touches[label[neighbour[e]]] = True
            best, target = 1e-6, -1
            for other in range(count):
                if touches[other] and other != own:
                    before = abs(net[own]) + abs(net[other])
                    after = abs(net[own] - injection[bus]) + abs(net[other] + injection[bus])
                    gain = pull[other] - pull[own] + (before - after) / 2
                    if gain > best:
                        best, target = gain, other
            if target < 0:
                continue
            # The move is allowed if a search from one neighbour still reaches the whole island.
            stamp += 1
            seen[bus], queue[0], reached, done = stamp, bus, 1, 0
            while done < reached:
                here, done = queue[done], done + 1
                for other in neighbour[start[here] : start[here + 1]]:
                    if label[other] == own and seen[other] != stamp:
                        seen[other], queue[reached] = stamp, other
                        reached += 1
                        if here == bus:
                            break
            if reached == size[own]:
                label[bus], moved = target, True
                net[own], net[target] = net[own] - injection[bus], net[target] + injection[bus]
                size[own], size[target] = size[own] - 1, size[target] + 1

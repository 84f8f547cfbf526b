"""Greedy modularity clustering (Clauset, Newman and Moore, 2004), compiled.

Policies cluster in every trial, where networkx's version would cost more than all the rest. The
tests hold this one against it.
"""

import heapq

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.jit import plain_kernel


@plain_kernel
def merge_greedily(tail: Ints, head: Ints, weight: Floats, group: Ints, count: int) -> Ints:
    """Merge the neighbours that gain most modularity until ``count`` clusters are left.

    Only neighbours merge, so clusters are connected. Vertices of different ``group``s never share
    a cluster; -1 is no group. Returns, for each vertex, one vertex of its cluster.
    """
    n, group = len(group), group.copy()
    # Each vertex has a linked list of half-edges; half-edge 2e leads to head[e], 2e + 1 to tail[e].
    first, after = np.full(n, -1), np.empty(2 * len(tail), np.int64)
    far, share = np.empty(2 * len(tail), np.int64), np.empty(2 * len(tail))
    volume, total = np.zeros(n), 0.0
    for own in weight:  # in this order as plain Python too, unlike numpy's sum
        total += own
    total = max(2 * total, 1e-300)
    for e in range(len(tail)):
        for half, near, other in ((2 * e, tail[e], head[e]), (2 * e + 1, head[e], tail[e])):
            far[half], share[half], after[half] = other, weight[e] / total, first[near]
            first[near] = half
            volume[near] += share[half]
    leader, seen, version = np.arange(n), np.full(n, -1), np.zeros(n, np.int64)

    def find(vertex: int) -> int:
        while leader[vertex] != vertex:
            leader[vertex] = leader[leader[vertex]]
            vertex = leader[vertex]
        return vertex

    def best_merge(vertex: int) -> tuple[float, int]:
        """Tidy the vertex's list to one half-edge a neighbour. The least loss, and with whom."""
        half, first[vertex] = first[vertex], -1
        while half >= 0:
            following, other = after[half], find(far[half])
            if other != vertex and seen[other] >= 0:
                share[seen[other]] += share[half]
            elif other != vertex:
                seen[other], far[half], after[half] = half, other, first[vertex]
                first[vertex] = half
            half = following
        least, partner, half = np.inf, -1, first[vertex]
        while half >= 0:
            other = far[half]
            seen[other] = -1
            loss = volume[vertex] * volume[other] - share[half]
            allowed = min(group[vertex], group[other]) < 0 or group[vertex] == group[other]
            if allowed and (loss < least or (loss == least and other < partner)):
                least, partner = loss, other
            half = after[half]
        return least, partner

    # One entry a vertex: its best merge when last looked at. Any merge that has become better
    # since then is the best of the newer cluster, so a stale entry only needs looking at again.
    queue = [(0.0, 0)][:0]
    choice, version_then = np.full(n, -1), np.zeros(n, np.int64)
    left, unseen = n, 0
    while left > count and (unseen < n or queue):
        if unseen < n:
            vertex, unseen = unseen, unseen + 1
        else:
            _, vertex = heapq.heappop(queue)
            partner = choice[vertex]
            if leader[vertex] != vertex:
                continue
            if version[partner] == version_then[vertex]:
                leader[partner], left = vertex, left - 1
                volume[vertex] += volume[partner]
                group[vertex] = max(group[vertex], group[partner])
                version[vertex] += 1
                version[partner] += 1
                last = first[partner]
                while after[last] >= 0:
                    last = after[last]
                after[last], first[vertex] = first[vertex], first[partner]
        loss, partner = best_merge(vertex)
        if partner >= 0:
            choice[vertex], version_then[vertex] = partner, version[partner]
            heapq.heappush(queue, (loss, vertex))
    for vertex in range(n):
        leader[vertex] = find(vertex)
    return leader

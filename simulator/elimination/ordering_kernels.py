"""Symbolic elimination: a fill-reducing order, the fill that it causes, and its tree."""

import heapq
from typing import Any

import numpy as np

from simulator.arrays import Ints
from simulator.jit import kernel, plain_kernel

_SCORED_DEGREE = 48
"""Above this degree, counting a bus's fill costs more than it saves; degree alone decides."""


@plain_kernel
def minimum_fill_order(start: Ints, neighbour: Ints, block: Ints) -> Ints:
    """Each bus's turn when the bus that adds the least fill always goes next.

    Only lines between buses of one ``block`` count: an anchor is eliminated after its blocks.
    """
    n = len(block)
    seen = np.full(n, -1)
    adjacent: list[Ints] = [np.empty(0, np.int32) for _ in range(n)]
    scratch = np.empty(n, np.int32)
    for bus in range(n):
        size = 0
        for other in neighbour[start[bus] : start[bus + 1]]:
            if block[other] == block[bus] and seen[other] != bus:
                seen[other] = bus
                scratch[size] = other
                size += 1
        adjacent[bus] = scratch[:size].copy()

    stamp = n
    score = np.empty(n, np.int64)
    for bus in range(n):
        stamp += 1
        score[bus] = _fill_score(adjacent, bus, seen, stamp)
    queue: list[tuple[Any, Any]] = [(score[bus], bus) for bus in range(n)]
    heapq.heapify(queue)
    turn = np.full(n, -1)
    done = 0
    while done < n:
        queued, bus = heapq.heappop(queue)
        if turn[bus] >= 0 or queued != score[bus]:
            continue
        turn[bus] = done
        done += 1
        clique = adjacent[bus]
        for member in clique:
            stamp += 1
            seen[bus] = seen[member] = stamp
            size = 0
            for group in (adjacent[member], clique):
                for other in group:
                    if seen[other] != stamp:
                        seen[other] = stamp
                        scratch[size] = other
                        size += 1
            adjacent[member] = scratch[:size].copy()
        for member in clique:
            stamp += 1
            score[member] = _fill_score(adjacent, np.int64(member), seen, stamp)
            heapq.heappush(queue, (score[member], np.int64(member)))
    return turn


@kernel
def _fill_score(adjacent: list[Ints], bus: Any, seen: Ints, stamp: int) -> int:
    """Twice the edges that eliminating ``bus`` would add, with its degree to break ties."""
    around = adjacent[bus]
    degree = len(around)
    missing = degree * (degree - 1)
    if degree <= _SCORED_DEGREE:
        for member in around:
            seen[member] = stamp
        for member in around:
            for other in adjacent[member]:
                missing -= seen[other] == stamp
    return missing * 1024 + min(degree, 1023)


@plain_kernel
def fill_pattern(start: Ints, earlier: Ints) -> tuple[Ints, Ints]:
    """The factor's rows by column, given each column's earlier neighbours.

    Row j's entries are the tree paths from its earlier neighbours up to j. The first sweep counts
    them and the second writes them, so rows come out ascending.
    """
    n = len(start) - 1
    parent = np.full(n, -1)
    seen = np.full(n, -1)
    cursor = np.zeros(n + 1, np.int64)
    column_start = cursor
    row = np.empty(0, np.int64)
    for sweep in range(2):
        for j in range(n):
            stamp = sweep * n + j
            seen[j] = stamp
            for k in earlier[start[j] : start[j + 1]]:
                while seen[k] != stamp:
                    seen[k] = stamp
                    if sweep == 0:
                        cursor[k + 1] += 1
                    else:
                        row[cursor[k]] = j
                        cursor[k] += 1
                    if parent[k] < 0:
                        parent[k] = j
                    k = parent[k]
        if sweep == 0:
            for k in range(n):
                column_start[k + 1] += column_start[k]
            cursor = column_start.copy()
            row = np.empty(column_start[n], np.int64)
    return column_start, row


@plain_kernel
def tree_places(start: Ints, row: Ints) -> tuple[Ints, Ints]:
    """Each column's height in the elimination tree, and its place in a postorder of that tree."""
    n = len(start) - 1
    level, size = np.zeros(n, np.int64), np.full(n, 1)
    for k in range(n):
        if start[k] < start[k + 1]:
            parent = row[start[k]]
            level[parent] = max(level[parent], level[k] + 1)
            size[parent] += size[k]
    place, free = np.empty(n, np.int64), np.full(n + 1, n - 1)
    for k in range(n - 1, -1, -1):
        parent = row[start[k]] if start[k] < start[k + 1] else n
        place[k] = free[parent]
        free[parent] -= size[k]
        free[k] = place[k] - 1
    return level, place

"""The largest DC flows over single outages that split nothing, without holding an LODF."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from simulator.arrays import Floats, Ints
from simulator.flow.direct import free_buses, laplacian
from simulator.grid.network import Network
from simulator.jit import kernel
from simulator.sensitivity.distribution import chunks

_WIDTH = 16
"""Outages that are solved side by side, with vector instructions."""

_NEAR_A_CUT = 1e-4
"""With less than this share of a transfer going around a line, its LODF loses too many digits."""


def raise_to_outage_flows(
    network: Network, meshed: Ints, flow_mw: Floats, largest_mw: Floats
) -> Iterator[Ints]:
    """Raise ``largest_mw`` to ``|flow + LODF[:, k] * flow[k]|`` for each k of ``meshed``.

    ``meshed`` are all closed lines but the bridges. Yields those that are done, a few at a time.
    Lines whose outage is nearly a cut are left out. Precondition: the base case has a solution.
    """
    if not len(meshed):
        return
    part = network.part(meshed)[0]
    free = free_buses(part.islands()[1])
    lu = splu(laplacian(part, free), "MMD_AT_PLUS_A", 0.1, 1, 1, {"SymmetricMode": True})
    lower, upper = lu.L.tocsc(), lu.U.tocsr()
    lower.sort_indices()
    upper.sort_indices()
    factor = lower.indptr, lower.indices, lower.data, upper.indptr, upper.indices, upper.data
    # Each bus's equation and unknown. References share a last row, whose angle is 0.
    row, column = np.full((2, part.n_buses), free.sum())
    row[free], column[free] = lu.perm_r, lu.perm_c
    order = np.argsort(np.minimum(column[part.tail], column[part.head]), kind="stable")
    lines, tail, head = meshed[order], part.tail[order], part.head[order]
    ends, b, flow = (column[tail], column[head]), part.susceptance_mw[order], flow_mw[lines]
    angle, largest = np.zeros((free.sum() + 1, _WIDTH)), np.zeros(len(lines))
    for chunk in chunks(len(lines), _WIDTH):
        lane = np.arange(len(lines[chunk]))
        angle[:] = 0
        angle[row[tail[chunk]], lane], angle[row[head[chunk]], lane] = 1, -1
        _solve(*factor, angle)
        around = 1 - b[chunk] * (angle[ends[0][chunk], lane] - angle[ends[1][chunk], lane])
        done = np.abs(around) > _NEAR_A_CUT
        transfer_mw = np.zeros(_WIDTH)
        transfer_mw[lane[done]] = flow[chunk][done] / around[done]
        _raise(*ends, b, flow, angle, transfer_mw, chunk.start, largest)
        yield lines[chunk][done]
    largest_mw[lines] = np.maximum(largest_mw[lines], largest)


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
    first: int,
    largest: Floats,
) -> None:
    """Needs: each lane of ``angle`` is for 1 MW across line ``first + lane``, which is out."""
    for line in range(len(flow)):
        i, j, most = tail[line], head[line], largest[line]
        for lane in range(_WIDTH):
            moved = susceptance[line] * (angle[i, lane] - angle[j, lane]) * transfer[lane]
            after = abs(flow[line] + moved)
            if after > most and line != first + lane:
                most = after
        largest[line] = most

"""The cycle space of a network, in which a change of lines is a sum of loop flows.

After Ronellenfitsch et al.: with C the line-cycle incidence and X the reactances,
``M = C (C' X C)^-1 C'``.
"""

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array

from simulator.arrays import Floats, Ints
from simulator.flow.direct import factorize
from simulator.grid.network import Network
from simulator.jit import kernel


class CycleSpace:
    def __init__(self, network: Network) -> None:
        tail = np.array(network.tail, np.int64)
        start, line, sign = _short_cycles(*network.adjacency(), tail)
        self.incidence = csr_array(
            csc_array((sign, line, start), (network.n_lines, len(start) - 1))
        )
        """Lines by cycles: 1 where a cycle runs along a line, -1 where against it."""
        b = network.susceptance_mw
        reactance = np.divide(1, b, out=np.zeros(len(b)), where=network.closed)
        self._solve = factorize(
            csc_array(self.incidence.T @ diags_array(reactance) @ self.incidence)
        )

    def loops(self, lines: Ints) -> Floats:
        """``(C' X C)^-1 C' U``: a column of loop flows for each of these lines."""
        return self._solve(self.incidence[lines].toarray().T)

    def lodf(self, rows: Ints, columns: Ints) -> Floats:
        """``-M[k, l] / M[l, l]``, a row for each outage in ``columns``. None may be a bridge."""
        loops = np.ascontiguousarray(self.loops(columns))
        loops /= -(self.incidence[columns] @ loops).diagonal()
        return (self.incidence[rows] @ loops).T

    def loop_flows(self, lines: Ints, change: Floats, flow_mw: Floats) -> Floats:
        """The loop flows when these lines' reactances grow by ``change`` radians a MW."""
        loops = self.loops(lines)
        coupling = np.eye(len(lines)) + change[:, None] * (self.incidence[lines] @ loops)
        return -loops @ np.linalg.solve(coupling, change * flow_mw[lines])


@kernel
def _short_cycles(
    start: Ints, neighbour: Ints, line: Ints, tail: Ints
) -> tuple[Ints, Ints, Floats]:
    """A cycle basis in compressed columns.

    A breadth-first search meets the lines one by one. Each that closes a loop takes the shortest
    way round among the lines met before it: independent by construction, and short, which keeps
    ``C' X C`` sparse.
    """
    n = len(start) - 1
    met, found = np.zeros(len(tail), np.bool_), np.zeros(n, np.bool_)
    outer, inner = np.empty(n, np.int64), np.empty(n, np.int64)
    seen, came_by, came_from = np.full(n, -1), np.empty(n, np.int64), np.empty(n, np.int64)
    starts, lines, signs = [0], [0][:0], [0.0][:0]
    done = queued = 0
    for root in range(n):
        if not found[root]:
            found[root], outer[queued] = True, root
            queued += 1
        while done < queued:
            bus, done = outer[done], done + 1
            for e in range(start[bus], start[bus + 1]):
                far, closing = neighbour[e], line[e]
                if not found[far]:
                    found[far], outer[queued] = True, far
                    queued += 1
                elif not met[closing]:
                    seen[bus], inner[0], first, last = closing, bus, 0, 1
                    while seen[far] != closing:
                        here, first = inner[first], first + 1
                        for f in range(start[here], start[here + 1]):
                            there = neighbour[f]
                            if met[line[f]] and seen[there] != closing:
                                seen[there], came_by[there], came_from[there] = (
                                    closing,
                                    line[f],
                                    here,
                                )
                                inner[last], last = there, last + 1
                    lines.append(closing)
                    signs.append(1.0 if tail[closing] == bus else -1.0)
                    while far != bus:
                        lines.append(came_by[far])
                        signs.append(1.0 if tail[came_by[far]] == far else -1.0)
                        far = came_from[far]
                    starts.append(len(lines))
                met[closing] = True
    return np.array(starts), np.array(lines), np.array(signs)

"""Distribution factors on array positions: block by block, and in chunks of bounded size."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import SingularGridError
from simulator.flow.direct import Angles, transfers
from simulator.grid.network import Network, spanning_forest
from simulator.grid.topology import find_blocks
from simulator.sensitivity.cycles import CycleSpace

CHUNK = 32
"""Right-hand sides a solve: few enough to stay in the cache."""

FEW_CYCLES = 0.4
"""Below this many cycles for each bus, the cycle space is the quicker (benchmarks/lodf.py)."""

Shares = Callable[[Ints, float], Floats]
"""For an island's buses and its surplus in MW: the share of the surplus that each takes."""


def chunks(count: int, size: int = CHUNK) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


class _Nodal:
    def __init__(self, network: Network) -> None:
        self.angles = Angles(network)

    def lodf(self, rows: Ints, columns: Ints) -> Floats:
        """``D[k, l] / (1 - D[l, l])``, with D the flows of a transfer between l's ends."""
        network = self.angles.network
        flows = self.angles.flow_change(
            transfers(network.n_buses, network.tail[columns], network.head[columns])
        )
        own = np.arange(len(columns)), columns
        flows *= (1 / (1 - flows[own]))[:, None]
        flows[own] = -1.0
        return flows.take(rows, axis=1)


class Distribution:
    def __init__(self, network: Network, reference: Ints) -> None:
        """``reference`` has one bus of each island, which takes what a PTDF's bus injects."""
        self.network, self._reference = network, reference
        self.blocks = find_blocks(network)
        self.bridges = self.blocks.bridges
        self._solvers: dict[tuple[int, str | None], tuple[Ints, _Nodal | CycleSpace]] = {}

    @cached_property
    def angles(self) -> Angles:
        free = self.network.live.copy()
        free[self._reference] = False
        return Angles(self.network, free)

    def ptdf(self, lines: Ints, buses: Ints) -> Floats:
        """Lines by buses. L is symmetric, so it takes a solve for each of whichever are fewer."""
        network, n = self.network, self.network.n_buses
        out = np.zeros((len(lines), len(buses)))
        if len(lines) < len(buses):
            b = network.susceptance_mw * network.closed
            for part in chunks(len(lines)):
                pairs = transfers(n, network.tail[lines[part]], network.head[lines[part]])
                out[part] = self.angles(pairs)[:, buses] * b[lines[part], None]
        else:
            for part in chunks(len(buses)):
                unit = (buses[part, None] == np.arange(n)).astype(float)
                out[:, part] = self.angles.flow_change(unit, lines).T
        return out

    def lodf(self, rows: Ints, columns: Ints, method: str | None) -> Floats:
        """Zero across blocks (Zocca 4.2) and for open lines; a column of NaN for a bridge."""
        of_line = self.blocks.of_line
        out = np.zeros((len(columns), len(rows)))
        out[self.bridges[columns]] = np.nan
        meshed = self.network.closed[columns] & ~self.bridges[columns]
        for block in np.unique(of_line[columns[meshed]]).tolist():
            lines, solver = self._solver(block, method)
            row_at = np.flatnonzero(of_line[rows] == block)
            column_at = np.flatnonzero(of_line[columns] == block)
            local_rows = np.searchsorted(lines, rows[row_at])
            for part in chunks(len(column_at) if len(row_at) else 0):
                values = solver.lodf(local_rows, np.searchsorted(lines, columns[column_at[part]]))
                for at, column in zip(column_at[part], values, strict=True):
                    out[at][row_at] = column
        return out.T

    def _solver(self, block: int, method: str | None) -> tuple[Ints, "_Nodal | CycleSpace"]:
        if (block, method) not in self._solvers:
            lines = np.flatnonzero(self.blocks.of_line == block)
            part = self.network.part(lines)[0]
            few = part.n_lines - part.n_buses + 1 < FEW_CYCLES * part.n_buses
            in_cycles = few if method is None else method == "cycle"
            self._solvers[block, method] = lines, (CycleSpace if in_cycles else _Nodal)(part)
        return self._solvers[block, method]

    def splits(self, outage: Ints) -> bool:
        return self.network.without(outage).islands()[0] > len(self._reference)

    def glodf(self, outage: Ints, flow_mw: Floats, shares: Shares | None) -> Floats:
        """Lines by outaged lines: the change of flow is this times their flows (Zocca 3.5, 3.8).

        Once the islands are balanced, a forest of the tie lines between them would carry nothing.
        So those stay in, which leaves an outage that splits nothing on changed injections.
        """
        network, n = self.network, self.network.n_buses
        count, island = network.without(outage).islands()
        tail, head = island[network.tail[outage]], island[network.head[outage]]
        internal = network.closed[outage].copy()
        ties = np.flatnonzero(internal)[spanning_forest(tail[internal], head[internal])]
        internal[ties] = False

        change: Floats = np.zeros((len(outage), network.n_lines))
        if len(ties):
            assert shares is not None
            exports = transfers(count, tail, head) * network.closed[outage, None]
            balancing = np.zeros((len(outage), n))
            for label in np.flatnonzero(exports.any(axis=0)):
                buses = np.flatnonzero(island == label)
                taken = shares(buses, float(flow_mw[outage] @ exports[:, label]))
                balancing[:, buses] = -np.outer(exports[:, label], taken)
            change = self.angles.flow_change(balancing)
        if internal.any():
            lines = outage[internal]
            moved = self.angles.flow_change(transfers(n, network.tail[lines], network.head[lines]))
            moved *= self.blocks.of_line[lines, None] == self.blocks.of_line
            try:
                factors = np.linalg.solve(np.eye(len(lines)) - moved[:, lines], moved)
            except np.linalg.LinAlgError:
                raise SingularGridError() from None
            change += (np.eye(len(outage))[:, internal] + change[:, lines]) @ factors
        change[:, outage] = -np.diag(network.closed[outage].astype(float))
        return change.T

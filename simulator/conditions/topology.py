"""What the conditions with the same lines share: islands, a factorization and shift factors."""

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.flow.direct import Angles, free_buses, transfers
from simulator.grid.network import Network
from simulator.grid.topology import islands_of

_KEPT_VALUES = 1 << 23


class Topology:
    def __init__(self, network: Network) -> None:
        self.network = network
        count, island = islands_of(network, network.closed)
        self.island, self.n_islands = island + 1, count + 1
        """From 1. Island 0 has the buses that take no part."""
        self.angles = Angles(network, free_buses(island))
        self._factors: dict[int, Floats] = {}

    def shift_factors(self, lines: Ints) -> Floats:
        """By line and bus: the flow for 1 MW from the bus to its island's first."""
        network, known = self.network, self._factors
        if len(known) * network.n_buses > _KEPT_VALUES:
            known.clear()
        # One by one, so that a line's factors are the same bits whatever came before.
        for line in set(lines.tolist()) - known.keys():
            across = transfers(network.n_buses, network.tail[[line]], network.head[[line]])[0]
            known[line] = network.susceptance_mw[line] * self.angles(across)
        return np.array([known[line] for line in lines.tolist()]).reshape(-1, network.n_buses)

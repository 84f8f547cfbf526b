"""A connected part of the grid in isolation: a bridge-block to refine, or an island to split."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.grid.network import Network
from simulator.model.capacity import ROUNDING, trip_level_mw


@dataclass(frozen=True, eq=False)
class Region:
    network: Network
    """Numbered on its own; every line is closed."""
    buses: Ints
    lines: Ints
    """The positions of its buses and lines in the grid."""
    flow_mw: Floats
    capacity_mw: Floats
    tolerance: float = ROUNDING

    @classmethod
    def of(
        cls,
        network: Network,
        inside: Bools,
        flow_mw: Floats,
        capacity_mw: Floats,
        tolerance: float = ROUNDING,
    ) -> "Region":
        """The buses ``inside``, of which there must be two or more, and the lines among them."""
        lines = np.flatnonzero(network.closed & inside[network.tail] & inside[network.head])
        return cls(*network.part(lines), lines, flow_mw[lines], capacity_mw[lines], tolerance)

    @property
    def level_mw(self) -> Floats:
        """The flow above which each line is overloaded."""
        return trip_level_mw(self.capacity_mw, self.tolerance)

    @property
    def injection_mw(self) -> Floats:
        """Each bus's own injection, with what bridges bring to it from outside."""
        return self.network.outflow(self.flow_mw)

    def crossing(self, label: Ints) -> Bools:
        return label[self.network.tail] != label[self.network.head]

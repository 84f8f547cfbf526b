"""Soltan's most vulnerable edge selection, based on resistance."""

import numpy as np

from simulator.outages.attack import Attack, LineSet, top
from simulator.outages.base import Target
from simulator.sensitivity.resistance import Resistance


class MvesRb(Attack):
    """The lines with the largest `b * R * |flow|`, R being the resistance between their ends.

    At unit reactance that is Soltan's `R * |flow|`. The factor `b` is our extension to other grids.
    """

    def choose(self, target: Target) -> LineSet:
        system, lines = target.system, target.pool()
        if "share" not in target.cache:
            target.cache["share"] = Resistance(system.grid.network).share()
        return top(lines, (target.cache["share"] * np.abs(system.point.flow_mw))[lines], self.k)

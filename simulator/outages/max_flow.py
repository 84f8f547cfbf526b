"""The attack on the heaviest lines."""

import numpy as np

from simulator.outages.attack import Attack, LineSet, top
from simulator.outages.base import Target


class MaxFlow(Attack):
    """The lines that carry most."""

    def choose(self, target: Target) -> LineSet:
        lines = target.pool()
        return top(lines, np.abs(target.system.point.flow_mw[lines]), self.k)

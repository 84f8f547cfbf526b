"""The attack on the heaviest lines."""

from simulator.outages.attack import Attack, LineSet, top
from simulator.outages.base import Target


class MaxFlow(Attack):
    """The lines that carry most."""

    def choose(self, target: Target) -> LineSet:
        lines = target.pool()
        return top(lines, target.system.point.carried_mva[lines], self.k)

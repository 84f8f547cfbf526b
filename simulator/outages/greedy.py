"""Attacks that simulate each line in turn."""

from typing import Any

import numpy as np
from pydantic import Field

from simulator.outages.attack import AGAINST, Attack, LineSet, Rehearsal, top
from simulator.outages.base import Target


class Greedy(Attack):
    """The lines whose outages, each alone, leave the lowest yields."""

    against: Any = Field(default="none", description=AGAINST)

    def choose(self, target: Target) -> LineSet:
        return _worst_additions(target, Rehearsal(target, self.against), (), self.k)


class StepwiseGreedy(Attack):
    """Line by line, the one that leaves the lowest yield together with those before."""

    against: Any = Field(default="none", description=AGAINST)

    def choose(self, target: Target) -> LineSet:
        rehearsal = Rehearsal(target, self.against)
        chosen: LineSet = ()
        for _ in range(self.k):
            chosen += _worst_additions(target, rehearsal, chosen, 1)
        return chosen


def _worst_additions(target: Target, rehearsal: Rehearsal, chosen: LineSet, count: int) -> LineSet:
    pool = target.pool()
    lines = pool[(pool != np.array(chosen, np.int64)[:, None]).all(axis=0)]
    yields = rehearsal.yields_with(chosen, lines)
    return top(lines, 2 - yields, count)  # scores near 1, so that ties are within 1e-9 of yield

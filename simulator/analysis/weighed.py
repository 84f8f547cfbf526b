"""A study's stored runs, with the probability that each stands for."""

from functools import cached_property

import numpy as np

from simulator.analysis.groups import Group, gather
from simulator.arrays import Floats
from simulator.model.strata import PLAIN, REST
from simulator.results.layout import Columns
from simulator.results.store import Store


class WeighedStore(Store):
    """A weight depends on how many runs there are, so it is known only after a pass over them."""

    @cached_property
    def groups(self) -> list[Group]:
        return gather(self.header, self.chunks())

    @cached_property
    def _scales(self) -> Floats:
        scales = np.zeros((len(self.header.points), REST + 1))
        for group in self.groups:
            scale = group.tallied.sample.scale
            scales[group.point, : len(scale)] = scale
            if not self.complete:  # so that what is exported now stays as it is
                scales[group.point, PLAIN] = 1 / self.header.points[group.point].trials
        return scales

    def weights(self, runs: Columns) -> Floats:
        """The probability that each run stands for. Those of a point and policy sum to 1."""
        return runs["weight"] * self._scales[runs["point"], runs["stratum"]]

    def counted(self, runs: Columns) -> Floats:
        """What each run adds to a count: 1, or its weight if runs are not equally likely."""
        return np.where(runs["stratum"] == PLAIN, 1.0, self.weights(runs))

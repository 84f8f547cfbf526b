"""A study's stored runs, with the probability that each stands for."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from simulator.analysis.groups import Group, gather
from simulator.analysis.tally import TALLIED, by_policy
from simulator.arrays import Bools, Floats, Ints
from simulator.model.strata import N_STRATA, PLAIN
from simulator.results.layout import Chunk, Columns
from simulator.results.store import Store


class WeighedStore(Store):
    """A weight depends on how many runs there are, so it is known only after a pass over them."""

    @cached_property
    def groups(self) -> list[Group]:
        return gather(self)

    @cached_property
    def _scales(self) -> Floats:
        scales = np.zeros((len(self.header.points), N_STRATA))
        for group in self.groups:
            point = self.header.points[group.point]
            scales[group.point] = group.tallied.sample.scale
            if not (self.complete or point.is_weighted):  # so that an export stays as it is
                scales[group.point, PLAIN] = 1 / point.trials
        return scales

    def weights(self, runs: Columns) -> Floats:
        """The probability that each run stands for. Those of a point and policy sum to 1."""
        return runs["weight"] * self._scales[runs["point"], runs["stratum"]]

    def counted(self, runs: Columns) -> Floats:
        """What each run adds to a count: 1, or its weight if runs are not equally likely."""
        is_weighted = np.array([point.is_weighted for point in self.header.points])
        return np.where(is_weighted[runs["point"]], self.weights(runs), 1.0)

    def failed_conditions(self, point: int) -> Ints:
        """Those without a base case."""
        dispatched = self.dispatched(point)
        return np.asarray(dispatched["condition"][np.isnan(dispatched["unserved_mw"])])

    def to_a_year(self, point: int) -> float:
        """What turns a sum over stored weights into a year: conditions without a base case are
        taken to be like the others."""
        if (conditions := self.conditions(point)) is None:
            return 1.0
        failed = self.failed_conditions(point)
        solved = 1 - conditions.share[failed].sum()
        return float(1 / solved) if len(failed) < len(conditions) else np.nan

    def runs_of(self, group: Group, columns: Sequence[str] = TALLIED) -> Iterator[Columns]:
        """Some columns of a group's runs, piece by piece."""
        place = self.header.points[group.point].policies.index(group.policy)
        for _, policies in by_policy(self.header, self.runs_at(group.point, columns)):
            yield policies[place]

    def chunks_of(
        self, groups: Sequence[Group], *tables: str, stored: bool = False
    ) -> Iterator[tuple[int, Chunk, Bools]]:
        """In one pass: a group's place in ``groups``, a chunk, and the runs in it that are that
        group's and did not fail. Or, of the ``stored`` rows, all that are that group's."""
        policies = [self.header.policies.index(group.policy) for group in groups]
        for chunk in (self.stored if stored else self.chunks)(*tables):
            runs = chunk["runs"]
            for place, group in enumerate(groups):
                if runs["point"][0] <= group.point <= runs["point"][-1]:
                    mine = (runs["point"] == group.point) & (runs["policy"] == policies[place])
                    if (mine := mine & (stored | (runs["n_failures"] == 0))).any():
                        yield place, chunk, mine

"""What attacks share: one chosen set of lines, ranking with ties, and the yield of a set."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from simulator.arrays import Floats, Ints
from simulator.cascade.bulk import sets_of_lines
from simulator.cascade.events import Outage
from simulator.errors import under
from simulator.outages.base import Outages, Plan, Target
from simulator.solvers.bulk import OutageSets

REHEARSAL = 2**62
"""The trial in which attackers try sets, so that they never see a recorded trial's draws."""

TIE = 1e-9

LineSet = tuple[int, ...]


class Attack(Outages):
    k: int = Field(default=1, ge=1, le=10**6, description="How many lines to remove.")
    trials: int = Field(
        default=1, ge=1, le=10**6, description="Repeats, for a cascade with random draws."
    )

    @abstractmethod
    def choose(self, target: Target) -> Iterable[int]:
        """The positions of the ``k`` lines."""

    def plan(self, target: Target) -> list[Outage]:
        target.pool("lines", self.k)
        return [Outage(np.array(sorted(self.choose(target))))] * self.trials

    def _distinct(self, plan: Plan) -> int:
        return 1


def top(lines: Ints, score: Floats, k: int) -> LineSet:
    """The ``k`` of these ascending lines with the highest scores. Ties go to the lower number."""
    order = np.argsort(-score, kind="stable")
    drops = np.diff(score[order]) < -TIE * np.abs(score).max()
    return tuple(lines[order[np.lexsort((order, np.cumsum(np.r_[0, drops])))][:k]].tolist())


class Rehearsal:
    """Yields of line sets on the grid as one policy defends it. It remembers them."""

    def __init__(self, target: Target, against: Any) -> None:
        with under("against"):
            self._engine = target.engine(against)
        self._cache = target.cache
        self._known: dict[LineSet, float] = target.cache.setdefault(self._engine, {})

    def yields_with(self, chosen: LineSet, lines: Ints) -> Floats:
        """Of ``chosen`` with each of ``lines``, which are all the others that can fail."""
        if (key := (self._engine, chosen)) not in self._cache:
            sets = np.sort(np.c_[np.tile(np.array(chosen, np.int64), (len(lines), 1)), lines])
            self._cache[key] = self._simulated(OutageSets.of(sets))
        return self._cache[key]

    def _simulated(self, sets: OutageSets) -> Floats:
        """Yields have 12 decimals, so that rounding breaks no tie."""
        return self._engine.run_many(sets, np.full(len(sets), REHEARSAL)).column("yield_").round(12)

    def yields(self, sets: Sequence[LineSet]) -> list[float]:
        """Each set is ascending."""
        known = self._known
        if new := [lines for lines in dict.fromkeys(sets) if lines not in known]:
            known.update(zip(new, self._simulated(sets_of_lines(new)).tolist(), strict=True))
        return [known[lines] for lines in sets]


AGAINST = "The defence: one of the scenario's policies by name, or a policy of its own."

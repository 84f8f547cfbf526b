"""What attacks share: one chosen set of lines, ranking with ties, and the yield of a set."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np
from pydantic import Field

from simulator.arrays import Floats, Ints
from simulator.cascade.events import Outage
from simulator.errors import SingularGridError, under
from simulator.outages.base import Outages, Plan, Target

_REHEARSAL = 2**62
"""The trial in which attackers try sets, so that they never see a recorded trial's draws."""

TIE = 1e-9

LineSet = tuple[int, ...]


class Attack(Outages):
    k: int = Field(default=1, ge=1, description="How many lines to remove.")
    trials: int = Field(
        default=1, ge=1, le=10**6, description="Repeats, for a cascade with random draws."
    )

    @abstractmethod
    def choose(self, target: Target) -> Iterable[int]:
        """The positions of the ``k`` lines."""

    def plan(self, target: Target) -> list[Outage]:
        target.pool("lines", self.k)
        return [Outage(np.array(sorted(self.choose(target))))] * self.trials

    def distinct(self, plan: Plan) -> int:
        return 1


def top(lines: Ints, score: Floats, k: int) -> LineSet:
    """The ``k`` of these ascending lines with the highest scores. Ties go to the lower number."""
    order = np.argsort(-score, kind="stable")
    drops = np.diff(score[order]) < -TIE * np.abs(score).max()
    return tuple(lines[order[np.lexsort((order, np.cumsum(np.r_[0, drops])))][:k]].tolist())


class Rehearsal:
    """Yields of line sets on the grid as one policy defends it. Each set is simulated once."""

    def __init__(self, target: Target, against: Any) -> None:
        with under("against"):
            self._engine = target.engine(against)
        self._known: dict[LineSet, float] = target.cache.setdefault(self._engine, {})

    def yield_of(self, lines: Iterable[int]) -> float:
        key = tuple(sorted(lines))
        if key not in self._known:
            try:
                self._known[key] = self._engine.run(Outage(key), _REHEARSAL).yield_
            except SingularGridError as error:
                raise SingularGridError(f"lines {[line + 1 for line in key]}: {error}") from None
        return self._known[key]


AGAINST = "The defence: one of the scenario's policies by name, or a policy of its own."

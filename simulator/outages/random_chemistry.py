"""Random Chemistry (Eppstein and Hines, 2012): small outages that cause large blackouts."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from pydantic import Field

from simulator.arrays import Ints
from simulator.cascade.events import Outage
from simulator.errors import InputError, notice
from simulator.model.stream_kernels import generator
from simulator.outages.attack import AGAINST, TIE, LineSet, Rehearsal
from simulator.outages.base import Outages, Target

_TRIES = 20
"""Random subsets tried at each size before an attempt is given up."""

_ATTEMPTS = 20
"""For each set asked for."""


class RandomChemistry(Outages):
    """Distinct minimal sets: each causes a large loss, and none of its subsets does."""

    loss_share: float = Field(
        default=0.1, gt=0, lt=1, description="A large loss is over this share."
    )
    trials: int = Field(default=100, ge=1, le=10**6, description="How many sets to find.")
    k: int = Field(default=5, ge=1, le=12, description="The most lines in a set.")
    start_size: int = Field(
        default=80, ge=1, description="Lines in the random set that is then halved."
    )
    against: Any = Field(default="none", description=AGAINST)

    def plan(self, target: Target) -> list[Outage]:
        rehearsal, pool = Rehearsal(target, self.against), target.pool()

        def is_large(lines: Any) -> bool:
            return 1 - rehearsal.yield_of(map(int, lines)) > self.loss_share + TIE

        found: dict[LineSet, None] = {}
        for attempt in range(_ATTEMPTS * self.trials):
            if lines := self._reduce(pool, is_large, generator(target.seed, attempt, "chemistry")):
                found[lines] = None
            if len(found) == self.trials:
                break
        if not found:
            raise InputError(
                f"no set of up to {self.k} lines was found to lose over {self.loss_share:.0%} of "
                "demand; lower loss_share, or raise k"
            )
        if len(found) < self.trials:
            notice(f"random_chemistry found {len(found)} distinct sets, not {self.trials}")
        return [Outage(np.array(lines)) for lines in found]

    def _reduce(
        self, lines: Ints, is_large: Callable[[Any], bool], rng: np.random.Generator
    ) -> LineSet:
        size = min(max(self.start_size, self.k), len(lines))
        while True:
            subsets = (rng.choice(lines, size, replace=False) for _ in range(_TRIES))
            if (smaller := next(filter(is_large, subsets), None)) is None:
                return ()
            lines = smaller
            if size <= self.k:
                break
            size = max(int(size / (2 if size > 20 else 1.5)), self.k)
        # Losses do not always grow with the set, so only a smallest subset is surely minimal.
        ordered = lines.tolist()
        by_size = (part for n in range(1, size + 1) for part in combinations(ordered, n))
        return tuple(sorted(next(filter(is_large, by_size))))

"""Random Chemistry (Eppstein and Hines, 2012): small outages that cause large blackouts."""

from collections.abc import Generator, Iterator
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

_IN_STEP = 64


class RandomChemistry(Outages):
    """Distinct minimal sets: each causes a large loss, and none of its subsets does."""

    loss_share: float = Field(
        default=0.1, gt=0, lt=1, description="A large loss is over this share."
    )
    trials: int = Field(default=100, ge=1, le=10**6, description="How many sets to find.")
    k: int = Field(default=5, ge=1, le=12, description="The most lines in a set.")
    start_size: int = Field(
        default=80, ge=1, le=10**6, description="Lines in the random set that is then halved."
    )
    against: Any = Field(default="none", description=AGAINST)

    def plan(self, target: Target) -> list[Outage]:
        found: dict[LineSet, None] = {}
        for lines in filter(None, self._attempts(target)):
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

    def _attempts(self, target: Target) -> Iterator[LineSet]:
        """What each attempt finds, in order. Several run in step, to be simulated in bulk."""
        rehearsal, pool = Rehearsal(target, self.against), target.pool()
        attempts, width = range(_ATTEMPTS * self.trials), min(self.trials, _IN_STEP)
        for first in attempts[::width]:
            running = {
                attempt: self._reduce(pool, generator(target.seed, attempt, "chemistry"))
                for attempt in attempts[first : first + width]
            }
            asked = {attempt: next(search) for attempt, search in running.items()}
            ended: dict[int, LineSet] = {}
            while asked:
                yields = rehearsal.yields(list(asked.values()))
                for attempt, value in zip(list(asked), yields, strict=True):
                    try:
                        asked[attempt] = running[attempt].send(1 - value > self.loss_share + TIE)
                    except StopIteration as end:
                        ended[attempt] = end.value
                        del asked[attempt]
            yield from (ended[attempt] for attempt in running)

    def _reduce(self, lines: Ints, rng: np.random.Generator) -> Generator[LineSet, bool, LineSet]:
        """It yields sets, is sent whether each one's loss is large, and returns a minimal one."""
        size = min(max(self.start_size, self.k), len(lines))
        while True:
            for _ in range(_TRIES):
                subset = rng.choice(lines, size, replace=False)
                if (yield tuple(sorted(subset.tolist()))):
                    break
            else:
                return ()
            lines = subset
            if size <= self.k:
                break
            size = max(int(size / (2 if size > 20 else 1.5)), self.k)
        # Losses do not always grow with the set, so only a smallest subset is surely minimal.
        for count in range(1, size):
            for part in combinations(lines.tolist(), count):
                if (yield tuple(sorted(part))):
                    return tuple(sorted(part))
        return tuple(sorted(lines.tolist()))

"""A best-first swap search for the worst set of lines."""

import heapq
from typing import Any, Literal

from pydantic import Field

from simulator.model.stream_kernels import generator
from simulator.outages.attack import AGAINST, Attack, LineSet, Rehearsal
from simulator.outages.base import Target
from simulator.outages.greedy import Greedy, StepwiseGreedy
from simulator.outages.max_flow import MaxFlow
from simulator.outages.mves_rb import MvesRb

Heuristic = Literal["mves_rb", "max_flow", "greedy", "stepwise_greedy"]


class Search(Attack):
    """From the heuristics' sets, swap one line at a time, always in the worst set not yet tried."""

    budget: int = Field(
        default=5000,
        ge=0,
        le=10**7,
        description="Cascades to simulate, beyond the heuristics' own.",
    )
    start: list[Heuristic] = Field(
        default=["mves_rb", "max_flow", "greedy", "stepwise_greedy"],
        min_length=1,
        description="The attacks to start from. The result is never worse than any of them.",
    )
    against: Any = Field(default="none", description=AGAINST)

    def choose(self, target: Target) -> LineSet:
        rehearsal, pool = Rehearsal(target, self.against), target.pool()
        rng = generator(target.seed, 0, "search")
        starts = [tuple(sorted(self._heuristic(name).choose(target))) for name in self.start]
        yields = dict(zip(starts, rehearsal.yields(starts), strict=True))
        limit = len(yields) + self.budget
        # On a large grid, a sample of the replacements leaves budget for more than one step.
        width = min(len(pool), max(self.budget // (4 * self.k), 50))
        # Sets of equal yield come in random order, or the search would keep to low line numbers.
        tie = generator(target.seed, 0, "search ties").random
        queue = sorted((value, tie(), lines) for lines, value in yields.items())
        swapped: set[LineSet] = set()
        while queue and len(yields) < limit:
            lines = queue[0][2]
            rests = [lines[:i] + lines[i + 1 :] for i in rng.permutation(self.k)]
            rest = next((rest for rest in rests if rest not in swapped), None)
            if rest is None:
                heapq.heappop(queue)
                continue
            swapped.add(rest)
            drawn = rng.choice(pool, width, replace=False).tolist()
            swaps = [tuple(sorted((*rest, line))) for line in drawn if line not in rest]
            new = [lines for lines in swaps if lines not in yields][: limit - len(yields)]
            for lines, value in zip(new, rehearsal.yields(new), strict=True):
                yields[lines] = value
                heapq.heappush(queue, (value, tie(), lines))
        return min(yields, key=lambda lines: (yields[lines], lines))

    def _heuristic(self, name: Heuristic) -> Attack:
        if name in ("mves_rb", "max_flow"):
            return (MvesRb if name == "mves_rb" else MaxFlow).parse({"k": self.k})
        kind = Greedy if name == "greedy" else StepwiseGreedy
        return kind.parse({"k": self.k, "against": self.against})

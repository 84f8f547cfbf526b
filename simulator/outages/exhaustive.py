"""Every N-k outage."""

from dataclasses import dataclass
from functools import lru_cache
from math import comb

import numpy as np
from pydantic import Field

from simulator.arrays import Ints
from simulator.errors import InputError, many
from simulator.outages.base import ELEMENTS, ArrayPlan, Element, Outages, Plan, Target
from simulator.solvers.bulk import OutageSets


class Exhaustive(Outages):
    """Every set of `k` elements in service, in lexicographic order."""

    k: int = Field(default=1, ge=1, description="How many fail together.")
    element: Element = Field(default="lines", description="`lines`, `buses` or `generators`.")
    limit: int = Field(
        default=10_000_000, ge=1, le=10**12, description="More sets than this are refused."
    )

    def plan(self, target: Target) -> Plan:
        pool = target.pool(self.element, self.k)
        count = comb(len(pool), self.k)
        if count > self.limit:
            raise InputError(
                f"all sets of {self.k} among {len(pool):,} {self.element} are {many(count)} "
                f"cascades, over the limit of {self.limit:,}; lower k, sample with kind: random, "
                "or raise limit",
                ("k",),
            )
        return _Combinations(count, pool, self.k, self.element)


@dataclass(frozen=True, eq=False)
class _Combinations(ArrayPlan):
    count: int
    pool: Ints
    k: int
    element: Element

    def __len__(self) -> int:
        return self.count

    @property
    def has_pairs_in_order(self) -> bool:
        return self.k == 2 and self.element != "buses"

    def sets_at(self, trials: Ints) -> OutageSets:
        chosen = self.pool[combinations_at(trials, len(self.pool), self.k)]
        return OutageSets.of(chosen, element=ELEMENTS[self.element])


def combinations_at(ranks: Ints, size: int, k: int) -> Ints:
    """A row for each rank: that set of ``k`` among ``size``, in lexicographic order.

    Counted from the end, a set's rank is its number in the combinatorial number system.
    """
    rest, chosen = comb(size, k) - 1 - ranks, np.empty((len(ranks), k), np.int64)
    for place in range(k - 1):
        counts = _binomials(size, k - place)
        digit = np.searchsorted(counts, rest, side="right") - 1
        rest, chosen[:, place] = rest - counts[digit], size - 1 - digit
    chosen[:, k - 1 :] = size - 1 - rest[:, None]
    return chosen


@lru_cache(maxsize=64)
def _binomials(size: int, k: int) -> Ints:
    """``comb(top, k)`` for each top below ``size``, or a number beyond any rank."""
    return np.array([min(comb(top, k), 2**62) for top in range(size)])

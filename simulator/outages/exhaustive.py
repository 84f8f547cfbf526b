"""Every N-k outage."""

from bisect import bisect_right
from dataclasses import dataclass
from math import comb, log10

from pydantic import Field

from simulator.arrays import Ints
from simulator.cascade.events import Outage
from simulator.errors import InputError
from simulator.outages.base import Element, Outages, Plan, Target, outage_of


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
            shown = f"{count:,}" if count < 10**24 else f"about 10^{int(log10(count))}"
            raise InputError(
                f"all sets of {self.k} among {len(pool):,} {self.element} are {shown} cascades, "
                f"over the limit of {self.limit:,}; lower k, sample with kind: random, "
                "or raise limit",
                ("k",),
            )
        return _Combinations(count, pool, self.k, self.element)


@dataclass(frozen=True, eq=False)
class _Combinations:
    count: int
    pool: Ints
    k: int
    element: Element

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, trial: int) -> Outage:
        """Counted from the end, a set's rank is its number in the combinatorial number system."""
        rank, size = self.count - 1 - trial, len(self.pool)
        chosen = []
        for left in range(self.k, 1, -1):
            digit = bisect_right(range(size), rank, key=lambda top: comb(top, left)) - 1
            rank -= comb(digit, left)
            chosen.append(size - 1 - digit)
        return outage_of(self.element, self.pool[[*chosen, size - 1 - rank]])

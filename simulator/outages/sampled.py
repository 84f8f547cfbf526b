"""Random N-k outages."""

from dataclasses import dataclass

from pydantic import Field

from simulator.arrays import Ints
from simulator.model.stream_kernels import purpose, sample_many
from simulator.outages.base import ELEMENTS, ArrayPlan, Element, Outages, Plan, Target
from simulator.solvers.bulk import OutageSets

_PURPOSE = purpose("outage")


class Sampled(Outages):
    """`k` distinct elements, each set equally likely."""

    k: int = Field(default=1, ge=1, description="How many fail together.")
    trials: int = Field(default=1000, ge=1, le=10**12, description="How many sets to draw.")
    element: Element = Field(default="lines", description="`lines`, `buses` or `generators`.")

    def plan(self, target: Target) -> Plan:
        pool = target.pool(self.element, self.k)
        return _Draws(self.trials, target.seed, pool, self.k, self.element)

    @property
    def is_sample(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class _Draws(ArrayPlan):
    trials: int
    seed: int
    pool: Ints
    k: int
    element: Element

    def __len__(self) -> int:
        return self.trials

    def sets_at(self, trials: Ints) -> OutageSets:
        drawn = sample_many(self.seed, trials, _PURPOSE, self.pool, self.k)
        return OutageSets.of(drawn, element=ELEMENTS[self.element])

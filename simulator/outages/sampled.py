"""Random N-k outages."""

from dataclasses import dataclass

from pydantic import Field

from simulator.arrays import Ints
from simulator.cascade.events import Outage
from simulator.model.stream_kernels import purpose, sample
from simulator.outages.base import Element, Outages, Plan, Target, outage_of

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
class _Draws:
    trials: int
    seed: int
    pool: Ints
    k: int
    element: Element

    def __len__(self) -> int:
        return self.trials

    def __getitem__(self, trial: int) -> Outage:
        return outage_of(self.element, sample(self.seed, trial, _PURPOSE, self.pool, self.k))

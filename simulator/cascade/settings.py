"""The ``cascade`` section of a scenario."""

from typing import Literal

from pydantic import Field

from simulator.cascade.relays import RELAYS, Instant, Probabilistic, Relay
from simulator.model.balancing import BALANCINGS, Balancing, Scale
from simulator.plugins import Options


class CascadeSettings(Options):
    balancing: Balancing = Field(default_factory=Scale, description="How islands are balanced.")
    relay: Relay = Field(default_factory=Instant, description="When lines trip.")
    hidden_failure: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="Chance that a line trips when one that shares a bus with it fails.",
    )
    solver: Literal["fast", "direct", "pseudoinverse"] = Field(
        default="fast",
        description="`fast`, `direct` (the plain reference) or `pseudoinverse` (CFE-PB).",
    )
    localize: bool = Field(
        default=True,
        description="`false` makes the fast solver re-solve whole islands, for benchmarks.",
    )

    families = {"balancing": BALANCINGS, "relay": RELAYS}  # noqa: RUF012

    @property
    def is_random(self) -> bool:
        return 0 < self.hidden_failure < 1 or isinstance(self.relay, Probabilistic)

"""The ``cascade`` section of a scenario."""

from typing import Literal, Self

from pydantic import Field, model_validator

from simulator.cascade.events import Outage
from simulator.cascade.relays import RELAYS, Instant, Relay
from simulator.errors import InputError, notice
from simulator.flow.power_flows import POWER_FLOWS, Ac, Dc, PowerFlow
from simulator.model.balancing import BALANCINGS, Balancing, Scale
from simulator.plugins import Options
from simulator.solvers import AC_SOLVERS, SOLVERS


class CascadeSettings(Options):
    power_flow: PowerFlow = Field(default_factory=Dc, description="`dc` or `ac`.")
    balancing: Balancing = Field(
        default_factory=Scale,
        description="How islands are balanced. "
        "With the outage kind `contingencies`, the default is `participation`.",
    )
    relay: Relay = Field(default_factory=Instant, description="When lines trip.")
    hidden_failure: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="Chance that a line trips when one that shares a bus with it fails.",
    )
    horizon_s: float | None = Field(
        default=None, gt=0, description="End each cascade after this many seconds."
    )
    solver: Literal[tuple(SOLVERS)] = Field(  # type: ignore[valid-type]
        default="fast",
        description="`fast`, `direct` (the plain reference) or `pseudoinverse` (CFE-PB).",
    )
    localize: bool = Field(
        default=True,
        description="`false` makes the fast solver re-solve whole islands, for benchmarks.",
    )

    families = {"power_flow": POWER_FLOWS, "balancing": BALANCINGS, "relay": RELAYS}  # noqa: RUF012

    @model_validator(mode="after")
    def _solver_fits(self) -> Self:
        if self.is_ac and self.solver not in AC_SOLVERS:
            raise InputError(
                f"{self.solver} solves only DC flow; under AC use {' or '.join(AC_SOLVERS)}",
                ("solver",),
            )
        return self

    @property
    def is_ac(self) -> bool:
        return isinstance(self.power_flow, Ac)

    @property
    def is_random(self) -> bool:
        return 0 < self.hidden_failure < 1 or self.relay.is_random

    def warn_of_delay(self, policy: str, delay_s: float) -> None:
        if delay_s and not self.relay.keeps_time:
            notice(
                f"the policy {policy} has a delay_s, but under the relay "
                f"{RELAYS.kind_of(self.relay)} no time passes, so it acts only when the cascade "
                "is over; a delay needs relay: inverse_time"
            )

    def warn_of_late(self, outage: Outage) -> bool:
        """Whether a part of the outage lies beyond the horizon, which a notice then says."""
        last_s = max((time_s for time_s, _ in outage.later), default=0.0)
        if self.horizon_s is None or last_s <= self.horizon_s:
            return False
        notice(
            f"an outage at {last_s:g} s lies beyond cascade.horizon_s, {self.horizon_s:g} s, and "
            "never happens; raise the horizon"
        )
        return True

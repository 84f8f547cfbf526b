"""What a running cascade knows beyond the grid's own state, and the rules that it runs by."""

import math
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from simulator.arrays import Ints
from simulator.cascade.events import Cause, Shed
from simulator.cascade.relays import Relay
from simulator.solvers.interface import NO_LINES


@dataclass(frozen=True)
class Rules:
    """The same for every cascade of one engine."""

    relay: Relay
    hidden_failure: float = 0.0
    horizon_s: float = math.inf
    delay_s: float = 0.0
    """From a policy's order to its effect."""
    drop_stale: bool = False
    seed: int = 0
    stream: str = ""
    """Goes before the purpose of every random draw. A lookahead has its own."""


@dataclass
class CascadeState:
    """With the solver's state, all that decides how a cascade goes on. Its Cascade owns it."""

    demand_mw: float
    """At the start: what the yield is a share of."""
    time_s: float = 0.0
    """Of the last change."""
    round: int = 0
    failed_lines: int = 0
    switched_lines: int = 0
    lost_mw: list[float] = field(default_factory=lambda: [0.0] * len(Cause))
    """By cause."""
    held: frozenset[int] = frozenset()
    """The lines that the policy holds open."""
    standby: frozenset[int] = frozenset()
    """Those of them that may reclose."""
    reclosed: frozenset[int] = frozenset()
    """The lines that have reclosed, which each does once."""
    exposing: Ints = field(default_factory=lambda: NO_LINES)
    """The lines that have just failed, and whose neighbours may have a hidden failure."""
    relay_memory: dict[str, Any] = field(default_factory=dict)
    sheds: tuple[Shed, ...] = ()

    def copy(self) -> "CascadeState":
        memory = deepcopy(self.relay_memory) if self.relay_memory else {}
        return CascadeState(**vars(self) | {"lost_mw": self.lost_mw.copy(), "relay_memory": memory})

"""The policy interface: a read-only view in, actions out.

All arrays are indexed by 0-based position in the grid's bus and line tables.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from pydantic import Field

from simulator.arrays import Bools, Floats, Ints
from simulator.cascade.events import Outcome
from simulator.grid.model import Grid
from simulator.grid.network import Network
from simulator.plugins import Options


@dataclass(frozen=True, eq=False)
class Open:
    """Switch lines off. Lines that are open already are left as they are.

    With ``reclose`` they stay on standby: when a failure would leave the ends of one in different
    islands, it closes in the same step, before any demand is shed.
    """

    lines: Ints | Sequence[int]
    reclose: bool = False


@dataclass(frozen=True, eq=False)
class Redispatch:
    """Set each bus's supply and demand; the islands are then balanced as after any change.

    During a cascade both can only fall, because what is lost never returns: a value above the
    present one leaves that bus as it is. Before the cascade, supply may also rise. The units at
    a bus share its change within their limits.
    """

    supply_mw: Floats
    demand_mw: Floats
    absorbed_mw: Floats | None = None
    """What a reference bus absorbs. By default it falls as its island's demand does."""


@dataclass(frozen=True, eq=False)
class SetOutputs:
    """Set each generator, up or down, within its limits. NaN leaves one as it is.

    It takes effect after any :class:`Redispatch` of the same order. Generators that have failed
    or that draw power stay as they are.
    """

    output_mw: Floats


Action = Open | Redispatch | SetOutputs
"""What a policy can order: ``Open``, ``Redispatch`` or ``SetOutputs``."""


def as_actions(given: Any) -> Sequence[Action]:
    """What a policy returned, as a list: it may be one action, None, or a generator."""
    if isinstance(given, list | tuple):
        return given
    if given is None or given is False:
        return ()
    return list(given) if isinstance(given, Iterable) else [given]


class Preview(NamedTuple):
    """The grid just after some lines open, before any relay acts."""

    flow_mw: Floats
    carried_mva: Floats
    lost_mw: float
    """By the opening itself."""


class View(Protocol):
    """What a policy sees of a cascade after a reflow.

    Arrays are copies or read-only, and go by position from 0, so line 54 is at 53.
    """

    @property
    def grid(self) -> Grid:
        """The grid as it was read."""

    @property
    def network(self) -> Network:
        """For each line: ``tail``, ``head``, ``susceptance_mw``, ``shift_rad`` and ``closed``."""

    @property
    def capacity_mw(self) -> Floats:
        """For each line; infinite if it is unlimited. It can be 0 under ``safety_factor``."""

    @property
    def tolerance(self) -> float:
        """The relay's: a line is overloaded above ``capacity * (1 + tolerance) + 1e-6`` MW."""

    @property
    def generator_mw(self) -> Floats:
        """Each generator's output in the base dispatch."""

    @property
    def output_mw(self) -> Floats:
        """What each generator supplies now."""

    @property
    def headroom_mw(self) -> Floats:
        """How far each generator can rise: 0 if it has failed, draws power or is out of service."""

    @property
    def flow_mw(self) -> Floats:
        """Active power at each line's from end."""

    @property
    def carried_mva(self) -> Floats:
        """What capacities limit: ``|flow_mw|``, or under AC the MVA at the more loaded end."""

    @property
    def voltage_pu(self) -> Floats | None:
        """Each bus's voltage magnitude, 0 if it is dead. None under DC flow."""

    @property
    def loading(self) -> Floats:
        """Each line's ``carried_mva`` over its capacity."""

    @property
    def overloaded(self) -> Ints:
        """The lines beyond their capacity and the relay's tolerance, in order. Costs nothing."""

    @property
    def supply_mw(self) -> Floats:
        """At each bus."""

    @property
    def demand_mw(self) -> Floats:
        """What each bus is still served."""

    @property
    def absorbed_mw(self) -> Floats:
        """A surplus that the base dispatch leaves at a bus. It is no customer's demand."""

    @property
    def injection_mw(self) -> Floats:
        """Supply, less demand and what is absorbed, plus what HVDC links bring."""

    @property
    def island(self) -> Ints:
        """Each bus's island, numbered from 0 by first bus; -1 for a bus that takes no part."""

    @property
    def switched(self) -> Bools:
        """The lines that the policy holds open."""

    @property
    def time_s(self) -> float:
        """The time since the start of the cascade."""

    @property
    def round(self) -> int:
        """The number of rounds in which relays have tripped lines so far."""

    @property
    def lost_mw(self) -> float:
        """The demand lost so far."""

    @property
    def memory(self) -> dict[str, Any]:
        """The policy's own notes; empty at the start of each cascade."""

    @property
    def rng(self) -> np.random.Generator:
        """The policy's own random stream for this trial. A study that uses it has no exact mean."""

    def note(self, text: str) -> None:
        """Record a remark with this run. The summary counts the runs that have it."""

    def simulate(self, actions: Sequence[Action] = ()) -> Outcome:
        """How the cascade would end if the policy took ``actions`` now and none later.

        It runs on a copy and honours the policy's delay. It sees neither outages still to come
        nor the trial's random draws: random relays draw from another stream.
        """

    def simulate_many(
        self, candidates: Iterable[Sequence[Action]], capacity_mw: Floats | None = None
    ) -> list[Outcome]:
        """:meth:`simulate` for each, perhaps with other capacities.

        Those that only open lines run many times as quickly.
        """

    def lost_after(self, opened: Bools, capacity_mw: Floats | None = None) -> Floats:
        """The ``lost_mw`` of :meth:`simulate_many`, for opening the lines that each row marks."""

    def preview(self, lines: Ints | Sequence[int]) -> Preview:
        """One power flow without these lines: its ``flow_mw``, ``carried_mva`` and ``lost_mw``."""

    def misjudged_mw(self, error: float) -> Floats:
        """Capacities with lognormal errors of this relative standard deviation, and no bias.

        A trial has the same draws at every call and under every policy. A study that uses them
        has no exact mean.
        """


DROP_STALE = "Drop a delayed order if none of the overloads that it answered is left when it lands."


class Policy(Options):
    """A response to failures. Fields are its options in a scenario; override either method.

    One instance serves many trials, in any order and in several processes. What belongs to one
    cascade goes in ``view.memory``; private attributes may only cache what holds for all.
    """

    name: str | None = Field(
        default=None, min_length=1, description="Name in results; default: the kind."
    )
    delay_s: float = Field(default=0.0, ge=0, description="Seconds from a decision to its effect.")
    drop_stale: bool = Field(default=False, description=DROP_STALE)

    def prepare(self, view: View) -> Sequence[Action]:
        """Called once for each setting, on the intact grid. Returns the preventive actions."""
        return ()

    def respond(self, view: View) -> Sequence[Action]:
        """Called after every reflow, and when an order lands; not while one is waiting."""
        return ()

    def dropped(self, view: View) -> None:
        """Called when an order is dropped as stale, before the policy is asked again."""

    @property
    def longest_delay_s(self) -> float:
        """Of any order that it gives."""
        return self.delay_s

    @property
    def responds(self) -> bool:
        """Whether :meth:`respond` needs calling at all."""
        return type(self).respond is not Policy.respond

    @property
    def needs_overload(self) -> bool:
        """Whether :meth:`respond` does nothing while no line is overloaded.

        Say so if it holds: trials without an overload then skip the engine.
        """
        return not self.responds

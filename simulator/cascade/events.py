"""What starts a cascade, what happens in it, and how it ends."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from simulator.arrays import Floats, Ints


class Outage(NamedTuple):
    """What fails at the start of a trial, as 0-based positions in the grid's tables."""

    lines: Ints | Sequence[int] = ()
    buses: Ints | Sequence[int] = ()
    generators: Ints | Sequence[int] = ()
    later: Sequence[tuple[float, "Outage"]] = ()
    """Further outages, each with its time in seconds."""


class Cause(IntEnum):
    """Why a line opened or closed, or why demand was lost. Results files store these numbers."""

    OUTAGE = 0
    OVERLOAD = 1
    HIDDEN = 2
    POLICY = 3
    RECLOSE = 4


class Step(NamedTuple):
    """One change to the grid, with the balancing and the reflow that follow it."""

    time_s: float
    round: int
    cause: Cause
    resolved_buses: int
    lost_mw: float
    lines: Ints
    loading: Floats
    """Each line's flow over its capacity just before the change."""
    causes: Ints | None
    """Each line's cause, where they are not all the step's own."""


class Outcome(NamedTuple):
    """The end of one cascade."""

    yield_: float
    lost_mw: float
    rounds: int
    failed_lines: int
    switched_lines: int
    islands: int
    overloaded_before: bool
    duration_s: float
    lost_outage_mw: float
    lost_overload_mw: float
    lost_hidden_mw: float
    lost_policy_mw: float

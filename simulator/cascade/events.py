"""What starts a cascade, what happens in it, and how it ends."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import islice
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.grid.model import Grid


class Outage(NamedTuple):
    """What fails at the start of a trial, as 0-based positions in the grid's tables."""

    lines: Ints | Sequence[int] = ()
    buses: Ints | Sequence[int] = ()
    generators: Ints | Sequence[int] = ()
    later: Sequence[tuple[float, "Outage"]] = ()
    """Further outages, each with its time in seconds."""
    name: str = ""
    """Exported as ``contingency``, for a plan that is a list."""
    links: Ints | Sequence[int] = ()
    """HVDC links."""

    @property
    def has_equipment(self) -> bool:
        """Whether anything but lines fails at its own time."""
        return bool(len(self.buses) or len(self.generators) or len(self.links))


class Cause(IntEnum):
    """Why a line opened or closed, or why demand was lost. Results files store these numbers."""

    OUTAGE = 0
    OVERLOAD = 1
    HIDDEN = 2
    POLICY = 3
    RECLOSE = 4
    COLLAPSE = 5
    UNDERVOLTAGE = 6
    OVERVOLTAGE = 7


OUTAGE, OVERLOAD, HIDDEN, POLICY, RECLOSE, COLLAPSE, UNDERVOLTAGE, OVERVOLTAGE = map(int, Cause)
"""As plain integers, which the engine handles several times as quickly."""


class Step(NamedTuple):
    """Lines that change together for one cause, with the balancing and the reflow that follow."""

    time_s: float
    round: int
    cause: int
    n_lines: int
    resolved_buses: int
    lost_mw: float


class Shed(NamedTuple):
    """Under AC flow: demand that a bus sheds for under-voltage, or an island by collapse."""

    time_s: float
    round: int
    cause: int
    bus: int
    """Its position. For a collapse, the bus with the lowest voltage; if the island died, the one
    that lost most."""
    lost_mw: float
    voltage_pu: float
    """The lowest at which the bus shed in this step, or what it has after the collapse."""


class Event(NamedTuple):
    """A line that opens or closes: a row of the exported table ``events``."""

    time_s: float
    round: int
    cause: str
    line: int
    """The line's number, from 1."""
    loading: float
    """Its flow over its capacity just before."""
    resolved_buses: int


def list_events(steps: Sequence[Step], lines: Ints, loading: Floats) -> Iterator[Event]:
    changes = zip(lines.tolist(), loading.tolist(), strict=True)
    for step in steps:
        cause = Cause(step.cause).name.lower()
        for line, load in islice(changes, step.n_lines):
            yield Event(float(step.time_s), step.round, cause, line + 1, load, step.resolved_buses)


class SheddingEvent(NamedTuple):
    """Demand that is lost to voltage under AC flow: a row of the exported table ``shedding``."""

    time_s: float
    round: int
    cause: str
    bus: int | str
    """Its number in the file, or its name."""
    lost_mw: float
    voltage_pu: float


def list_shedding(sheds: Sequence[Shed], grid: Grid) -> Iterator[SheddingEvent]:
    for time_s, round, cause, bus, *rest in sheds:
        name = Cause(cause).name.lower()
        yield SheddingEvent(float(time_s), round, name, grid.bus_name(bus), *rest)


class Outcome(NamedTuple):
    """The end of one cascade. Its fields are the exported columns of the same names."""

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
    overloads_left: int
    """The lines that were overloaded when the horizon ended it."""
    policy_drew: bool = False
    """Whether the policy drew random numbers."""
    lost_collapse_mw: float = 0.0
    lost_undervoltage_mw: float = 0.0
    lowest_voltage_pu: float = 0.0
    """Of a live bus, in any solution on the way; 0 under DC flow."""
    lost_overvoltage_mw: float = 0.0
    scaled_islands: int = 0
    """Under AC flow, the times that a whole island was scaled down to find a solution."""


def checked(given: Ints | Sequence[int], size: int, noun: str) -> list[int]:
    """A plug-in's positions, distinct and ascending. The kernels check no index themselves."""
    items = given.tolist() if isinstance(given, np.ndarray) else given
    for item in items:
        if not ((type(item) is int or isinstance(item, np.integer)) and 0 <= item < size):
            raise ValueError(f"expected {noun} positions from 0 to {size - 1}, got {item!r}")
    return sorted(set(items))


def positions(given: Ints | Sequence[int], size: int, noun: str) -> Ints:
    return np.array(checked(given, size, noun), np.int64)

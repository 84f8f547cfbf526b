"""Relays: which lines trip next, and when."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from simulator.arrays import Floats, Ints
from simulator.cascade.meter import Meter
from simulator.errors import InputError
from simulator.jit import kernel
from simulator.model.capacity import ROUNDING
from simulator.plugins import Family, Options


class Relay(Options):
    tolerance: float = Field(
        default=ROUNDING,
        ge=0,
        description="A line is overloaded above `capacity * (1 + tolerance) + 1e-6 MW`.",
    )

    keeps_time: ClassVar[bool] = True
    """Whether time passes between its trips, so that a delayed policy can be in time."""
    is_random: ClassVar[bool] = True
    """Whether it draws random numbers. A study that does has no exact mean."""

    @abstractmethod
    def decide(self, meter: Meter, time_s: float, memory: dict[str, Any]) -> tuple[float, Ints]:
        """The delay until the next trip if flows stay as they are, and its lines, if any.

        It is asked again after every reflow, and each answer replaces the one before. ``memory``
        is empty at the start of each cascade, and is the only place for what the relay remembers.
        """

    def trip_range(self) -> tuple[float, float] | None:
        """The loadings of a ``Protection`` that trips as this does; None if there is none."""
        return None

    @property
    def needs_overload(self) -> bool:
        """Whether it trips nothing while no line is overloaded, so that outages can be screened."""
        trip_range = self.trip_range()
        return type(self).decide is InverseTime.decide or (trip_range or (0,))[0] >= 1


class Instant(Relay):
    """Every overloaded line fails in the next round. No time passes."""

    keeps_time = is_random = False

    def decide(self, meter: Meter, time_s: float, memory: dict[str, Any]) -> tuple[float, Ints]:
        return 0, meter.overloaded

    def trip_range(self) -> tuple[float, float] | None:
        return (1.0, 1.0) if type(self).decide is Instant.decide else None


class Probabilistic(Relay):
    """The chance that a line has tripped rises linearly with the highest loading it has seen.

    Each line draws its trip point once in a trial, so a round elsewhere gives it no new chance.
    """

    keeps_time = False

    lower: float = Field(default=1.0, gt=0, description="The loading up to which no line trips.")
    upper: float = Field(default=1.5, gt=0, description="The loading from which every line trips.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.upper <= self.lower:
            raise InputError(f"{self.upper} is not above lower, {self.lower}; raise it", ("upper",))
        return self

    def decide(self, meter: Meter, time_s: float, memory: dict[str, Any]) -> tuple[float, Ints]:
        if self.lower >= 1:
            lines, loadings = meter.overloaded, meter.overload()
        else:
            loadings = meter.loading()
            lines = np.flatnonzero(loadings > self.lower)
            loadings = loadings[lines]
        chance = (loadings - self.lower) / (self.upper - self.lower)
        return 0, lines[meter.uniforms("relay", lines) < chance]

    def trip_range(self) -> tuple[float, float] | None:
        return (self.lower, self.upper) if type(self).decide is Probabilistic.decide else None


class InverseTime(Relay):
    """A line accumulates `loading - 1` over time and trips at a threshold."""

    is_random = False

    trip_s: float = Field(
        default=15.0, gt=0, description="Seconds to trip from cold at `overload`."
    )
    overload: float = Field(
        default=0.5, gt=0, description="The overload of `trip_s`; 0.5 is 50% over."
    )
    cooling_s: float = Field(
        default=60.0, gt=0, description="Time constant of cooling while the line is not overloaded."
    )

    def decide(self, meter: Meter, time_s: float, memory: dict[str, Any]) -> tuple[float, Ints]:
        lines = meter.overloaded
        if not memory:
            if not len(lines):
                return 0, lines
            memory["heat"] = np.zeros((meter.n_lines + 1, 4)), np.zeros(meter.n_lines, np.int64)
        (state, due), threshold = memory["heat"], self.trip_s * self.overload
        delay_s, count = _next_trip(
            state, due, float(time_s), lines, meter.overload(), threshold, self.cooling_s
        )
        return delay_s, due[:count]


_HEAT, _SINCE, _RATE, _HEATING = range(4)


@kernel
def _next_trip(
    state: Floats,
    due: Ints,
    now: float,
    lines: Ints,
    loading: Floats,
    threshold: float,
    cooling_s: float,
) -> tuple[float, int]:
    """Bring the heat up to ``now``, and list in ``due`` the lines that reach the threshold first.

    Cooling is applied when a line next heats up, so the work is that of the overloaded lines
    alone. Column ``_HEATING`` lists them, and its last place holds their number.
    """
    for i in range(int(state[-1, _HEATING])):
        line = int(state[i, _HEATING])
        state[line, _HEAT] += state[line, _RATE] * (now - state[line, _SINCE])
        state[line, _SINCE] = now
    state[-1, _HEATING] = len(lines)
    first = np.inf
    for i, line in enumerate(lines):
        state[i, _HEATING] = line
        if state[line, _SINCE] < now:
            state[line, _HEAT] *= math.exp((state[line, _SINCE] - now) / cooling_s)
            state[line, _SINCE] = now
        state[line, _RATE] = max(loading[i] - 1.0, 1e-12)
        first = min(first, max(threshold - state[line, _HEAT], 0.0) / state[line, _RATE])
    # Twin lines are due together but for rounding.
    latest = first * (1 + 1e-8) + 1e-12
    count = 0
    for line in lines:
        if threshold - state[line, _HEAT] <= latest * state[line, _RATE]:
            due[count] = line
            count += 1
    return first if count else 0.0, count


RELAYS: Family[Relay] = Family(
    "relay",
    "relays",
    Relay,  # type: ignore[type-abstract]
    {
        "instant": f"{__name__}:Instant",
        "inverse_time": f"{__name__}:InverseTime",
        "probabilistic": f"{__name__}:Probabilistic",
    },
)

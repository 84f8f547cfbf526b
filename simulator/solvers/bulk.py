"""The interface of a solver of many outages at once: one state and many sets in, endings out."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.solvers.interface import State

LINE, BUS, GENERATOR, LINK = range(4)
"""The values of ``OutageSets.element``."""


@dataclass(frozen=True, eq=False)
class OutageSets:
    """Set i has the rows ``start[i]:start[i + 1]``. Positions are valid, and distinct in a set."""

    start: Ints
    element: Ints
    position: Ints
    time_s: Floats

    @classmethod
    def of(cls, positions: Ints, start: Ints | None = None, element: int = LINE) -> "OutageSets":
        """Of one element and at time 0. Without ``start``, a set for each row of ``positions``."""
        if start is None:
            start = np.arange(len(positions) + 1) * positions.shape[1]
        flat = np.ascontiguousarray(positions, np.int64).ravel()
        return cls(start, np.full(len(flat), element, np.uint8), flat, np.zeros(len(flat)))

    def __len__(self) -> int:
        return len(self.start) - 1

    @property
    def sizes(self) -> Ints:
        return np.diff(self.start)

    def any(self, rows: Bools) -> Bools:
        """By set: whether it has one of these rows."""
        if not rows.any():
            return np.zeros(len(self), np.bool_)
        before = np.zeros(len(rows) + 1, np.int64)
        np.cumsum(rows, out=before[1:])
        return np.diff(before[self.start]) > 0

    def take(self, sets: Ints) -> "OutageSets":
        sizes = self.start[1:][sets] - self.start[:-1][sets]
        start = np.concatenate([[0], np.cumsum(sizes)])
        rows = np.arange(start[-1]) + np.repeat(self.start[:-1][sets] - start[:-1], sizes)
        return OutageSets(start, self.element[rows], self.position[rows], self.time_s[rows])


class Protection(NamedTuple):
    """Relays that take no time, as plain numbers. A line that passes ``lower`` trips with a chance
    that rises to 1 at ``upper``; if the two are equal, every overloaded line trips."""

    lower: float = 1.0
    upper: float = 1.0
    hidden_failure: float = 0.0
    seed: int = 0
    relay_purpose: int = 0
    hidden_purpose: int = 0
    sets_expose: bool = True
    """Whether the sets fail, and so expose hidden failures, as opposed to being switched."""
    stop_at_overload: bool = False
    """Give a set up at its first overload, because a policy would then act."""
    watched: bool = False
    """Whether the consequences are wanted."""


class Onset(NamedTuple):
    """The balanced state from which every set starts."""

    state: State
    held: Bools
    """By line: open by a policy's order. A set that strikes one still counts it as failed."""
    exposing: Ints
    """The lines that have just failed."""
    served_mw: float
    islands: int
    limits_mw: tuple[Floats, Floats] | None = None
    """Each line's capacity and trip level, in place of the model's."""


class Consequences(NamedTuple):
    """Of one contingency. Results files store them under these names."""

    cut_off_mw: float
    """The demand lost at the buses that the outage itself separates from the main island."""
    lost_generation_mw: float
    """The output of failed units, and what the buses outside the main island end up making less."""
    tripped_lines: int
    worst_line: int
    worst_loading: float
    """These two are of the line most overloaded by the outage, from 1; both 0 without any."""


CUT_OFF, LOST_GENERATION, TRIPPED_LINES, WORST_LINE, WORST_LOADING = range(5)
"""The places of those fields."""


def importance(supply_mw: Floats, demand_mw: Floats) -> Floats:
    """By bus: what it adds to an island's claim to be the main one. Supply and then an early
    place in the file break ties."""
    return (demand_mw + 1e-6 * supply_mw) * (1 + 1e-8 / (1 + np.arange(len(demand_mw))))


class Endings(NamedTuple):
    """By set: what happened from the onset on."""

    done: Bools
    """False for a set that the solver has given up. Its other values then mean nothing."""
    served: Floats
    """The share of the onset's demand that is still served."""
    lost_mw: Floats
    """Shape (sets, 3): to the set itself, to overload trips, and to hidden failures alone."""
    counts: Ints
    """Shape (sets, 4): lines that the set opened, rounds, lines that relays tripped, islands."""
    consequences: Floats
    """By set and field of Consequences; without any column if they are not wanted."""

    @classmethod
    def none(cls, size: int, watched: bool = False) -> "Endings":
        return cls(
            done=np.zeros(size, np.bool_),
            served=np.zeros(size),
            lost_mw=np.zeros((size, 3)),
            counts=np.zeros((size, 4), np.int64),
            consequences=np.zeros((size, len(Consequences._fields) * watched)),
        )


class BulkSolver(ABC):
    """It keeps no log and no time. A set's ending depends on no other set."""

    @abstractmethod
    def endings(
        self, onset: Onset, sets: OutageSets, trials: Ints, protection: Protection
    ) -> Endings:
        """``trials`` keys each set's random draws. Every row of ``sets`` is at time 0."""

"""What the rules for an island without a solution ask of a solver. Both solvers offer it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from simulator.arrays import Array, Floats, Ints
from simulator.flow.ac.data import Phasors


class Profile(NamedTuple):
    """Voltages and the reactive limits that go with them, by the island's buses."""

    voltage_pu: Phasors
    at_limit: Array
    """As in AcState."""
    exhausted: int = 0
    """1 if the last regulating buses had to pass Qmax for this, and -1 if Qmin, or if one is held
    at Qmin while it sags. It is then no solution of the model."""

    @classmethod
    def of(cls, voltage_pu: Phasors, at_limit: Array, buses: Ints) -> "Profile":
        """From arrays by node, with 1 per unit at a dead bus."""
        voltage = voltage_pu[buses]
        return cls(np.where(voltage == 0, 1, voltage), at_limit[buses])


@dataclass(frozen=True, eq=False)
class Failure:
    at_limit: Array
    """The limits under which there was no solution."""

    def __bool__(self) -> Literal[False]:
        return False


class Equations(Protocol):
    """One island's power flow. Arrays are by its ``buses``, which may be in any order.

    ``power_mva`` is what each bus injects, apart from its generators' reactive power. Whatever
    active power is missing is made in proportion to ``share``.
    """

    @property
    def buses(self) -> Ints: ...

    def attempt(
        self, start: Profile, power_mva: Phasors, share: Floats, polish: bool = True
    ) -> Profile | Failure:
        """A solution near ``start`` with no voltage under the floor, however high any is.

        Without ``polish`` it is only rough, which will do for a step on the way.
        """

    def set_load(self, supply_mw: Floats, demand_mw: Floats, lone_mvar: Floats) -> None:
        """Until the next call, the loads' parts that depend on voltage are those of this state."""

    def set_reactors(self, mvar: Floats) -> None:
        """Until the next call, each bus has a further shunt that draws this at 1 per unit."""

    def sent_mva(self, at: Profile) -> Phasors:
        """What each bus sends into its lines and shunts, ``V conj(Y V)``, and what its devices
        take because its voltage is not 1."""

    def reactive_range_mvar(self) -> tuple[Floats, Floats]:
        """The least and the most that each bus's generators make; equal unless it regulates."""

    def sensitivity(self, at: Profile, share: Floats, weights: Phasors) -> Phasors:
        """How ``sum(weights.real * angle + weights.imag * log|V|)`` moves with each bus's power:
        by its active power in the real part and its reactive in the imaginary, per unit.

        It is one solve with the transposed Jacobian. ``weights.real`` must sum to 0.
        """

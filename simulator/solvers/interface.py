"""What the engine asks of a solver: steps 1 to 4 of a round."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.grid.network import Network
from simulator.model.system import System
from simulator.model.units import Units

NO_LINES: Ints = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Model:
    """What stays fixed while cascades run."""

    system: System
    network: Network
    """Its closed lines are all those that can ever carry flow."""
    level_mw: Floats
    """The flow above which each line is overloaded."""
    units: Units
    localize: bool = True


@dataclass(eq=False)
class State:
    """What a cascade changes, in the grid's own order."""

    closed: Bools
    """By line."""
    supply_mw: Floats
    demand_mw: Floats
    absorbed_mw: Floats
    """These three are by bus, as in the OperatingPoint."""
    unit_mw: Floats
    unit_on: Bools
    """These two are by unit, as in Units. A unit is on until an outage takes it."""
    link_on: Bools

    @classmethod
    def intact(cls, model: Model) -> "State":
        point, start_mw = model.system.point, model.units.start_mw
        by_bus = point.supply_mw, point.demand_mw, point.absorbed_mw
        unit_on = np.ones(len(start_mw), np.bool_)
        return cls(model.network.closed, *by_bus, start_mw, unit_on, point.link_on)

    def copy(self) -> "State":
        return replace(self, **{name: array.copy() for name, array in vars(self).items()})


class Solver(ABC):
    """Holds one cascade's state. It is built settled, and :meth:`reset` returns to that."""

    has_bulk_twin: ClassVar[bool] = False
    """Whether a BulkSolver may stand in for it. A reference solver must do its own work."""

    overloaded: Ints
    """The lines above their level, ascending. Valid until the next change."""

    def __init__(self, model: Model, start: State) -> None:
        self.model = model
        self.start = start

    def __reduce__(self) -> tuple[type, tuple[Model, State]]:
        return type(self), (self.model, self.start)

    def twin(self) -> "Solver":
        """Another solver like this one, in its starting state."""
        return type(self)(self.model, self.start)

    def restarted(self, model: Model) -> "Solver":
        """Another that starts from the present state, with fewer lines or other capacities."""
        return type(self)(model, self.state())

    @abstractmethod
    def reset(self) -> None:
        """Return to the starting state, even if the last cascade raised in mid-round."""

    @abstractmethod
    def copy_from(self, twin: "Solver") -> None:
        """Take over the present state of a :meth:`twin`."""

    @abstractmethod
    def trip(self, lines: Ints) -> tuple[int, float]:
        """Open these lines, balance and reflow. Returns the buses re-solved and the MW shed.

        ``lines`` is a contiguous int64 array of distinct closed lines.
        """

    @abstractmethod
    def close(self, lines: Ints) -> None:
        """Close lines whose ends are in one island. :meth:`trip` must follow."""

    @abstractmethod
    def inject(self, state: State) -> None:
        """Take over the injections and units of ``state``, and stop the links that it has
        stopped. :meth:`trip` must follow."""

    @abstractmethod
    def totals(self) -> tuple[float, int]:
        """The demand served, and the number of islands."""

    @abstractmethod
    def history(self) -> tuple[Ints, Floats]:
        """Every line opened or closed since the reset, and its loading just before. Copies."""

    @abstractmethod
    def state(self) -> State:
        """A copy of the present state."""

    @abstractmethod
    def closed(self) -> Bools:
        """Valid until the next change."""

    @abstractmethod
    def flow_mw(self) -> Floats:
        """Active power at each line's from end; 0 for an open one."""

    def carried_mva(self) -> Floats:
        """What each line's capacity limits. A solver with reactive power overrides this."""
        return np.abs(self.flow_mw())

    def voltage_pu(self) -> Floats | None:
        """Each bus's voltage magnitude, or None from a solver that has no voltages."""
        return None

    @abstractmethod
    def overload(self) -> Floats:
        """The loading of each overloaded line. Valid until the next change."""

    @abstractmethod
    def island(self) -> Ints:
        """Each bus's island, numbered by first bus; -1 where the bus is not live."""

    @abstractmethod
    def resolved(self) -> Ints:
        """The buses that the last reflow solved for."""

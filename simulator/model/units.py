"""The sources of supply, one by one, behind each bus's total."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Bools, Floats, Frozen, Ints, ratio, sum_by
from simulator.flow.dispatch import running_generators
from simulator.flow.sharing import move_units
from simulator.model.system import System


@dataclass(frozen=True, eq=False)
class Units(Frozen):
    """The generators in their own order, then the negative loads. Outputs are never negative.

    The reference bus's units may start outside their limits. They never move further out.
    """

    bus: Ints
    start_mw: Floats
    min_mw: Floats
    max_mw: Floats
    share: Floats
    """The participation factor; 0 for a unit that takes no part in balancing."""

    @classmethod
    def of(cls, system: System, shares: Floats | None) -> "Units":
        grid, point = system.grid, system.point
        load = np.where(grid.buses.in_service, grid.buses.load_mw, 0.0)
        sources = np.flatnonzero(load < 0)
        bus = grid.node[np.r_[grid.generators.bus, sources]]
        gross = np.r_[np.maximum(point.generator_mw, 0), -load[sources]]
        start = gross * ratio(point.supply_mw, sum_by(bus, gross, grid.n_buses))[bus]
        netted = gross - start  # what net_injections has set against the bus's own demand
        fixed = np.zeros(len(sources))
        responds = np.r_[running_generators(grid) & (point.generator_mw >= 0), fixed] > 0
        low, high = np.r_[grid.generators.min_mw, fixed], np.r_[grid.generators.max_mw, fixed]
        high = np.maximum(high - netted, 0)
        return cls(
            bus,
            start,
            np.where(responds, np.clip(low - netted, 0, high), start),
            np.where(responds, high, start),
            np.zeros(len(bus)) if shares is None else np.r_[shares, fixed] * responds,
        )

    def scaled_to(self, unit_mw: Floats, supply_mw: Floats) -> Floats:
        """The outputs times one factor for each bus, such that they sum to its supply."""
        return unit_mw * ratio(supply_mw, sum_by(self.bus, unit_mw, len(supply_mw)))[self.bus]

    def redispatched(self, unit_mw: Floats, unit_on: Bools, supply_mw: Floats) -> Floats:
        """Outputs that sum to each bus's supply, within the units' limits as far as that can be.

        A fall comes first from what is above a maximum, and last from what is below a minimum.
        """
        rise: Floats = supply_mw - sum_by(self.bus, unit_mw, len(supply_mw))
        high = np.where(unit_on, self.max_mw, 0.0)
        for low in (self.max_mw, self.min_mw, 0 * unit_mw):
            unit_mw, rise = move_units(rise, self.bus, unit_mw, low, high)
        return unit_mw

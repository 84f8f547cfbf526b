"""Each trial's own demand, with generation following it."""

import numpy as np
from pydantic import Field

from simulator.arrays import Floats, Ints, sum_by
from simulator.flow.sharing import move_units
from simulator.model.stream_kernels import generator
from simulator.model.units import Units
from simulator.plugins import Options
from simulator.solvers.interface import State


class Uncertainty(Options):
    level: float = Field(
        default=1.0, gt=0, description="Mean demand, as a multiple of the grid's own."
    )
    level_sd: float = Field(
        default=0.0, ge=0, description="Standard deviation of the level by trial."
    )
    bus_sd: float = Field(default=0.0, ge=0, description="Relative standard deviation at each bus.")

    @property
    def is_random(self) -> bool:
        return bool(self.level_sd or self.bus_sd)

    @property
    def changes_demand(self) -> bool:
        return self.is_random or self.level != 1

    def factors(self, seed: int, trial: int, n_buses: int) -> Floats:
        """The factor on each bus's demand: normal draws, cut off at 0."""
        normal = generator(seed, trial, "demand").standard_normal(n_buses + 1)
        level = max(self.level + self.level_sd * normal[0], 0.0)
        return level * np.maximum(1 + self.bus_sd * normal[1:], 0.0)


def follow_demand(state: State, factors: Floats, island: Ints, units: Units) -> None:
    """Scale demand, and move each island's generators by as much.

    They move in proportion to their outputs, up to their maximum; idle ones then start in
    proportion to their size. Demand that none can meet is left for the balancing rule to shed.
    """
    island = island + 1
    rise = sum_by(island, state.demand_mw * (factors - 1))
    state.demand_mw = state.demand_mw * factors
    movable = units.max_mw > units.min_mw
    low, high = (np.where(movable, limit, state.unit_mw) for limit in (0.0, units.max_mw))
    state.unit_mw = move_units(rise, island[units.bus], state.unit_mw, low, high)[0]
    state.supply_mw = sum_by(units.bus, state.unit_mw, len(island))

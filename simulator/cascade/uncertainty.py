"""Each trial's own demand, with generation following it."""

import numpy as np
from pydantic import Field

from simulator.arrays import Floats, Ints, sum_by
from simulator.model.balancing import Units, share_out
from simulator.model.stream_kernels import generator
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
    group = island[units.bus]
    rising = rise[group] > 0
    need = np.abs(rise)
    movable = state.unit_mw * (units.max_mw > units.min_mw)
    for share in (movable, np.clip(units.max_mw - state.unit_mw, 0, 1e12)):
        room = np.where(rising, units.max_mw - state.unit_mw, state.unit_mw)
        taken = share_out(need, group, room, share)
        state.unit_mw = state.unit_mw + np.where(rising, taken, -taken)
        need = np.maximum(need - sum_by(group, taken, len(need)), 0)
    state.supply_mw = sum_by(units.bus, state.unit_mw, len(island))

"""Step 3 of a round, plainly."""

import numpy as np

from simulator.arrays import Floats, Ints, sum_by
from simulator.flow.links import link_injection, running_links
from simulator.flow.sharing import share_out
from simulator.model.balancing import mismatch, scale_factors
from simulator.solvers.interface import Model, State


def balance(model: Model, state: State, island: Ints, n_islands: int) -> None:
    """Stop the HVDC links that must, and balance every island. ``island`` is -1 if not live."""
    units, grid = model.units, model.system.grid
    island, count = island + 1, n_islands + 1
    unit_island, share = island[units.bus], units.share * state.unit_on
    supply = sum_by(island, state.supply_mw, count)
    demand = sum_by(island, state.demand_mw + state.absorbed_mw, count)
    headroom = np.where(share > 0, np.maximum(units.max_mw - state.unit_mw, 0), 0.0)
    imports: Floats = np.zeros(count)
    if state.link_on.any():
        reach = supply + sum_by(unit_island, headroom, count)
        state.link_on = running_links(grid, island, state.link_on, reach, demand)
        imports = sum_by(island, link_injection(grid, state.link_on), count)

    if share.any():
        short = mismatch(supply, demand, imports)
        rising = short[unit_island] > 0
        room = np.where(rising, headroom, state.unit_mw - units.min_mw)
        taken = share_out(np.abs(short), unit_island, room, share)
        state.unit_mw += np.where(rising, taken, -taken)
        state.supply_mw = sum_by(units.bus, state.unit_mw, len(island))
        supply = sum_by(island, state.supply_mw, count)
    supply_factor, demand_factor = scale_factors(supply, demand, imports)
    state.supply_mw *= supply_factor[island]
    state.unit_mw *= supply_factor[unit_island]
    state.demand_mw *= demand_factor[island]
    state.absorbed_mw *= demand_factor[island]

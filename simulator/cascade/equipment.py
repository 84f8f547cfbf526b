"""Outages of buses, generators and links, as changes to supply, demand and lines."""

import numpy as np

from simulator.arrays import Ints, sum_by
from simulator.cascade.events import Outage, positions
from simulator.model.system import require_separate_generators
from simulator.solvers.interface import Solver


def lose_equipment(solver: Solver, outage: Outage, lines: Ints) -> tuple[Ints, float]:
    """Take them out. Returns ``lines`` with the buses' lines added, and the demand cut."""
    model, state = solver.model, solver.state()
    grid, units, point = model.system.grid, model.units, model.system.point
    n, g = grid.n_buses, len(grid.generators.bus)
    if len(outage.generators):
        require_separate_generators(grid)
    buses = grid.node[positions(outage.buses, n, "bus")]
    lost = np.isin(units.bus, buses)
    lost[positions(outage.generators, g, "generator")] = True

    # A generator that draws power is a part of its bus's demand, and takes that part with it.
    drawn = np.maximum(-point.generator_mw, 0)
    left = point.demand_mw - sum_by(units.bus[:g], drawn * ~state.unit_on[:g], n)
    leaving = sum_by(units.bus[:g], drawn * (lost & state.unit_on)[:g], n)
    cut = state.demand_mw * np.divide(
        leaving, np.maximum(left, leaving), out=np.zeros(n), where=leaving > 0
    )
    cut[buses] = state.demand_mw[buses]
    state.demand_mw = state.demand_mw - cut
    state.absorbed_mw[buses] = 0.0

    state.unit_on[lost], state.unit_mw[lost] = False, 0.0
    hit = units.bus[lost]
    state.supply_mw[hit] = sum_by(units.bus, state.unit_mw, n)[hit]
    state.link_on[positions(outage.links, len(state.link_on), "link")] = False
    solver.inject(state)
    at_buses = np.isin(model.network.tail, buses) | np.isin(model.network.head, buses)
    return np.union1d(lines, np.flatnonzero(at_buses)), float(cut.sum())

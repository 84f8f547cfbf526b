"""Flows on lines without reactance, and on the lines that those short."""

import numpy as np

from simulator.arrays import Floats
from simulator.flow.direct import dc_flow
from simulator.flow.dispatch import OperatingPoint
from simulator.flow.links import energized_buses
from simulator.grid.model import Grid
from simulator.grid.network import Network


def flows_with_ties(grid: Grid, point: OperatingPoint) -> Floats:
    """The operating point's flows, and those on the lines inside merged buses.

    A line that ties short has no angle across it, so it carries only what its own phase shift
    drives. Ties carry what Kirchhoff's current law leaves at each bus. That does not fix the flow
    around a loop of ties, which is shared as if they had equal reactances.
    """
    lines, n = grid.lines, grid.n_buses
    inside = grid.energized & ~grid.network.closed
    if not inside.any():
        return point.flow_mw
    island = grid.network.islands()[1]
    alive = energized_buses(grid, island, point.supply_mw, point.link_on)[grid.node]
    flow = point.flow_mw.copy()
    shorted = inside & ~grid.ties & alive[lines.from_bus]
    reactance = (lines.reactance_pu * lines.tap)[shorted]
    flow[shorted] = -grid.base_mva / reactance * np.deg2rad(lines.shift_deg[shorted])

    assert point.bus_injection_mw is not None
    closed = grid.ties & (lines.from_bus != lines.to_bus)
    ones = np.ones(grid.n_lines)
    ties = Network(lines.from_bus, lines.to_bus, ones, 0 * ones, closed, np.ones(n, bool))
    return flow + dc_flow(ties, point.bus_injection_mw - ties.outflow(flow))

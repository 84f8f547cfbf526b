"""Systems under any capacity rule, also one that needs the flows after outages."""

from typing import Any

import numpy as np

from simulator.arrays import Floats
from simulator.cascade.engine import build_solver
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.single_outages import largest_flows
from simulator.errors import under
from simulator.flow.dispatch import OperatingPoint
from simulator.flow.dispatch_rules import DISPATCHES
from simulator.grid.model import Grid
from simulator.model.capacity import CAPACITIES
from simulator.model.system import System, warn_of_lower_capacity, with_capacity


def flow_settings(settings: CascadeSettings) -> CascadeSettings:
    """Only what decides the flows just after an outage; all else is the default."""
    default = CascadeSettings()
    others = ("relay", "hidden_failure", "horizon_s", "solver", "localize")
    return settings.model_copy(update={name: getattr(default, name) for name in others})


def n_minus_1_flows(grid: Grid, point: OperatingPoint, settings: CascadeSettings) -> Floats:
    """Each line's largest flow, in the base case and after any one line's outage."""
    unlimited = System(grid, point, np.full(grid.n_lines, np.inf))
    return largest_flows(build_solver(unlimited, flow_settings(settings)))


def sized_system(
    grid: Grid, dispatch: Any, capacity: Any, settings: CascadeSettings | None = None
) -> System:
    """``build_system``, under these settings' power flow, with outages solved if need be."""
    with under("capacity"):
        rule = CAPACITIES.build(capacity)
        rule.upgrades(grid)  # a wrong name is refused before the long work
    settings = settings or CascadeSettings()
    with under("power_flow"):
        settings.power_flow.require_data(grid)
    with under("dispatch"):
        dispatch = DISPATCHES.build(dispatch)
        point = settings.power_flow.point(grid, dispatch)
    warn_of_lower_capacity(grid, dispatch, rule)
    largest_mw = n_minus_1_flows(grid, point, settings) if rule.needs_outages else None
    return with_capacity(grid, point, rule, largest_mw)

"""Systems under any capacity rule, also one that needs the flows after outages."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simulator.arrays import Floats
from simulator.cascade.engine import build_solver
from simulator.cascade.settings import CascadeSettings
from simulator.conditions.single_outages import largest_flows, raise_to_lost_units
from simulator.errors import under
from simulator.flow.dispatch import OperatingPoint
from simulator.flow.dispatch_rules import DISPATCHES
from simulator.flow.power_flows import POWER_FLOWS, Ac, Dc, PowerFlow
from simulator.grid.model import Grid
from simulator.model.capacity import CAPACITIES, Capacity
from simulator.model.system import System, warn_of_lower_capacity, with_capacity


def flow_settings(settings: CascadeSettings) -> CascadeSettings:
    """Only what decides the flows just after an outage; all else is the default."""
    default = CascadeSettings()
    others = ("relay", "hidden_failure", "horizon_s", "solver", "localize")
    return settings.model_copy(update={name: getattr(default, name) for name in others})


def sizing_models(
    rule: Capacity, settings: CascadeSettings, swept: Sequence[PowerFlow] = ()
) -> list[CascadeSettings]:
    """Those whose flows the rule must cover, these settings' own first.

    ``both`` covers DC flow and every AC flow among those ``swept`` in the study, so that all get
    the same capacities. Without any, it covers the default one.
    """
    own = flow_settings(settings)
    if rule.flows != "both":
        return [own]
    under_ac = [flow for flow in (own.power_flow, *swept) if isinstance(flow, Ac)] or [Ac()]
    flows = {str(POWER_FLOWS.describe(flow)): flow for flow in (own.power_flow, Dc(), *under_ac)}
    return [own.model_copy(update={"power_flow": flow}) for flow in flows.values()]


def n_minus_1_flows(
    grid: Grid, point: OperatingPoint, settings: CascadeSettings, covers_units: bool = False
) -> Floats:
    """Each line's largest flow, in the base case and after any one line's outage, or unit's."""
    unlimited = System(grid, point, np.full(grid.n_lines, np.inf))
    largest = largest_flows(solver := build_solver(unlimited, flow_settings(settings)))
    if covers_units:
        raise_to_lost_units(solver, largest)
    return largest


def sized_system(
    grid: Grid, dispatch: Any, capacity: Any, settings: CascadeSettings | None = None
) -> System:
    """``build_system``, under these settings' power flow, with outages solved if need be."""
    with under("capacity"):
        rule = CAPACITIES.build(capacity)
        rule.upgrades(grid)  # a wrong name is refused before the long work
    settings = settings or CascadeSettings()
    with under("dispatch"):
        dispatch = DISPATCHES.build(dispatch)
    warn_of_lower_capacity(grid, dispatch, rule)
    points, largest = [], []
    for model in sizing_models(rule, settings):
        with under("power_flow"):
            model.power_flow.require_data(grid)
        with under("dispatch"):
            points.append(model.power_flow.point(grid, dispatch))
        if rule.needs_outages:
            largest.append(n_minus_1_flows(grid, points[-1], model, rule.covers_units))
    largest_mw = np.max(largest, axis=0) if largest else None
    return with_capacity(grid, points[0], rule, largest_mw, points[1:])

"""A condition's base case under AC flow."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from simulator.arrays import Floats, ratio
from simulator.conditions.dispatch import Dispatched, Dispatcher
from simulator.conditions.programs import broken
from simulator.errors import InputError
from simulator.flow.ac.data import PD, QD
from simulator.flow.dispatch import OperatingPoint
from simulator.flow.dispatch_rules import Balanced, LeastCost
from simulator.flow.power_flows import PowerFlow
from simulator.grid.hours import updated
from simulator.grid.model import Grid

_ATTEMPTS = 8


def ac_base_case(
    dispatcher: Dispatcher,
    limit_mw: Floats,
    power_flow: PowerFlow,
    as_run: Callable[[Dispatched], Grid],
) -> tuple[Dispatched, Grid, OperatingPoint]:
    """The DC dispatch with its losses shared. Where losses and reactive power take a line over
    its limit, the dispatch is repeated with less of that line. `opf` tries the AC optimum first."""
    usable_mw = limit_mw.copy()
    for attempt in range(_ATTEMPTS):
        dispatched = dispatcher.within(usable_mw)
        whole = dispatcher.load
        served = np.divide(dispatched.load_mw, whole, out=np.ones(len(whole)), where=whole != 0)
        grid = _with_loads_scaled(as_run(dispatched), served)
        if not attempt and isinstance(rule := dispatcher.rule.dispatch, LeastCost):
            with suppress(InputError):
                if not len(broken((point := power_flow.point(grid, rule)).carried_mva, limit_mw)):
                    return dispatched, grid, point
        point = power_flow.point(grid, Balanced())
        if not len(over := broken(point.carried_mva, limit_mw)):
            return dispatched, grid, point
        active_mw = np.abs(dispatcher.flow_mw(dispatched.output_mw, dispatched.load_mw))[over]
        usable_mw[over] = 0.99 * active_mw * ratio(limit_mw[over], point.carried_mva[over])
    raise InputError(
        f"no dispatch was found that keeps line {grid.line_label(over[0])} within its limit"
    )


def _with_loads_scaled(grid: Grid, factor: Floats) -> Grid:
    assert grid.ac is not None
    bus, loads = grid.ac["bus"].copy(), grid.devices.loads
    bus[:, [PD, QD]] *= factor[:, None]
    loads = replace(
        loads,
        current_mva=loads.current_mva * factor[loads.bus],
        impedance_mva=loads.impedance_mva * factor[loads.bus],
    )
    return updated(grid, ac=grid.ac | {"bus": bus}, devices=replace(grid.devices, loads=loads))

"""The grid just after an outage, before any relay acts."""

import numpy as np

from simulator.arrays import Floats
from simulator.cascade.changes import by_outage
from simulator.cascade.engine import build_solver
from simulator.cascade.events import Outage
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.state import CascadeState
from simulator.errors import InputError, notice
from simulator.model.capacity import loading
from simulator.model.system import System


def flows_after(system: System, settings: CascadeSettings, outage: Outage) -> dict[str, Floats]:
    """Columns by line. Ties have no flow here, and a line without a limit has no loading."""
    if outage.later:
        raise InputError("these flows are those just after one outage; remove time_s")
    grid, solver = system.grid, build_solver(system, settings)
    before_mw, demand_mw = solver.flow_mw(), solver.totals()[0]
    solver.trip(by_outage(CascadeState(demand_mw), solver, outage).lines)
    if (lost_mw := demand_mw - solver.totals()[0]) > 1e-6:
        notice(f"{lost_mw:,.1f} MW of demand is lost, and these are the flows without it")
    is_line, limit = np.where(grid.ties, np.nan, 1.0), system.capacity_mw
    limited = np.where(np.isfinite(limit), is_line, np.nan)
    columns = {
        "flow_mw": solver.flow_mw() * is_line,
        "before_mw": before_mw * is_line,
        "capacity_mw": limit * limited,
        "loading": loading(solver.carried_mva(), limit) * limited,
    }
    if (voltage := solver.voltage_pu()) is not None:
        columns["apparent_mva"] = solver.carried_mva() * is_line
        columns["from_voltage_pu"] = voltage[grid.lines.from_bus]
        columns["to_voltage_pu"] = voltage[grid.lines.to_bus]
    return columns

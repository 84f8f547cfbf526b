"""What capacities and a warm dispatch need to know of all the hours."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.cascade.engine import build_solver
from simulator.cascade.settings import CascadeSettings
from simulator.conditions.single_outages import each_outage, raise_to_lost_units
from simulator.conditions.sizing import flow_settings
from simulator.conditions.systems import Systems
from simulator.errors import InputError, quietly
from simulator.solvers.bulk import OutageSets
from simulator.solvers.listed_screen import ListedScreen, screen_for

_PROBES = 24

_screens: WeakKeyDictionary[Systems, ListedScreen | None] = WeakKeyDictionary()
"""The hours come in parts, which share one."""


def largest_in_hours(systems: Systems, settings: CascadeSettings, hours: Ints) -> Floats:
    """Two rows: each line's largest flow in these hours as the rule alone dispatches them, and, if
    the capacities need that, its largest after any one line's outage too."""
    grid, settings = systems.grid, flow_settings(settings)
    largest, lines = np.zeros((2, grid.n_lines)), np.flatnonzero(grid.network.closed)
    if systems.capacity.needs_outages and len(systems.hours or ()) > 1 and systems not in _screens:
        _screens[systems] = screen_for(grid, OutageSets.of(lines[:, None]), np.ones(grid.n_lines))
    screen = _screens.get(systems)
    with quietly():
        for hour in hours.tolist():
            system = systems.unlimited(hour)
            np.maximum(largest, system.point.carried_mva, out=largest)
            if systems.capacity.needs_outages and system.point.demand_mw.any():
                solver = build_solver(system, settings)
                left = (
                    lines if screen is None else lines[~screen.raise_to_flows(solver, largest[1])]
                )
                for _ in each_outage(solver, left):
                    np.maximum(largest[1], solver.carried_mva(), out=largest[1])
                if systems.capacity.covers_units:
                    raise_to_lost_units(solver, largest[1])
    return largest


def warmed(systems: Systems) -> Systems:
    """With the lines that bind in some hours, from the lightest to the heaviest, as ``watched``."""
    if (hours := systems.hours) is None or len(systems.conditions) < 10 * _PROBES:
        return systems
    by_load, binding = np.argsort(hours.load_mw.sum(axis=1), kind="stable"), []
    for hour in np.unique(by_load[np.linspace(0, len(hours) - 1, _PROBES).astype(int)]).tolist():
        try:
            condition = systems.of(hour)
        except InputError:  # its runs will record that
            continue
        flow_mw = np.abs(condition.system.point.flow_mw)
        binding += np.flatnonzero(flow_mw > condition.limit_mw * (1 - 1e-4)).tolist()
    return replace(systems, watched=np.unique(np.array(binding, np.int64)))

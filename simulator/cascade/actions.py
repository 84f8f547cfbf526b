"""A policy's changes to supply and demand, checked and held to the model's limits."""

from collections.abc import Sequence

import numpy as np

from simulator.arrays import Floats, ratio, sum_by
from simulator.cascade.policy import Action, Open, Redispatch, SetOutputs
from simulator.solvers.interface import Solver, State

_ROUNDING_MW = 1e-9
"""An order that moves nothing by more than this has changed nothing."""


def redispatch(solver: Solver, actions: Sequence[Action], preventive: bool) -> float | None:
    """Apply all but ``Open``. Returns the demand cut, or None if nothing changed."""
    for action in actions:
        if not isinstance(action, Action):
            raise TypeError(
                f"a policy returns a list of Open, Redispatch and SetOutputs, not {action!r}"
            )
    if all(isinstance(action, Open) for action in actions):
        return None
    before = solver.state()
    state = before.copy()
    for action in actions:
        if isinstance(action, Redispatch):
            _set_buses(solver, state, action, preventive)
    for action in actions:
        if isinstance(action, SetOutputs):
            _set_generators(solver, state, action)
    pairs = zip(vars(state).values(), vars(before).values(), strict=True)
    if all(new.dtype == bool or np.abs(new - old).max() < _ROUNDING_MW for new, old in pairs):
        return None
    solver.inject(state)
    return float((before.demand_mw - state.demand_mw).sum())


def _by_bus(given: Floats, like: Floats) -> Floats:
    values = np.asarray(given, float)
    if values.shape != like.shape or not (values >= 0).all():
        raise ValueError("Redispatch needs a supply and a demand of 0 or more for each bus")
    return values


def _set_buses(solver: Solver, state: State, action: Redispatch, preventive: bool) -> None:
    units, ceiling = solver.model.units, state.supply_mw
    if preventive:
        headroom = np.maximum(units.max_mw - state.unit_mw, 0)
        ceiling = ceiling + sum_by(units.bus, headroom, len(ceiling))
    supply = np.minimum(_by_bus(action.supply_mw, ceiling), ceiling)
    demand = np.minimum(_by_bus(action.demand_mw, ceiling), state.demand_mw)
    if action.absorbed_mw is not None:
        state.absorbed_mw = np.minimum(_by_bus(action.absorbed_mw, ceiling), state.absorbed_mw)
    elif state.absorbed_mw.any():
        island = solver.island() + 1
        cut = ratio(sum_by(island, state.demand_mw - demand), sum_by(island, state.demand_mw))
        state.absorbed_mw = state.absorbed_mw * (1 - cut[island])
    moved = (supply != state.supply_mw)[units.bus]
    shared = units.redispatched(state.unit_mw, state.unit_on, supply)
    state.unit_mw = np.where(moved, shared, state.unit_mw)
    state.supply_mw, state.demand_mw = supply, demand


def _set_generators(solver: Solver, state: State, action: SetOutputs) -> None:
    units, grid = solver.model.units, solver.model.system.grid
    count, wanted = len(grid.generators.bus), np.asarray(action.output_mw, float)
    if wanted.shape != (count,) or np.isinf(wanted).any():
        raise ValueError("SetOutputs needs a finite output, or NaN, for each generator")
    if grid.net_injections:
        raise ValueError("SetOutputs cannot set generators that are netted; unset net_injections")
    now = state.unit_mw[:count]
    # A unit that balancing has curtailed below its minimum may stay there, or climb out.
    within = np.clip(wanted, np.minimum(units.min_mw[:count], now), units.max_mw[:count])
    moving = np.flatnonzero(state.unit_on[:count] & ~np.isnan(wanted) & (within != now))
    state.unit_mw[moving] = within[moving]
    buses = units.bus[moving]
    state.supply_mw[buses] = sum_by(units.bus, state.unit_mw, grid.n_buses)[buses]

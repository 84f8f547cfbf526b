"""The three things that begin a round, each turned into the Change that the round then settles.

These update the cascade's state, and hand new injections and reclosed lines to the solver.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulator.arrays import Ints
from simulator.cascade.actions import redispatch
from simulator.cascade.equipment import lose_equipment
from simulator.cascade.events import HIDDEN, OUTAGE, OVERLOAD, POLICY, RECLOSE, Outage, positions
from simulator.cascade.policy import Action, Open
from simulator.cascade.standby import lines_to_reclose
from simulator.cascade.state import CascadeState
from simulator.grid.topology import islands_of
from simulator.solvers.interface import NO_LINES, Solver


@dataclass(slots=True)
class Change:
    lines: Ints
    """To open."""
    steps: tuple[tuple[int, int], ...]
    """For the log: each cause, with its number of lines."""
    blamed: int
    """The cause that any loss is put down to."""
    cut_mw: float = 0.0
    """Demand that is gone already, before any balancing."""


def by_outage(state: CascadeState, solver: Solver, outage: Outage) -> Change:
    lines, cut_mw = positions(outage.lines, solver.model.network.n_lines, "line"), 0.0
    if outage.has_equipment:
        lines, cut_mw = lose_equipment(solver, outage, lines)
    if state.held and (struck := state.held.intersection(lines.tolist())):
        state.failed_lines += len(struck)
        state.held, state.standby = state.held - struck, state.standby - struck
    lines = lines[solver.closed()[lines]]
    state.exposing = np.concatenate([state.exposing, lines]) if len(state.exposing) else lines
    return _failure(state, solver, Change(lines, ((OUTAGE, len(lines)),), OUTAGE, cut_mw))


def by_relays(state: CascadeState, solver: Solver, overloaded: Ints, hidden: Ints) -> Change:
    if not len(hidden):
        change = Change(overloaded, ((OVERLOAD, len(overloaded)),), OVERLOAD)
    elif not len(overloaded):
        change = Change(hidden, ((HIDDEN, len(hidden)),), HIDDEN)
    else:
        steps = (OVERLOAD, len(overloaded)), (HIDDEN, len(hidden))
        change = Change(np.concatenate([overloaded, hidden]), steps, OVERLOAD)
    state.round += 1
    state.exposing = change.lines
    return _failure(state, solver, change)


def _failure(state: CascadeState, solver: Solver, change: Change) -> Change:
    """Count the lines, and close the standby lines whose ends they would part."""
    state.failed_lines += len(change.lines)
    if not state.standby:
        return change
    model, closed = solver.model, solver.closed().copy()
    closed[change.lines] = False
    standby = np.array(sorted(state.standby))
    closing = lines_to_reclose(model.network, closed, standby, model.system.capacity_mw)
    if not (back := frozenset(closing.tolist())):
        return change
    solver.close(closing)
    state.held, state.standby = state.held - back, state.standby - back
    state.reclosed |= back
    return replace(change, steps=((RECLOSE, len(closing)), *change.steps))


def by_policy(
    state: CascadeState, solver: Solver, actions: Sequence[Action], preventive: bool = False
) -> Change | None:
    """The actions taken together, or None if they change nothing."""
    lines = NO_LINES
    for action in actions:
        if isinstance(action, Open):
            opening = positions(action.lines, solver.model.network.n_lines, "line")
            opening = opening[solver.closed()[opening]]
            lines = np.union1d(lines, opening)
            if action.reclose:
                state.standby |= set(opening.tolist()) - state.reclosed
    cut_mw = redispatch(solver, actions, preventive)
    if cut_mw is None and not len(lines):
        return None
    state.held |= set(lines.tolist())
    state.switched_lines += len(lines)
    if state.standby:
        state.standby = _still_joined(solver, state.standby, lines)
    return Change(lines, ((POLICY, len(lines)),), POLICY, cut_mw or 0.0)


def _still_joined(solver: Solver, standby: frozenset[int], opening: Ints) -> frozenset[int]:
    """What the policy itself splits stays split, so its lines across that cut never reclose."""
    network, closed = solver.model.network, solver.closed().copy()
    closed[opening] = False
    island = islands_of(network, closed)[1]
    apart = island[network.tail] != island[network.head]
    return frozenset(line for line in standby if not apart[line])

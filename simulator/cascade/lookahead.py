"""Copies of a running cascade, on which a policy tries its actions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.cascade.bulk import Outcomes, sets_of_lines, shortcuts_for
from simulator.cascade.changes import by_policy
from simulator.cascade.events import POLICY, Outcome, checked, positions
from simulator.cascade.policy import Action, Open, Preview
from simulator.cascade.rounds import Cascade, Responder
from simulator.model.capacity import trip_level_mw
from simulator.solvers.bulk import Onset, OutageSets
from simulator.solvers.interface import Solver


class Lookahead:
    """It has a solver and random streams of its own, and leaves the real cascade as it is.

    Where a method takes ``capacity_mw``, the copy has those capacities; None keeps the cascade's.
    """

    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    @cached_property
    def _twin(self) -> Solver:
        return self._solver.twin()

    @cached_property
    def inner(self) -> "Lookahead":
        """For a policy that acts inside one of the copies."""
        return Lookahead(self._solver)

    def _copier(self, real: Cascade, capacity_mw: Floats | None) -> Callable[[], Cascade]:
        """Makes copies, of which each replaces the one before."""
        rules, model = replace(real.rules, stream="lookahead "), real.solver.model
        other = None
        if capacity_mw is not None:
            level = trip_level_mw(capacity_mw, rules.relay.tolerance)
            system = replace(model.system, capacity_mw=capacity_mw)
            model = replace(model, system=system, level_mw=level)
        if model is not self._solver.model:
            other = real.solver.restarted(model)

        def copy() -> Cascade:
            if other is None:
                self._twin.copy_from(real.solver)
            else:
                other.reset()
            solver, state = other or self._twin, real.state.copy()
            return type(real)(rules, solver, state, real.trial, (), real.clock.now)

        return copy

    def simulate(
        self,
        real: Cascade,
        actions: Sequence[Action],
        capacity_mw: Floats | None = None,
        responder_for: Callable[[Cascade], Responder] | None = None,
    ) -> Outcome:
        copy = self._copier(real, capacity_mw)()
        return copy.resume(actions, responder_for and responder_for(copy))

    def simulate_many(
        self, real: Cascade, candidates: list[Sequence[Action]], capacity_mw: Floats | None
    ) -> list[Outcome]:
        sets = {
            i: lines for i, c in enumerate(candidates) if (lines := self._opened(c)) is not None
        }
        ended = self._on_lanes(real, sets_of_lines(list(sets.values())), capacity_mw)
        found = {i: ended[place] for place, i in enumerate(sets) if ended.done[place]}
        if len(found) < len(candidates):
            copy = self._copier(real, capacity_mw)
            found |= {i: copy().resume(c) for i, c in enumerate(candidates) if i not in found}
        return [found[i] for i in range(len(candidates))]

    def lost_after(self, real: Cascade, opened: Bools, capacity_mw: Floats | None) -> Floats:
        count = real.solver.model.network.n_lines
        if opened.shape[1:] != (count,):
            raise ValueError("lost_after needs rows with a place for each line")
        row, lines = np.divmod(np.flatnonzero(opened), count)
        sets = OutageSets.of(lines, np.searchsorted(row, np.arange(len(opened) + 1)))
        ended = self._on_lanes(real, sets, capacity_mw)
        if not ended.done.all():
            copy = self._copier(real, capacity_mw)
            for i in np.flatnonzero(~ended.done).tolist():
                ended[i] = copy().resume([Open(lines[row == i])] if opened[i].any() else ())
        return ended.column("lost_mw")

    def preview(self, real: Cascade, lines: Ints | Sequence[int]) -> Preview:
        solver = self._copier(real, None)().solver
        opening, served_mw = (
            positions(lines, solver.model.network.n_lines, "line"),
            solver.totals()[0],
        )
        solver.trip(opening[solver.closed()[opening]])
        return Preview(solver.flow_mw(), solver.carried_mva(), served_mw - solver.totals()[0])

    def changes(self, real: Cascade, actions: Sequence[Action]) -> bool:
        """Whether the actions would change anything if they were taken now."""
        if lines := self._opened(actions):
            return bool(real.solver.closed()[lines].any())
        copy = self._copier(real, None)()
        return by_policy(copy.state, copy.solver, actions) is not None

    def _on_lanes(self, real: Cascade, sets: OutageSets, capacity_mw: Floats | None) -> Outcomes:
        shortcuts, solver, state = shortcuts_for(self._solver), real.solver, real.state
        if real.rules.delay_s or not len(sets) or not shortcuts.apply(real.rules, state):
            return Outcomes.pending(len(sets))
        if capacity_mw is None and solver.model is not self._solver.model:
            capacity_mw = solver.model.system.capacity_mw
        limits = None
        if capacity_mw is not None:
            limits = capacity_mw, trip_level_mw(capacity_mw, real.rules.relay.tolerance)
        # Lines that are open already are left as they are, whoever holds them.
        held = np.zeros(solver.model.network.n_lines, np.bool_)
        onset = Onset(solver.state(), held, state.exposing, *solver.totals(), limits)
        rules, trials = replace(real.rules, stream="lookahead "), np.full(len(sets), real.trial)
        ended = shortcuts.endings(rules, state, onset, sets, trials, POLICY)
        ended.column("duration_s")[:] = real.clock.now
        return ended

    def _opened(self, actions: Sequence[Action]) -> list[int] | None:
        """The lines, if the actions do nothing but open lines for good."""
        lines: list[int] = []
        for action in actions:
            if not isinstance(action, Open) or action.reclose:
                return None
            lines += checked(action.lines, self._solver.model.network.n_lines, "line")
        return lines

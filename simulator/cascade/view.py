"""The read-only view that a policy gets of a running cascade."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.cascade.bulk import sets_of_lines, shortcuts_for
from simulator.cascade.events import POLICY, Outcome, checked
from simulator.cascade.policy import Action, Open, Policy
from simulator.cascade.rounds import Cascade
from simulator.cascade.state import Rules
from simulator.flow.links import link_injection
from simulator.grid.model import Grid
from simulator.grid.network import Network
from simulator.model.capacity import loading
from simulator.model.stream_kernels import generator
from simulator.solvers.interface import Solver


class Lookahead:
    """Runs copies of a cascade to their end, on a solver and on random streams of its own."""

    def __init__(self, solver: Solver, rules: Rules) -> None:
        self._solver, self._rules = solver, replace(rules, stream="lookahead ")

    @cached_property
    def _twin(self) -> Solver:
        return self._solver.twin()

    def simulate(self, real: Cascade, actions: Sequence[Action]) -> Outcome:
        self._twin.copy_from(real.solver)
        state, now = real.state.copy(), real.clock.now
        copy = type(real)(self._rules, self._twin, state, real.trial, (), now)
        return copy.resume(actions)

    def simulate_many(self, real: Cascade, candidates: list[Sequence[Action]]) -> list[Outcome]:
        found: dict[int, Outcome] = {}
        shortcuts, state = shortcuts_for(self._solver), real.state
        if not self._rules.delay_s and shortcuts.apply(self._rules, state):
            sets = {
                i: lines for i, c in enumerate(candidates) if (lines := self._opened(c)) is not None
            }
            trials, onset = np.full(len(sets), real.trial), shortcuts.onset(state)
            # Lines that are open already are left as they are, whoever holds them.
            onset.held[:] = False
            given = onset, sets_of_lines(list(sets.values())), trials
            ended = shortcuts.endings(self._rules, state, *given, POLICY)
            ended.column("duration_s")[:] = real.clock.now
            found = {i: ended[place] for place, i in enumerate(sets) if ended.done[place]}
        return [
            found.get(i) or self.simulate(real, actions) for i, actions in enumerate(candidates)
        ]

    def _opened(self, actions: Sequence[Action]) -> list[int] | None:
        """The lines, if the actions do nothing but open lines for good."""
        lines: list[int] = []
        for action in actions:
            if not isinstance(action, Open) or action.reclose:
                return None
            lines += checked(action.lines, self._solver.model.network.n_lines, "line")
        return lines


class CascadeView:
    """Implements :class:`simulator.cascade.policy.View`, which documents each member.

    It serves one cascade, for which it also puts the engine's questions to the policy.
    """

    def __init__(self, cascade: Cascade, policy: Policy, lookahead: Lookahead) -> None:
        self._cascade, self._solver = cascade, cascade.solver
        self._policy, self._lookahead = policy, lookahead
        self._rng: np.random.Generator | None = None
        self.memory: dict[str, Any] = {}
        self.notes: dict[str, None] = {}

    def respond(self) -> Sequence[Action]:
        return self._policy.respond(self)

    def dropped(self) -> None:
        self._policy.dropped(self)

    @property
    def has_drawn(self) -> bool:
        return self._rng is not None

    @property
    def grid(self) -> Grid:
        return self._solver.model.system.grid

    @property
    def network(self) -> Network:
        return replace(self.grid.network, closed=self._solver.closed().copy())

    @property
    def capacity_mw(self) -> Floats:
        return self._solver.model.system.capacity_mw

    @property
    def generator_mw(self) -> Floats:
        return self._solver.model.system.point.generator_mw

    @property
    def tolerance(self) -> float:
        return self._cascade.rules.relay.tolerance

    @property
    def output_mw(self) -> Floats:
        return self._solver.state().unit_mw[: len(self.generator_mw)]

    @property
    def absorbed_mw(self) -> Floats:
        return self._solver.state().absorbed_mw

    def note(self, text: str) -> None:
        self.notes[str(text)] = None

    @property
    def flow_mw(self) -> Floats:
        return self._solver.flow_mw()

    @property
    def carried_mva(self) -> Floats:
        return self._solver.carried_mva()

    @property
    def voltage_pu(self) -> Floats | None:
        return self._solver.voltage_pu()

    @property
    def loading(self) -> Floats:
        return loading(self._solver.carried_mva(), self.capacity_mw)

    @property
    def overloaded(self) -> Ints:
        return self._solver.overloaded.copy()

    @property
    def supply_mw(self) -> Floats:
        return self._solver.state().supply_mw

    @property
    def demand_mw(self) -> Floats:
        return self._solver.state().demand_mw

    @property
    def injection_mw(self) -> Floats:
        state = self._solver.state()
        taken = state.demand_mw + state.absorbed_mw
        return state.supply_mw - taken + link_injection(self.grid, state.link_on)

    @property
    def island(self) -> Ints:
        return self._solver.island()

    @property
    def switched(self) -> Bools:
        switched = np.zeros(self.grid.n_lines, np.bool_)
        switched[list(self._cascade.state.held)] = True
        return switched

    @property
    def time_s(self) -> float:
        return float(self._cascade.clock.now)

    @property
    def round(self) -> int:
        return self._cascade.state.round

    @property
    def lost_mw(self) -> float:
        return sum(self._cascade.state.lost_mw)

    @property
    def rng(self) -> np.random.Generator:
        if self._rng is None:
            self._rng = generator(self._cascade.rules.seed, self._cascade.trial, "policy")
        return self._rng

    def simulate(self, actions: Sequence[Action] = ()) -> Outcome:
        return self._lookahead.simulate(self._cascade, actions)

    def simulate_many(self, candidates: Iterable[Sequence[Action]]) -> list[Outcome]:
        return self._lookahead.simulate_many(self._cascade, list(candidates))

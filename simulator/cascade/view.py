"""The read-only view that a policy gets of a running cascade."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.cascade.events import Outcome
from simulator.cascade.lookahead import Lookahead
from simulator.cascade.policy import Action, Policy, Preview, as_actions
from simulator.cascade.rounds import Cascade
from simulator.flow.links import link_injection
from simulator.grid.model import Grid
from simulator.grid.network import Network
from simulator.model.capacity import loading
from simulator.model.stream_kernels import generator


class CascadeView:
    """Implements :class:`simulator.cascade.policy.View`, which documents each member.

    It serves one cascade, for which it also puts the engine's questions to the policy.
    """

    def __init__(self, cascade: Cascade, policy: Policy, lookahead: Lookahead) -> None:
        self._cascade, self._solver = cascade, cascade.solver
        self._policy, self._lookahead = policy, lookahead
        self._rng: np.random.Generator | None = None
        self._normal: Floats | None = None
        """The draws behind misjudged capacities."""
        self._outer: CascadeView | None = None
        """If this cascade is a lookahead's copy: the view of the one that it was made from."""
        self.memory: dict[str, Any] = {}
        self.notes: dict[str, None] = {}

    def respond(self) -> Sequence[Action]:
        return as_actions(self._policy.respond(self))

    def dropped(self) -> None:
        self._policy.dropped(self)

    @property
    def has_drawn(self) -> bool:
        return self._rng is not None or self._normal is not None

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
    def headroom_mw(self) -> Floats:
        state, units = self._solver.state(), self._solver.model.units
        room = np.where(state.unit_on, np.maximum(units.max_mw - state.unit_mw, 0), 0.0)
        return room[: len(self.generator_mw)]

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
            rules = self._cascade.rules
            self._rng = generator(rules.seed, self._cascade.trial, f"{rules.stream}policy")
            if self._outer is not None:
                _ = self._outer.rng  # the real run now depends on a draw
        return self._rng

    def misjudged_mw(self, error: float) -> Floats:
        if self._outer is not None:
            return self._outer.misjudged_mw(error)
        if self._normal is None:
            stream = generator(self._cascade.rules.seed, self._cascade.trial, "capacity error")
            self._normal = stream.standard_normal(self.grid.n_lines)
        variance = np.log1p(error**2)
        return self.capacity_mw * np.exp(np.sqrt(variance) * self._normal - variance / 2)

    def simulate(self, actions: Sequence[Action] = ()) -> Outcome:
        return self._lookahead.simulate(self._cascade, as_actions(actions))

    def simulate_many(
        self, candidates: Iterable[Sequence[Action]], capacity_mw: Floats | None = None
    ) -> list[Outcome]:
        if capacity_mw is not None:
            capacity_mw = np.array(capacity_mw, float)
            if capacity_mw.shape != (self.grid.n_lines,) or not (capacity_mw >= 0).all():
                raise ValueError("simulate_many needs a capacity of 0 or more for each line")
        listed = list(map(as_actions, candidates))
        return self._lookahead.simulate_many(self._cascade, listed, capacity_mw)

    def lost_after(self, opened: Bools, capacity_mw: Floats | None = None) -> Floats:
        return self._lookahead.lost_after(self._cascade, opened, capacity_mw)

    def preview(self, lines: Ints | Sequence[int]) -> Preview:
        return self._lookahead.preview(self._cascade, lines)

    # What follows serves a policy that is made of others.

    def prevent(self, actions: Sequence[Action]) -> None:
        """Take preventive actions now, ahead of those that ``prepare`` returns."""
        self._cascade.prevent(actions)

    def set_timing(self, delay_s: float, drop_stale: bool) -> None:
        """For the orders and the lookaheads from now on."""
        rules = self._cascade.rules
        if (delay_s, drop_stale) != (rules.delay_s, rules.drop_stale):
            self._cascade.rules = replace(rules, delay_s=delay_s, drop_stale=drop_stale)

    def changes(self, actions: Sequence[Action]) -> bool:
        return self._lookahead.changes(self._cascade, actions)

    def simulate_with(
        self,
        actions: Sequence[Action],
        policy: Policy,
        memory: dict[str, Any],
        capacity_mw: Floats | None,
    ) -> Outcome:
        """As :meth:`simulate`, but ``policy`` goes on responding in the copy."""

        def view_of(copy: Cascade) -> CascadeView:
            view = CascadeView(copy, policy, self._lookahead.inner)
            view.memory, view._outer = deepcopy(memory), self
            return view

        return self._lookahead.simulate(self._cascade, actions, capacity_mw, view_of)

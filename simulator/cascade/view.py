"""The read-only view that a policy gets of a running cascade."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.cascade.events import Outcome
from simulator.cascade.policy import Action
from simulator.cascade.rounds import Cascade
from simulator.flow.links import link_injection
from simulator.grid.model import Grid
from simulator.grid.network import Network
from simulator.model.capacity import loading
from simulator.model.stream_kernels import generator


class CascadeView:
    """Implements :class:`simulator.cascade.policy.View`, which documents each member."""

    def __init__(self, cascade: Cascade) -> None:
        self._cascade, self._solver = cascade, cascade.solver
        self._copy: Cascade | None = None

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
        return self._cascade.settings.relay.tolerance

    @property
    def output_mw(self) -> Floats:
        return self._solver.state().unit_mw[: len(self.generator_mw)]

    @property
    def absorbed_mw(self) -> Floats:
        return self._solver.state().absorbed_mw

    def note(self, text: str) -> None:
        self._cascade.notes[str(text)] = None

    @property
    def flow_mw(self) -> Floats:
        return self._solver.flow_mw()

    @property
    def loading(self) -> Floats:
        return loading(self.flow_mw, self.capacity_mw)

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
        switched[list(self._cascade.held)] = True
        return switched

    @property
    def time_s(self) -> float:
        return float(self._cascade.env.now)

    @property
    def round(self) -> int:
        return self._cascade.round

    @property
    def lost_mw(self) -> float:
        return sum(self._cascade.lost_mw)

    @property
    def memory(self) -> dict[str, Any]:
        return self._cascade.memory

    @property
    def rng(self) -> np.random.Generator:
        cascade = self._cascade
        if cascade.rng is None:
            cascade.rng = generator(cascade.seed, cascade.trial, "policy")
        return cascade.rng

    def simulate(self, actions: Sequence[Action] = ()) -> Outcome:
        real = self._cascade
        if self._copy is None:
            self._copy = Cascade(real.solver.twin(), real.settings, real.seed)
            self._copy.stream = "lookahead "
        trial = self._copy
        trial.delay_s, trial.drop_stale = real.delay_s, real.drop_stale
        trial.begin(real.trial, real.demand_mw, real.env.now)
        trial.solver.copy_from(real.solver)
        for name in _CARRIED_OVER:
            setattr(trial, name, copy(getattr(real, name)))
        if actions:
            trial.order(actions)
        trial.review()
        return trial.finish()


_CARRIED_OVER = (
    *("lost_mw", "round", "failed_lines", "switched_lines"),
    *("held", "standby", "reclosed", "just_failed", "relay_state"),
)

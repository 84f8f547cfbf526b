"""The reference solver: graph search, balancing and a pivoting solve, from scratch each round."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.flow.direct import dc_flow
from simulator.flow.links import energized_buses, link_injection
from simulator.model.capacity import loading
from simulator.solvers.balance import balance
from simulator.solvers.interface import NO_LINES, Model, Solver, State


class DirectSolver(Solver):
    def __init__(self, model: Model, start: State) -> None:
        super().__init__(model, start)
        self._state = start.copy()
        self._flow: Floats = np.zeros(model.network.n_lines)
        self._history: list[tuple[Ints, Floats]] = []
        self.trip(NO_LINES)
        self._at_start = self._snapshot()

    def _snapshot(self) -> dict[str, Any]:
        fixed = ("model", "start", "_at_start")
        return deepcopy({name: value for name, value in vars(self).items() if name not in fixed})

    def reset(self) -> None:
        vars(self).update(deepcopy(self._at_start))

    def copy_from(self, twin: Solver) -> None:
        assert isinstance(twin, DirectSolver)
        vars(self).update(twin._snapshot())

    def trip(self, lines: Ints) -> tuple[int, float]:
        state = self._state
        self._switch(lines, False)
        self._n_islands, self._island = self._find_islands()
        before = state.demand_mw.copy()
        balance(self.model, state, self._island, self._n_islands)
        grid = self.model.system.grid
        self._alive = energized_buses(grid, self._island, state.supply_mw, state.link_on)
        links = link_injection(grid, state.link_on)
        self._flow = self._reflow(state.supply_mw - state.demand_mw - state.absorbed_mw + links)
        self.overloaded = np.flatnonzero(np.abs(self._flow) > self.model.level_mw)
        return int(self._alive.sum()), float((before - state.demand_mw).sum())

    def _switch(self, lines: Ints, closed: bool) -> None:
        capacity = self.model.system.capacity_mw[lines]
        self._history.append((lines.copy(), loading(self._flow[lines], capacity)))
        self._state.closed[lines] = closed

    def _find_islands(self) -> tuple[int, Ints]:
        return replace(self.model.network, closed=self._state.closed.copy()).islands()

    def _reflow(self, injection_mw: Floats) -> Floats:
        network = self.model.network
        energized = self._state.closed & self._alive[network.tail]
        return dc_flow(replace(network, closed=energized), injection_mw)

    def close(self, lines: Ints) -> None:
        self._switch(lines, True)

    def inject(self, state: State) -> None:
        link_on = self._state.link_on & state.link_on
        self._state = replace(state.copy(), closed=self._state.closed, link_on=link_on)

    def totals(self) -> tuple[float, int]:
        return float(self._state.demand_mw.sum()), self._n_islands

    def history(self) -> tuple[Ints, Floats]:
        lines, loadings = zip(*self._history, strict=True)
        return np.concatenate(lines), np.concatenate(loadings)

    def state(self) -> State:
        return self._state.copy()

    def closed(self) -> Bools:
        return self._state.closed

    def flow_mw(self) -> Floats:
        return self._flow.copy()

    def overload(self) -> Floats:
        return loading(self._flow, self.model.system.capacity_mw)[self.overloaded]

    def island(self) -> Ints:
        return self._island.copy()

    def resolved(self) -> Ints:
        return np.flatnonzero(self._alive)

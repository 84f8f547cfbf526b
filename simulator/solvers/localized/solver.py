"""The compiled, localized solver: it drives the kernels, and translates from their order."""

from typing import Any

import numpy as np

from simulator.arrays import Array, Bools, Floats, Ints, numbered
from simulator.elimination.factor import Factor, FactorScratch
from simulator.elimination.pattern import Pattern, analyse
from simulator.errors import SingularGridError
from simulator.flow.direct import Angles
from simulator.grid.network import Network
from simulator.solvers.interface import NO_LINES, Model, Solver, State
from simulator.solvers.localized import round_kernels as kernels
from simulator.solvers.localized import sweep_kernels as sweeps
from simulator.solvers.localized import workspace as ws
from simulator.solvers.localized.packing import Calls
from simulator.solvers.localized.workspace import Fixed, Flows, Injections, Scratch, Workspace


class FastSolver(Solver):
    has_bulk_twin = True

    def __init__(self, model: Model, start: State, pattern: Pattern | None = None) -> None:
        super().__init__(model, start)
        self._pattern = pattern = pattern or analyse(model.network)
        fixed = Fixed.from_model(model, pattern)
        weight = (model.network.susceptance_mw * start.closed)[pattern.line]
        factor = Factor.unfactored(pattern, weight)
        # The state lies in two buffers, so that a reset or a copy is one or two memcpy calls.
        self._flows, flows = _in_one_buffer(
            vars(factor) | vars(Flows.unsolved(model, start, pattern, fixed.own_limit))
        )
        self._injections, injections = _in_one_buffer(
            vars(Injections.unbalanced(model, start, pattern))
        )
        self._a = a = Workspace(
            # Read-only arrays are another type to numba, so all that are fixed are given as such.
            **{name: _read_only_view(v) for name, v in (vars(pattern) | vars(fixed)).items()},
            **flows,
            **injections,
            **vars(FactorScratch.all_dirty(pattern)),
            **vars(Scratch.empty(model, pattern)),
        )
        self._calls = Calls(a)
        self._count, self._overloaded = a.count.data, a.overloaded

        # Start as one island, rooted at the last column, of which everything is to be done.
        a.touched[:-1] = np.arange(len(a.anchor))
        a.block_mark[:], a.mark[-1] = True, ws.REBALANCE
        a.count[ws.TOUCHED], a.count[ws.SPLIT], a.count[ws.LOCALIZE] = (
            len(a.anchor),
            1,
            model.localize,
        )
        a.count[ws.ISLANDS] = 1 - (~model.network.live).sum()
        self.trip(NO_LINES)
        a.count[ws.EVER_SPLIT] = 0
        self._at_start = bytes(self._flows), bytes(self._injections), self.overloaded.copy()
        self._overload_at_start = self.overload().copy()

    def __reduce__(self) -> Any:
        self._calls.compile()  # once here, and not in each worker
        return type(self), (self.model, self.start, self._pattern)

    def twin(self) -> "FastSolver":
        return FastSolver(self.model, self.start, self._pattern)

    def reset(self) -> None:
        flows, injections, overloaded = self._at_start
        count = self._count
        if count[ws.TOUCHED] or count[ws.SPLIT]:  # the last cascade failed in mid-round
            a = self._a
            for scratch in (a.dirty, a.work, a.mark, a.block_mark, a.totals):
                scratch[:] = 0
        if count[ws.EVER_SPLIT]:
            self._injections[:] = injections
        self._flows[:] = flows
        if len(overloaded):
            self._set_overloads(overloaded, self._overload_at_start)
        self.overloaded = overloaded

    def copy_from(self, twin: Solver) -> None:
        assert isinstance(twin, FastSolver)
        self.reset()
        self._flows[:], self._injections[:] = twin._flows, twin._injections
        self._count[ws.HISTORY] = 0
        self._set_overloads(twin.overloaded, twin.overload())

    def _set_overloads(self, lines: Ints, loading: Floats) -> None:
        self.overloaded = self._overloaded[: len(lines)]
        self.overloaded[:], self._a.overload[: len(lines)] = lines, loading

    def trip(self, lines: Ints) -> tuple[int, float]:
        calls = self._calls
        n_overloaded, resolved, shed_mw = calls.trip(calls.s, lines)
        if n_overloaded < 0:
            if n_overloaded == kernels.SINGULAR:
                raise SingularGridError()
            n_overloaded = self._solve_with_pivoting()
        self.overloaded = self._overloaded[:n_overloaded]
        return resolved, shed_mw

    def _solve_with_pivoting(self) -> int:
        """Redo, by sparse LU, the re-solved columns of blocks in which a pivot cancelled."""
        a, n = self._a, len(self._a.island)
        columns = a.solved[: a.count[ws.SOLVED]]
        free = np.zeros(2 * n, np.bool_)
        free[columns[a.pivoting[a.block[columns]]]] = True
        slots = free[a.owner] & a.closed[a.line]
        free[:n] &= a.inverse_pivot != 0
        block = Network(a.owner, a.other, a.susceptance, a.shift, slots, np.ones(2 * n, np.bool_))
        a.angle[free] = Angles(block, free)(np.r_[a.injection, np.zeros(n)])[free]
        self._calls.run(sweeps.collect_overloads, columns)
        return int(a.count[ws.OVERLOADED])

    def close(self, lines: Ints) -> None:
        self._calls.run(kernels.switch, lines, True)

    def inject(self, state: State) -> None:
        a, bus = self._a, self._pattern.bus
        supply, demand = state.supply_mw[bus], state.demand_mw[bus]
        changed = (supply != a.supply) | (demand != a.demand)
        changed[a.unit_column[state.unit_on != a.unit_on]] = True
        sink_mw = state.absorbed_mw[bus[a.sink_column]]
        changed[a.sink_column[sink_mw != a.sink_mw]] = True
        a.sink_mw[:] = sink_mw
        for link in np.flatnonzero(a.link_on & ~state.link_on):
            a.link_on[link], changed[[a.link_from[link], a.link_to[link]]] = False, True
            a.fixed[a.link_from[link]] += a.link_withdrawal[link]
            a.fixed[a.link_to[link]] -= a.link_injection[link]
        a.mark[a.island[changed]] = ws.REBALANCE
        a.supply[:], a.demand[:] = supply, demand
        a.unit_mw[:], a.unit_on[:] = state.unit_mw, state.unit_on
        a.count[ws.SPLIT] = a.count[ws.EVER_SPLIT] = 1

    def totals(self) -> tuple[float, int]:
        return self._calls.totals(self._calls.s)

    def history(self) -> tuple[Ints, Floats]:
        count, a = self._count[ws.HISTORY], self._a
        return a.history_line[:count].copy(), a.history_loading[:count].copy()

    def state(self) -> State:
        a, column = self._a, self._pattern.column
        supply = a.supply[column]
        # Without participation the kernels scale whole buses and leave the units' outputs behind.
        units, absorbed = self.model.units, np.zeros(len(supply))
        unit_mw = a.unit_mw.copy() if len(a.unit_share) else units.scaled_to(a.unit_mw, supply)
        absorbed[self._pattern.bus[a.sink_column]] = a.sink_mw
        return State(
            a.closed.copy(),
            supply,
            a.demand[column],
            absorbed,
            unit_mw,
            a.unit_on.copy(),
            a.link_on.copy(),
        )

    def closed(self) -> Bools:
        return self._a.closed

    def flow_mw(self) -> Floats:
        flow = np.zeros(self.model.network.n_lines)
        flow[self._a.line] = self._calls.run(sweeps.flows) * self._pattern.sign + 0.0
        return flow

    def overload(self) -> Floats:
        return self._a.overload[: len(self.overloaded)]

    def island(self) -> Ints:
        live = self.model.network.live
        root = self._a.island[self._pattern.column][live]
        island = np.full(len(live), -1)
        island[live] = numbered(root)
        return island

    def resolved(self) -> Ints:
        return np.sort(self._pattern.bus[self._a.solved[: self._count[ws.SOLVED]]])


def _read_only_view(array: Array) -> Array:
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def _in_one_buffer(arrays: dict[str, Array]) -> tuple[memoryview, dict[str, Array]]:
    """Copies of ``arrays`` that lie side by side, and the buffer that holds them."""
    offsets = np.cumsum([0, *(-(-array.nbytes // 64) * 64 for array in arrays.values())])
    buffer = np.zeros(offsets[-1], np.uint8)
    views = {}
    for (name, array), offset in zip(arrays.items(), offsets, strict=False):
        views[name] = buffer[offset : offset + array.nbytes].view(array.dtype)
        views[name][:] = array
    return buffer.data, views

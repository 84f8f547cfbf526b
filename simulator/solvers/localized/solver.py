"""The compiled, localized solver: it lays out the kernels' arrays and translates their order."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from numba import typeof

from simulator.arrays import Array, Bools, Floats, Ints, numbered
from simulator.elimination.elimination_kernels import factor_arrays
from simulator.elimination.pattern import Pattern, analyse
from simulator.errors import SingularGridError
from simulator.flow.direct import Angles
from simulator.flow.links import NEGLIGIBLE_MW, link_injection
from simulator.grid.network import Network
from simulator.solvers.interface import NO_LINES, Model, Solver, State
from simulator.solvers.localized import round_kernels as kernels
from simulator.solvers.localized import sweep_kernels as sweeps
from simulator.solvers.localized import workspace_kernels as ws


class FastSolver(Solver):
    def __init__(self, model: Model, start: State, pattern: Pattern | None = None) -> None:
        super().__init__(model, start)
        self._pattern = pattern = pattern or analyse(model.network)
        factor, factor_scratch = factor_arrays(
            pattern, (model.network.susceptance_mw * start.closed)[pattern.line]
        )
        flows, injections = _state_arrays(model, start, pattern)
        # The state lies in two buffers, so that a reset or a copy is one or two memcpy calls.
        self._flows, flows = _in_one_buffer(factor | flows)
        self._injections, injections = _in_one_buffer(injections)
        self._scratch = factor_scratch | _scratch_arrays(model, pattern)
        arrays = _fixed_arrays(model, pattern) | flows | injections | self._scratch
        self._a = a = SimpleNamespace(**arrays)
        self._s = s = ws.pack(arrays)
        # Calling the compiled entry points skips numba's dispatch, a third of a small round.
        self._trip = kernels.trip.compile((typeof(s), typeof(NO_LINES)))  # type: ignore[attr-defined]
        self._totals = kernels.totals.compile((typeof(s),))  # type: ignore[attr-defined]
        self._count, self._overloaded = memoryview(a.count), a.overloaded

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
        return type(self), (self.model, self.start, self._pattern)

    def twin(self) -> "FastSolver":
        return FastSolver(self.model, self.start, self._pattern)

    def reset(self) -> None:
        flows, injections, overloaded = self._at_start
        count = self._count
        if count[ws.TOUCHED] or count[ws.SPLIT]:  # the last cascade failed in mid-round
            for name in ("dirty", "work", "mark", "block_mark", "totals"):
                self._scratch[name][:] = 0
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
        n_overloaded, resolved, shed_mw = self._trip(self._s, lines)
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
        sweeps.collect_overloads(self._s, columns)
        return int(a.count[ws.OVERLOADED])

    def close(self, lines: Ints) -> None:
        kernels.switch(self._s, lines, True)

    def inject(self, state: State) -> None:
        a, bus = self._a, self._pattern.bus
        supply, demand = state.supply_mw[bus], state.demand_mw[bus]
        changed = (supply != a.supply) | (demand != a.demand)
        changed[a.unit_column[state.unit_on != a.unit_on]] = True
        sink_mw = state.absorbed_mw[bus[a.sink_column]]
        changed[a.sink_column[sink_mw != a.sink_mw]] = True
        a.sink_mw[:] = sink_mw
        a.mark[a.island[changed]] = ws.REBALANCE
        a.supply[:], a.demand[:] = supply, demand
        a.unit_mw[:], a.unit_on[:] = state.unit_mw, state.unit_on
        a.count[ws.SPLIT] = a.count[ws.EVER_SPLIT] = 1

    def totals(self) -> tuple[float, int]:
        return self._totals(self._s)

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
        flow[self._a.line] = sweeps.flows(self._s) * self._pattern.sign + 0.0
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


def _fixed_arrays(model: Model, pattern: Pattern) -> dict[str, Array]:
    network, units, grid = model.network, model.units, model.system.grid
    line, column = pattern.line, pattern.column.astype(np.uint32)
    susceptance = network.susceptance_mw[line]
    arrays = vars(pattern) | {
        "susceptance": susceptance,
        "shift": network.shift_rad[line] * pattern.sign,
        "level": model.level_mw[line],
        "own_limit": _angle_limits(model, pattern),
        "is_alone": np.bincount(pattern.entry_of)[pattern.entry_of] == 1,
        "capacity": np.maximum(model.system.capacity_mw[line], NEGLIGIBLE_MW),
        "signed_slot": _slots_above(pattern, pattern.owner[susceptance < 0]),
        "meshes": np.flatnonzero(np.diff(pattern.block_start)[:-1] > 1),
        "unit_column": column[units.bus],
        "unit_min": units.min_mw,
        "unit_max": units.max_mw,
        "unit_share": units.share if units.share.any() else np.zeros(0),
        "sink_column": column[model.system.point.absorbed_mw > 0],
        "link_from": column[grid.node[grid.links.from_bus]],
        "link_to": column[grid.node[grid.links.to_bus]],
        "link_withdrawal": grid.links.withdrawal_mw.astype(float),
        "link_injection": grid.links.injection_mw.astype(float),
    }
    # Read-only arrays are another type to numba, so all are given as such.
    return {name: _read_only_view(array) for name, array in arrays.items()}


def _angle_limits(model: Model, pattern: Pattern) -> Floats:
    """For each slot, an angle between its ends up to which it is surely not overloaded."""
    network, line = model.network, pattern.line
    reach = model.level_mw[line] / np.abs(network.susceptance_mw[line])
    return reach * (1 - 1e-9) - np.abs(network.shift_rad[line]) * (1 + 1e-9)


def _read_only_view(array: Array) -> Array:
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def _slots_above(pattern: Pattern, columns: Ints) -> Ints:
    """The lines of columns that a negative weight reaches. Only these can hide a cancellation."""
    n = len(pattern.bus)
    reached = np.zeros(n, np.bool_)
    for column in columns.tolist():
        while column < n and not reached[column]:
            reached[column] = True
            column = int(pattern.row[pattern.start[column]])
    return np.flatnonzero(reached[pattern.owner]).astype(np.uint32)


def _state_arrays(
    model: Model, start: State, pattern: Pattern
) -> tuple[dict[str, Array], dict[str, Array]]:
    network, bus = model.network, pattern.bus
    n, b = len(bus), network.susceptance_mw * start.closed
    fixed = link_injection(model.system.grid, start.link_on) + network.outflow(
        b * network.shift_rad
    )
    limit, closed = np.full(len(pattern.row), np.inf), start.closed[pattern.line]
    np.minimum.at(limit, pattern.entry_of[closed], _angle_limits(model, pattern)[closed])
    flows: dict[str, Array] = {
        "angle": np.zeros(2 * n),
        "limit": limit,
        "closed": start.closed,
        "injection": np.zeros(n),
        "fixed": fixed[bus],
        "count": np.zeros(8, np.int64),
    }
    injections: dict[str, Array] = {
        "island": np.full(n, n - 1, np.uint32),
        "dead": np.zeros(n, np.bool_),
        "supply": start.supply_mw[bus].astype(float),
        "demand": start.demand_mw[bus].astype(float),
        "unit_mw": start.unit_mw.astype(float),
        "unit_on": start.unit_on,
        "link_on": start.link_on,
        "sink_mw": start.absorbed_mw[model.system.point.absorbed_mw > 0],
    }
    return flows, injections


def _scratch_arrays(model: Model, pattern: Pattern) -> dict[str, Array]:
    """Lists have one spare place, since they are written before it is known whether to advance."""
    n, m, n_blocks = len(pattern.bus), model.network.n_lines, len(pattern.anchor)
    return {
        "overloaded": np.zeros(m, np.int64),
        "overload": np.zeros(m),
        # A line opens, recloses at most once, and opens again.
        "history_line": np.zeros(3 * m, np.uint32),
        "history_loading": np.zeros(3 * m, np.float32),
        "work": np.zeros(2 * n),
        "reduced": np.zeros(n),
        "hot_bits": np.zeros(m // 64 + 1, np.uint64),
        "mark": np.zeros(n, np.uint8),
        "block_mark": np.zeros(n_blocks, np.bool_),
        "touched": np.zeros(n_blocks + 1, np.uint32),
        **{name: np.zeros(n + 1, np.uint32) for name in ("solved", "active", "root", "hot")},
        "totals": np.zeros((8, n)),
        "changed": np.zeros(n, np.bool_),
        "moved": np.zeros(n, np.bool_),
        "unit_list": np.zeros(len(model.units.bus), np.uint32),
    }


def _in_one_buffer(arrays: dict[str, Array]) -> tuple[memoryview, dict[str, Array]]:
    """Copies of ``arrays`` that lie side by side, and the buffer that holds them."""
    offsets = np.cumsum([0, *(-(-array.nbytes // 64) * 64 for array in arrays.values())])
    buffer = np.zeros(offsets[-1], np.uint8)
    views = {}
    for (name, array), offset in zip(arrays.items(), offsets, strict=False):
        views[name] = buffer[offset : offset + array.nbytes].view(array.dtype)
        views[name][:] = array
    return buffer.data, views

"""The lanes behind the bulk interface: it lays a model and an onset out for the kernels."""

from dataclasses import replace

import numpy as np

from simulator.arrays import Array, Floats, Ints, ratio
from simulator.elimination.pattern import analyse
from simulator.flow.links import NEGLIGIBLE_MW
from simulator.grid.network import grouped
from simulator.solvers.bulk import (
    BUS,
    BulkSolver,
    Endings,
    Onset,
    OutageSets,
    Protection,
    importance,
)
from simulator.solvers.interface import Model
from simulator.solvers.lanes.cascade_kernels import ISLANDS, run_sets
from simulator.solvers.lanes.layout import ZERO, lay_out
from simulator.solvers.lanes.records import Fixed, Origin, Work
from simulator.solvers.lanes.vector_kernels import WIDTH

_MAX_TERMS = 4e6
_ALL_LANES = np.uint8(2**WIDTH - 1)


def lanes_if_quicker(model: Model) -> "LaneSolver | None":
    """None for a grid with so much fill that the engine, which redoes only a part, is quicker."""
    degree = np.diff(analyse(model.system.grid.network).start).astype(float)
    return LaneSolver(model) if degree @ degree < 2 * _MAX_TERMS else None


class LaneSolver(BulkSolver):
    """It gives up every set while an HVDC link runs."""

    def __init__(self, model: Model) -> None:
        self._model, system, units = model, model.system, model.units
        self._layout = p = lay_out(system.grid.network)
        n, point = len(p.column), system.point
        self._bus = np.argsort(p.column)
        supplies = np.unique(p.column[units.bus])
        demands = np.flatnonzero((point.demand_mw + point.absorbed_mw)[self._bus] > 0)
        stock_column = np.r_[supplies, demands].astype(np.uint32)
        offset = p.size + WIDTH * np.arange(len(stock_column))
        supply, demand = np.full((2, n), ZERO, np.uint32)
        supply[supplies], demand[demands] = offset[: len(supplies)], offset[len(supplies) :]

        stock = np.searchsorted(supplies, p.column[units.bus])
        unit_start, self._unit = grouped(len(supplies), stock, np.arange(len(stock)))
        generator_unit = np.argsort(self._unit)[: len(point.generator_mw)]
        self._fixed = Fixed(
            supply=supply,
            demand=demand,
            customers=np.ones(n),
            limit=np.zeros(len(p.line)),
            level=self._by_slot(model.level_mw),
            capacity=np.maximum(self._by_slot(system.capacity_mw), NEGLIGIBLE_MW),
            stock_column=stock_column,
            first_stock=p.size,
            n_supplies=len(supplies),
            unit_start=unit_start,
            unit_stock=stock[self._unit],
            unit_min=units.min_mw[self._unit],
            unit_max=units.max_mw[self._unit],
            unit_share=units.share[self._unit],
            generator_unit=np.where(
                (point.generator_mw < 0) | system.grid.net_injections, -1, generator_unit
            ),
            participates=bool(units.share.any()),
            ones=aligned((np.arange(2**WIDTH)[:, None] >> np.arange(WIDTH) & 1).ravel()),
        )
        self._work = Work(
            values=aligned(np.zeros(p.size + WIDTH * len(stock_column))),
            closed=np.zeros(len(p.line), np.uint8),
            held=np.zeros(len(p.line), np.uint8),
            hot=np.zeros(len(p.line) + 1, np.uint64),
            label=aligned(np.zeros(n * WIDTH)),
            sums=np.zeros(2 * WIDTH),
            unit_mw=np.zeros((WIDTH, len(stock))),
            unit_on=np.zeros((WIDTH, len(stock)), np.bool_),
            failed=np.zeros((WIDTH, 2 * system.grid.n_lines), np.uint32),
            need=np.zeros((3, n)),
            unit_list=np.zeros(len(stock) + 1, np.int64),
            apart=np.zeros((WIDTH, len(stock_column)), np.uint8),
        )
        self._lower: float | None = None
        self._has_own_limits = True
        self._laid_out: tuple[Onset, Origin] | None = None

    def _by_slot(self, by_line: Array) -> Array:
        return np.append(by_line, 0)[self._layout.line].astype(by_line.dtype)

    def endings(
        self, onset: Onset, sets: OutageSets, trials: Ints, protection: Protection
    ) -> Endings:
        out, grid, work = (
            Endings.none(len(sets), protection.watched),
            self._model.system.grid,
            self._work,
        )
        if onset.state.link_on.any():
            return out
        if self._laid_out is None or self._laid_out[0] is not onset:
            self._laid_out = onset, self._origin(onset)
        if protection.watched and not self._laid_out[1].importance.any():
            self._weigh(onset, self._laid_out[1])
        if onset.limits_mw is not None or not self._has_own_limits:
            model = self._model
            capacity, level = onset.limits_mw or (model.system.capacity_mw, model.level_mw)
            self._fixed.capacity[:] = np.maximum(self._by_slot(capacity), NEGLIGIBLE_MW)
            self._fixed.level[:] = self._by_slot(level)
            self._has_own_limits, self._lower = onset.limits_mw is None, None
        if protection.lower != self._lower:
            self._set_limits(protection.lower)
        position, buses = sets.position.copy(), sets.element == BUS
        position[buses] = grid.node[position[buses]]
        work.closed[:] = work.held[:] = 0
        given = sets.start, sets.element, position, trials, protection
        run_sets(self._layout, self._fixed, self._laid_out[1], work, *given, out)
        out.counts[:, ISLANDS] -= np.count_nonzero(~grid.network.live)
        return out

    def _set_limits(self, lower: float) -> None:
        """A little below where relays begin, so that the kernel sees every doubtful flow."""
        fixed, b = self._fixed, np.abs(self._layout.susceptance)
        from_mw = np.minimum(fixed.level, lower * fixed.capacity) if lower < 1 else fixed.level
        fixed.limit[:], self._lower = ratio(from_mw, b) * (1 - 1e-9), lower

    def _origin(self, onset: Onset) -> Origin:
        state, fixed = onset.state, self._fixed
        taken, bus = state.demand_mw + state.absorbed_mw, self._bus[fixed.stock_column]
        fixed.customers[:] = ratio(state.demand_mw, taken)[self._bus]
        return Origin(
            closed=self._by_slot(state.closed) * _ALL_LANES,
            held=self._by_slot(onset.held) * _ALL_LANES,
            stock=np.concatenate(
                [state.supply_mw[bus[: fixed.n_supplies]], taken[bus[fixed.n_supplies :]]]
            ),
            unit_mw=state.unit_mw[self._unit],
            unit_on=state.unit_on[self._unit],
            exposing=self._layout.slot[onset.exposing],
            islands=onset.islands + int(np.count_nonzero(~self._model.network.live)),
            island=np.zeros(len(bus), np.int64),
            importance=np.zeros(len(bus)),
        )

    def _weigh(self, onset: Onset, origin: Origin) -> None:
        state, fixed, network = onset.state, self._fixed, self._model.network
        bus, none = self._bus[fixed.stock_column], np.zeros(network.n_buses)
        if onset.islands > 1:
            origin.island[:] = (
                replace(network, closed=state.closed.copy()).islands()[1][bus].clip(0)
            )
        origin.importance[:] = np.where(
            np.arange(len(bus)) < fixed.n_supplies,
            importance(state.supply_mw, none)[bus],
            importance(none, state.demand_mw)[bus],
        )


def aligned(values: Array) -> Floats:
    """A copy that begins at a cache line, so that no value lies across two."""
    room = np.zeros(len(values) + 8)
    aligned = room[-room.ctypes.data % 64 // 8 :][: len(values)]
    aligned[:] = values
    return aligned

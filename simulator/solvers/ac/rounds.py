"""AC flow behind the engine's Solver interface: balancing and settling, in turn."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints, sum_by
from simulator.flow.ac.base import AcBase, links_between
from simulator.flow.ac.data import Phasors
from simulator.flow.ac.point import AcPoint
from simulator.flow.ac.settle import AcSolver
from simulator.flow.ac.state import AcState
from simulator.flow.links import link_injection
from simulator.model.capacity import loading
from simulator.solvers.balance import balance
from simulator.solvers.interface import NO_LINES, Model, Solver, State

ROUNDING_MW = 1e-10
"""A smaller change at a bus does not make its island worth solving again."""

_REPLACED = "_island _n_islands _is_balanced _resolved overloaded losses trips scaled lowest_pu"
"""What a round replaces and never writes into, so that a snapshot need not copy it."""


class Loss(NamedTuple):
    """Demand that one bus sheds for under-voltage, or that an island loses by collapse."""

    is_collapse: bool
    bus: int
    """For a collapse: where most was lost, or in a live island under ``uniform`` where the voltage
    is lowest."""
    lost_mw: float
    voltage_pu: float
    """The lowest at which the bus shed, or what it has after the collapse."""


class Tripped(NamedTuple):
    """What over-voltage trips at one bus, and the demand that this costs."""

    bus: int
    voltage_pu: float
    lines: Ints
    """None at all for a capacitor, or for a bus that is an island."""
    lost_mw: float


class PlainAcSolver(Solver):
    """The reference: scipy's graph search, and its pivoting solve in every Newton iteration.

    ``trip`` returns what balancing sheds. What voltages cost is left in ``losses`` and ``trips``.
    """

    _settler_of: ClassVar[Callable[[AcBase], AcSolver]] = AcSolver

    losses: list[Loss]
    trips: list[Tripped]
    """These two are of the last ``trip``. The lines are in ``history``, after those given."""
    scaled: int
    """The times since the reset that an island was scaled for want of a local cut."""
    lowest_pu: float
    """The lowest voltage of a live bus in any solution since the reset."""

    def __init__(self, model: Model, start: State, solved: AcState | None = None) -> None:
        """``solved`` is the AC state that goes with ``start``; by default the base case's."""
        super().__init__(model, start)
        point = model.system.point
        assert isinstance(point, AcPoint)
        self.settler = type(self)._settler_of(point.setup.base)
        self._solved = solved or point.setup.base.state
        self._ac = self.settler.state
        self._ac.copy_from(self._solved)
        self._state, self._n_islands, self._is_balanced = start.copy(), 0, False
        self._history: list[tuple[Ints, Floats]] = []
        self.lowest_pu, self.scaled = np.inf, 0
        self.trip(NO_LINES)
        self._at_start = self._snapshot(), self._ac.copy()

    def __reduce__(self) -> Any:
        return type(self), (self.model, self.start, self._solved)

    def twin(self) -> Solver:
        return type(self)(self.model, self.start, self._solved)

    def restarted(self, model: Model) -> Solver:
        return type(self)(model, self.state(), self._ac.copy())

    def _snapshot(self) -> dict[str, Any]:
        """All but the AC state."""
        copies = {"_state": self._state.copy(), "_history": self._history.copy()}
        return {name: getattr(self, name) for name in _REPLACED.split()} | copies

    def reset(self) -> None:
        values, solved = self._at_start
        vars(self).update(values, _state=values["_state"].copy(), _history=[*values["_history"]])
        self._ac.copy_from(solved)

    def copy_from(self, twin: Solver) -> None:
        assert isinstance(twin, PlainAcSolver)
        vars(self).update(twin._snapshot())
        self._ac.copy_from(twin._ac)

    def trip(self, lines: Ints) -> tuple[int, float]:
        ac, count = self._ac, self._n_islands
        self._switch(lines, False)
        self._n_islands, self._island = self._find_islands()
        before = ac.voltage_pu.copy()
        shed_mw = 0.0 if self._is_balanced and self._n_islands == count else self._balance()
        found: dict[tuple[bool, int], Loss] = {}
        self.trips = []
        while self._settle(found):
            shed_mw += self._follow_trips() if self.settler.trips else self._balance()
        self.losses = list(found.values())
        self.overloaded = (ac.apparent_mva > self.model.level_mw).nonzero()[0]
        self._resolved = self._changed_since(before)
        return int(np.count_nonzero(self._resolved)), shed_mw

    def _changed_since(self, before_pu: Phasors) -> Bools:
        """The live buses of the islands in which any voltage differs."""
        voltage, changed = self._ac.voltage_pu, np.zeros(self._n_islands + 1, np.bool_)
        changed[self._island[voltage != before_pu]] = True
        return changed[self._island] & (voltage != 0)

    def _follow_trips(self) -> float:
        """Balance after over-voltage trips. Returns what that sheds in islands that had none."""
        state, island = self._state, self._island
        trips = sorted(self.settler.trips, key=lambda trip: trip.bus)
        before = state.demand_mw.copy()
        for trip in trips:
            if len(trip.lines):
                self._switch(trip.lines, False)
            elif not trip.is_capacitor:
                state.demand_mw[trip.bus] = state.absorbed_mw[trip.bus] = 0
        self._n_islands, self._island = self._find_islands()
        self._balance()
        lost = sum_by(island + 1, before - state.demand_mw)
        for bus, voltage, lines, _ in trips:
            self.trips.append(Tripped(bus, voltage, lines, lost.item(island[bus] + 1)))
            lost[island[bus] + 1] = 0
        return float(lost.sum())

    def _switch(self, lines: Ints, closed: bool) -> None:
        capacity = self.model.system.capacity_mw[lines]
        self._history.append((lines.copy(), loading(self._ac.apparent_mva[lines], capacity)))
        self._state.closed[lines] = self._ac.closed[lines] = closed

    def _find_islands(self) -> tuple[int, Ints]:
        return replace(self.model.network, closed=self._state.closed.copy()).islands()

    def _balance(self) -> float:
        """Balance as in DC, and hand the result to the AC state. Returns the demand shed."""
        state, ac, grid = self._state, self._ac, self.model.system.grid
        before, had_links = state.demand_mw.copy(), ac.link_on.any()
        if had_links:  # a converter needs a voltage at both ends
            state.link_on = state.link_on & links_between(grid, ac.voltage_pu != 0)
        balance(self.model, state, self._island, self._n_islands)
        if had_links:
            ac.link_on[:], ac.link_mw[:] = state.link_on, link_injection(grid, state.link_on)
        taken = state.demand_mw + state.absorbed_mw
        for held, new in ((ac.supply_mw, state.supply_mw), (ac.demand_mw, taken)):
            np.copyto(held, new, where=(np.abs(new - held) > ROUNDING_MW) | (new == 0))
        self._is_balanced = True
        return float((before - state.demand_mw).sum())

    def _settle(self, found: dict[tuple[bool, int], Loss]) -> bool:
        """Solve what has changed, and take over what that sheds. Whether to go round again."""
        state, ac = self._state, self._ac
        supply, demand, shed = ac.supply_mw.copy(), ac.demand_mw.copy(), ac.shed_mw.copy()
        collapsed = ac.collapse_mw.copy()
        again = self.settler.settle()
        self.scaled += self.settler.scaled
        voltage = np.abs(ac.voltage_pu)
        self.lowest_pu = float(np.minimum.reduce(voltage[voltage > 0], initial=self.lowest_pu))
        if (
            ac.demand_mw.tobytes() == demand.tobytes()
            and ac.supply_mw.tobytes() == supply.tobytes()
        ):
            return again
        if (fell := ac.supply_mw != supply).any():
            factor = np.divide(ac.supply_mw, supply, out=np.ones(len(fell)), where=fell)
            state.supply_mw *= factor
            state.unit_mw *= factor[self.model.units.bus]
        shed, collapsed = ac.shed_mw - shed, ac.collapse_mw - collapsed
        if not len(buses := (shed + collapsed).nonzero()[0]):
            return again
        factor, shed, collapsed = ac.demand_mw[buses] / demand[buses], shed[buses], collapsed[buses]
        lost = state.demand_mw[buses] * (1 - factor)
        state.demand_mw[buses] *= factor
        state.absorbed_mw[buses] *= factor
        is_shed, by_shedding = shed > 0, lost * (shed / (shed + collapsed))
        losses = [
            Loss(False, bus, mw, voltage.item(bus))
            for bus, mw in zip(buses[is_shed].tolist(), by_shedding[is_shed].tolist(), strict=True)
        ]
        if collapsed.any():
            losses += self._collapses(buses, lost - by_shedding, voltage)
        for loss in losses:
            if earlier := found.get(loss[:2]):
                lowest = min(loss.voltage_pu, earlier.voltage_pu)
                found[loss[:2]] = Loss(*loss[:2], loss.lost_mw + earlier.lost_mw, lowest)
            elif loss.lost_mw:
                found[loss[:2]] = loss
        return again

    def _collapses(self, buses: Ints, lost_mw: Floats, voltage: Floats) -> list[Loss]:
        """One for each island of these buses."""
        island, losses = self._island[buses], []
        total = sum_by(island, lost_mw)
        for label in np.flatnonzero(total).tolist():
            members = np.flatnonzero(self._island == label)
            bus = members[voltage[members].round(9).argmin()]
            if self.settler.base.options.is_local or not voltage[bus]:
                bus = buses[np.where(island == label, lost_mw.round(6), -1).argmax()]
            losses.append(Loss(True, int(bus), total.item(label), voltage.item(bus)))
        return losses

    def close(self, lines: Ints) -> None:
        self._switch(lines, True)

    def inject(self, state: State) -> None:
        link_on = self._state.link_on & state.link_on
        self._state = replace(state.copy(), closed=self._state.closed, link_on=link_on)
        self._ac.generator_on[:] &= state.unit_on[: len(self._ac.generator_on)]
        self._is_balanced = False

    def scale_initial_demand(self, factors: Floats) -> None:
        """Make the steps of under-voltage shedding shares of a trial's own demand."""
        point = self.model.system.point
        self._ac.initial_demand_mw[:] = point.demand_mw * factors + point.absorbed_mw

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
        return self._ac.from_mva.real.copy()

    def carried_mva(self) -> Floats:
        return self._ac.apparent_mva.copy()

    def voltage_pu(self) -> Floats:
        return np.abs(self._ac.voltage_pu)[self.model.system.grid.node]

    def overload(self) -> Floats:
        lines = self.overloaded
        return loading(self._ac.apparent_mva[lines], self.model.system.capacity_mw[lines])

    def island(self) -> Ints:
        return self._island.copy()

    def resolved(self) -> Ints:
        return np.flatnonzero(self._resolved)

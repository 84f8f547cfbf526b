"""Settling the islands that changed: the interface, and its plain reference implementation."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.flow.ac.base import AcBase
from simulator.flow.ac.collapse import Collapse, healthy
from simulator.flow.ac.data import Phasors, Regulation
from simulator.flow.ac.device_island import DeviceIsland
from simulator.flow.ac.equations import Equations, Profile
from simulator.flow.ac.newton import Island, NoSolution, Solution
from simulator.flow.ac.overvoltage import Trip, next_trips
from simulator.flow.links import NEGLIGIBLE_MW, link_ends


class AcSolver:
    """Change ``state``, then drive a round as::

        balance(solver.state)
        while solver.settle():
            balance(solver.state)

    An island has changed if a line at one of its buses, a generator, or any supply, demand or link
    differs from when it was last solved. So balancing must leave a balanced island's bits alone.
    """

    def __init__(self, base: AcBase) -> None:
        self.base = base
        self.state = base.state.copy()
        self.trips: list[Trip] = []
        """What over-voltage tripped in the last ``settle``."""
        self.scaled = 0
        """The islands that the last ``settle`` scaled because it found no local cut."""

    def reset(self) -> None:
        self.state.copy_from(self.base.state)

    def settle(self) -> bool:
        """Solve each changed island, which must be balanced: supply + links = demand.

        One without a solution is cut until it has one, or dies. Returns whether to balance and call
        again: buses have shed for under-voltage, over-voltage has tripped something, or an island
        has died with HVDC links running. Balancing must find the islands anew if lines have
        tripped, and stop the links of buses whose voltage is 0.
        """
        self.trips, self.scaled = [], 0
        return self._settle_changed()

    def _settle_changed(self) -> bool:
        return any([self._settle(island) for island in self._changed()])  # noqa: C419

    def reflow(self) -> bool:
        """Instead of settling, a mere power flow of each changed island, as in the base case.

        Buses make ``generation_mw``, and the base case's slack takes the mismatch. Nothing is shed.
        Returns whether all have a solution; if not, the state is of no further use.
        """
        return all(self._reflow(island) for island in self._changed())

    def _changed(self) -> Iterator[Island]:
        state, data = self.state, self.base.data
        network, switched = data.grid.network, state.closed != state.solved_closed
        changed = (state.powers_mw() != state.solved_mw).any(axis=1)
        changed[network.tail[switched]] = changed[network.head[switched]] = True
        changed[data.generator_node[state.generator_on != state.solved_generator_on]] = True
        state.solved_closed[:], state.solved_generator_on[:] = state.closed, state.generator_on
        if devices := self.base.devices:
            stopped = np.append(state.link_on != state.solved_link_on, False)
            changed[devices.units.node[stopped[devices.units.link]]] = True
            state.solved_link_on[:] = state.link_on
        label = replace(network, closed=state.closed.copy()).islands()[1]
        labels = np.unique(label[changed & network.live])
        if not len(labels):
            return iter(())
        return self._islands([np.flatnonzero(label == one) for one in labels])

    def _islands(self, groups: list[Ints]) -> Iterator[Island]:
        """The equations of each group of buses, its lone reactive load brought up to date."""
        state, data, options = self.state, self.base.data, self.base.options
        admittance = data.admittance(state.closed, state.capacitor_on)
        kind: Callable[..., Island] = Island
        if devices := self.base.devices:
            label = np.full(data.grid.n_buses, -1)
            for number, buses in enumerate(groups):
                label[buses] = number
            running = state.generator_on, state.link_on
            regulation: Regulation = devices.units.plants(*running, label, options.q_limits)
            kind = partial(self._device_island(), devices=devices, whole=self.base.state)
        else:
            regulation = data.regulation(state.generator_on, options.q_limits)
        for buses in groups:
            if (before := state.solved_mw[buses, 1].sum()) > 0:
                state.lone_mvar[buses] *= state.demand_mw[buses].sum() / before
                state.solved_mw[buses, 1] = state.demand_mw[buses]
            bounds = self.base.floor_pu[buses], self.base.shed_below_pu[buses]
            is_whole = len(buses) == data.grid.n_buses
            own = admittance if is_whole else admittance[buses][:, buses]
            yield kind(data, options, buses, own, regulation, *bounds)

    def _device_island(self) -> Callable[..., DeviceIsland]:
        return DeviceIsland

    def _settle(self, island: Island) -> bool:
        state, buses = self.state, island.buses
        supply = state.supply_mw[buses]
        if supply.sum() < NEGLIGIBLE_MW or not island.is_regulated:
            return self._record(buses, 0.0, 0.0, None)
        if not self.base.options.is_local:
            return self._record(buses, *self._highest_level(island))
        last, power = self._last(buses), self._injection_mva(island, supply, 1.0)
        for holding in (False, True):
            start = last._replace(at_limit=0 * last.at_limit) if holding else last
            found = island.attempt(start, power, supply, holding=holding)
            ceiling = self.base.options.max_voltage_pu
            if found and not found.exhausted and np.abs(found.voltage_pu).max() <= ceiling:
                return self._accept(island, found)
        return self._rescue(island)

    def _last(self, buses: Ints) -> Profile:
        return Profile.of(self.state.voltage_pu, self.state.at_limit, buses)

    def _rescue(self, island: Equations) -> bool:
        """The local rule, for both solvers: cut what must be cut, and trip what is too high."""
        state, buses = self.state, island.buses
        relief = Collapse(self.base, state, island).relieve(self._last(buses))
        self.scaled += relief.is_scaled
        if relief.profile is None:
            return self._record(np.sort(buses), 0.0, 0.0, None)
        if (demand := state.demand_mw[buses]).any():
            state.lone_mvar[buses] *= relief.demand_mw.sum() / demand.sum()
        state.collapse_mw[buses] += demand - relief.demand_mw
        state.supply_mw[buses] = relief.supply_mw
        state.demand_mw[buses] = state.solved_mw[buses, 1] = relief.demand_mw
        if relief.starved:
            network, bus = self.base.data.grid.network, buses.item(relief.starved[0])
            lines = (state.closed & ((network.tail == bus) | (network.head == bus))).nonzero()[0]
            trips = [Trip(bus, relief.starved[1], lines)]
        elif not (trips := next_trips(self.base, state, buses, relief.profile, relief.runaway)):
            return self._accept(island, relief.profile)
        self.trips += trips
        # Low voltages may lie past a nose, and high ones would run away further.
        if (np.abs(state.voltage_pu[buses]) < self.base.shed_below_pu[buses]).any():
            state.voltage_pu[buses], state.at_limit[buses], _ = healthy(self.base, buses)
        for trip in trips:
            state.closed[trip.lines], state.solved_mw[trip.bus, 0] = False, np.nan
            if trip.is_capacitor:
                state.capacitor_on[trip.bus] = False
            elif not len(trip.lines):
                state.supply_mw[buses] = state.demand_mw[buses] = state.lone_mvar[buses] = 0
                state.record(self.base.data, buses, np.zeros(1), None)
        return True

    def _accept(self, island: Equations, found: Profile) -> bool:
        """Go on with what the island's last attempt found, at the state's supply and demand."""
        assert isinstance(island, Island)
        supply = self.state.supply_mw[island.buses]
        solution = island.solution(found, self._injection_mva(island, supply, 1.0), supply)
        return self._record(island.buses, 1.0, 1.0, solution)

    def _record(self, buses: Ints, level: float, supplied: float, found: Solution | None) -> bool:
        """Shed for under-voltage, or take the solution. The factors are on demand and supply."""
        base, state = self.base, self.state
        supply, demand = state.supply_mw[buses], state.demand_mw[buses]
        if found:
            step = max(base.options.shed_step, 1 - level) * state.initial_demand_mw[buses]
            shed = np.where(demand - step < NEGLIGIBLE_MW, demand, step)
            shed *= np.abs(found.voltage_pu) < base.shed_below_pu[buses]
            if shed.any():
                state.voltage_pu[buses], state.at_limit[buses] = found.voltage_pu, found.at_limit
                state.demand_mw[buses] -= shed
                state.shed_mw[buses] += shed
                state.solved_mw[buses, 1] = state.demand_mw[buses]
                state.solved_mw[buses[shed > 0], 0] = np.nan
                return True
        state.supply_mw[buses], state.demand_mw[buses] = supplied * supply, level * demand
        state.lone_mvar[buses] *= level
        state.collapse_mw[buses] += demand - level * demand
        state.record(base.data, buses, supplied * supply, found)
        if found:
            return False
        if devices := base.devices:  # a link that carries nothing has converters to stop too
            ends = link_ends(base.data.grid, np.bincount(buses, minlength=len(state.link_mw)))
            if np.isin(np.flatnonzero(ends.any(axis=0) & state.link_on), devices.units.link).any():
                return True
        return bool(state.link_mw[buses].any())

    def _highest_level(self, island: Island) -> tuple[float, float, Solution | None]:
        """The factors on demand and on supply at which the island first has a solution.

        They differ only where HVDC links, which are not scaled, bring or take power.
        """
        state, buses = self.state, island.buses
        supply = state.supply_mw[buses]
        total, imported = state.demand_mw[buses].sum(), state.link_mw[buses].sum()
        for level in self.base.options.load_levels():
            if level * total - imported < NEGLIGIBLE_MW:
                break
            supplied = (level * total - imported) / (total - imported)
            power = self._injection_mva(island, supplied * supply, level)
            for start in (state.voltage_pu[buses], np.ones(len(buses), complex)):
                with suppress(NoSolution):
                    found = island.solve(start, power, supply)
                    return level, supplied, found
        return 0.0, 0.0, None

    def _reflow(self, island: Island) -> bool:
        state, buses = self.state, island.buses
        made, share = state.generation_mw[buses], self.base.slack_share[buses]
        if not share.any() or not island.is_regulated:
            return False
        power = self._injection_mva(island, made, 1.0)
        island.set_load(state.supply_mw[buses], state.demand_mw[buses], state.lone_mvar[buses])
        island.floor_pu = 0.0
        try:
            found = island.solve(state.voltage_pu[buses], power, share)
        except NoSolution:
            return False
        state.record(self.base.data, buses, made, found)
        return True

    def _injection_mva(self, island: Island, supply_mw: Floats, level: float) -> Phasors:
        """The constant power. The island is told of the load, for the rest."""
        state, buses = self.state, island.buses
        demand = state.demand_mw[buses]
        island.set_load(supply_mw, level * demand, level * state.lone_mvar[buses])
        reactive = self.base.mvar_per_mw[buses] * demand + state.lone_mvar[buses]
        return supply_mw + state.link_mw[buses] - level * (demand + 1j * reactive)

"""Settling the islands that changed: the interface, and its plain reference implementation."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.flow.ac.base import AcBase
from simulator.flow.ac.data import Phasors
from simulator.flow.ac.newton import Island, NoSolution, Solution
from simulator.flow.links import NEGLIGIBLE_MW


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

    def reset(self) -> None:
        self.state.copy_from(self.base.state)

    def settle(self) -> bool:
        """Solve each changed island, which must be balanced: supply + links = demand.

        One without a solution is scaled down until it has one, or dies. Returns whether to balance
        and call again: buses have shed for under-voltage, or an island has died with HVDC links
        running. Balancing must stop the links of buses whose voltage is 0.
        """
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
        label = replace(network, closed=state.closed.copy()).islands()[1]
        labels = np.unique(label[changed & network.live])
        return self._islands([np.flatnonzero(label == one) for one in labels])

    def _islands(self, groups: list[Ints]) -> Iterator[Island]:
        """The equations of each group of buses, its lone reactive load brought up to date."""
        state, data, options = self.state, self.base.data, self.base.options
        admittance = data.admittance(state.closed)
        regulation = data.regulation(state.generator_on, options.q_limits)
        for buses in groups:
            if (before := state.solved_mw[buses, 1].sum()) > 0:
                state.lone_mvar[buses] *= state.demand_mw[buses].sum() / before
                state.solved_mw[buses, 1] = state.demand_mw[buses]
            yield Island(data, options, buses, admittance[buses][:, buses], regulation)

    def _settle(self, island: Island) -> bool:
        base, state, buses = self.base, self.state, island.buses
        supply, demand = state.supply_mw[buses], state.demand_mw[buses]
        level, supplied, found = self._highest_level(island)
        if found:
            step = max(base.options.shed_step, 1 - level) * state.initial_demand_mw[buses]
            shed = np.where(demand - step < NEGLIGIBLE_MW, demand, step)
            shed *= np.abs(found.voltage_pu) < base.shed_below_pu[buses]
            if shed.any():
                state.voltage_pu[buses] = found.voltage_pu
                state.demand_mw[buses] -= shed
                state.shed_mw[buses] += shed
                state.solved_mw[buses, 1] = state.demand_mw[buses]
                state.solved_mw[buses[shed > 0], 0] = np.nan
                return True
        state.supply_mw[buses], state.demand_mw[buses] = supplied * supply, level * demand
        state.lone_mvar[buses] *= level
        state.collapse_mw[buses] += demand - level * demand
        state.record(base.data, buses, supplied * supply, found)
        return not found and bool(state.link_mw[buses].any())

    def _highest_level(self, island: Island) -> tuple[float, float, Solution | None]:
        """The factors on demand and on supply at which the island first has a solution.

        They differ only where HVDC links, which are not scaled, bring or take power.
        """
        state, buses = self.state, island.buses
        supply = state.supply_mw[buses]
        total, imported = state.demand_mw[buses].sum(), state.link_mw[buses].sum()
        if supply.sum() < NEGLIGIBLE_MW or not island.regulation.regulates[buses].any():
            return 0.0, 0.0, None
        for level in self.base.options.load_levels():
            if level * total - imported < NEGLIGIBLE_MW:
                break
            supplied = (level * total - imported) / (total - imported)
            power = self._injection_mva(buses, supplied * supply, level)
            for start in (state.voltage_pu[buses], np.ones(len(buses), complex)):
                with suppress(NoSolution):
                    found = island.solve(start, power, supply, self.base.floor_pu[buses])
                    return level, supplied, found
        return 0.0, 0.0, None

    def _reflow(self, island: Island) -> bool:
        state, buses = self.state, island.buses
        made, share = state.generation_mw[buses], self.base.slack_share[buses]
        if not share.any() or not island.regulation.regulates[buses].any():
            return False
        power = self._injection_mva(buses, made, 1.0)
        try:
            found = island.solve(state.voltage_pu[buses], power, share, np.zeros(len(buses)))
        except NoSolution:
            return False
        state.record(self.base.data, buses, made, found)
        return True

    def _injection_mva(self, buses: Ints, supply_mw: Floats, level: float) -> Phasors:
        state = self.state
        demand = state.demand_mw[buses]
        reactive = self.base.mvar_per_mw[buses] * demand + state.lone_mvar[buses]
        return supply_mw + state.link_mw[buses] - level * (demand + 1j * reactive)

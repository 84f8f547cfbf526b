"""The AC solver of ``rounds``, with the graph search, plain balancing and settling compiled."""

from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

from simulator.arrays import Bools, Ints
from simulator.flow.ac.base import AcBase
from simulator.flow.ac.data import Phasors
from simulator.flow.ac.settle import AcSolver
from simulator.grid.topology import islands_of
from simulator.solvers.ac.round_kernels import resolved_buses, scale_islands, take_over
from simulator.solvers.ac.rounds import ROUNDING_MW, PlainAcSolver
from simulator.solvers.ac.solver import CompiledAcSolver


class FastAcSolver(PlainAcSolver):
    _settler_of: ClassVar[Callable[[AcBase], AcSolver]] = CompiledAcSolver

    @cached_property
    def _only_scales(self) -> bool:
        return not (self.model.units.share.any() or self._solved.link_on.any())

    def _find_islands(self) -> tuple[int, Ints]:
        return islands_of(self.model.network, self._state.closed)

    def _balance(self) -> float:
        if not self._only_scales:
            return super()._balance()
        state, ac = self._state, self._ac
        by_bus = state.supply_mw, state.demand_mw, state.absorbed_mw
        factor, shed_mw = scale_islands(self._island, self._n_islands, *by_bus)
        state.unit_mw *= factor[self.model.units.bus]
        take_over(ac.supply_mw, state.supply_mw, ROUNDING_MW)
        take_over(ac.demand_mw, state.demand_mw + state.absorbed_mw, ROUNDING_MW)
        self._is_balanced = True
        return shed_mw

    def _changed_since(self, before_pu: Phasors) -> Bools:
        return resolved_buses(self._island, self._n_islands, self._ac.voltage_pu, before_pu)

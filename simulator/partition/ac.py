"""Lan's AC variants: each candidate is judged by a full AC power flow, on apparent power."""

from dataclasses import replace

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import InputError
from simulator.flow.ac.base import solve_base
from simulator.flow.ac.data import AcData
from simulator.flow.ac.options import AcOptions
from simulator.flow.ac.state import AcState
from simulator.flow.dispatch import operating_point
from simulator.flow.dispatch_rules import Dispatch, File, LeastCost
from simulator.grid.model import Grid
from simulator.model.capacity import Capacity, loading
from simulator.partition.refinement import RefineOptions
from simulator.partition.region import Region
from simulator.partition.selection import ReducedGraph, Selection, ranking, score
from simulator.solvers.ac.solver import CompiledAcSolver

MAX_POWER_FLOWS = 50_000

# MATPOWER's default power flow, which bounds neither reactive power nor voltage.
_OPTIONS = AcOptions(q_limits=False, tolerance_pu=1e-8, max_iterations=10, max_voltage_pu=1e9)


class AcFlows:
    def __init__(self, grid: Grid, dispatch: Dispatch, rule: Capacity) -> None:
        data = AcData.of(grid)
        if isinstance(dispatch, LeastCost):
            from simulator.flow.ac.optimum import ac_optimum

            data, _ = ac_optimum(data)
        elif not isinstance(dispatch, File):
            data = replace(data, generator_mw=operating_point(grid, dispatch).generator_mw)
        self._solver = CompiledAcSolver(solve_base(data, _OPTIONS))
        self._state = self._solver.base.state
        self.network, self.flow_mw = grid.network, _mean_flow_mw(self._state)
        self.capacity_mw = rule.apply(grid, self._state.apparent_mva)

    def loading(self) -> Floats:
        return loading(self._state.apparent_mva, self.capacity_mw)

    def select(self, region: Region, label: Ints, options: RefineOptions) -> Selection | None:
        if options.selection == "milp":
            raise InputError("the MILP is for DC flow; use enumerate", ("selection",))
        graph, tried = ReducedGraph(region, label), self._solver.state
        candidates = [graph.opened(tree) for tree in graph.trees(MAX_POWER_FLOWS)]
        solved, scores = [], []
        for lines in candidates:
            if self._solves_without(region.lines[lines]):
                solved.append(lines)
                scores.append(score(tried.apparent_mva[None, region.lines], region)[0])
        if not solved:
            return None
        best = ranking(np.array(scores))[0]
        self._solves_without(region.lines[solved[best]])
        self._chosen = tried.copy()
        flow, rejected = _mean_flow_mw(tried)[region.lines], len(candidates) - len(solved)
        return Selection([solved[best]], flow, float(scores[best][0]), len(candidates), rejected)

    def switch(self, region: Region, selection: Selection) -> None:
        self.network = self.network.without(region.lines[selection.choices[0]])
        self._state, self.flow_mw = self._chosen, _mean_flow_mw(self._chosen)

    def _solves_without(self, lines: Ints) -> bool:
        """Leaves the solution in the solver's state."""
        self._solver.state.copy_from(self._state)
        self._solver.state.closed[lines] = False
        return self._solver.reflow()


def _mean_flow_mw(state: AcState) -> Floats:
    return (state.from_mva.real - state.to_mva.real) / 2

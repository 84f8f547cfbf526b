"""Lan's AC variants: each candidate is judged by a full AC power flow, on apparent power."""

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import InputError
from simulator.flow.ac import solve_ac
from simulator.grid.model import Grid
from simulator.model.capacity import Capacity, loading
from simulator.partition.refinement import RefineOptions
from simulator.partition.region import Region
from simulator.partition.selection import ReducedGraph, Selection, ranking, score

MAX_POWER_FLOWS = 50_000


class AcFlows:
    def __init__(self, grid: Grid, dispatch: str, rule: Capacity) -> None:
        self._state = solve_ac(grid, dispatch)
        self.network, self.flow_mw = grid.network, self._state.flow_mw
        self.capacity_mw = rule.capacity_mw(grid, self._state.apparent_mva)

    def loading(self) -> Floats:
        return loading(self._state.apparent_mva, self.capacity_mw)

    def select(self, region: Region, label: Ints, options: RefineOptions) -> Selection | None:
        if options.selection == "milp":
            raise InputError("the MILP is for DC flow; use enumerate", ("selection",))
        graph = ReducedGraph(region, label)
        candidates = [graph.opened(tree) for tree in graph.trees(MAX_POWER_FLOWS)]
        solved, scores = [], []
        for lines in candidates:
            if (state := self._state.without(region.lines[lines])) is not None:
                solved.append(lines)
                loadings = loading(state.apparent_mva[region.lines], region.capacity_mw)
                scores.append(score(loadings[None])[0])
        if not solved:
            return None
        best = ranking(np.array(scores))[0]
        self._chosen = self._state.without(region.lines[solved[best]]) or self._state
        flow, rejected = self._chosen.flow_mw[region.lines], len(candidates) - len(solved)
        return Selection([solved[best]], flow, float(scores[best][0]), len(candidates), rejected)

    def switch(self, region: Region, selection: Selection) -> None:
        self.network = self.network.without(region.lines[selection.choices[0]])
        self._state, self.flow_mw = self._chosen, self._chosen.flow_mw

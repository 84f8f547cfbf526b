"""The screen behind the bulk interface: it ends the sets after which no line is overloaded."""

from dataclasses import replace

import numpy as np

from simulator.arrays import Ints
from simulator.errors import SingularGridError
from simulator.sensitivity.screening import (
    QUIET,
    UNKNOWN,
    Screen,
    build_screen,
    judge,
    set_base,
)
from simulator.solvers.bulk import LINE, Endings, OutageSets
from simulator.solvers.interface import Solver


class ScreenedSolver:
    """From the solver's starting state. That solver works out what each bridge's loss does."""

    def __init__(self, solver: Solver) -> None:
        solver.reset()
        level = solver.model.level_mw
        network = replace(solver.model.network, closed=solver.closed().copy())
        self._screen: Screen | None = build_screen(network, level, solver.flow_mw())
        if self._screen is None:
            return
        served_mw, islands = solver.totals()
        bases = [(1.0, 0.0, islands)]
        for bridge in np.flatnonzero(self._screen.base_of):
            try:
                lost_mw = solver.trip(np.array([bridge]))[1]
            except SingularGridError:  # its base stays unsafe, and the engine reports the error
                lost_mw = np.nan
            else:
                set_base(self._screen, len(bases), level, solver.flow_mw())
            left_mw, islands = solver.totals()
            bases.append((left_mw / served_mw if served_mw else 1.0, lost_mw, islands))
            solver.reset()
        self._served, self._lost_mw, self._islands = np.array(bases).T.copy()

    def verdicts(self, sets: OutageSets) -> tuple[Ints, Ints]:
        if self._screen is None:
            return np.full(len(sets), UNKNOWN), np.zeros(len(sets), np.int64)
        return judge(self._screen, sets.start, np.where(sets.element == LINE, sets.position, -1))

    def endings(self, sets: OutageSets) -> tuple[Endings, Ints]:
        """Those of the quiet sets, and every set's verdict."""
        out, (verdict, base) = Endings.none(len(sets)), self.verdicts(sets)
        if self._screen is not None:
            out.done[:] = verdict == QUIET
            out.served[:], out.lost_mw[:, 0] = self._served[base], self._lost_mw[base]
            out.counts[:, 0], out.counts[:, 3] = sets.sizes, self._islands[base]
        return out, verdict

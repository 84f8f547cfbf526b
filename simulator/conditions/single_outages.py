"""Each line's outage on its own, by any solver: the flows before a relay acts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.cascade.equipment import lose_equipment
from simulator.cascade.events import Outage
from simulator.conditions.spreading import largest_of
from simulator.errors import SingularGridError, notice, quietly, some
from simulator.grid.model import Grid
from simulator.solvers.interface import NO_LINES, Solver

if TYPE_CHECKING:
    from simulator.sensitivity.largest_flows import Superposition

_MANY_LINES = 5000
"""With fewer, the plain loop takes about a second at most."""


def each_outage(solver: Solver, lines: Ints) -> Iterator[int]:
    """Yields each of these closed lines while the solver holds the grid without it, rebalanced.

    An outage that leaves no solution is left out, with a notice. The solver ends reset.
    """
    grid, unsolved = solver.model.system.grid, []
    for line in lines.tolist():
        solver.reset()
        try:
            solver.trip(np.array([line], np.int64))
        except SingularGridError:
            unsolved.append(line)
        else:
            yield line
    solver.reset()
    _tell_of(grid, unsolved)


def raise_to_lost_units(solver: Solver, largest: Floats) -> None:
    """Raise ``largest`` to each line's flow after the loss of any one running generator."""
    for unit in np.flatnonzero(solver.model.system.point.generator_mw).tolist():
        solver.reset()
        solver.trip(lose_equipment(solver, Outage(generators=[unit]), NO_LINES)[0])
        np.maximum(largest, solver.carried_mva(), out=largest)
    solver.reset()


def _tell_of(grid: Grid, unsolved: list[int]) -> None:
    if unsolved:
        labels = some([grid.line_label(line) for line in unsolved])
        notice(
            f"{grid.name}: without line {labels}, positive and negative reactances cancel "
            "and no flow exists; check the lines with a negative reactance"
        )


def largest_flows(solver: Solver) -> Floats:
    """The most that each line carries, in the starting state and after any one line's outage.

    On a large grid under DC flow, most come by superposition.
    """
    solver.reset()
    grid, lines = solver.model.system.grid, np.flatnonzero(solver.closed())
    work = _Outages(solver, len(lines) >= _MANY_LINES and solver.voltage_pu() is None)
    largest, unsolved = largest_of(f"{grid.name}: sizing by single outages", work, lines)
    _tell_of(grid, np.flatnonzero(unsolved).tolist())
    return np.array(largest)


@dataclass(frozen=True, eq=False)
class _Outages:
    solver: Solver
    superposes: bool

    def __reduce__(self) -> tuple[type, tuple[Solver, bool]]:
        return _Outages, (self.solver, self.superposes)

    def __call__(self, lines: Ints) -> Floats:
        """Two rows: the largest flows, and 1 for each of these lines that leaves no solution."""
        solver = self.solver
        solver.reset()
        found = np.zeros((2, solver.model.network.n_lines))
        largest, is_left = found
        largest[:], is_left[lines] = solver.carried_mva(), 1
        if self.superposes:
            is_left[self._superposition.raise_to_flows(lines, largest)] = 0
        with quietly():
            for line in each_outage(solver, np.flatnonzero(is_left)):
                np.maximum(largest, solver.carried_mva(), out=largest)
                is_left[line] = 0
        return found

    @cached_property
    def _superposition(self) -> "Superposition":
        from simulator.sensitivity.largest_flows import Superposition

        state, model = self.solver.state(), self.solver.model
        scales = not (state.link_on.any() or model.units.share.any())
        return Superposition(
            model.network.without(np.flatnonzero(~state.closed)),
            self.solver.flow_mw().copy(),
            np.c_[state.supply_mw, state.demand_mw + state.absorbed_mw] if scales else None,
        )

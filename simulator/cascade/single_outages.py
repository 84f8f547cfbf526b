"""Each line's outage on its own, by any solver: the flows before a relay acts."""

import time
from collections.abc import Iterator

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import SingularGridError, notice, some
from simulator.solvers.interface import Solver

_PROGRESS_EVERY_S = 10


def each_outage(solver: Solver, lines: Ints) -> Iterator[int]:
    """Yields each of these closed lines while the solver holds the grid without it, rebalanced.

    An outage that leaves no solution is left out, with a notice. The solver ends reset.
    """
    grid, unsolved, last = solver.model.system.grid, [], time.monotonic()
    for done, line in enumerate(lines.tolist()):
        solver.reset()
        try:
            solver.trip(np.array([line], np.int64))
        except SingularGridError:
            unsolved.append(grid.line_label(line))
        else:
            yield line
        if time.monotonic() > last + _PROGRESS_EVERY_S:
            last = time.monotonic()
            notice(f"{grid.name}: {done + 1:,} of {len(lines):,} single outages solved")
    solver.reset()
    if unsolved:
        notice(
            f"{grid.name}: without line {some(unsolved)}, positive and negative reactances cancel "
            "and no flow exists; check the lines with a negative reactance"
        )


def largest_flows(solver: Solver) -> Floats:
    """The most that each line carries, in the starting state and after any one line's outage."""
    solver.reset()
    largest = solver.carried_mva().copy()
    for _ in each_outage(solver, np.flatnonzero(solver.closed())):
        np.maximum(largest, solver.carried_mva(), out=largest)
    return largest

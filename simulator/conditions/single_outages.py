"""Each line's outage on its own, by any solver: the flows before a relay acts."""

import time
from collections.abc import Iterator

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import SingularGridError, notice, some
from simulator.grid.topology import find_blocks
from simulator.solvers.interface import Solver

_PROGRESS_EVERY_S = 10
_MANY_LINES = 5000
"""With fewer, the plain loop takes about a second at most."""
_IDLE_MW = 1e-10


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
            unsolved.append(grid.line_label(line))
        else:
            yield line
    solver.reset()
    if unsolved:
        notice(
            f"{grid.name}: without line {some(unsolved)}, positive and negative reactances cancel "
            "and no flow exists; check the lines with a negative reactance"
        )


def largest_flows(solver: Solver) -> Floats:
    """The most that each line carries, in the starting state and after any one line's outage.

    On a large grid under DC flow, most come by superposition.
    """
    solver.reset()
    largest, left = solver.carried_mva().copy(), solver.closed().copy()
    progress = _Progress(solver.model.system.grid.name, int(left.sum()))
    if left.sum() >= _MANY_LINES and solver.voltage_pu() is None:
        for lines in _by_superposition(solver, largest):
            left[lines] = False
            progress.add(len(lines))
    for _ in each_outage(solver, np.flatnonzero(left)):
        np.maximum(largest, solver.carried_mva(), out=largest)
        progress.add(1)
    return largest


def _by_superposition(solver: Solver, largest_mw: Floats) -> Iterator[Ints]:
    """Raises ``largest_mw`` for the outages that need no solver, and yields their lines."""
    from simulator.sensitivity.largest_flows import raise_to_outage_flows, raise_to_split_flows

    state, flow_mw = solver.state(), solver.flow_mw()
    network = solver.model.network.without(np.flatnonzero(~state.closed))
    bridges, idle = find_blocks(network).bridges, np.abs(flow_mw) < _IDLE_MW
    yield np.flatnonzero(bridges & idle)  # both sides are in balance already
    meshed, loaded = np.flatnonzero(state.closed & ~bridges), np.flatnonzero(bridges & ~idle)
    yield from raise_to_outage_flows(network, meshed, flow_mw, largest_mw)
    if not (state.link_on.any() or solver.model.units.share.any()):
        by_bus_mw = np.c_[state.supply_mw, state.demand_mw + state.absorbed_mw]
        yield from raise_to_split_flows(network, loaded, flow_mw, largest_mw, by_bus_mw)


class _Progress:
    """A notice now and then, so that short work says nothing."""

    def __init__(self, name: str, total: int) -> None:
        self._name, self._total, self._done, self._last = name, total, 0, time.monotonic()

    def add(self, count: int) -> None:
        self._done += count
        if time.monotonic() > self._last + _PROGRESS_EVERY_S:
            self._last = time.monotonic()
            notice(f"{self._name}: {self._done:,} of {self._total:,} single outages solved")

"""What a planner asks of a contingency beyond how its cascade ends.

The *main island* is, of each island at the start, the part that holds most of its demand.
"""

import numpy as np

from simulator.arrays import Bools, Floats, Ints, sum_by
from simulator.cascade.engine import Engine
from simulator.cascade.events import HIDDEN, OVERLOAD, OVERVOLTAGE, UNDERVOLTAGE, Outage, Outcome
from simulator.grid.network import join_buses
from simulator.solvers.bulk import Consequences, importance

_TRIPS = (OVERLOAD, HIDDEN, OVERVOLTAGE, UNDERVOLTAGE)


class Watch:
    """Runs cascades on an engine, and tells their consequences. The lanes are held against it."""

    def __init__(self, engine: Engine) -> None:
        self._engine, solver = engine, engine.solver
        solver.reset()
        self._start, self._island = solver.state(), solver.island()
        self._n_islands = solver.totals()[1]

    def run(self, outage: Outage, trial: int) -> tuple[Outcome, Consequences]:
        engine, solver = self._engine, self._engine.solver
        start, worst, seen = self._start, (0, 0.0), 0

        def observe() -> None:
            nonlocal start, worst, seen
            if not seen and engine.uncertainty is not None:
                start = solver.state()
            if seen == 1 and len(solver.overloaded):
                loading = solver.overload()
                at = int(np.argmax(loading >= loading.max() * (1 - 1e-9)))
                worst = int(solver.overloaded[at]) + 1, float(loading[at])
            seen += 1

        outcome = engine.run(outage, trial, observe)
        tripped = sum(step.n_lines for step in engine.steps if step.cause in _TRIPS)
        parts = [outage, *(later for _, later in outage.later)]
        if outcome.islands == self._n_islands and not any(part.has_equipment for part in parts):
            return outcome, Consequences(0.0, 0.0, tripped, *worst)

        grid, network, units = solver.model.system.grid, solver.model.network, solver.model.units
        lines, buses, generators = (
            np.concatenate([np.asarray(getattr(part, name), np.int64) for part in parts])
            for name in ("lines", "buses", "generators")
        )
        struck = np.zeros(grid.n_buses, np.bool_)
        struck[grid.node[buses]] = True
        closed = start.closed & ~(struck[network.tail] | struck[network.head])
        closed[lines] = False
        weight = importance(start.supply_mw, start.demand_mw) * ~struck
        alone = join_buses(grid.n_buses, network.tail[closed], network.head[closed])
        cut_off = _outside_main(self._island, alone, weight) | struck
        end = solver.state()
        cut_off_mw = (start.demand_mw - end.demand_mw) @ cut_off
        # A generator that draws power takes that demand with it.
        drawn_mw = np.maximum(-solver.model.system.point.generator_mw[generators], 0)
        cut_off_mw += drawn_mw @ ~cut_off[units.bus[generators]]
        outside = _outside_main(self._island, solver.island() + 1, weight)
        generation_mw = start.unit_mw @ ~(end.unit_on | outside[units.bus])
        generation_mw += np.maximum(start.supply_mw - end.supply_mw, 0) @ outside
        return outcome, Consequences(float(cut_off_mw), float(generation_mw), tripped, *worst)


def _outside_main(before: Ints, after: Ints, weight: Floats) -> Bools:
    """By bus. ``before`` and ``after`` label the islands; the first is -1 if it takes no part."""
    held = sum_by(after, weight)[after]
    most = np.zeros(before.max() + 2)
    np.maximum.at(most, before, held)
    return held < most[before]

"""Does refinement in advance pay on a secure grid? In yield, and in how far failures spread."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from benchmarks.common import grid_of
from benchmarks.reproduce.pages import write
from simulator import Open, Outage, Policy
from simulator.arrays import Floats, Ints
from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.events import OUTAGE, OVERLOAD
from simulator.cascade.settings import CascadeSettings
from simulator.conditions.single_outages import largest_flows
from simulator.conditions.sizing import sized_system
from simulator.model.system import System
from simulator.policies.none import NoPolicy
from simulator.policies.refine import Refine

TRIALS = 500
GRIDS = {
    "case39": "file",
    "case118": "file",
    "case300": "file",
    "pglib_opf_case57_ieee": "secure",
    "pglib_opf_case73_ieee_rts": "secure",
}
ALPHAS = (1.05, 1.5)
LIMITS = (0.6, 0.8, 1.0)
"""Of ``max_congestion``. Above 1, the refined grid would cascade with no outage."""
SIZES = (2, 6)
SETTINGS = CascadeSettings()

METHOD = """\
Does refining a grid before any outage pay, if the grid has margin? Hardly ever. It confines the
first reflow to fewer buses, as the theory says. But it spends the margin and makes new bridges, so
more lines trip, they trip farther from the outage, and more demand is cut off.

- With the capacities as they are, refinement loses yield in every setting, whatever
  `max_congestion`. A lower limit only does less harm, by opening fewer lines.
- With the capacities raised until the refined grid is N-1 secure too, it can cut the number of
  trips. It gains yield, beyond the interval, in one setting: case118 with little margin and six
  lines out.

Each grid gets `capacity: n_minus_1` at the factor `alpha`, and is refined into four blocks under a
`max_congestion` of 0.6, 0.8 and 1. Limits under which no line opens have no row. Each row has 500
random outages, and the grid without refinement has the same capacities.

| column | meaning |
| --- | --- |
| gain, with reclose | in mean yield over `none`, with its 95% interval |
| reflowed | the buses that the outage makes the solver redo, without → with refinement |
| trips | the lines that relays trip in a mean cascade |
| far | the share of trials with a trip more than three lines away from the outage |"""


class Opens(Policy):
    """The lines of a refinement, whatever the capacities have become."""

    lines: list[int]
    reclose: bool = False

    def prepare(self, view: Any) -> list[Open]:
        return [Open(self.lines, self.reclose)]


class Trials(NamedTuple):
    yields: Floats
    reflowed: Floats
    """The buses whose angles the outage moves."""
    trips: Floats
    reach: Floats
    """How many lines away from the outage the farthest trip is; 0 if none."""


def main() -> None:
    tables: dict[str, list[dict[str, str]]] = {}
    for (case, dispatch), alpha in product(GRIDS.items(), ALPHAS):
        system = sized_system(grid_of(case), dispatch, {"kind": "n_minus_1", "alpha": alpha})
        for lines, limits in _refinements(system).items():
            setting = {"grid": case.removeprefix("pglib_opf_"), "alpha": f"{alpha:g}"}
            setting |= {"max_congestion": ", ".join(limits), "opened": str(len(lines))}
            for title, row in _comparisons(system, list(lines), alpha):
                tables.setdefault(title, []).append(setting | row)
    parts = [part for title, rows in tables.items() for part in (f"## {title}", rows)]
    write("refinement", "Refinement in advance, on secure grids", METHOD, *parts, page="policies")


def _engine(system: System, policy: Policy) -> Engine:
    return Engine(build_solver(system, SETTINGS), SETTINGS, policy)


def _refinements(system: System) -> dict[tuple[int, ...], list[str]]:
    """The distinct sets of lines that are opened, each with the limits that give it."""
    found: dict[tuple[int, ...], list[str]] = {}
    for limit in LIMITS:
        if lines := tuple(_engine(system, Refine(max_congestion=limit)).start.lines.tolist()):
            found.setdefault(lines, []).append(f"{limit:g}")
    return found


def _comparisons(
    system: System, lines: list[int], alpha: float
) -> Iterator[tuple[str, dict[str, str]]]:
    unlimited = replace(system, capacity_mw=np.full(system.grid.n_lines, np.inf))
    needed_mw = alpha * largest_flows(_engine(unlimited, Opens(lines=lines)).solver)
    larger = replace(system, capacity_mw=np.maximum(system.capacity_mw, needed_mw))
    for (title, sized), k in product((("as they are", system), ("raised", larger)), SIZES):
        rng, pool = np.random.default_rng(k), np.flatnonzero(system.grid.network.closed)
        outages = [rng.choice(pool, k, replace=False) for _ in range(TRIALS)]
        plain, refined, reclosing = (
            _trials(_engine(sized, policy), outages)
            for policy in (NoPolicy(), Opens(lines=lines), Opens(lines=lines, reclose=True))
        )
        yield (
            f"{k} lines fail, capacities {title}",
            {
                "yield of none": f"{plain.yields.mean():.4f}",
                "gain": _gain(refined, plain),
                "with reclose": _gain(reclosing, plain),
                "reflowed": f"{plain.reflowed.mean():.0f} → {refined.reflowed.mean():.0f}",
                "trips": f"{plain.trips.mean():.2f} → {refined.trips.mean():.2f}",
                "far": f"{(plain.reach > 3).mean():.1%} → {(refined.reach > 3).mean():.1%}",
            },
        )


def _gain(trials: Trials, plain: Trials) -> str:
    gain = trials.yields - plain.yields
    return f"{gain.mean():+.4f} ± {1.96 * gain.std(ddof=1) / len(gain) ** 0.5:.4f}"


def _trials(engine: Engine, outages: list[Ints]) -> Trials:
    network = engine.solver.model.system.grid.network
    ends = np.array([network.tail, network.head])
    edges = np.ones(network.closed.sum()), tuple(ends[:, network.closed])
    hops = shortest_path(coo_array(edges, (network.n_buses,) * 2).tocsr(), "D", False, False, True)
    rows = []
    for outage in outages:
        yield_, steps = engine.run(Outage(outage)).yield_, engine.steps
        cause = np.repeat([step.cause for step in steps], [step.n_lines for step in steps])
        trips = engine.history()[0][cause == OVERLOAD]
        away = hops[ends[:, outage].ravel()].min(axis=0)[ends[:, trips]].min(axis=0) + 1
        reflowed = next(step.resolved_buses for step in steps if step.cause == OUTAGE)
        rows.append((yield_, reflowed, len(trips), away.max(initial=0)))
    return Trials(*np.array(rows).T)

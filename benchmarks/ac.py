"""The compiled AC solver beside lightsim2grid's batch, beside the plain solver, and beside itself
when it never gives up early."""

from typing import Any

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP

from benchmarks.common import grid_of, require_equal, seconds, show
from benchmarks.lightsim import Peer
from simulator.arrays import Ints
from simulator.flow.ac.base import solve_base
from simulator.flow.ac.options import AcOptions
from simulator.flow.ac.settle import AcSolver
from simulator.grid.network import join_buses
from simulator.grid.topology import find_blocks
from simulator.solvers.ac.solver import CompiledAcSolver
from simulator.solvers.ac.workspace_kernels import FAILED_ITERATIONS, ITERATIONS

OUTAGES = {"case118": 177, "case1354pegase": 300, "case9241pegase": 60}
# Cascades for the compiled solver, and how many of them the plain one repeats.
CASCADES = {"case118": (1000, 30), "case300": (200, 3), "case1354pegase": (100, 4)}
ALPHA = 1.5


def main() -> None:
    show(
        "A warm AC power flow after one outage, without reactive limits, µs",
        [warm_solves(case, count) for case, count in OUTAGES.items()],
    )
    show(
        f"AC cascades from two lines, at {ALPHA} times the base flows, without the engine",
        [cascades(case, *counts) for case, counts in CASCADES.items()],
    )


def warm_solves(case: str, count: int) -> dict[str, Any]:
    """Both start from the base case, stop at the same mismatch and work out every line's flow."""
    grid, options = grid_of(case), AcOptions(q_limits=False)
    solver = CompiledAcSolver(solve_base(grid, options))
    peer = Peer(case)
    peer.model.change_algorithm(AlgorithmType.NRSing_KLU)
    meshed = np.flatnonzero(grid.network.closed & ~find_blocks(grid.network).bridges)
    lines = np.random.default_rng(1).choice(meshed, count, replace=False)
    lines, start = lines[np.argsort(peer.index[lines])], solver.base.state.voltage_pu.copy()

    def batch() -> Any:
        analysis = ContingencyAnalysisCPP(peer.model)
        analysis.change_algorithm(AlgorithmType.NRSing_KLU)
        analysis.add_multiple_n1(peer.index[lines].tolist())
        tolerance_mva = options.tolerance_pu * grid.base_mva
        analysis.compute(start, options.max_iterations, tolerance_mva)
        analysis.compute_power_flows()
        return analysis

    def one_by_one() -> dict[int, Any]:
        flows = {}
        for row, line in enumerate(lines):
            solver.reset()
            solver.state.closed[line] = False
            if solver.reflow():
                flows[row] = solver.state.from_mva.real.copy()
        return flows

    (theirs, analysis), (ours, flows) = seconds(batch, 5), seconds(one_by_one, 5)
    require_equal(f"the numbers of solutions on {case}", len(flows), analysis.nb_converged())
    for row, flow in flows.items():
        require_equal(f"flows on {case}", flow[peer.order], analysis.get_power_flows()[row], 1e-4)
    return {
        "case": case,
        "ours": ours / count * 1e6,
        "lightsim2grid": theirs / count * 1e6,
        "times": theirs / ours,
    }


def cascades(case: str, count: int, plainly: int) -> dict[str, Any]:
    base, rng = solve_base(grid_of(case)), np.random.default_rng(1)
    outages = [rng.choice(base.data.grid.n_lines, 2, replace=False) for _ in range(count)]

    def run(solver: AcSolver, most: int) -> tuple[float, Any]:
        return seconds(lambda: np.array([cascade(solver, lines) for lines in outages[:most]]), 1)

    quick, patient = CompiledAcSolver(base), CompiledAcSolver(base, gives_up=False)
    cascade(CompiledAcSolver(base), outages[0])
    (ours, ends), (slower, patient_ends) = run(quick, count), run(patient, count)
    work = patient.scratch.work
    plain, plain_ends = run(AcSolver(base), plainly)
    require_equal(f"cascades on {case}", ends[:plainly], plain_ends)
    return {
        "case": case,
        "cascade, ms": ours / count * 1e3,
        "times the plain solver": plain / run(quick, plainly)[0],
        "iterations in failed runs, %": 100 * float(work[FAILED_ITERATIONS] / work[ITERATIONS]),
        "times as quick by giving up": slower / ours,
        "cascades changed by it": int((np.abs(ends - patient_ends).max(axis=1) > 1e-9).sum()),
    }


def cascade(solver: AcSolver, lines: Ints) -> tuple[float, int]:
    """The yield and the lines left, under ``scale`` and instant relays."""
    solver.reset()
    state, network = solver.state, solver.base.data.grid.network
    level = ALPHA * state.apparent_mva + 1e-6
    while len(lines):
        state.closed[lines], again = False, True
        island = join_buses(network.n_buses, network.tail[state.closed], network.head[state.closed])
        while again:
            totals = np.bincount(island, state.supply_mw), np.bincount(island, state.demand_mw)
            for power, own, other in zip(
                (state.supply_mw, state.demand_mw), totals, totals[::-1], strict=True
            ):
                power *= np.divide(other, own, np.ones(len(own)), where=own > other * (1 + 1e-13))[
                    island
                ]
            again = solver.settle()
        lines = np.flatnonzero(state.apparent_mva > level)
    return state.demand_mw.sum() / state.initial_demand_mw.sum(), state.closed.sum()

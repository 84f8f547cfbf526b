"""The compiled AC solver beside lightsim2grid's batch, beside the plain solver, and beside itself
when it never gives up early."""

from functools import partial
from typing import Any

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP

from benchmarks.common import grid_of, pairs, require_equal, seconds, show, study
from benchmarks.lightsim import Peer
from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.events import Outage
from simulator.cascade.settings import CascadeSettings
from simulator.conditions.sizing import sized_system
from simulator.flow.ac.base import solve_base
from simulator.flow.ac.options import AcOptions
from simulator.grid.topology import find_blocks
from simulator.policies.none import NoPolicy
from simulator.solvers.ac.fast_rounds import FastAcSolver
from simulator.solvers.ac.solver import CompiledAcSolver
from simulator.solvers.ac.workspace_kernels import FAILED_ITERATIONS, ITERATIONS
from simulator.solvers.interface import Solver

OUTAGES = {"case118": 177, "case1354pegase": 300, "case9241pegase": 60}
# Cascades for the compiled solver, and how many of them the plain one repeats.
CASCADES = {"case118": (1000, 60), "case1354pegase": (100, 10)}
CAPACITY = {"kind": "safety_factor", "alpha": 1.5}


def main() -> None:
    show(
        "A warm AC power flow after one outage, without reactive limits, µs",
        [warm_solves(case, count) for case, count in OUTAGES.items()],
    )
    show(
        f"Whole AC studies of two-line outages, at {CAPACITY['alpha']} times the base flows",
        [studies(case, *counts) for case, counts in CASCADES.items()],
    )
    show(
        "Giving up a failing Newton run early, in such cascades",
        [giving_up(case, count) for case, (count, _) in CASCADES.items()],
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


def studies(case: str, count: int, plainly: int) -> dict[str, Any]:
    """The two are compared on the same first trials, the base case and the file included."""

    def run(solver: str, trials: int, repeats: int) -> tuple[float, Any]:
        cascade = {"power_flow": "ac", "solver": solver}
        return study(case, {"capacity": CAPACITY}, repeats, cascade=cascade, outages=pairs(trials))

    (plain, plain_runs), (few, runs) = run("direct", plainly, 1), run("fast", plainly, 3)
    for column in ("yield", "failed_lines", "rounds"):
        require_equal(f"{column} on {case}", runs[column], plain_runs[column], 1e-6)
    elapsed, runs = run("fast", count, 1)
    return {
        "case": case,
        "cascades/s": count / elapsed,
        "rounds": float(runs["rounds"].mean()),
        "trials compared": plainly,
        "plain, cascades/s": plainly / plain,
        "times the plain solver": plain / few,
    }


def giving_up(case: str, count: int) -> dict[str, Any]:
    settings = CascadeSettings.parse({"power_flow": "ac"})
    system, rng = sized_system(grid_of(case), "file", CAPACITY, settings), np.random.default_rng(1)
    outages = [Outage(rng.choice(system.grid.n_lines, 2, replace=False)) for _ in range(count)]

    def run(solver: Solver) -> tuple[float, Any]:
        engine = Engine(solver, settings, NoPolicy())
        return seconds(lambda: np.array([engine.run(outage)[:4] for outage in outages]), 1)

    quick = build_solver(system, settings)
    patient = _Patient(quick.model, quick.start)
    (ours, ends), (slower, patient_ends) = run(quick), run(patient)
    assert isinstance(patient.settler, CompiledAcSolver)
    work = patient.settler.scratch.work
    return {
        "case": case,
        "iterations in failed runs, %": 100 * float(work[FAILED_ITERATIONS] / work[ITERATIONS]),
        "times as quick by giving up": slower / ours,
        "cascades changed by it": int((np.abs(ends - patient_ends).max(axis=1) > 1e-6).sum()),
    }


class _Patient(FastAcSolver):
    _settler_of = partial(CompiledAcSolver, gives_up=False)

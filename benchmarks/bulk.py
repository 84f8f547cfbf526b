"""Endings in bulk: studies beside the plain loop, and an attack beside the engine."""

from typing import Any
from unittest.mock import patch

from benchmarks.common import (
    HEAVY,
    outages_of,
    pairs,
    require_equal,
    seconds,
    show,
    study,
    system_of,
)
from benchmarks.plain_loop import PlainLoop
from simulator.outages.greedy import StepwiseGreedy
from simulator.solvers.localized.solver import FastSolver
from simulator.study.builder import Builder
from simulator.study.scenario import Scenario
from simulator.study.source import Source

# Our trials, and how many of them the plain loop runs.
CASES = {
    "case118": (400_000, 300),
    "case2383wp": (20_000, 80),
    "case9241pegase": (3000, 15),
    "case_ACTIVSg70k": (300, 5),
}


def main() -> None:
    rows = [_study_row(case, *counts) for case, counts in CASES.items()]
    show("Heavy cascades (safety_factor 1.2) with record: runs", rows)
    show("stepwise_greedy with k = 3", [_attack_row(case) for case in ("case118", "case2383wp")])


def _study_row(case: str, trials: int, shared: int) -> dict[str, Any]:
    def a_round(trials: int) -> tuple[float, float, Any]:
        elapsed, runs = study(case, {"capacity": HEAVY}, 2, outages=pairs(trials), record="runs")
        return elapsed / (runs["rounds"] + 1).sum(), elapsed, runs

    ours, elapsed, runs = a_round(trials)
    with patch.object(FastSolver, "has_bulk_twin", False):
        engine = a_round(max(trials // 10, 300))[0]
    peer, outages = PlainLoop(system_of(case, capacity=HEAVY)), outages_of(runs, shared)
    theirs, yields = seconds(lambda: [peer.cascade(lines) for lines in outages], 2)
    require_equal(f"yields on {case}", runs["yield"][:shared], yields)
    theirs /= (runs["rounds"][:shared] + 1).sum()
    return {
        "case": case,
        "cascades/s": trials / elapsed,
        "µs a round": ours * 1e6,
        "engine, µs": engine * 1e6,
        "plain loop, µs": theirs * 1e6,
        "times plain loop": theirs / ours,
    }


def _attack_row(case: str) -> dict[str, Any]:
    data = {"grid": {"case": case, "capacity": HEAVY}, "outages": "stepwise_greedy"}

    def choose() -> tuple[float, Any]:
        target = Builder(Source(data)).target(Scenario.parse(data))
        target.engine("none")
        return seconds(lambda: StepwiseGreedy(k=3).choose(target), 1)

    ours, chosen = min(choose() for _ in range(3))
    with patch.object(FastSolver, "has_bulk_twin", False):
        engine, same = min(choose() for _ in range(3 if case == "case118" else 1))
    require_equal(f"lines on {case}", chosen, same)
    return {
        "case": case,
        "ms": ours * 1e3,
        "on the engine, ms": engine * 1e3,
        "times": engine / ours,
    }

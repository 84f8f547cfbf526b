"""Where a round of a heavy cascade spends its time.

The round's own code runs in Python here, with a clock around each kernel that it calls.
"""

import time
from collections import Counter
from types import FunctionType
from typing import Any

from numba import typeof

from benchmarks.common import HEAVY, outages_of, pairs, seconds, show, study, system_of
from simulator import Outage
from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.settings import CascadeSettings
from simulator.policies.none import NoPolicy
from simulator.solvers.localized import round_kernels

STAGES = {
    "open lines": ("switch",),
    "refactor": ("_refactor_touched",),
    "islands and balance": (
        "total_islands",
        "label_islands",
        "_has_cancelled",
        "balance",
        "scale_islands",
    ),
    "choose columns": ("_marked_columns", "_changed_columns"),
    "solve": ("_forward_locally", "forward_in_islands", "backward"),
    "find overloads": ("collect_overloads",),
}
CASES = {"case2383wp": 3000, "case9241pegase": 700}


def main() -> None:
    rows = [_row(case, trials) for case, trials in CASES.items()]
    show("A round of a heavy cascade, µs", rows)


def _row(case: str, trials: int) -> dict[str, Any]:
    whole, runs = study(case, {"capacity": HEAVY}, outages=pairs(trials))
    outages, rounds = outages_of(runs, trials), (runs["rounds"] + 1).sum()
    settings = CascadeSettings()
    engine = Engine(build_solver(system_of(case, capacity=HEAVY), settings), settings, NoPolicy())
    in_engine, _ = seconds(lambda: [engine.run(Outage(lines)) for lines in outages])
    solver: Any = engine.solver
    spent: Counter[str] = Counter()

    def clocked(stage: str, kernel: Any) -> Any:
        compiled = None

        def call(_: Any, *arguments: Any) -> Any:
            nonlocal compiled
            compiled = compiled or kernel.compile(tuple(map(typeof, (solver._calls.s, *arguments))))
            start = time.perf_counter()
            result = compiled(solver._calls.s, *arguments)
            spent[stage] += time.perf_counter() - start
            return result

        return call

    def whole_round(workspace: Any, lines: Any, trip: Any = solver._calls.trip) -> Any:
        nonlocal in_kernel
        start = time.perf_counter()
        result = trip(workspace, lines)
        in_kernel += time.perf_counter() - start
        return result

    in_kernel, solver._calls.trip = 0.0, whole_round
    for lines in outages:
        engine.run(Outage(lines))
    scope = dict(vars(round_kernels))
    scope |= {
        name: clocked(stage, scope[name]) for stage, names in STAGES.items() for name in names
    }
    trip = FunctionType(round_kernels.trip.py_func.__code__, scope)
    solver._calls.trip = lambda _, lines: trip(solver._a, lines)
    for lines in outages:
        engine.run(Outage(lines))
    # Calls from Python inflate each stage a little, so the stages share out the compiled round.
    spent = Counter({stage: spent[stage] * in_kernel / spent.total() for stage in STAGES})
    spent["SimPy, Python and reset"] = in_engine - in_kernel
    spent["set-up, log and HDF5"] = whole - in_engine
    return {"case": case} | {stage: value / rounds * 1e6 for stage, value in spent.items()}

"""Small pieces of work that between them call every kernel, with the types that runs give it.

A kernel that none of them reaches fails a test in tests/test_jit.py.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from simulator.cascade.bulk import sets_of_lines, shortcuts_for
from simulator.cascade.engine import build_solver
from simulator.cascade.settings import CascadeSettings
from simulator.errors import quietly
from simulator.jit import helpers
from simulator.model.system import build_system
from simulator.partition.whole import partition_grid
from simulator.readers.devices import DeviceRows
from simulator.readers.load import load_grid
from simulator.sensitivity.factors import Factors
from simulator.sensitivity.largest_flows import Superposition
from simulator.solvers.localized.sweep_kernels import collect_overloads
from simulator.study.run import run_study
from simulator.study.single import simulate

_TIGHT = {"case": "case39", "dispatch": "balanced", "capacity": "safety_factor"}
_PAIRS = {"kind": "random", "k": 2, "trials": 10}


def _study(**scenario: Any) -> None:
    with TemporaryDirectory() as folder:
        output = Path(folder, "out.h5")
        run_study({"grid": _TIGHT, "outages": _PAIRS} | scenario, output, workers=1, progress=False)


def _solver() -> Any:
    return build_solver(build_system(load_grid("case39")), CascadeSettings())


def _engine() -> None:
    simulate("case39", [8], capacity="safety_factor", relay="inverse_time", hidden_failure=0.1)
    solver = _solver()
    solver.close(np.zeros(0, np.int64))
    solver._calls.run(collect_overloads, solver._a.solved[:0])  # as after a cancelled pivot


def _ac() -> None:
    simulate("case39", [8], capacity="safety_factor", power_flow="ac")
    simulate("case39", [5, 14, 20, 33, 34, 37], capacity="safety_factor", power_flow="ac")
    partition_grid("case39", power_flow="ac")
    grid, rows = load_grid("case39"), DeviceRows(int)
    rows.load("one that depends on voltage", 2, 1.0, 0.0)
    simulate(replace(grid, devices=rows.finish(grid)), [8], power_flow="ac")


def _lanes_and_screen() -> None:
    _study(record="runs", outages={"kind": "all", "k": 2})
    _study(record="runs", outages=_PAIRS | {"trials": 500})


def _hours() -> None:
    with TemporaryDirectory() as folder:
        load = Path(folder, "load.csv")
        load.write_text("hour,total\n" + "".join(f"h{h},{5000 + 10 * h}\n" for h in range(24)))
        _study(
            grid=_TIGHT | {"dispatch": "opf", "capacity": {"kind": "rating", "factor": 1.25}},
            hours={"load": str(load)},
            outages={"kind": "contingencies", "families": ["lines", "generators", "neighbours"]},
            record="runs",
        )


def _risk() -> None:
    secure = _TIGHT | {"capacity": "n_minus_1"}
    drawn = {"kind": "independent", "probability": 0.01, "trials": 50}
    _study(grid=secure, outages=drawn, record="runs")
    _study(grid=secure, outages=drawn | {"exact": 2}, record="runs")


def _policies() -> None:
    ahead = [{"kind": kind, "lookahead": True} for kind in ("ici", "switch")]
    _study(policies=[*ahead, {"kind": "refine", "when": "overload", "lookahead": True}, "shed"])


def _factors_and_drawings() -> None:
    from simulator.report.positions import bus_positions

    grid = load_grid("case39")
    bus_positions(grid)
    Factors(grid).line_metrics()
    Factors(grid).lodf(method="cycle")


def _large_grids() -> None:
    """What only they take, here on a small one."""
    solver = _solver()
    network, state = solver.model.network, solver.state()
    lines, by_bus_mw = np.arange(network.n_lines), np.c_[state.supply_mw, state.demand_mw]
    Superposition(network, solver.flow_mw(), by_bus_mw).raise_to_flows(lines, np.zeros(len(lines)))
    shortcuts_for(solver).sparse_screen(False).endings(
        sets_of_lines(lines[:, None].tolist()), False
    )


WARM_UPS = (
    _ac,
    _lanes_and_screen,
    _engine,
    _factors_and_drawings,
    _large_grids,
    _hours,
    _risk,
    _policies,
)
"""The longest first, and those that need others' kernels last."""


def warm_up(work: Callable[[], None]) -> None:
    """What it runs as plain Python is compiled afterwards: first what no one else has begun."""
    with quietly():
        work()
    for wait in (False, True):
        for kernel, signature in list(helpers.put_off):
            kernel.fill_cache(signature, wait)

"""Timing, tables and studies, as every benchmark uses them."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml

from simulator import load_grid, run_study
from simulator.arrays import Array, Ints
from simulator.elimination.pattern import analyse
from simulator.grid.model import Grid
from simulator.model.system import System, build_system
from simulator.results.store import Store

ROOT = Path(__file__).parent.parent
HEAVY = {"kind": "safety_factor", "alpha": 1.2}

grid_of: Callable[[str], Grid] = cache(load_grid)


def seconds(action: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest of a few runs, and the result."""
    best, result = np.inf, None
    for _ in range(repeats):
        result = None  # free the last one first
        start = time.perf_counter()
        result = action()
        best = min(best, time.perf_counter() - start)
    return best, result


def markdown(rows: Sequence[Mapping[str, Any]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(map(_cell, line))} |\n" for line in lines)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def show(title: str, rows: Sequence[Mapping[str, Any]]) -> None:
    print(f"\n{title}\n\n{markdown(rows)}", end="", flush=True)


def system_of(case: str, **settings: Any) -> System:
    return build_system(grid_of(case), **settings)


def study(
    case: str, grid: dict[str, Any], repeats: int = 3, **keys: Any
) -> tuple[float, dict[str, Array]]:
    """A whole study on one core: dispatch, analysis, every cascade, and HDF5 with all events.

    Only reading the case's file is left out, for the peers too.
    """
    scenario = {"seed": 1, "grid": {"case": grid_of(case), **grid}, **keys}
    with TemporaryDirectory() as folder:
        output = Path(folder, "out.h5")
        # The first run loads the kernels.
        run_study(scenario | {"outages": pairs(3)}, output, workers=1)

        def run() -> Any:
            analyse.cache_clear()
            return run_study(scenario, output, workers=1, force=True)

        elapsed, results = seconds(run, repeats)
        if results.failed:
            raise SystemExit(f"{results.failed} runs failed on {case}")
        resolved = [chunk["steps"]["resolved_buses"] for chunk in Store(output).chunks("steps")]
        return elapsed, results.arrays(
            columns=["policy", "yield", "rounds", "failed_lines", "outage"]
        ) | {"resolved_buses": np.concatenate(resolved)}


def pairs(trials: int) -> dict[str, Any]:
    return {"kind": "random", "k": 2, "trials": trials}


def shipped(name: str) -> dict[str, Any]:
    return yaml.safe_load((ROOT / "scenarios" / f"{name}.yaml").read_text())


def on_dangerous_pairs(case: str = "case2383wp", every: int = 10) -> dict[str, Any]:
    """The shipped comparison of corrective policies, on pairs that cascade on a secure grid."""
    scenario = {"grid": {"case": case, "capacity": "n_minus_1"}, "record": "runs"}
    with TemporaryDirectory() as folder:
        results = run_study(scenario | {"outages": {"kind": "all", "k": 2}}, Path(folder, "out.h5"))
        tripping = [
            runs["outages"]["number"].reshape(-1, 2)[runs["runs"]["rounds"] > 0]
            for runs in Store(results.path).chunks("outages")
        ]
    sets = np.concatenate(tripping)[::every].tolist()
    names = ("shed_lookahead", "switch", "switch_then_shed", "switch_blind", "ici")
    chosen = [
        policy
        for policy in shipped("policies_118")["policies"]
        if isinstance(policy, dict) and policy.get("name", policy["kind"]) in names
    ]
    return scenario | {
        "outages": {"kind": "list", "sets": sets},
        "policies": ["none", "shed", *chosen],
    }


def outages_of(runs: dict[str, Array], count: int) -> list[Ints]:
    return [np.array(text.split(), dtype=int) - 1 for text in runs["outage"][:count]]


def require_equal(what: str, ours: Any, theirs: Any, tolerance: float = 1e-9) -> None:
    if not (worst := np.abs(np.subtract(ours, theirs)).max()) <= tolerance:
        raise SystemExit(f"{what} differ by {worst:.3g}")


def command(*arguments: Any) -> tuple[float, float]:
    """The seconds that a Python process takes, and its peak memory in MB."""
    report = (
        "import atexit, os, re, sys\n"
        "atexit.register(lambda: os.write(int(os.environ['PEAK_FD']), "
        "re.search(rb'VmHWM:\\s*(\\d+)', open('/proc/self/status', 'rb').read())[1]))\n"
    )
    read, write = os.pipe()
    script, *rest = map(str, arguments)
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", report + script, *rest],
        check=True,
        capture_output=True,
        pass_fds=[write],
        env=os.environ | {"PEAK_FD": str(write)},
    )
    elapsed = time.perf_counter() - start
    os.close(write)
    with open(read) as pipe:
        return elapsed, int(pipe.read()) / 1024


def run_in_own_process(scenario: Path, output: Path, workers: int) -> tuple[float, float]:
    script = "run_study(*sys.argv[1:3], workers=int(sys.argv[3]), force=True)"
    return command(f"from simulator import run_study\n{script}", scenario, output, workers)


def gridcascade(*arguments: Any) -> tuple[float, float]:
    return command("from simulator.cli.main import main; main()", *arguments)

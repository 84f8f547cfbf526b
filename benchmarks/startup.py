"""A small study from the command line to its summary: warm, and on an empty cache.

With the folder of another checkout as its argument, the demo is timed there too.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from benchmarks.common import HEAVY, ROOT, command, gridcascade, pairs, show

TUTORIAL = {
    "grid": {"case": "grid", "dispatch": "balanced", "capacity": "rating"},
    "outages": {"kind": "all", "k": 1},
}


def _warm() -> None:
    gridcascade("compile")
    with TemporaryDirectory() as folder:
        scenario = Path(folder, "study.yaml")
        study = {"grid": {"case": "case118", "capacity": HEAVY}, "outages": pairs(1000)}
        scenario.write_text(yaml.safe_dump(study))
        run = ("run", scenario, "-o", Path(folder, "out.h5"), "--force")
        times = [
            (gridcascade(*run)[0], command("import numba, scipy.sparse, h5py")[0]) for _ in range(7)
        ]
    whole, imports = map(min, zip(*times, strict=True))
    show(
        "Start-up, with a warm cache",
        [{"study, s": whole, "imports, s": imports, "times": whole / imports}],
    )


def _seconds(checkout: Path, folder: str, *commands: tuple[Any, ...]) -> float:
    """In this folder, which holds the cache too."""
    own = {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
    start = time.perf_counter()
    for arguments in commands:
        line = [sys.executable, "-m", "gridcascade", *map(str, arguments)]
        subprocess.run(line, cwd=folder, env=os.environ | own, check=True, capture_output=True)
    return time.perf_counter() - start


def _demo(checkout: Path, folder: str) -> float:
    run = ("run", checkout / "scenarios" / "demo.yaml", "--force")
    return _seconds(checkout, folder, run, ("report", "results/demo.h5"))


def _first_runs(other: Path | None) -> None:
    with TemporaryDirectory() as folder:
        _seconds(ROOT, folder, ("init", "--tables"))
        Path(folder, "n1.yaml").write_text(yaml.safe_dump(TUTORIAL))
        tutorial = ("run", "n1.yaml", "--force")
        cold = {"tutorial": _seconds(ROOT, folder, tutorial), "demo": _demo(ROOT, folder)}
        _seconds(ROOT, folder, ("compile",))
        warm = {"tutorial": _seconds(ROOT, folder, tutorial), "demo": _demo(ROOT, folder)}
    rows = [
        {"study": name, "empty, s": s, "warm, s": warm[name], "times": s / warm[name]}
        for name, s in cold.items()
    ]
    show("First runs, on an empty cache; the demo with its report", rows)
    if other:
        with TemporaryDirectory() as folder:
            before, its_warm = _demo(other, folder), _demo(other, folder)
        row = {
            "empty, s": before,
            "warm, s": its_warm,
            "ours over it": cold["demo"] / before,
        }
        show(f"The demo of {other}", [row])


def main(other: Path | None = None) -> None:
    _warm()
    _first_runs(other)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if sys.argv[1:] else None)

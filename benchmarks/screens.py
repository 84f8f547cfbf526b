"""Every outage of a grid, beside the engine and another checkout: ``python -m benchmarks.screens``.

Each study is timed in a process of its own, after a small one has loaded the kernels.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from math import comb
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.common import ROOT, grid_of, seconds, show
from simulator.study.prepare import prepare
from simulator.study.source import Source

STUDIES = {
    "case2383wp": ("n_minus_1", 2),
    "case_ACTIVSg70k": ({"kind": "rating", "min_margin": 1.2}, 1),
    "case9241pegase": ("n_minus_1", 2),
}

# It uses only what every release has. A study that is cut short is scaled up from its progress.
_TIMED = """
import json, logging, os, re, sys, time
from simulator import load_grid, run_study
logging.disable()
study, output, limit_s = json.loads(sys.argv[1]), sys.argv[2], float(sys.argv[3])
for k in (1, 2):
    small = {"grid": study["grid"] | {"case": "case118"}, "outages": {"kind": "all", "k": k}}
    run_study(study | small, output, workers=1, force=True)
study["grid"]["case"], marks = load_grid(study["grid"]["case"]), []
def note(done, total):
    marks.append((time.perf_counter() - start, done / total))
    if done and marks[-1][0] - marks[0][0] > limit_s:
        raise KeyboardInterrupt
start = time.perf_counter()
try:
    results = run_study(study, output, workers=1, force=True, progress=note)
    found = {"s": time.perf_counter() - start, "share run": 1.0}
    results.summary()
    found |= {"summary, s": time.perf_counter() - start - found["s"]}
    found |= {"file MB": os.path.getsize(output) / 1e6}
except KeyboardInterrupt:
    (before, begun), (now, share) = marks[len(marks) // 4], marks[-1]
    found = {"s": now + (now - before) * (1 - share) / (share - begun), "share run": share}
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
print(json.dumps({"summary, s": "", "file MB": ""} | found | {"peak MB": peak}))
"""


def main(
    cases: Sequence[str] = tuple(STUDIES),
    records: Sequence[str] = ("runs",),
    limit_s: float = np.inf,
    against: Path | None = None,
) -> None:
    rows = []
    for case in cases:
        capacity, k = STUDIES[case]
        outages = {"kind": "all", "k": k, "limit": 10**9}
        study = {"grid": {"case": case, "capacity": capacity}, "outages": outages}
        count, each_s = comb(int(grid_of(case).network.closed.sum()), k), _engine_s(study)
        for record in records:
            ours = _timed(ROOT, study | {"record": record}, limit_s)
            row = {"case": case, "k": k, "sets": count, "record": record, "s": ours["s"]} | ours
            row |= {"engine, s": each_s * count, "times engine": each_s * count / ours["s"]}
            if against:
                theirs = _timed(against, study | {"record": record}, limit_s)["s"]
                row |= {"the other, s": theirs, "share of the other's": ours["s"] / theirs}
            rows.append(row)
    show("Every outage; where only a share was run, the seconds are scaled up", rows)


def _timed(checkout: Path, study: dict[str, Any], limit_s: float) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        given = json.dumps(study), str(Path(folder, "out.h5")), str(limit_s)
        printed = subprocess.check_output(
            [sys.executable, "-c", _TIMED, *given],
            cwd=checkout,
            env=os.environ | {"PYTHONPATH": str(checkout)},
        )
    return json.loads(printed)


def _engine_s(study: dict[str, Any]) -> float:
    """For one set, from about two seconds of them."""
    job = prepare(
        Source(study | {"grid": study["grid"] | {"case": grid_of(study["grid"]["case"])}})
    ).jobs[0]
    engine, count = job.engines[0], 40_000_000 // job.engines[0].solver.model.network.n_lines
    outages = [job.plan[trial] for trial in np.random.default_rng(1).choice(job.trials, count)]
    engine.run(outages[0])
    return seconds(lambda: [engine.run(outage).yield_ for outage in outages], 1)[0] / count


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=STUDIES, default=tuple(STUDIES))
    parser.add_argument("--records", nargs="+", choices=("runs", "events"), default=("runs",))
    parser.add_argument("--limit-s", type=float, default=np.inf, help="cut each study short")
    parser.add_argument(
        "--against", type=Path, help="another checkout, to be timed beside this one"
    )
    main(**vars(parser.parse_args()))

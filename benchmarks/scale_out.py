"""Long studies in a process of their own: workers, memory, and the report on a million runs."""

from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from benchmarks.common import HEAVY, gridcascade, pairs, run_in_own_process, show


def main() -> None:
    with TemporaryDirectory() as folder:
        scenario, output = Path(folder, "study.yaml"), Path(folder, "out.h5")

        def run(case: str, trials: int, workers: int, record: str) -> dict[str, object]:
            study = {"seed": 1, "grid": {"case": case, "capacity": HEAVY}, "outages": pairs(trials)}
            scenario.write_text(yaml.safe_dump(study | {"record": record}))
            elapsed, peak = run_in_own_process(scenario, output, workers)
            row = {"case": case, "record": record, "workers": workers, "trials": trials}
            return row | {"s": elapsed, "peak MB": peak, "file MB": output.stat().st_size / 1e6}

        def report(trials: int) -> dict[str, object]:
            elapsed, peak = gridcascade("report", output)
            size = output.with_suffix(".html").stat().st_size / 1e6
            row = {"case": "the report on that", "record": "events", "workers": 1, "trials": trials}
            return row | {"s": elapsed, "peak MB": peak, "file MB": size}

        rows = [run("case118", 1_000_000, 1, "runs")]
        rows += [run("case118", 10_000_000, workers, "runs") for workers in (1, 2)]
        rows += [run("case2383wp", 400_000, workers, "runs") for workers in (1, 2)]
        rows += [run("case118", 1_000_000, workers, "events") for workers in (1, 2)]
        rows += [report(1_000_000), run("case_ACTIVSg70k", 500, 1, "events")]
    show("Long studies; with two workers, the memory is the main process's", rows)

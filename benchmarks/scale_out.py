"""Long studies from the command line: workers, memory, and the report on a million runs."""

from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from benchmarks.common import HEAVY, gridcascade, pairs, show


def main() -> None:
    with TemporaryDirectory() as folder:
        scenario, output = Path(folder, "study.yaml"), Path(folder, "out.h5")

        def run(case: str, trials: int, workers: int) -> dict[str, object]:
            study = {"seed": 1, "grid": {"case": case, "capacity": HEAVY}, "outages": pairs(trials)}
            scenario.write_text(yaml.safe_dump(study))
            elapsed, peak = gridcascade(
                "run", scenario, "-o", output, "--force", "--workers", workers
            )
            row = {
                "command": f"run {case}, {workers} worker{'s' * (workers > 1)}",
                "trials": trials,
            }
            return row | {"s": elapsed, "peak MB": peak, "file MB": output.stat().st_size / 1e6}

        def report(trials: int) -> dict[str, object]:
            elapsed, peak = gridcascade("report", output)
            size = output.with_suffix(".html").stat().st_size / 1e6
            return {
                "command": "report",
                "trials": trials,
                "s": elapsed,
                "peak MB": peak,
                "file MB": size,
            }

        rows = [run("case118", 100_000, 1), report(100_000)]
        rows += [run("case118", 1_000_000, 1), report(1_000_000), run("case118", 1_000_000, 2)]
        rows += [run("case2383wp", 100_000, workers) for workers in (1, 2)]
        rows.append(run("case_ACTIVSg70k", 500, 1))
    show("Long studies; with two workers, the memory is the main process's", rows)

"""A year of contingencies beside the plain loop: ``python -m benchmarks.year [--hours N]``."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml

from benchmarks.common import gridcascade, require_equal, run_in_own_process, seconds, show
from benchmarks.plain_loop import PlainLoop
from simulator.cascade.events import Outage
from simulator.results.store import Store
from simulator.solvers.bulk import LINE
from simulator.study.prepare import prepare
from simulator.study.source import Source

YEAR: dict[str, Any] = {
    "grid": {
        "case": "case_ACTIVSg2000",
        "dispatch": "opf",
        "capacity": {"kind": "rating", "factor": 1.25},
    },
    "hours": {"source": "case"},
    "outages": {
        "kind": "contingencies",
        "families": {"lines": 1.0, "neighbours": 0.02, "generators": 5.0},
    },
    "record": "runs",
}
_PEER_HOURS, _PEER_OUTAGES = 6, 100


def main(hours: int | None = None, workers: tuple[int, ...] = (1, 2)) -> None:
    """The plain loop runs a sample of the outages of lines, and gets its dispatch for nothing."""
    study = YEAR | {"hours": YEAR["hours"] | {"sample": hours}}
    with TemporaryDirectory() as folder:
        scenario, output, rows = Path(folder, "year.yaml"), Path(folder, "year.h5"), []
        scenario.write_text(yaml.safe_dump(study | {"hours": YEAR["hours"] | {"sample": 20}}))
        run_in_own_process(scenario, output, 1)  # it fills the cache of kernels
        scenario.write_text(yaml.safe_dump(study))
        for count in workers:
            before_s = _plain_loop_s()
            elapsed, peak = run_in_own_process(scenario, output, count)
            each_s, point = (before_s + _plain_loop_s()) / 2, Store(output).header.points[0]
            rows.append(
                {"step": f"the study, workers: {count}", "s": elapsed, "peak MB": peak}
                | {"file MB": output.stat().st_size / 1e6, "plain loop, ms each": each_s * 1e3}
                | {"times plain loop": each_s * point.trials / elapsed}
            )
        for step in ("summary", "report"):
            elapsed, peak = gridcascade(step, output)
            rows.append(dict.fromkeys(rows[0], "") | {"step": step, "s": elapsed, "peak MB": peak})
    title = f"{point.n_outages:,} contingencies of case_ACTIVSg2000 in {point.n_conditions:,} hours"
    show(f"{title}; with two workers, the memory is the main process's", rows)


def _plain_loop_s() -> float:
    """For one contingency. It knows only ``scale``, so its yields are checked under that."""
    study = YEAR | {"hours": YEAR["hours"] | {"sample": _PEER_HOURS}}
    job = prepare(Source(study | {"cascade": {"balancing": "scale"}})).jobs[0]
    sets, rng, total_s = job.plan.sets, np.random.default_rng(1), 0.0
    of_lines = np.flatnonzero(~sets.any(sets.element != LINE))
    for hour in range(_PEER_HOURS):
        stage = job.stage(hour)
        peer, chosen = PlainLoop(stage.condition.system), rng.choice(of_lines, _PEER_OUTAGES)
        outages = [sets.position[sets.start[i] : sets.start[i + 1]] for i in chosen]
        elapsed, yields = seconds(lambda: [peer.cascade(own) for own in outages], 1)  # noqa: B023
        ours = [stage.engines[0].run(Outage(own)).yield_ for own in outages]
        require_equal("yields", ours, yields)
        total_s += elapsed
    return total_s / (_PEER_HOURS * _PEER_OUTAGES)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, help="draw only this many")
    parser.add_argument("--workers", type=int, nargs="+", default=(1, 2))
    main(**vars(parser.parse_args()))

"""Every pair of a secure grid, and the chance of a rare blackout, beside the slow ways to each."""

from math import comb
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml

from benchmarks.common import grid_of, gridcascade, seconds, show
from benchmarks.lightsim import Peer
from simulator import Outage, run_study
from simulator.intervals import Z
from simulator.study.prepare import prepare
from simulator.study.source import Source

CASE, PROBABILITY, LOSS_SHARE = "case2383wp", 1e-4, 0.05
PAIRS = {"kind": "all", "k": 2}
RARE = {"kind": "independent", "probability": PROBABILITY}


def _scenario(outages: dict[str, Any], case: Any, record: str = "events") -> dict[str, Any]:
    return {"grid": {"case": case, "capacity": "n_minus_1"}, "outages": outages, "record": record}


def main() -> None:
    with TemporaryDirectory() as folder:
        output = Path(folder, "out.h5")

        def run(outages: dict[str, Any], record: str = "events") -> tuple[float, Any]:
            scenario = _scenario(outages, grid_of(CASE), record)
            return seconds(lambda: run_study(scenario, output, workers=1, force=True), 1)

        run(RARE | {"exact": 1, "trials": 50_000})
        _all_pairs(run, output)
        _rare_event(run)


def _all_pairs(run: Any, output: Path) -> None:
    m, rng = grid_of(CASE).n_lines, np.random.default_rng(1)
    sample = [rng.choice(m, 2, replace=False) for _ in range(20_000)]
    engine = prepare(Source(_scenario(PAIRS, grid_of(CASE)))).jobs[0].engines[0]
    each, _ = seconds(lambda: [engine.run(Outage(lines)).yield_ for lines in sample], 1)
    on_engine = each / len(sample) * comb(m, 2)
    peer = Peer(CASE)
    in_batch = seconds(lambda: peer.batch(np.array(sample[:3000])), 2)[0] / 3000 * comb(m, 2)
    rows = []
    for record in ("runs", "events"):
        elapsed, _ = run(PAIRS, record)
        output.with_suffix(".yaml").write_text(yaml.safe_dump(_scenario(PAIRS, CASE, record)))
        _, peak = gridcascade(
            "run", output.with_suffix(".yaml"), "-o", output, "--force", "--workers", 1
        )
        rows.append(
            {
                "record": record,
                "s": elapsed,
                "peak MB": peak,
                "file MB": output.stat().st_size / 1e6,
            }
            | {"engine, s": on_engine, "times engine": on_engine / elapsed}
            | {"lightsim2grid, s": in_batch, "times lightsim2grid": in_batch / elapsed}
        )
    show(f"All {comb(m, 2):,} pairs of {CASE} under n_minus_1", rows)


def _rare_event(run: Any) -> None:
    rows = []
    for record in ("runs", "events"):
        elapsed, results = run(RARE | {"exact": 2, "trials": 100_000}, record)
        row = results.summary(LOSS_SHARE)[0]
        chance, reach = row["p_large_loss"], row["p_large_high"] - row["p_large_loss"]
        # The difference between two sizes leaves plain sampling's set-up out.
        few, many = (run(RARE | {"trials": n}, record)[0] for n in (100_000, 600_000))
        needed = (Z / reach) ** 2 * chance * (1 - chance)
        plain = needed * (many - few) / 500_000
        rows.append(
            {"record": record, "chance": f"{chance:.3e}"}
            | {"interval": f"{row['p_large_low'] / chance - 1:+.1%} to {reach / chance:+.1%}"}
            | {
                "s": elapsed,
                "plain trials": f"{needed:.1e}",
                "plain, s": plain,
                "times": plain / elapsed,
            }
        )
    show(
        f"The chance of losing over {LOSS_SHARE:.0%}, each line failing with {PROBABILITY:g}", rows
    )

"""The comparison of mitigation policies. It has no published counterpart."""

import math
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml
from matplotlib.axes import Axes

from benchmarks.common import ROOT
from benchmarks.reproduce.pages import RESULTS, run, write
from simulator import figures, run_study
from simulator.report.style import draw
from simulator.results.reader import Results

STUDIES = {
    "policies_118": ("A stressed grid", 300),
    "policies_secure": ("A secure grid", 1000),
    "policies_1888": ("A large stressed grid", 0),
}
"""Each scenario's heading, and how many of its trials are run again with lookahead errors."""

ERRING = ("shed_lookahead", "switch", "switch_then_shed", "ici", "adaptive")
CURVES = ("none", "shed", "switch", "switch_then_shed", "ici", "preventive")

ADVICE = "ADVICE"


def main() -> None:
    parts: list[Any] = [ADVICE]
    for name, (heading, trials) in STUDIES.items():
        results = run(name)

        def paint(left: Axes, right: Axes, results: Any = results) -> None:
            figures.paired_gains(left, results)
            figures.exceedance(right, _FewCurves(results))

        draw(RESULTS / f"{name}.png", paint, (10.0, 4.4), 2)
        rows = results.summary()
        parts += [
            f"## {heading}: {results.grid().name}\n\n`scenarios/{name}.yaml`: "
            f"{rows[0]['trials']:,} random two-line outages.",
            [_row(row) for row in rows],
            f"![Paired gains and exceedance curves]({name}.png)",
        ]
        if trials:
            parts += [
                f"The gain over none on the first {trials:,} outages, by `lookahead_error`, with "
                "the share of trials harmed:",
                _with_errors(name, results, trials),
            ]
    write("policies", "Policies compared", *parts)


class _FewCurves:
    """Results whose exceedance figure has only as many curves as can be told apart."""

    def __init__(self, results: Results) -> None:
        self._results, self.policies, self.points = results, results.policies, results.points

    def exceedance(self, points: int) -> list[dict[str, Any]]:
        return [row for row in self._results.exceedance(points) if row["policy"] in CURVES]


def _row(row: dict[str, Any]) -> dict[str, str]:
    paired = {
        "gain over none": f"{row['gain']:+.4f}",
        "95% interval": f"{row['gain_low']:+.4f} to {row['gain_high']:+.4f}",
        "helped": f"{row['helped']:.1%}",
        "harmed": f"{row['harmed']:.1%}",
    }
    paired = dict.fromkeys(paired, "") if row["policy"] == "none" else paired
    own = {"policy": row["policy"], "mean yield": f"{row['mean_yield']:.4f}"}
    control = row["no_outage_yield"]
    own["with no outage"] = "" if math.isnan(control) else f"{control:.4f}"
    return own | paired | {"lines switched": f"{row['switched_lines']:.1f}"}


def _with_errors(name: str, exact: Results, trials: int) -> list[dict[str, str]]:
    scenario = yaml.safe_load((ROOT / "scenarios" / f"{name}.yaml").read_text())
    scenario["outages"]["trials"] = trials
    named = dict(zip(exact.policies, scenario["policies"], strict=True))
    columns = {"no error": exact.arrays()}
    for error in (0.05, 0.1):
        scenario["policies"] = [_erring(named[policy], error) for policy in ERRING]
        with TemporaryDirectory() as folder:
            results = run_study(scenario, Path(folder, "out.h5"))
            if results.failed:
                raise SystemExit(f"{results.failed} runs of {name} failed")
            columns[f"{error:.0%}"] = results.arrays()

    def yields(runs: dict[str, Any], policy: str) -> Any:
        own = runs["policy"] == policy
        return runs["yield"][own][np.argsort(runs["trial"][own])][:trials]

    rows, idle = [], yields(columns["no error"], "none")
    for policy in ERRING:
        gains = {heading: yields(runs, policy) - idle for heading, runs in columns.items()}
        cells = {
            h: f"{gain.mean():+.4f} ({(gain < -1e-9).mean():.1%})" for h, gain in gains.items()
        }
        rows.append({"policy": policy} | cells)
    return rows


def _erring(policy: dict[str, Any], error: float) -> dict[str, Any]:
    if "steps" in policy:
        return policy | {"steps": [_erring(step, error) for step in policy["steps"]]}
    return policy | {"lookahead_error": error}

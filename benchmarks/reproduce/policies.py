"""The comparison of mitigation policies. It has no published counterpart."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from benchmarks.common import on_dangerous_pairs, shipped
from benchmarks.reproduce.pages import RESULTS, run, run_whole, write
from simulator import figures
from simulator.report.style import draw
from simulator.study.results import Results

STUDIES = {
    "policies_118": ("A stressed grid", 300),
    "policies_secure": ("A secure grid", 1000),
    "policies_1888": ("A large stressed grid", 0),
}
"""Each scenario's heading, and how many of its trials are run again with lookahead errors."""

SCRATCH = RESULTS / "policies.h5"
ERRING = ("shed_lookahead", "switch", "switch_then_shed", "ici", "adaptive")
CURVES = ("none", "shed", "switch", "switch_then_shed", "ici", "preventive")

ADVICE = """\
## Which policy, when

- **If load can be shed at once, shed it.** `shed` keeps the most demand on every grid here. Give it
  `lookahead`: without, it also cuts load where letting the line trip would have cost less, which
  harms a third of the trials on the stressed grid. If generators can rise, add `raise_generation`.
- **If lines can be switched, try that first.** `switch` gains most of what shedding does, by
  opening a line or two. It keeps most of that even without lookahead (`switch_blind`). Switching
  and then shedding beats either alone.
- **Islanding and adaptive refinement need a good model.** With an exact lookahead they help and
  never harm, though by less than switching. On the stressed grid, an error of 5% in the capacities
  takes nearly all of that gain, since lines that run at their limit then look overloaded. Without
  lookahead, islanding does more harm than good there.
- **Do not refine in advance.** `preventive` lowers the mean yield on every grid here, and on
  [nearly every secure one](refinement.md) that we tried.
  A new dispatch after it (`preventive_redispatch`) still loses. The control `redispatch`, which
  switches nothing, shows that the switching is to blame.

A trial is *helped* or *harmed* if its yield is above or below that of `none` on the same outage.
Each scenario says what its policies' names stand for."""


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
    rows = run_whole(on_dangerous_pairs(), SCRATCH).summary()
    parts += [
        "## The dangerous pairs of a large secure grid: case2383wp\n\nUnder `n_minus_1`, every "
        f"tenth of the pairs whose outage trips a line: {rows[0]['trials']} in all.",
        [_row(row) for row in rows],
    ]
    write("policies", "Policies compared", *parts, page="policies")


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
    if not math.isnan(control := row["no_outage_yield"]):
        own["mean yield"] += f" ({control:.4f} with no outage)"
    if math.isnan(row["gain_low"]) and row["exact"]:
        del paired["95% interval"]
    return own | paired | {"lines switched": f"{row['switched_lines']:.1f}"}


def _with_errors(name: str, exact: Results, trials: int) -> list[dict[str, str]]:
    scenario = shipped(name)
    scenario["outages"]["trials"] = trials
    named = dict(zip(exact.policies, scenario["policies"], strict=True))
    columns = {"no error": exact.arrays()}
    for error in (0.05, 0.1):
        scenario["policies"] = [_erring(named[policy], error) for policy in ERRING]
        columns[f"{error:.0%}"] = run_whole(scenario, SCRATCH).arrays()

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

"""Ten upgrades for two grids and for a year, beside the first carriers.

``python -m benchmarks.reproduce.reinforce`` only times those of case2383wp against its study.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from matplotlib.axes import Axes

from benchmarks.reproduce.pages import RESULTS, run_whole, write
from simulator import Reinforcement, reinforce
from simulator.analysis.wording import figure
from simulator.planning.result import findings
from simulator.report.reinforcement import risk_against_cost
from simulator.report.style import draw

# From a separate program: large losses today, after ten first carriers, and after a greedy probe.
PROBE = {"case118": "1,128, 1,052, 939", "case2383wp": "268, 181, 124"}
HOURS = 200
YEAR = {
    "grid": {
        "case": "case_ACTIVSg2000",
        "dispatch": "opf",
        "capacity": {"kind": "rating", "factor": 1.25},
    },
    "hours": {"source": "case", "sample": HOURS},
    "outages": {
        "kind": "contingencies",
        "families": {"lines": 1.0, "neighbours": 0.02, "generators": 5},
    },
    "record": "runs",
}


def all_pairs(case: str) -> dict[str, Any]:
    grid = {"case": case, "capacity": "n_minus_1"}
    return {"grid": grid, "outages": {"kind": "all", "k": 2}, "record": "runs"}


def steps(plan: Reinforcement, scale: float = 1.0) -> list[dict[str, Any]]:
    carriers = {row["spent"]: row for row in plan.first_carriers}
    return [
        {
            "step": row["step"],
            "line": str(row["line"]),
            "buses": f"{row['from_bus']}-{row['to_bus']}",
            "left": figure(scale * row[plan.objective]),
            "left by as many first carriers": figure(
                scale * carriers[row["spent"]][plan.objective]
            ),
        }
        for row in plan.steps
    ]


def main() -> None:
    output, counts = RESULTS / "reinforce.h5", []
    for case, reference in PROBE.items():
        results = run_whole(all_pairs(case), output, 1)
        polish, pairs = reinforce(results, 10), results.summary()[0]["trials"]
        own = polish.before, polish.first_carriers[-1][polish.objective], polish.after
        ours = ", ".join(f"{pairs * chance:,.0f}" for chance in own)
        counts.append({"case": case, "reference": reference, "ours": ours})
    year = reinforce(run_whole(YEAR, output), 10, objective="lost_mw")

    def paint(*axes: Axes) -> None:
        titles = "case2383wp, all pairs", "case_ACTIVSg2000, a year"
        for ax, plan, title in zip(axes, (polish, year), titles, strict=True):
            risk_against_cost(ax, plan)
            ax.set_title(title, pad=22)

    draw(RESULTS / "reinforce.png", paint, (10.0, 4.0), 2)
    write(
        "reinforce",
        "Ten upgrades of 50%",
        "![Risk against the number of upgrades](reinforce.png)",
        "## Every two-line outage\n\nUnder `dispatch: file` and `capacity: n_minus_1`: the pairs "
        "that lose over 10% today, after ten first carriers, and after the plan. The reference is "
        "a separate program, whose plan is a plain greedy one.",
        counts,
        "The steps for case2383wp, in pairs:",
        steps(polish, pairs),
        f"## A year of case_ACTIVSg2000\n\nA sample of {HOURS} of its 8,784 hours, not the whole "
        "year, under `dispatch: opf` with relays at 1.25 times the ratings. Each line fails once "
        "a year, each unit five times, and each pair of neighbours once in 50 years. The "
        "objective is `lost_mw`.",
        " ".join(findings(year)),
        steps(year),
    )


def time_it() -> None:
    with TemporaryDirectory() as folder:
        reinforce(run_whole(all_pairs("case39"), Path(folder, "warm.h5"), 1), 1)
        start = time.perf_counter()
        results = run_whole(all_pairs("case2383wp"), Path(folder, "pairs.h5"))
        middle = time.perf_counter()
        reinforce(results, 10)
        study_s, plan_s = middle - start, time.perf_counter() - middle
    print(f"study {study_s:.1f} s, ten upgrades {plan_s:.1f} s: {plan_s / study_s:.1f} times")


if __name__ == "__main__":
    time_it()

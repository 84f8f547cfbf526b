"""Every pair of three secure grids, and the risk of one, beside a separate program's figures."""

from typing import Any

import numpy as np

from benchmarks.reproduce.pages import RESULTS, write
from simulator import run_study
from simulator.analysis.weighed import WeighedStore

# From a plain scipy program that simulated every pair: with trips, losing over 5%, mean MW, worst.
ALL_PAIRS = {
    "case39": "92, 427, 353.954806, 0.497525",
    "case118": "1127, 1229, 93.488240, 0.295438",
    "case2383wp": "2627, 488, 6.579245, 0.428885",
}


def all_pairs(case: str, output: Any) -> str:
    scenario = {"grid": {"case": case, "capacity": "n_minus_1"}, "outages": {"kind": "all", "k": 2}}
    results = run_study(scenario | {"record": "runs"}, output, force=True, workers=1)
    row, runs = results.summary(0.05)[0], WeighedStore(results.path).chunks()
    tripped = sum(np.count_nonzero(chunk["runs"]["rounds"]) for chunk in runs)
    large = round(row["p_large_loss"] * row["trials"])
    return f"{tripped}, {large}, {row['mean_lost_mw']:.6f}, {row['min_yield']:.6f}"


def risk_of_case118(output: Any, exact: int, trials: int) -> dict[str, Any]:
    outages = {"kind": "independent", "probability": 0.002, "exact": exact, "trials": trials}
    scenario = {"grid": {"case": "case118", "capacity": "n_minus_1"}, "outages": outages}
    return run_study(scenario | {"record": "runs"}, output, force=True, workers=1).summary()[0]


def main() -> None:
    output = RESULTS / "risk_reference.h5"
    rows = [
        {"case": case, "reference": text, "ours": all_pairs(case, output)}
        for case, text in ALL_PAIRS.items()
    ]
    row = risk_of_case118(output, 3, 200_000)
    lost = "{mean_lost_mw:.4f} ({lost_low_mw:.4f} to {lost_high_mw:.4f})".format(**row)
    large = "{p_large_loss:.7f} ({p_large_low:.7f} to {p_large_high:.7f})".format(**row)
    write(
        "risk",
        "Risk on secure grids",
        "## Every two-line outage\n\nUnder `dispatch: file` and `capacity: n_minus_1`: the pairs "
        "with trips, those that lose over 5%, the mean MW lost and the lowest yield. The "
        "reference is a separate program that simulated every pair.",
        rows,
        "## Independent failures on case118\n\nEach line fails with probability 0.002. Both "
        "enumerate up to three lines, and sample beyond.",
        [
            {
                "": "mean MW lost",
                "reference (standard error)": "7.8341 (0.0004)",
                "ours (95% interval)": lost,
            },
            {
                "": "chance of losing over 10%",
                "reference (standard error)": "0.0069472 (3e-7)",
                "ours (95% interval)": large,
            },
        ],
    )

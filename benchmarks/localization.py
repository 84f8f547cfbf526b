"""What localization gains, before and after refinement, measured by turning it off."""

import math
from unittest.mock import patch

from benchmarks.cascades import QUIET
from benchmarks.common import HEAVY, pairs, require_equal, show, study

WORKLOADS = {
    "heavy": (HEAVY, "instant", 2000),
    "quiet": (QUIET, "instant", 20_000),
    "timed, heavy": (HEAVY, "inverse_time", 100),
    "timed, quiet": (QUIET, "inverse_time", 20_000),
}
REFINED = {"kind": "refine", "clusters": 4}


@patch("simulator.study.screens.SCREEN_FROM", math.inf)  # the screen would skip the quiet trials
def main(case: str = "case1888rte") -> None:
    rows = []
    for name, (capacity, relay, trials) in WORKLOADS.items():
        for label, policy in (("as built", "none"), ("refined", REFINED)):
            keys = {"outages": pairs(trials), "policies": [policy]}
            (on, runs), (off, same) = (
                study(
                    case, {"capacity": capacity}, cascade={"relay": relay, "localize": flag}, **keys
                )
                for flag in (True, False)
            )
            require_equal(f"yields of {name}", runs["yield"], same["yield"])
            rounds = (runs["rounds"] + 1).sum()
            rows.append(
                {
                    "workload": name,
                    "grid": label,
                    "rounds": float(rounds / trials),
                    "buses re-solved": float(runs["resolved_buses"].mean()),
                    "without": float(same["resolved_buses"].mean()),
                    "µs a round": on / rounds * 1e6,
                    "without, µs": off / rounds * 1e6,
                    "gain": off / on,
                }
            )
    show(f"Localization on {case}", rows)

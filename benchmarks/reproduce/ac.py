"""AC cascades beside DC ones and beside AC-CFM's, and the policies under both power flows.

``accfm_case39.csv`` holds what AC-CFM (Noebels, Preece and Panteli; github.com/mnoebels/AC-CFM)
gave for each line of case39, under Octave with its default settings and the file's ratings.
"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.common import pairs
from benchmarks.reproduce.pages import run_whole, write
from simulator.analysis.dc_against_ac import APART, Pair, compare
from simulator.analysis.weighed import WeighedStore
from simulator.study.results import Results

BOTH = {"cascade.power_flow": ["dc", "ac"]}
UNIFORM = {"kind": "ac", "collapse": "uniform"}
RULES = {"cascade.power_flow": ["dc", "ac", UNIFORM]}
RATED = {"kind": "rating", "min_margin": 1.2, "flows": "both"}
DOUBLE = {"kind": "safety_factor", "alpha": 2, "min_mw": 10, "flows": "both"}
GRIDS = {
    "case39": (RATED, 1000),
    "case57": (DOUBLE, 1000),
    "case118": (DOUBLE, 1000),
    "case300": (DOUBLE, 300),
    "case1354pegase": (RATED, 200),
    "case2383wp": (RATED, 100),
}
POLICY_TRIALS = 150
POLICIES = [
    "none",
    "shed",
    {"kind": "switch", "lookahead": True},
    {"kind": "ici", "lookahead": True},
    {"kind": "refine", "name": "adaptive", "when": "overload", "lookahead": True},
    {"kind": "ici", "name": "ici_blind"},
    {"kind": "refine", "name": "adaptive_blind", "when": "overload"},
    {"kind": "refine", "name": "preventive"},
]


def main() -> None:
    with TemporaryDirectory() as folder:
        path = Path(folder, "out.h5")
        write(
            "ac",
            "AC cascades",
            "## DC beside AC\n\nThe same random two-line outages and the same capacities "
            "(`flows: both`), under `dispatch: file` and no policy. Capacities are the ratings, "
            "lifted to 1.2 times the base flow, or on a grid without ratings twice the base flow "
            f"and at least 10 MW. One side loses more if its yield is over {APART} lower. `local` "
            "is the default rule for a collapse, and `uniform` scales the whole island. *Lost to "
            "voltage* is the share of AC's loss that collapse, under-voltage and over-voltage "
            "take. *Scaled* is the share of runs in which `local` found no cut for some island.",
            [row for case, keys in GRIDS.items() for row in _dc_beside_ac(path, case, *keys)],
            "## Ours beside AC-CFM\n\nAll 46 single outages of case39, at the file's ratings. "
            "AC-CFM (Noebels, Preece and Panteli) ran under Octave with its default settings. "
            "The last two columns compare with it, outage by outage.",
            _beside_accfm(path),
            f"## Policies\n\n{POLICY_TRIALS} random two-line outages of pglib_opf_case118_ieee at "
            "its ratings. Each power flow starts from its own optimum, and a collapse is `local`. "
            "The policies are those of "
            "[the DC comparison](policies.md).",
            _policies(path),
            page="ac",
        )


def _run(path: Path, **scenario: Any) -> Results:
    return run_whole({"seed": 1, "record": "runs"} | scenario, path, workers=1)


def _dc_beside_ac(path: Path, case: str, capacity: Any, trials: int) -> Iterator[dict[str, Any]]:
    grid = {"case": case, "capacity": capacity}
    scaled = _run(path, grid=grid, outages=pairs(trials), sweep=RULES).arrays()["scaled_islands"]
    for point, rule in enumerate(("local", "uniform"), 1):
        row = compare(WeighedStore(path), Pair(0, point))[0].row
        to_voltage = sum(row[f"lost_{c}_mw"] for c in ("collapse", "undervoltage", "overvoltage"))
        yield {
            "case": case,
            "outages": trials,
            "collapse": f"`{rule}`",
            "mean yield, DC": f"{row['dc_yield']:.4f}",
            "mean yield, AC": f"{row['ac_yield']:.4f}",
            "AC's loss over DC's": f"{row['ac_lost_mw'] / row['dc_lost_mw']:.1f}",
            "AC loses more": f"{row['ac_worse']:.1%}",
            "DC loses more": f"{row['ac_better']:.1%}",
            "lost to voltage": f"{to_voltage / row['ac_lost_mw']:.0%}",
            "scaled": f"{(scaled > 0).sum() / trials:.1%}" * (rule == "local"),
        }


def _beside_accfm(path: Path) -> list[dict[str, Any]]:
    file = Path(__file__).with_name("accfm_case39.csv")
    theirs = np.loadtxt(file, delimiter=",", skiprows=1, usecols=1)
    yields = {"AC-CFM": theirs}
    for name, power_flow in (("AC, `local`", "ac"), ("AC, `uniform`", UNIFORM), ("DC", "dc")):
        for balancing in ("participation", "scale"):
            cascade = {"power_flow": power_flow, "balancing": balancing}
            outages = {"kind": "all", "k": 1}
            results = _run(path, grid={"case": "case39"}, cascade=cascade, outages=outages)
            yields[f"ours, {name}, `{balancing}`"] = results.arrays()["yield"]
    return [
        {
            "model": name,
            "mean loss": f"{1 - own.mean():.1%}",
            "outages that lose over 1%": int((own < 0.99).sum()),
            "agree on that": "" if own is theirs else int(((own < 0.99) == (theirs < 0.99)).sum()),
            "correlation of yields": ""
            if own is theirs
            else f"{np.corrcoef(own, theirs)[0, 1]:.2f}",
        }
        for name, own in yields.items()
    ]


def _policies(path: Path) -> list[dict[str, Any]]:
    grid = {"case": "pglib_opf_case118_ieee", "dispatch": "opf"}
    results = _run(path, grid=grid, outages=pairs(POLICY_TRIALS), policies=POLICIES, sweep=BOTH)
    rows: dict[str, dict[str, Any]] = {}
    for row in results.summary():
        side, paired = row["cascade.power_flow"].upper(), row["policy"] != "none"
        gain = f"{row['gain']:+.3f} ({row['gain_low']:+.3f} to {row['gain_high']:+.3f})"
        rows.setdefault(row["policy"], {"policy": row["policy"]}).update(
            {
                f"{side}: mean yield": f"{row['mean_yield']:.3f}",
                f"{side}: gain (95% interval)": gain * paired,
                f"{side}: harmed": f"{row['harmed']:.0%}" * paired,
            }
        )
    return list(rows.values())

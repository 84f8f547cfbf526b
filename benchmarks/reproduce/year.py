"""A year of case_ACTIVSg2000 beside its peak hour, independent pairs, and two policies."""

import math
import os
from typing import Any

import numpy as np
import yaml

from benchmarks.common import ROOT
from benchmarks.reproduce.pages import RESULTS, run_whole, write
from simulator import Results, open_results
from simulator.analysis.weighed import WeighedStore
from simulator.analysis.wording import figure

LARGE_MW = 300
_REPAIR_H, _PAIRS, _PAIR_HOURS, _POLICY_HOURS = 10, 100_000, 50, 60


def _run(name: str, scenario: dict[str, Any]) -> Results:
    return run_whole(scenario, RESULTS / f"{name}.h5")


def _text(row: dict[str, Any], *names: str) -> str:
    mean, low, high = (row[name] for name in names)
    return figure(mean) + ("" if math.isnan(low) else f" ({figure(low)} to {figure(high)})")


def _by_cause(year: Results, scenario: dict[str, Any]) -> list[dict[str, Any]]:
    """A pair with a line that cascades alone says nothing about pairs, so those are set apart."""
    named, rates = WeighedStore(year.path).named(0), scenario["outages"]["families"]
    assert named is not None
    found = {row["contingency"]: row for row in year.risk("triggers", loss_mw=LARGE_MW)}
    often, lost = (
        np.array([found.get(name, {}).get(column, 0.0) for name in named.names])
        for column in ("cascades_per_year", "cascade_mw_per_year")
    )
    family, sets = np.array(named.families), named.sets
    alone = sets.position[sets.start[:-1][(family == "lines") & (lost > 0)]]
    sound = np.setdiff1d(sets.position[sets.start[:-1][family == "lines"]], alone)
    has_weak = sets.any(np.isin(sets.position, alone))
    chosen = {name: family == name for name in rates}
    chosen["neighbours that are both sound"] = chosen["neighbours"] & ~has_weak
    rows = [
        (name, named.rates[own].sum(), often[own].sum(), lost[own].sum())
        for name, own in chosen.items()
    ]

    # Two lines overlap when either fails while the other is being repaired.
    overlaps = math.comb(len(sound), 2) * 2 * rates["lines"] ** 2 * _REPAIR_H / 8760
    rng = np.random.default_rng(1)
    drawn = [(rng.choice(sound, 2, replace=False) + 1).tolist() for _ in range(_PAIRS)]
    keys = {
        "hours": {"source": "case", "sample": _PAIR_HOURS},
        "outages": {"kind": "list", "sets": drawn},
        "cascade": {"balancing": "participation"},
    }
    pairs = _run("year_pairs", scenario | keys)
    each = pairs.summary(loss_mw=LARGE_MW)[0]
    seen = sum(row["cascade_mw"] > 0 for row in pairs.risk("triggers"))
    name = f"any two sound lines, independently ({seen:,} of {_PAIRS:,} drawn pairs cascade)"
    rows.append((name, overlaps, overlaps * each["p_large_cascade"], overlaps * each["cascade_mw"]))
    return [
        {
            "contingency": name,
            "times a year": figure(times),
            f"cascades over {LARGE_MW} MW": figure(large),
            "MW lost by cascades": figure(mw),
            "MW each time": figure(mw / times),
        }
        for name, times, large, mw in rows
    ]


def main() -> None:
    """YEAR_RESULTS may name a finished run of scenarios/year.yaml."""
    scenario = yaml.safe_load((ROOT / "scenarios" / "year.yaml").read_text())
    given, rates = os.environ.get("YEAR_RESULTS"), scenario["outages"]["families"]
    year = open_results(given) if given else _run("year", scenario)
    whole, hours = year.summary(loss_mw=LARGE_MW)[0], year.conditions(loss_mw=LARGE_MW)
    peak = max(hours, key=lambda row: row["demand_mw"])
    worst = max(hours, key=lambda row: row["cascade_mw_per_year"])
    columns = {
        f"cascades over {LARGE_MW} MW": "cascades_per_year",
        "MW lost by cascades": "cascade_mw_per_year",
        "all MW lost": "lost_mw_per_year",
    }
    by_time = [
        {"a year of": label} | {title: figure(row[name]) for title, name in columns.items()}
        for label, row in (
            ("all its hours", whole),
            (f"the peak hour ({peak['demand_mw']:,.0f} MW)", peak),
            (f"the worst hour ({worst['demand_mw']:,.0f} MW)", worst),
        )
    ]

    by_cause = _by_cause(year, scenario)

    policies = ["none", {"kind": "switch", "lookahead": True}, "shed"]
    compared = _run(
        "year_policies",
        scenario | {"hours": {"source": "case", "sample": _POLICY_HOURS}, "policies": policies},
    )
    by_policy = []
    for row, group in zip(
        compared.summary(loss_mw=LARGE_MW), WeighedStore(compared.path).groups, strict=True
    ):
        paired = group.paired
        saved = paired.saved().times(float(paired.sample.stored.sum()))._asdict()
        by_policy.append(
            {
                "policy": row["policy"],
                f"cascades over {LARGE_MW} MW": _text(
                    row, "cascades_per_year", "cascades_low", "cascades_high"
                ),
                "MW lost by cascades or the policy": figure(row["cascade_mw_per_year"]),
                "MW saved": "" if np.isnan(saved["mean"]) else _text(saved, "mean", "low", "high"),
                "harmed": "" if np.isnan(row["harmed"]) else f"{row['harmed']:.2%}",
            }
        )

    write(
        "year",
        "A year of case_ACTIVSg2000",
        "`scenarios/year.yaml`: least-cost dispatch, with relays at 125% of the ratings. Only load "
        "varies; wind and sun keep their maximum. Every figure is per year.",
        f"**All rates are assumed,** since the case has none: {rates['lines']:g} a year for each "
        f"line, {rates['generators']:g} for each running unit, and {rates['neighbours']:g} for "
        "each two lines that share a bus. Results scale with them.",
        "## The peak hour against the year",
        by_time,
        "## Common causes against independent pairs",
        "A line is *sound* if it never cascades alone. Two independent outages overlap if repair "
        f"takes {_REPAIR_H} hours, which is assumed too. They are struck at once, without the "
        "redispatch that would come between them, so that row errs on the high side. It is a rough "
        f"estimate, from drawn pairs in {_PAIR_HOURS} hours.",
        by_cause,
        "## What policies save",
        f"On the same {_POLICY_HOURS} hours, drawn without bias, with 95% intervals. The last "
        "column is the share of contingencies that end worse than under `none`.",
        by_policy,
        page="hours",
    )

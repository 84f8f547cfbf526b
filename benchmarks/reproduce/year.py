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
_REPAIR_H, _PAIRS, _PAIR_HOURS, _POLICY_HOURS = 10, 20_000, 100, 60


def _run(name: str, scenario: dict[str, Any]) -> Results:
    return run_whole(scenario, RESULTS / f"{name}.h5")


def _text(row: dict[str, Any], *names: str, factor: float = 1.0) -> str:
    mean, low, high = (factor * row[name] for name in names)
    return figure(mean) + ("" if math.isnan(low) else f" ({figure(low)} to {figure(high)})")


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

    triggers, named = year.risk("triggers", loss_mw=LARGE_MW), WeighedStore(year.path).named(0)
    assert named is not None
    by_cause = []
    for family, rate in rates.items():
        own, count = (
            [row for row in triggers if row["family"] == family],
            named.families.count(family),
        )
        cascades, lost = (
            sum(row[n] for row in own) for n in ("cascades_per_year", "cascade_mw_per_year")
        )
        by_cause.append((family, count * rate, figure(cascades), figure(lost)))
    # Two lines overlap when either fails while the other is being repaired.
    n_lines = named.families.count("lines")
    overlaps = math.comb(n_lines, 2) * 2 * rates["lines"] ** 2 * _REPAIR_H / 8760
    drawn = {"kind": "random", "k": 2, "trials": _PAIRS}
    pairs = _run(
        "year_pairs",
        scenario
        | {"hours": {"source": "case", "sample": _PAIR_HOURS}, "outages": drawn}
        | {"cascade": {"balancing": "participation"}},
    )
    sampled = pairs.summary(loss_mw=LARGE_MW)[0]
    by_cause.append(
        (
            "any two lines, independently",
            overlaps,
            _text(sampled, "p_large_cascade", "p_cascade_low", "p_cascade_high", factor=overlaps),
            _text(sampled, "cascade_mw", "cascade_low_mw", "cascade_high_mw", factor=overlaps),
        )
    )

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

    titles = ("contingency", "times a year", f"cascades over {LARGE_MW} MW", "MW lost by cascades")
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
        f"Two independent outages overlap if repair takes {_REPAIR_H} hours, which is assumed too. "
        "They are struck at once, without the redispatch that would come between them, so that "
        f"row errs on the high side. It is from {_PAIRS:,} pairs in {_PAIR_HOURS} hours, with 95% "
        "intervals.",
        [
            dict(zip(titles, (name, figure(often), *rest), strict=True))
            for name, often, *rest in by_cause
        ],
        "## What policies save",
        f"On the same {_POLICY_HOURS} hours, drawn without bias, with 95% intervals. The last "
        "column is the share of contingencies that end worse than under `none`.",
        by_policy,
        page="hours",
    )

"""The tables with a row for each sweep point and policy, and the exceedance curve."""

import numpy as np

from simulator import intervals
from simulator.analysis.groups import CAUSES, Group, Row
from simulator.analysis.large import SAME_YIELD, Large
from simulator.analysis.tally import Tallied


def summary_row(group: Group, large: Large, risk_level: float) -> Row:
    tallied = group.tallied
    sample, yields, lost = tallied.sample, tallied.yields, tallied.lost_mw
    cascade_mw = tallied.cascade_mw
    cascade = tallied.loss(cascade_mw)
    _, least, most = tallied.allowing_for(
        sample.interval(1 - yields, 0.0, 1.0), cascade.times(1 / (tallied.demand_mw or 1.0))
    )
    levels = {"min_yield": 0, "q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
    at_risk, conditional = sample.value_at_risk(lost, risk_level)
    loss, chance = (
        tallied.allowing_for(tallied.loss(lost), cascade, tallied.demand_mw),
        tallied.chance(large),
    )
    return {
        **group.label,
        "trials": group.runs - group.failed,
        "failed": group.failed,
        "overloaded_before": group.counts["overloaded_before"],
        "mean_yield": group.mean_yield,
        "ci_low": float(np.clip(1 - most, 0, 1)),
        "ci_high": float(np.clip(1 - least, 0, 1)),
        **dict(zip(levels, sample.quantiles(yields, list(levels.values())), strict=True)),
        "p_large_loss": chance.mean,
        "mean_lost_mw": loss.mean,
        "var_mw": at_risk,
        "cvar_mw": conditional,
        **{name: group.means[name] for name in ("rounds", "failed_lines", "switched_lines")},
        **gain_columns(group.paired, group.baseline is not None and group.baseline.is_none),
        "exact": sample.design.is_exact,
        "no_outage_yield": group.no_outage_yield,
        "cut_short": group.counts["overloads_left"],
        "lost_low_mw": float(np.maximum(loss.low, 0)),
        "lost_high_mw": loss.high,
        "p_large_low": chance.low,
        "p_large_high": chance.high,
        **cascade.named("cascade_mw", "cascade_low_mw", "cascade_high_mw"),
        "outage_mw": sample.mean(tallied.outage_mw),
        **tallied.chance(large, cascade_mw).named(
            "p_large_cascade", "p_cascade_low", "p_cascade_high"
        ),
        "scaled": group.counts["scaled_islands"],
    }


def gain_columns(paired: Tallied, wanted: bool = True) -> Row:
    """The paired difference in yield, over the trials in which neither failed."""
    sample, gain = paired.sample, paired.gain if wanted else paired.gain * np.nan
    changed = gain * (np.abs(gain) > SAME_YIELD)
    return {
        **sample.interval(changed, -1.0, 1.0).named("gain", "gain_low", "gain_high"),
        "helped": sample.share(changed > 0, ~np.isnan(gain)),
        "harmed": sample.share(changed < 0, ~np.isnan(gain)),
    }


def exceedance_rows(group: Group, points: int) -> list[Row]:
    sample, lost, ok = group.tallied.sample, group.tallied.lost_mw, group.tallied.ok
    return [
        group.label
        | {"lost_mw": level}
        | sample.share_interval(lost >= level, ok).named("probability", "band_low", "band_high")
        for level in intervals.exceedance_levels(lost, sample.mass, points).tolist()
    ]


def cause_row(group: Group) -> Row:
    return group.label | {name: group.means[name] for name in CAUSES}

"""The tables with a row for each sweep point and policy, and the exceedance curve."""

import numpy as np

from simulator.analysis import statistics
from simulator.analysis.groups import CAUSES, Group, Row
from simulator.analysis.tally import SAME_YIELD, Tallied, is_large


def summary_row(group: Group, loss_share: float, risk_level: float) -> Row:
    sample, yields, lost = group.tallied[:3]
    _, least, most = sample.mean_interval(1 - yields)
    levels = {"min_yield": 0, "q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
    at_risk, conditional = sample.value_at_risk(lost, risk_level)
    mean_lost, lost_low, lost_high = sample.mean_interval(lost)
    large, large_low, large_high = sample.share_interval(
        is_large(yields, loss_share), group.tallied.ok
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
        "p_large_loss": large,
        "mean_lost_mw": mean_lost,
        "var_mw": at_risk,
        "cvar_mw": conditional,
        **{name: group.means[name] for name in ("rounds", "failed_lines", "switched_lines")},
        **gain_columns(group.paired, group.baseline is not None and group.baseline.is_none),
        "exact": sample.design.is_exact,
        "no_outage_yield": group.no_outage_yield,
        "cut_short": group.counts["overloads_left"],
        "lost_low_mw": float(np.maximum(lost_low, 0)),
        "lost_high_mw": lost_high,
        "p_large_low": large_low,
        "p_large_high": large_high,
    }


def gain_columns(paired: Tallied, wanted: bool = True) -> Row:
    """The paired difference in yield, over the trials in which neither failed."""
    sample, gain = paired.sample, paired.gain if wanted else paired.gain * np.nan
    return {
        **dict(zip(("gain", "gain_low", "gain_high"), sample.mean_interval(gain), strict=True)),
        "helped": sample.share(gain > SAME_YIELD, ~np.isnan(gain)),
        "harmed": sample.share(gain < -SAME_YIELD, ~np.isnan(gain)),
    }


def exceedance_rows(group: Group, points: int) -> list[Row]:
    sample, lost, ok = group.tallied.sample, group.tallied.lost_mw, group.tallied.ok
    names = ("probability", "band_low", "band_high")
    return [
        group.label
        | {"lost_mw": level}
        | dict(zip(names, sample.share_interval(lost >= level, ok), strict=True))
        for level in statistics.exceedance_levels(lost, sample.mass, points).tolist()
    ]


def cause_row(group: Group) -> Row:
    return group.label | {name: group.means[name] for name in CAUSES}

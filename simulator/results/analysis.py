"""Summaries of a study, a row for each sweep point and policy, from one pass over its runs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.results import statistics
from simulator.results.layout import Chunk, Columns, Header
from simulator.results.sampling import Sampling

Row = dict[str, Any]

SAME_YIELD = 1e-9
"""Paired yields closer than this are equal: the trial was neither helped nor harmed."""

_SUMMED = (
    *("rounds", "failed_lines", "switched_lines", "overloaded_before", "policy_drew", "n_notes"),
    *("lost_outage_mw", "lost_overload_mw", "lost_hidden_mw", "lost_policy_mw"),
)


@dataclass(eq=False)
class Group:
    """The trials of one policy at one sweep point."""

    point: int
    policy: str
    label: Row
    sampling: Sampling
    yields: Floats
    """By trial; NaN where it failed."""
    lost_mw: Floats
    sums: dict[str, float] = field(default_factory=dict)
    longest_s: float = 0.0
    no_outage_yield: float = np.nan
    baseline: "Group | None" = None
    """The same point under the policy ``none``."""

    @property
    def ok(self) -> Bools:
        return ~np.isnan(self.yields)

    def mean(self, name: str) -> float:
        count = int(self.ok.sum())
        return self.sums[name] / count if count else np.nan

    def paired_with(self, other: "Group") -> Sampling:
        """The sampling of the difference between the two, trial by trial."""
        return self.sampling if self.sampling.random else other.sampling


def by_group(runs: Columns) -> Iterator[tuple[int, int, Bools]]:
    """Each point and policy in these runs, with its rows."""
    key = runs["point"].astype(np.int64) << 16 | runs["policy"]
    for value in np.unique(key).tolist():
        yield value >> 16, value & 0xFFFF, key == value


def gather(header: Header, chunks: Iterable[Chunk]) -> list[Group]:
    """Exact quantiles need every value, so this keeps two numbers a run and sums the rest."""
    pieces: dict[tuple[int, int], dict[str, list[Floats]]] = defaultdict(lambda: defaultdict(list))
    sums: dict[tuple[int, int], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    longest: dict[tuple[int, int], float] = defaultdict(float)
    for chunk in chunks:
        runs = chunk["runs"]
        for point, policy, rows in by_group(runs):
            for name in ("yield", "lost_mw"):
                pieces[point, policy][name].append(runs[name][rows])
            rows &= runs["n_failures"] == 0
            for name in _SUMMED:
                sums[point, policy][name] += float(runs[name][rows].sum())
            sums[point, policy]["cut_short"] += int(np.count_nonzero(runs["overloads_left"][rows]))
            longest[point, policy] = runs["duration_s"][rows].max(initial=longest[point, policy])
    groups = []
    for index, stored in enumerate(header.points):
        here = []
        for name in stored.policies:
            key = index, header.policies.index(name)
            if columns := pieces.pop(key, None):
                yields, lost = (np.concatenate(columns.pop(c)) for c in ("yield", "lost_mw"))
                label = stored.sweep | {"policy": name}
                drew = name in stored.random_policies or sums[key]["policy_drew"] > 0
                sampling = Sampling(stored.sampled or drew, stored.listed)
                control = stored.no_outage_yield.get(name, np.nan)
                here.append(
                    Group(
                        index, name, label, sampling, yields, lost, sums[key], longest[key], control
                    )
                )
        kinds = [policy["kind"] for policy in stored.scenario["policies"]]
        if here and "none" in kinds:
            baseline = here[kinds.index("none")]
            for group in here:
                group.baseline = None if group is baseline else baseline
        groups += here
    return groups


def summary_row(group: Group, loss_share: float, risk_level: float) -> Row:
    yields, lost = group.yields[group.ok], group.lost_mw[group.ok]
    mean, low, high = group.sampling.mean_interval(group.yields)
    levels = {"min_yield": 0, "q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
    quantiles = np.quantile(yields if len(yields) else [np.nan], list(levels.values()))
    at_risk, conditional = statistics.value_at_risk(lost, risk_level)
    return {
        **group.label,
        "trials": len(yields),
        "failed": len(group.yields) - len(yields),
        "overloaded_before": int(group.sums["overloaded_before"]),
        "mean_yield": mean,
        "ci_low": float(np.clip(low, 0, 1)),
        "ci_high": float(np.clip(high, 0, 1)),
        **dict(zip(levels, quantiles.tolist(), strict=True)),
        "p_large_loss": statistics.average(is_large(yields, loss_share)),
        "mean_lost_mw": statistics.average(lost),
        "var_mw": at_risk,
        "cvar_mw": conditional,
        **{name: group.mean(name) for name in ("rounds", "failed_lines", "switched_lines")},
        **_paired(group),
        "exact": not group.sampling.random,
        "no_outage_yield": group.no_outage_yield,
        "cut_short": int(group.sums["cut_short"]),
    }


def is_large(yields: Floats, loss_share: float) -> Bools:
    return 1 - yields > loss_share + SAME_YIELD


def _paired(group: Group) -> Row:
    """The difference from ``none``, over the trials in which neither failed."""
    baseline = group.baseline
    gain = np.zeros(0) if baseline is None else group.yields - baseline.yields
    mean, low, high = group.paired_with(baseline or group).mean_interval(gain)
    gain = gain[~np.isnan(gain)]
    return {
        "gain": mean,
        "gain_low": low,
        "gain_high": high,
        "helped": statistics.average(gain > SAME_YIELD),
        "harmed": statistics.average(gain < -SAME_YIELD),
    }


def exceedance_rows(group: Group, points: int) -> list[Row]:
    ok = group.ok
    names = ("probability", "band_low", "band_high")
    return [
        group.label
        | {"lost_mw": level}
        | dict(zip(names, group.sampling.share_interval(group.lost_mw >= level, ok), strict=True))
        for level in statistics.exceedance_levels(group.lost_mw[ok], points).tolist()
    ]


def cause_row(group: Group) -> Row:
    return group.label | {name: group.mean(name) for name in _SUMMED if name.startswith("lost_")}

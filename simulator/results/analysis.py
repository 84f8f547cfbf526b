"""Summaries of a study, a row for each sweep point and policy, from one pass over its runs."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simulator.arrays import Bools, Floats, Ints, sum_by
from simulator.model.strata import REST
from simulator.results import statistics
from simulator.results.layout import OUTCOME, Chunk, Columns, Header, Point
from simulator.results.sampling import Design
from simulator.results.tally import SAME_YIELD, Tallied, Tally, by_policy, is_large

Row = dict[str, Any]

CAUSES = tuple(name for name in OUTCOME if name.startswith("lost_") and name != "lost_mw")
_AVERAGED = ("rounds", "failed_lines", "switched_lines", *CAUSES)
_COUNTED = ("overloaded_before", "overloads_left", "policy_drew", "n_notes", "rounds", "n_failures")
_WORST = 20


@dataclass(frozen=True, eq=False)
class Group:
    """The trials of one policy at one sweep point, paired with those of the point's baseline."""

    point: int
    policy: str
    label: Row
    tallied: Tallied
    means: dict[str, float]
    counts: Counter[str]
    """For some columns, the runs in which it is not 0."""
    worst: list[int]
    """Trials, the lowest yield first."""
    longest_s: float
    no_outage_yield: float
    baseline: "Group | None" = None
    """The point's policy ``none`` or, without it, its first. None for that one itself."""
    is_none: bool = False

    @property
    def runs(self) -> int:
        return int(self.tallied.sample.count.sum())

    @property
    def failed(self) -> int:
        return self.counts["n_failures"]

    @property
    def mean_yield(self) -> float:
        return self.tallied.sample.mean(self.tallied.yields)

    @property
    def paired(self) -> Tallied:
        """The same, for differences from the baseline: random if either is."""
        sample = self.tallied.sample
        if self.baseline is None or sample.design.random:
            return self.tallied
        return self.tallied._replace(
            sample=replace(sample, design=self.baseline.tallied.sample.design)
        )


def by_group(runs: Columns) -> Iterator[tuple[int, int, Bools]]:
    """Each point and policy in these runs, with its rows."""
    key = runs["point"].astype(np.int64) << 16 | runs["policy"]
    for value in np.unique(key).tolist():
        yield value >> 16, value & 0xFFFF, key == value


class _Gathering:
    """A Group while its runs come in."""

    def __init__(self, point: Point) -> None:
        self.tally, self.counts = Tally.at(point), Counter[str]()
        self.weighted = point.beyond is not None
        self.sums = np.zeros((len(_AVERAGED) + 1, REST + 1))
        """By column and stratum, of stored weights times values. The last row has the weights."""
        self.worst: tuple[Floats, Ints] = np.zeros(0), np.zeros(0, np.int64)
        self.longest_s = 0.0

    def add(self, runs: Columns, base: Columns | None) -> None:
        self.tally.add(runs, base)
        self.counts.update({name: int(np.count_nonzero(runs[name])) for name in _COUNTED})
        if runs["n_failures"].any():
            runs = {name: values[runs["n_failures"] == 0] for name, values in runs.items()}
        for sums, values in zip(self.sums, (*(runs[n] for n in _AVERAGED), None), strict=True):
            values = np.ones(len(runs["trial"])) if values is None else values
            if not self.weighted:
                sums[0] += values.sum(dtype=float)
            elif values.any():
                sums += sum_by(runs["stratum"], runs["weight"] * values, len(sums))
        self.longest_s = runs["duration_s"].max(initial=self.longest_s)
        yields, trials = self.worst
        low = runs["yield"] < (yields[-1] if len(yields) == _WORST else np.inf)
        yields, trials = np.r_[yields, runs["yield"][low]], np.r_[trials, runs["trial"][low]]
        order = np.argsort(yields, kind="stable")[:_WORST]
        self.worst = yields[order], trials[order]

    def finish(self, index: int, point: Point, policy: str) -> Group:
        drew = policy in point.random_policies or self.counts["policy_drew"] > 0
        tallied = self.tally.result(Design(point.random_model or drew, point.listed, point.beyond))
        *totals, mass = self.sums @ tallied.sample.scale if self.weighted else self.sums[:, 0]
        means = {
            n: float(total / mass) if mass else np.nan
            for n, total in zip(_AVERAGED, totals, strict=True)
        }
        return Group(
            index,
            policy,
            point.sweep | {"policy": policy},
            tallied,
            means,
            self.counts,
            self.worst[1].tolist(),
            self.longest_s,
            point.no_outage_yield.get(policy, np.nan),
        )


def _none_at(point: Point) -> int | None:
    kinds = [policy["kind"] for policy in point.scenario["policies"]]
    return kinds.index("none") if "none" in kinds else None


def gather(header: Header, chunks: Iterable[Chunk]) -> list[Group]:
    """Exact quantiles need every distinct value, so this keeps those and sums the rest."""
    found: dict[int, list[_Gathering]] = {}
    for index, policies in by_policy(header, (chunk["runs"] for chunk in chunks)):
        point = header.points[index]
        base = policies[_none_at(point) or 0]
        if index not in found:
            found[index] = [_Gathering(point) for _ in policies]
        for gathering, runs in zip(found[index], policies, strict=True):
            gathering.add(runs, None if runs is base else base)
    groups = []
    for index, gatherings in found.items():
        point = header.points[index]
        here = [
            g.finish(index, point, name) for g, name in zip(gatherings, point.policies, strict=True)
        ]
        none = _none_at(point)
        baseline = here[none or 0] = replace(here[none or 0], is_none=none is not None)
        groups += [g if g is baseline else replace(g, baseline=baseline) for g in here]
    return groups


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

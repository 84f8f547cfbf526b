"""The runs of each sweep point and policy, gathered in one pass."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simulator.analysis.tally import Tallied, Tally, by_policy, design_of
from simulator.arrays import Bools, Floats, Ints, sum_by
from simulator.model.strata import N_STRATA
from simulator.results.layout import OUTCOME, Columns, Point
from simulator.results.store import Store

Row = dict[str, Any]

CAUSES = tuple(name for name in OUTCOME if name.startswith("lost_") and name != "lost_mw")
_AVERAGED = ("rounds", "failed_lines", "switched_lines", *CAUSES)
_COUNTED = (
    *("overloaded_before", "overloads_left", "policy_drew", "rounds", "scaled_islands"),
    *("n_notes", "n_failures"),
)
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
        self.tally, self.counts = Tally(point), Counter[str]()
        self.weighted = point.is_weighted
        self.sums = np.zeros((len(_AVERAGED) + 1, N_STRATA))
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

    def finish(self, index: int, store: Store, policy: str) -> Group:
        point = store.header.points[index]
        drew = policy in point.random_policies or self.counts["policy_drew"] > 0
        tallied = self.tally.result(
            design_of(point, drew, store.conditions(index)), store.demand_mw(index)
        )
        *totals, mass = self.sums @ tallied.sample.scale if self.weighted else self.sums[:, 0]
        means = {
            n: float(total / mass) if mass else np.nan
            for n, total in zip(_AVERAGED, totals, strict=True)
        }
        return Group(
            point=index,
            policy=policy,
            label=point.sweep | {"policy": policy},
            tallied=tallied,
            means=means,
            counts=self.counts,
            worst=self.worst[1].tolist(),
            longest_s=self.longest_s,
            no_outage_yield=point.no_outage_yield.get(policy, np.nan),
        )


def _none_at(point: Point) -> int | None:
    kinds = [policy["kind"] for policy in point.scenario["policies"]]
    return kinds.index("none") if "none" in kinds else None


def gather(store: Store) -> list[Group]:
    """Exact quantiles need every distinct value, so this keeps those and sums the rest."""
    header = store.header
    found: dict[int, list[_Gathering]] = {}
    for index, policies in by_policy(header, (chunk["runs"] for chunk in store.stored())):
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
            g.finish(index, store, name) for g, name in zip(gatherings, point.policies, strict=True)
        ]
        none = _none_at(point)
        baseline = here[none or 0] = replace(here[none or 0], is_none=none is not None)
        groups += [g if g is baseline else replace(g, baseline=baseline) for g in here]
    return groups

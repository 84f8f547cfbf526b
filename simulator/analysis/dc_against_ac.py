"""Sweep points that differ only in their power flow, compared trial by trial."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulator.analysis.differences import side_by_side
from simulator.analysis.groups import Group, Row
from simulator.analysis.tally import by_policy
from simulator.analysis.weighed import WeighedStore
from simulator.arrays import Floats, sum_by
from simulator.results.layout import AC_ONLY, Columns, Header

APART = 0.01
"""Yields that differ by more than this disagree."""

_CELLS, _WIDEST = 200, 10
_COLUMNS = ("point", "trial", "yield", "lost_mw", "failed_lines", "weight", "stratum", *AC_ONLY)


class Pair(NamedTuple):
    """Sweep points."""

    dc: int
    ac: int


def pairs(header: Header) -> list[Pair]:
    def rest(index: int) -> str:
        point = header.points[index]
        swept = {k: v for k, v in point.sweep.items() if k.startswith(("grid", "policies"))}
        cascade = point.scenario["cascade"] | {"power_flow": None}
        return json.dumps([swept, point.scenario | {"cascade": cascade}], sort_keys=True)

    under_ac = [index for index, point in enumerate(header.points) if point.is_ac]
    if not under_ac:
        return []
    dc = {rest(index): index for index, point in enumerate(header.points) if not point.is_ac}
    return [Pair(dc[key], index) for index in under_ac if (key := rest(index)) in dc]


def have_same_trials(header: Header, pair: Pair) -> bool:
    firsts = {
        index if (at := header.points[index].same_trials_as) is None else at for index in pair
    }
    return len(firsts) == 1


def unlike_sides(store: WeighedStore) -> Iterator[str]:
    """What differs between the DC and the AC side besides the power flow. Each is said once."""
    found = pairs(store.header)
    points = store.header.points
    for pair in {(points[p.dc].system, points[p.ac].system): p for p in found}.values():
        dc, ac = (store.system(point) for point in pair)
        closed = dc.grid.network.closed
        if count := int((~np.isclose(dc.capacity_mw, ac.capacity_mw, 1e-6, 1e-6))[closed].sum()):
            yield (
                f"DC and AC do not have the same capacities: {count:,} of {closed.sum():,} lines "
                "differ, because each side sized them from its own flows; give the capacity "
                "flows: both to compare the power flows alone"
            )
            break
    if any(points[pair.ac].scenario["grid"]["dispatch"]["kind"] == "opf" for pair in found):
        yield "DC and AC do not have the same dispatch: each starts from its own optimum"
    if not all(have_same_trials(store.header, pair) for pair in found):
        yield "DC and AC did not run the same outages: each side chose its own"


@dataclass(frozen=True, eq=False)
class Comparison:
    """Of one policy, over the trials that ended on both sides. Means and shares are weighted."""

    row: Row
    dots: Floats
    """Shape (dots, 2): a DC and an AC yield, for each small square that holds a trial."""
    widest: list[Row]
    """The trials that disagree most."""


def compare(store: WeighedStore, pair: Pair) -> list[Comparison]:
    """For each policy. Empty unless both points ran the same trials."""
    if not have_same_trials(store.header, pair):
        return []
    groups = {(group.point, group.policy): group for group in store.groups}
    found = [
        _compare(store, groups[pair.dc, name], groups[pair.ac, name])
        for name in store.header.points[pair.ac].policies
        if (pair.dc, name) in groups and (pair.ac, name) in groups
    ]
    return [comparison for comparison in found if comparison]


def _runs_of(store: WeighedStore, group: Group) -> Iterator[Columns]:
    place = store.header.points[group.point].policies.index(group.policy)
    for _, policies in by_policy(store.header, store.runs_at(group.point, _COLUMNS)):
        yield policies[place]


def _compare(store: WeighedStore, under_dc: Group, under_ac: Group) -> Comparison | None:
    sums: dict[str, float] = {}
    squares = np.zeros((3, (_CELLS + 1) ** 2))
    widest: list[Row] = []
    for both in side_by_side(_runs_of(store, under_dc), _runs_of(store, under_ac)):
        ended = ~np.isnan(both[0]["yield"] + both[1]["yield"])
        dc, ac = ({name: values[ended] for name, values in runs.items()} for runs in both)
        gap, weight = ac["yield"] - dc["yield"], store.weights(ac)
        values = {
            **{f"dc_{name}": dc[name] for name in ("yield", "lost_mw", "failed_lines")},
            **{f"ac_{name}": ac[name] for name in ("yield", "lost_mw", "failed_lines")},
            **{name: ac[name] for name in AC_ONLY if name.startswith("lost_")},
        }
        shares = {"ac_worse": gap < -APART, "ac_better": gap > APART, "all": np.ones(len(gap))}
        for name, column in (values | shares).items():
            sums[name] = sums.get(name, 0.0) + float(weight @ column)
        across, up = ((runs["yield"].clip(0, 1) * _CELLS).astype(np.int64) for runs in (dc, ac))
        for row, column in zip(squares, (dc["yield"], ac["yield"], shares["all"]), strict=True):
            row += sum_by(across * (_CELLS + 1) + up, column, len(row))
        values |= {name: ac[name] for name in ("trial", "lowest_voltage_pu")}
        for run in np.argsort(-np.abs(gap), kind="stable")[:_WIDEST].tolist():
            if abs(gap[run]) > APART:
                widest.append({name: column.item(run) for name, column in values.items()})
        widest = sorted(widest, key=lambda row: -abs(row["ac_yield"] - row["dc_yield"]))[:_WIDEST]
    if not (mass := sums.pop("all", 0.0)):
        return None
    held = squares[:, squares[2] > 0]
    means: Row = {name: total / mass for name, total in sums.items()}
    return Comparison({"policy": under_ac.policy} | means, (held[:2] / held[2]).T, widest)

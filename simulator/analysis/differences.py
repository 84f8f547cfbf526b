"""Sweep points that ran the same trials, compared trial by trial as policies are."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simulator.analysis.groups import Group, Row
from simulator.analysis.summary import gain_columns
from simulator.analysis.tally import Tally, by_policy, is_large
from simulator.analysis.weighed import WeighedStore
from simulator.results.layout import Columns
from simulator.results.store import describe_point


def difference_rows(store: WeighedStore, loss_share: float) -> list[Row]:
    """For each point and policy: what it saves against the first point with the same trials."""
    groups = {(group.point, group.policy): group for group in store.groups}
    rows = []
    for group in store.groups:
        first = store.header.points[group.point].same_trials_as
        if first is not None and (base := groups.get((first, group.policy))):
            rows.append(_row(store, group, base, loss_share))
    return rows


def _row(store: WeighedStore, group: Group, base: Group, loss_share: float) -> Row:
    tally = Tally.at(store.header.points[group.point])
    for runs, base_runs in side_by_side(_runs_of(store, group), _runs_of(store, base)):
        tally.add(runs, base_runs)
    designs = [own.tallied.sample.design for own in (group, base)]
    paired = tally.result(replace(designs[0], random=any(design.random for design in designs)))
    avoided = is_large(paired.base_yields, loss_share) * 1.0 - is_large(paired.yields, loss_share)
    saved = paired.sample.mean_interval(paired.base_lost_mw - paired.lost_mw)
    fewer = paired.sample.mean_interval(np.where(np.isnan(paired.gain), np.nan, avoided))
    return {
        **group.label,
        "against": describe_point(store.header.points[base.point].sweep),
        **dict(zip(("saved_mw", "saved_low_mw", "saved_high_mw"), saved, strict=True)),
        **dict(zip(("p_large_removed", "removed_low", "removed_high"), fewer, strict=True)),
        **gain_columns(paired),
    }


def _runs_of(store: WeighedStore, group: Group) -> Iterator[Columns]:
    place = store.header.points[group.point].policies.index(group.policy)
    columns = ("point", "trial", "yield", "lost_mw", "weight", "stratum")
    for _, policies in by_policy(store.header, store.runs_at(group.point, columns)):
        yield policies[place]


def side_by_side(*sides: Iterator[Columns]) -> Iterator[list[Columns]]:
    """Pieces of equal length, as far as the shorter side goes."""
    held: list[Columns | None] = [next(side, None) for side in sides]
    while len(pieces := [piece for piece in held if piece]) == len(sides):
        size = min(len(piece["trial"]) for piece in pieces)
        yield [{name: values[:size] for name, values in piece.items()} for piece in pieces]
        rests = [{name: values[size:] for name, values in piece.items()} for piece in pieces]
        held = [
            rest if len(rest["trial"]) else next(side, None)
            for rest, side in zip(rests, sides, strict=True)
        ]

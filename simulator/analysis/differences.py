"""Sweep points that ran the same trials, compared trial by trial as policies are."""

from collections.abc import Iterator
from dataclasses import replace

from simulator.analysis.groups import Group, Row
from simulator.analysis.large import Large
from simulator.analysis.summary import gain_columns
from simulator.analysis.tally import Tally
from simulator.analysis.weighed import WeighedStore
from simulator.results.layout import Columns
from simulator.results.store import describe_point


def difference_rows(store: WeighedStore, large: Large) -> list[Row]:
    """For each point and policy: what it saves against the first point with the same trials."""
    groups = {(group.point, group.policy): group for group in store.groups}
    rows = []
    for group in store.groups:
        first = store.header.points[group.point].same_trials_as
        if first is not None and (base := groups.get((first, group.policy))):
            rows.append(_row(store, group, base, large))
    return rows


def _row(store: WeighedStore, group: Group, base: Group, large: Large) -> Row:
    tally = Tally(store.header.points[group.point])
    for runs, base_runs in side_by_side(store.runs_of(group), store.runs_of(base)):
        tally.add(runs, base_runs)
    both = group.tallied, base.tallied
    design = replace(both[0].sample.design, random=any(own.sample.design.random for own in both))
    paired = tally.result(design, max(own.demand_mw for own in both))
    return {
        **group.label,
        "against": describe_point(store.header.points[base.point].sweep),
        **paired.saved().named("saved_mw", "saved_low_mw", "saved_high_mw"),
        **paired.removed(large).named("p_large_removed", "removed_low", "removed_high"),
        **gain_columns(paired),
    }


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

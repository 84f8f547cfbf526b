"""Sweep points that ran the same trials, compared trial by trial as policies are."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simulator.analysis.conditions import saved_a_year
from simulator.analysis.groups import Group, Row
from simulator.analysis.large import Large
from simulator.analysis.summary import gain_columns
from simulator.analysis.tally import Tally
from simulator.analysis.weighed import WeighedStore
from simulator.results.layout import OUTCOME, Columns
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
    to_the_end = store.complete and store.header.points[group.point].conditions is not None
    for runs, base_runs in side_by_side(store.runs_of(group), store.runs_of(base), to_the_end):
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
        **saved_a_year(store, group, paired),
    }


def side_by_side(
    first: Iterator[Columns], second: Iterator[Columns], to_the_end: bool = False
) -> Iterator[list[Columns]]:
    """Pieces with the same trials, as far as the shorter side goes or else ``to_the_end``.

    A contingency may happen on one side only, as when its unit is idle on the other. There it
    counts as a run that loses nothing.
    """
    sides = first, second
    held: list[Columns | None] = [next(side, None) for side in sides]
    while all(held) or (to_the_end and any(held)):
        there = [piece for piece in held if piece]
        last = min(piece["trial"][-1] for piece in there)
        pieces = []
        for place, piece in enumerate(held):
            size = int(np.searchsorted(piece["trial"], last, "right")) if piece else 0
            pieces.append({name: values[:size] for name, values in (piece or there[0]).items()})
            if piece:
                rest = {name: values[size:] for name, values in piece.items()}
                held[place] = rest if len(rest["trial"]) else next(sides[place], None)
        if np.array_equal(pieces[0]["trial"], pieces[1]["trial"]):
            yield pieces
        else:
            yield [_completed(*pieces), _completed(*pieces[::-1])]


def _completed(own: Columns, other: Columns) -> Columns:
    absent = ~np.isin(other["trial"], own["trial"])
    added = {name: values[absent] for name, values in other.items()}
    for name in added.keys() & set(OUTCOME):
        added[name][:] = name == "yield"
    order = np.argsort(np.r_[own["trial"], added["trial"]])
    return {name: np.r_[values, added[name]][order] for name, values in own.items()}

"""Choosing the trials of one condition that get a row; see ``results/alike.py``."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints, sum_by
from simulator.cascade.bulk import Outcomes
from simulator.solvers.bulk import CUT_OFF, WORST_LINE

_COMPARED = ("lost_mw", "lost_outage_mw", "failed_lines", "islands")
"""All that can differ among the quiet runs of one condition and policy, beside consequences."""


class Rows(NamedTuple):
    kept: Ints | slice
    """The places of their trials."""
    weight: Floats
    n_alike: Ints
    step: Ints

    def steps(self, n_policies: int) -> Ints:
        """For each row's runs, one for each policy."""
        if n_policies == 1 or not len(self.step):
            return self.step
        parts = np.split(self.step, np.cumsum(self.n_alike[self.n_alike > 0])[:-1])
        return np.concatenate([np.tile(part, n_policies) for part in parts])


def every_row(outcomes: list[Outcomes], trials: Ints, weight: Floats) -> Rows:
    return Rows(slice(None), weight, np.zeros(len(trials), np.uint32), np.zeros(0, np.uint32))


def condensed(outcomes: list[Outcomes], trials: Ints, weight: Floats) -> Rows:
    """Trials without an overload or a trip share the row of the first with their results."""
    quiet, keys = np.ones(len(trials), np.bool_), []
    for found in outcomes:
        quiet &= (
            found.done & (found.column("rounds") == 0) & (found.consequences[:, WORST_LINE] == 0)
        )
        keys += [*map(found.column, _COMPARED), found.consequences[:, CUT_OFF]]
    places = np.flatnonzero(quiet)
    table = np.array([key[places] for key in keys])
    mixed = np.zeros(len(places))
    for place, key in enumerate(table):  # a matrix product would round equal columns unequally
        mixed += np.sqrt(place + 2.1) * key
    order = np.argsort(mixed, kind="stable")  # equal ones come together, and are then compared
    places, table = places[order], table.take(order, axis=1)
    begins = np.r_[True, (table[:, 1:] != table[:, :-1]).any(axis=0)][: len(places)]
    first = np.arange(len(trials))
    first[places] = places[begins][np.cumsum(begins) - 1]
    kept = np.flatnonzero(first == np.arange(len(trials)))
    by_row = np.argsort(first.astype(np.min_scalar_type(len(trials))), kind="stable")
    step = np.diff(trials[by_row])[np.diff(first[by_row]) == 0]
    return Rows(kept, sum_by(first, weight)[kept], np.bincount(first)[kept] - 1, step)

"""Which conditions a study has, and the share of the year that each stands for."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats, Ints, sum_by
from simulator.grid.hours import Hours
from simulator.model.stream_kernels import purpose, uniforms
from simulator.solvers.bulk import OutageSets

_PURPOSE = purpose("hours")

_CELL, _MAX_CELLS = 25, 8
"""Hours are drawn from up to 8 bands of load, each with at least 25 draws to tell its spread."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """By condition: hour after hour, and within an hour prior outage after prior outage."""

    hour: Ints
    """Its place among the hours; 0 without any."""
    prior: OutageSets
    """What is out already."""
    share: Floats
    """Of the time. Shares sum to 1."""
    cell: Ints
    """Conditions that were drawn alike have the same."""
    left: float = 1.0
    """The share of the hours that a sample of them has left out."""

    def __len__(self) -> int:
        return len(self.hour)


def _no_priors(count: int) -> OutageSets:
    return OutageSets.of(np.zeros((count, 0), np.int64))


def hours_alone(hours: Hours | None, sample: int | None, seed: int) -> Conditions:
    """Every hour, or a sample of them in which each hour's expected share is its own.

    Each band of load gets its part of the draws. They fall at equal steps of time along its hours,
    shuffled, so a long hour is likelier, and one that is drawn twice counts twice.
    """
    if hours is None:
        return Conditions(np.zeros(1, np.int64), _no_priors(1), np.ones(1), np.zeros(1, np.int64))
    count, share = len(hours), hours.duration_h / hours.duration_h.sum()
    draws = min(sample or count, count)
    n_cells = int(np.clip(draws // _CELL, 1, _MAX_CELLS))
    by_load = np.argsort(hours.load_mw.sum(axis=1), kind="stable")
    cell = np.empty(count, np.int64)
    cell[by_load] = (np.cumsum(share[by_load]) - share[by_load] / 2) * n_cells
    if draws == count:
        return Conditions(np.arange(count), _no_priors(count), share, cell)
    random, drawn = uniforms(seed, 0, _PURPOSE, np.arange(count + n_cells)), np.zeros(count)
    cells = np.unique(cell)
    for band, steps in zip(cells, np.array_split(np.arange(draws), len(cells)), strict=True):
        own = np.flatnonzero(cell == band)
        own = own[np.argsort(random[own])]
        reached = np.cumsum(share[own])
        step = reached[-1] / len(steps)
        at = np.searchsorted(reached, (random[count + band] + np.arange(len(steps))) * step)
        drawn += step * sum_by(own[np.minimum(at, len(own) - 1)], np.ones(len(at)), count)
    hour = np.flatnonzero(drawn)
    left = 1 - draws * float(share.min())
    return Conditions(hour, _no_priors(len(hour)), drawn[hour], cell[hour], left)


def with_priors(hours: Conditions, priors: OutageSets, are_drawn: bool) -> Conditions:
    """A list is crossed with the hours. Drawn sets are dealt out to them, equally many to each."""
    each = len(priors) // len(hours) if are_drawn else len(priors)
    own = np.repeat(np.arange(len(hours)), each)
    if not are_drawn:
        priors = priors.take(np.tile(np.arange(each), len(hours)))
    # With every hour there, enough draws in each tell the spread that the hours do not add to.
    cell = own if are_drawn and hours.left == 1 and each >= _CELL else hours.cell[own]
    return Conditions(hours.hour[own], priors, hours.share[own] / each, cell)

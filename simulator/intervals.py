"""The formulas of the 95% intervals, and of quantiles."""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Floats

CONFIDENCE = 0.95
Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)

FEW = 10
"""With fewer runs that stand out from the others, their spread tells little."""

_UNSEEN = 3.0
"""What no run showed can be expected in up to this many: ``exp(-3)`` is 5%."""

_POISSON_BELOW = 3.5

_COCHRAN = 25.0
"""Student's interval holds from ``25 * skewness**2`` draws on."""


class Noise(NamedTuple):
    """Of an estimate that is a sum over independent runs. Numbers, or arrays of them."""

    variance: Any
    third: Any
    """The third central moment."""
    freedom: Any
    unseen_below: Any = 0.0
    unseen_above: Any = 0.0
    """The most by which one run could lower or raise the estimate by ending differently; 0 where
    the runs' own spread is to be trusted."""


def distances(noise: Noise) -> tuple[Any, Any]:
    """From an estimate down and up to the ends of its interval.

    Student's ``h = t * sqrt(variance)`` on each side, corrected in two ways:

    - Where a few runs make up the spread, the variance grows with the true mean, by
      ``third / variance`` for each unit. As in Wilson's interval, the long side is then the
      root of ``d**2 = h**2 + Z**2 * d * third / variance``. If they amount to three runs or
      fewer, the short side is that of a Poisson count, as in :func:`share_interval`.
    - No side is shorter than three times what one run could have changed.
    """
    from scipy.special import gammaincinv, stdtrit

    variance, third = np.asarray(noise.variance, float), np.asarray(noise.third, float)
    half = stdtrit(np.maximum(noise.freedom, 1), (1 + CONFIDENCE) / 2) * np.sqrt(variance)
    step = np.divide(third, variance, out=np.zeros(variance.shape), where=variance > 0)
    shift = Z**2 * np.abs(step) / 2 * (_COCHRAN * step**2 > variance)
    long = shift + np.hypot(shift, half)
    seen = np.divide(variance, step**2, out=np.full(step.shape, np.inf), where=step != 0)
    few = np.minimum(seen, _POISSON_BELOW)
    poisson = np.abs(step) * (few - gammaincinv(few, 1 - CONFIDENCE))
    short = np.where((seen > 0.5) & (seen < _POISSON_BELOW), poisson, half)
    return (
        np.maximum(np.where(step < 0, long, short), _UNSEEN * noise.unseen_below),
        np.maximum(np.where(step > 0, long, short), _UNSEEN * noise.unseen_above),
    )


def share_interval(share: float, n: float) -> tuple[float, float]:
    """Wilson's 95% interval on a probability that was seen in this share of ``n`` trials.

    Up to three sightings, Wilson's near end is too close, and Poisson's one-sided bound takes its
    place (Brown, Cai and DasGupta, 2001).
    """
    if math.isnan(n):
        return math.nan, math.nan
    return _lower_end(share, n), 1 - _lower_end(1 - share, n)


def _lower_end(share: float, n: float) -> float:
    from scipy.special import gammaincinv

    seen = max(share * n, 0.0)
    half = Z * math.sqrt(max(share * (1 - share), 0) * n + Z**2 / 4)
    end = (seen + Z**2 / 2 - half) / (n + Z**2)
    if seen < _POISSON_BELOW:
        end = min(end, float(gammaincinv(seen, 1 - CONFIDENCE)) / n if seen else 0.0)
    return min(max(end, 0.0), share)


def first_reaching(ordered: Floats, reached: Floats, level: float) -> float:
    """The first value at which the running sum of probability has ``reached`` that share."""
    return float(ordered[np.searchsorted(reached, level * reached[-1] * (1 - 1e-12))])


def exceedance_levels(loss: Floats, mass: Floats, points: int) -> Floats:
    """Some of the losses that occurred, at which to draw the exceedance curve.

    They are spaced evenly both in the logarithm of their chance and in that of the loss, so that
    the curve keeps its tail and its shoulder on log axes.
    """
    positive = np.flatnonzero((loss > 1e-6) & (mass > 0))
    if not len(positive):
        return np.zeros(0)
    positive = positive[np.argsort(-loss[positive])]
    falling, exceeded = loss[positive], np.cumsum(mass[positive])
    by_chance = np.searchsorted(exceeded, np.geomspace(exceeded[0], exceeded[-1], points // 2))
    by_size = np.searchsorted(-falling, -np.geomspace(falling[0], falling[-1], points // 2))
    return np.unique(falling[np.minimum(np.r_[by_chance, by_size], len(falling) - 1)])

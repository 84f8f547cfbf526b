"""Textbook formulas."""

import math
from statistics import NormalDist

import numpy as np

from simulator.arrays import Floats

CONFIDENCE = 0.95
Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)


def half_width(error: float, freedom: float) -> float:
    """Half the width of Student's 95% interval, from a standard error and degrees of freedom."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2) * error)


def share_interval(share: float, n: float) -> tuple[float, float]:
    """Wilson's 95% interval on a probability that was seen in this share of ``n`` trials."""
    if math.isnan(n):
        return math.nan, math.nan
    center = (share * n + Z**2 / 2) / (n + Z**2)
    half = Z * math.sqrt(max(share * (1 - share), 0) * n + Z**2 / 4) / (n + Z**2)
    return min(max(center - half, 0.0), share), max(min(center + half, 1.0), share)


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

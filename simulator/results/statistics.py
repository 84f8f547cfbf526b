"""Estimators on the values of one policy's trials."""

import math
from statistics import NormalDist

import numpy as np

from simulator.arrays import Floats

CONFIDENCE = 0.95
_Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)


def half_width(error: float, freedom: float) -> float:
    """Half the width of Student's 95% interval, from a standard error and degrees of freedom."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2) * error)


def average(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else math.nan


def share_interval(count: np.ndarray, n: float) -> tuple[Floats, Floats]:
    """Wilson's 95% interval on a probability that was seen ``count`` times in ``n``."""
    center = (count + _Z**2 / 2) / (n + _Z**2)
    half = _Z * np.sqrt(count * (n - count) / n + _Z**2 / 4) / (n + _Z**2)
    return np.clip(center - half, 0, count / n), np.clip(center + half, count / n, 1)


def value_at_risk(loss: Floats, level: float) -> tuple[float, float]:
    """The ``level`` quantile of the loss, and the mean of the worst ``1 - level`` of trials.

    The second is Rockafellar and Uryasev's form, which stays right when many trials tie.
    """
    if not len(loss):
        return math.nan, math.nan
    quantile = float(np.quantile(loss, level, method="inverted_cdf"))
    return quantile, quantile + float((loss[loss > quantile] - quantile).sum()) / len(loss) / (
        1 - level
    )


def exceedance_levels(loss: Floats, points: int) -> Floats:
    """Some of the losses that occurred, at which to draw the exceedance curve.

    They are spaced evenly both in the logarithm of the rank and in that of the loss, so that the
    curve keeps its tail and its shoulder on log axes.
    """
    positive = np.sort(loss[loss > 1e-6])
    if not len(positive):
        return positive
    by_rank = len(positive) - np.geomspace(1, len(positive), points // 2).round().astype(int)
    by_size = np.searchsorted(positive, np.geomspace(positive[0], positive[-1], points // 2))
    return np.unique(positive[np.minimum(np.r_[by_rank, by_size], len(positive) - 1)])

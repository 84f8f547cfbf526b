"""How a policy's trials stand for what could happen, which decides what an interval means."""

import math
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Bools, Floats, ratio, sum_by
from simulator.results import statistics


@dataclass(frozen=True)
class Sampling:
    """Values are by trial, and NaN where the trial failed."""

    random: bool
    """Whether another seed could give other results. If not, means are exact."""
    listed: int = 0
    """The length of the fixed list that trials go through, again and again; 0 if each trial draws
    its own outage. The list is no sample, so only the spread among repeats is uncertain."""

    def mean_interval(self, values: Floats) -> tuple[float, float, float]:
        """The mean and its 95% interval, which is NaN if it is exact or cannot be told."""
        mean = statistics.average(values[~np.isnan(values)])
        half = statistics.half_width(*self._error(values)) if self.random else math.nan
        return mean, mean - half, mean + half

    def share_interval(self, happened: Bools, ok: Bools) -> tuple[float, float, float]:
        """The share of trials in which it happened, with Wilson's 95% interval.

        A list with repeats counts as the number of independent draws that would be as precise.
        """
        share, n = statistics.average(happened[ok]), float(ok.sum())
        if not self.random or not n:
            return share, math.nan, math.nan
        if self.listed > 1:
            error = self._error(np.where(ok, happened, np.nan))[0]
            if math.isnan(error):
                return share, math.nan, math.nan
            n = share * (1 - share) / error**2 if error else n
        low, high = statistics.share_interval(np.array([share * n]), n)
        return share, min(float(low[0]), share), max(float(high[0]), share)

    def _error(self, values: Floats) -> tuple[float, float]:
        """The mean's standard error, and Satterthwaite's degrees of freedom."""
        trials = np.flatnonzero(~np.isnan(values))
        values, outage = values[trials], trials % max(self.listed, 1)
        count = sum_by(outage, np.ones(len(values)))
        if not (count > 1).any():
            return math.nan, math.nan
        spread = values - ratio(sum_by(outage, values), count)[outage]
        freedom = count - 1.0
        part = count * ratio(sum_by(outage, spread**2), freedom)
        # Outages that have run only once are taken to vary as the others do.
        variance = part.sum() / count[count > 1].sum() / len(values)
        noise = ratio(part**2, freedom).sum()
        return math.sqrt(variance), part.sum() ** 2 / noise if noise else 1.0

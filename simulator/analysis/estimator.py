"""What a policy's trials say about what could happen: weighted statistics, with their intervals."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.analysis import statistics
from simulator.arrays import Bools, Floats, Ints, ratio, sum_by
from simulator.model.strata import AIMED, EXACT, REST

Interval = tuple[float, float, float]
"""An estimate and its 95% interval, which is NaN if the estimate is exact or it cannot be told."""


@dataclass(frozen=True)
class Design:
    """How the trials were chosen."""

    random: bool
    """Whether an outage can end differently under another seed."""
    listed: int = 0
    """The length of the fixed list that trials go through, again and again; 0 if each draws its
    own outage. The list is no sample, so only the spread among repeats is uncertain."""
    beyond: float | None = None
    """For weighted trials, the probability of the sets that were not enumerated."""

    @property
    def is_exact(self) -> bool:
        drawn = not self.listed if self.beyond is None else self.beyond > 0
        return not (self.random or drawn)


@dataclass(frozen=True, eq=False)
class Sample:
    """A row for each distinct result. Methods take values by row, NaN where the trials failed."""

    design: Design
    count: Floats
    """The trials that had this result."""
    cell: Ints
    """Their stratum if they are weighted; their place in the list if that is repeated; else 0."""
    stored: Floats
    squares: Floats
    """The sum of their stored weights, and of those weights' squares."""

    @cached_property
    def scale(self) -> Floats:
        """By stratum: what turns a stored weight into the probability that its run stands for."""
        if self.design.beyond is None:
            return np.array([1 / max(self.count.sum(), 1)])
        n, stored = (sum_by(self.cell, values, REST + 1) for values in (self.count, self.stored))
        scale = ratio(np.ones(len(n)), n)
        scale[EXACT] = 1.0
        scale[REST] *= self.design.beyond - stored[AIMED] * scale[AIMED]
        return scale / (scale @ stored)  # which is 1 already, unless the study is unfinished

    @cached_property
    def mass(self) -> Floats:
        """In proportion to probability. Equal trials are counted, so that shares are exact."""
        return self.count if self.design.beyond is None else self.stored * self.scale[self.cell]

    def mean(self, values: Floats) -> float:
        ok = ~np.isnan(values)
        return float(values[ok] @ self.mass[ok] / self.mass[ok].sum()) if ok.any() else math.nan

    def share(self, happened: Bools, ok: Bools) -> float:
        return self.mean(np.where(ok, happened, np.nan))

    def quantiles(self, values: Floats, levels: list[float]) -> list[float]:
        """Interpolated between equal trials, as numpy's. Of weighted ones, values that occurred."""
        ordered, reached = self._ascending(values)
        if not len(ordered):
            return [math.nan] * len(levels)
        if self.design.beyond is not None:
            return [statistics.first_reaching(ordered, reached, level) for level in levels]
        rank = (reached[-1] - 1) * np.array(levels)
        low, high = (
            ordered[np.searchsorted(reached, f(rank), "right")] for f in (np.floor, np.ceil)
        )
        return list((low + (high - low) * (rank % 1)).tolist())

    def value_at_risk(self, loss: Floats, level: float) -> tuple[float, float]:
        """The ``level`` quantile of the loss, and the mean of the worst ``1 - level``.

        The second is Rockafellar and Uryasev's form, which stays right when many trials tie.
        """
        ordered, reached = self._ascending(loss)
        if not len(ordered):
            return math.nan, math.nan
        quantile = statistics.first_reaching(ordered, reached, level)
        return quantile, quantile + self.mean(np.maximum(loss - quantile, 0)) / (1 - level)

    def _ascending(self, values: Floats) -> tuple[Floats, Floats]:
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        return values[order], np.cumsum(self.mass[order])

    def mean_interval(self, values: Floats) -> Interval:
        """Student's. ``values`` are losses or differences: 0 where nothing happens."""
        mean = self.mean(values)
        if self.design.is_exact:
            return mean, math.nan, math.nan
        estimate = self._listed_error if self.design.beyond is None else self._weighted_error
        half = statistics.half_width(*estimate(values))
        return mean, mean - half, mean + half

    def share_interval(self, happened: Bools, ok: Bools) -> Interval:
        """Wilson's, which stays sound for what was seen rarely or never.

        A list with repeats counts as the number of independent draws that would be as precise.
        """
        share, n = self.share(happened, ok), float(self.count[ok].sum())
        if self.design.is_exact or not n:
            return share, math.nan, math.nan
        if self.design.beyond is not None:
            below, above = self._weighted_distances(happened, ok)
            return share, float(np.maximum(share - below, 0)), float(np.minimum(share + above, 1))
        if self.design.listed > 1:
            error = self._listed_error(np.where(ok, happened, np.nan))[0]
            n = share * (1 - share) / error**2 if error else n
        return share, *statistics.share_interval(share, n)

    def _listed_error(self, values: Floats) -> tuple[float, float]:
        """The mean's standard error, and Satterthwaite's degrees of freedom."""
        ok = ~np.isnan(values)
        values, outage, weight = values[ok], self.cell[ok], self.count[ok]
        count = sum_by(outage, weight)
        if self.count.sum() <= self.design.listed or not (count > 1).any():
            return math.nan, math.nan
        spread = values - ratio(sum_by(outage, weight * values), count)[outage]
        freedom = count - 1.0
        part = count * ratio(sum_by(outage, weight * spread**2), freedom)
        # Outages that have run only once are taken to vary as the others do.
        variance = part.sum() / count[count > 1].sum() / count.sum()
        noise = ratio(part**2, freedom).sum()
        return math.sqrt(variance), part.sum() ** 2 / noise if noise else 1.0

    def _weighted_error(self, values: Floats) -> tuple[float, float]:
        ok = ~np.isnan(values)
        aimed, rest = (ok & (self.cell == stratum) for stratum in (AIMED, REST))
        n_aimed, n_rest = self.count[aimed].sum(), self.count[rest].sum()
        variance = self._enumerated_variance(values, ok)
        if not self.design.beyond:
            return math.sqrt(variance), math.inf
        if n_rest < 2 or n_aimed == 1:
            return math.nan, math.nan
        spread = values - values[rest] @ self.count[rest] / n_rest
        variance += (
            self.scale[REST] ** 2 * (self.count[rest] @ spread[rest] ** 2) * n_rest / (n_rest - 1)
        )
        # What the aimed sets stand for is taken from the rest, so they count by their difference.
        variance += self._aimed_variance(spread, aimed)
        return math.sqrt(variance), (n_aimed or n_rest) - 1

    def _aimed_variance(self, values: Floats, aimed: Bools) -> float:
        if (n := self.count[aimed].sum()) < 2:
            return 0.0
        total, squares = (
            self.stored[aimed] @ values[aimed],
            self.squares[aimed] @ values[aimed] ** 2,
        )
        return float(max(squares - total**2 / n, 0) / (n - 1) / n)

    def _enumerated_variance(self, values: Floats, ok: Bools) -> float:
        """Each ran once, so under a random model its mean square must do as a bound."""
        exact = ok & (self.cell == EXACT) & self.design.random
        return float(self.squares[exact] @ values[exact] ** 2)

    def _weighted_distances(self, happened: Bools, ok: Bools) -> tuple[float, float]:
        """From the share down and up to its interval's ends: each stratum's, in quadrature."""
        if self.design.beyond and self.count[ok & (self.cell == REST)].sum() < 2:
            return math.nan, math.nan
        variance, squares = self._enumerated_variance(happened.astype(float), ok), np.zeros(2)
        shares = np.zeros(REST + 1)
        for stratum in (AIMED, REST):
            if (own := ok & (self.cell == stratum)).any():
                stored = self.stored[own].sum()
                shares[stratum] = share = self.stored[own & happened].sum() / stored
                ends = statistics.share_interval(share, stored**2 / self.squares[own].sum())
                squares += (stored * self.scale[stratum] * (np.array(ends) - share)) ** 2
        difference = np.full(len(ok), shares[AIMED] - shares[REST])
        variance += self._aimed_variance(difference, ok & (self.cell == AIMED))
        below, above = np.sqrt(squares + statistics.Z**2 * variance)
        return float(below), float(above)

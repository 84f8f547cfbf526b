"""The one weighted estimator behind every mean, chance and paired difference, with its interval.

An estimate is ``sum(mass * value)`` over the runs. Runs that were drawn alike form a *cell*: a
whole plain sample, a stratum of drawn sets, or the repeats of one outage. Cells are independent,
so each adds its own spread to the estimate's.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator import intervals
from simulator.arrays import Bools, Floats, Ints, ratio, sum_by
from simulator.intervals import FEW, Noise
from simulator.model.strata import AIMED, EXACT, N_STRATA, PLAIN, REST, SURE


class Interval(NamedTuple):
    """An estimate and its 95% interval, which is NaN if the estimate is exact or it cannot be
    told."""

    mean: float
    low: float = math.nan
    high: float = math.nan

    def named(self, *names: str) -> dict[str, float]:
        return dict(zip(names, self, strict=True))

    def times(self, factor: float) -> "Interval":
        return Interval(*(factor * value for value in self))


class Units(NamedTuple):
    """Draws that many runs share, as those of a condition do. Each unit then counts as one run,
    whose value is the mean of theirs."""

    step: int
    """A run's unit is its cell's number over this, modulo the number of units."""
    share: Floats
    """By unit: what it stands for. Shares sum to 1."""
    cell: Ints
    """By unit: those that were drawn alike have the same."""
    left: float = 1.0
    """The share of the population that was not drawn."""

    def sample(self, mass: Floats, are_drawn: bool = True, is_sure: bool = False) -> "Sample":
        """Only if each unit's value ``is_sure`` does drawing most of them leave little doubt."""
        design = Design(False, 0 if are_drawn else len(mass), left=self.left if is_sure else 1.0)
        return Sample(design, np.ones(len(mass)), N_STRATA + self.cell, mass, mass**2)


@dataclass(frozen=True)
class Design:
    """How the trials were chosen."""

    random: bool
    """Whether an outage can end differently under another seed."""
    listed: int = 0
    """The length of the fixed list that trials go through, again and again; 0 if each draws its
    own outage. The list is no sample, so only the spread among repeats is uncertain."""
    beyond: float | None = None
    """If small sets are enumerated, the probability of the others."""
    has_rare: bool = False
    """Whether outages are drawn by their own probabilities, so that much of a mean may lie in
    those too rare to have been drawn."""
    units: tuple[Units, ...] = ()
    """If runs share their draws. With two kinds of unit, the noise of both is added."""
    left: float = 1.0
    """The share of a finite population that was not drawn, which scales the variance."""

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
    """Their stratum, or a number from N_STRATA on for the repeats of one outage."""
    stored: Floats
    squares: Floats
    """The sum of their stored weights, and of those weights' squares."""

    @cached_property
    def stratum(self) -> Ints:
        repeated = PLAIN if self.design.beyond is None else EXACT
        return np.where(self.cell < N_STRATA, self.cell, repeated)

    @cached_property
    def scale(self) -> Floats:
        """By stratum: what turns a stored weight into the probability that its run stands for."""
        n, stored = (sum_by(self.stratum, values, N_STRATA) for values in (self.count, self.stored))
        scale = ratio(np.ones(len(n)), n)
        scale[[PLAIN, EXACT, SURE]] = 1.0
        scale[REST] *= (self.design.beyond or 0.0) - stored[AIMED] * scale[AIMED]
        return scale / (scale @ stored or 1.0)

    @cached_property
    def is_equal(self) -> bool:
        """Whether every trial counts the same."""
        return self.design.beyond is None and bool((self.stored == self.count).all())

    @cached_property
    def mass(self) -> Floats:
        """In proportion to probability. Equal trials are counted, so that shares are exact."""
        return self.count if self.is_equal else self.stored * self.scale[self.stratum]

    @cached_property
    def is_random(self) -> Bools:
        """By row: whether its runs could have ended differently."""
        if self.design.random:
            return self.stratum != SURE
        return np.isin(self.stratum, (AIMED, REST) if self.design.listed else (PLAIN, AIMED, REST))

    def mean(self, values: Floats) -> float:
        ok = ~np.isnan(values)
        whole = self.mass[ok].sum()
        return float(values[ok] @ self.mass[ok] / whole) if whole else math.nan

    def share(self, happened: Bools, ok: Bools) -> float:
        return self.mean(np.where(ok, happened, np.nan))

    def quantiles(self, values: Floats, levels: list[float]) -> list[float]:
        """Interpolated between equal trials, as numpy's. Of weighted ones, values that occurred."""
        ordered, reached = self._ascending(values)
        if not len(ordered):
            return [math.nan] * len(levels)
        if not self.is_equal:
            return [intervals.first_reaching(ordered, reached, level) for level in levels]
        rank = (reached[-1] - 1) * np.array(levels)
        low, high = (
            ordered[np.searchsorted(reached, f(rank), "right")] for f in (np.floor, np.ceil)
        )
        return list((low + (high - low) * (rank % 1)).tolist())

    def value_at_risk(self, loss: Floats, level: float) -> tuple[float, float]:
        """The ``level`` quantile q of the loss, and the mean of the worst ``1 - level``.

        The second is Rockafellar and Uryasev's ``q + mean(max(loss - q, 0)) / (1 - level)``,
        which stays right when many trials tie.
        """
        ordered, reached = self._ascending(loss)
        if not len(ordered):
            return math.nan, math.nan
        quantile = intervals.first_reaching(ordered, reached, level)
        return quantile, quantile + self.mean(np.maximum(loss - quantile, 0)) / (1 - level)

    def _ascending(self, values: Floats) -> tuple[Floats, Floats]:
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        return values[order], np.cumsum(self.mass[order])

    def interval(self, values: Floats, least: float, most: float) -> Interval:
        """The mean of losses or of differences, which are 0 where nothing happens.

        ``least`` and ``most`` bound what any run could have given, seen or not.
        """
        mean = self.mean(values)
        if math.isnan(mean) or not self.has_interval(~np.isnan(values)):
            return Interval(mean)
        least, most = (
            float(np.nanmin(values, initial=least)),
            float(np.nanmax(values, initial=most)),
        )
        below, above = intervals.distances(self._noise(values, least, most))
        return Interval(mean, float(max(mean - below, least)), float(min(mean + above, most)))

    def total(self, values: Floats, most: float, rate: float, least: float = 0.0) -> Interval:
        """The sum of stored weight times value. No condition's weights sum to more than ``rate``
        times its share, and no value is outside ``least`` and ``most``."""
        ok = ~np.isnan(values)
        if not self.design.units:
            return self.interval(values, least, most).times(float(self.stored[ok].sum()))
        total = float(self.stored[ok] @ values[ok])
        if not self.has_interval(ok):
            return Interval(total)
        below, above = intervals.distances(
            self._unit_noise(values, least * rate, most * rate, True)
        )
        return Interval(total, float(max(total - below, least * rate)), float(total + above))

    def share_interval(self, happened: Bools, ok: Bools) -> Interval:
        """The chance of something. Of equal, independent trials, the interval is Wilson's."""
        found = self.interval(np.where(ok, happened, np.nan), 0.0, 1.0)
        if (
            not (self.is_equal and not self.design.units and self.design.listed <= 1 and ok.any())
            or self.design.is_exact
        ):
            return found
        return Interval(found.mean, *intervals.share_interval(found.mean, self.count[ok].sum()))

    def has_interval(self, ok: Bools) -> bool:
        """Not if it is exact, or if nothing shows how much the runs vary."""
        design = self.design
        if design.units:
            return all(len(np.unique(self._unit_of(units)[ok])) > 1 for units in design.units)
        if design.beyond is None:
            return not design.is_exact and self.count[ok].sum() > max(design.listed, 1)
        drawn = self.count[ok & (self.cell == REST)].sum()
        return drawn > 1 if design.beyond else design.random

    def centres(self, values: Floats) -> Floats:
        """By cell: the mean that its runs vary about. Where each outage ran once that is not
        known, and 0 bounds the variance from above."""
        ok = ~np.isnan(values)
        size = max(int(self.cell.max()) + 1, N_STRATA)
        n, stored, total = (
            sum_by(self.cell[ok], v[ok], size)
            for v in (self.count, self.stored, self.stored * values)
        )
        n[EXACT] = 1
        return ratio(total, stored) * (n > 1)

    def standing_out(self, values: Floats) -> float:
        """How many random runs are unlike most of their cell."""
        if self.design.units:
            return min(sample.standing_out(own) for sample, own in self._by_unit(values, False))
        rows = self.is_random & ~np.isnan(values)
        cell, count = self.cell[rows], self.count[rows]
        spread = values[rows] - self.centres(values)[cell]
        noise = 1e-9 * np.abs(values[rows])
        above, below = (
            sum_by(cell, count * side, N_STRATA) for side in (spread > noise, spread < -noise)
        )
        fewer = np.minimum(above, below)
        fewer[EXACT] = above[EXACT] + below[EXACT]
        return float(fewer.sum())

    def _unit_of(self, units: Units) -> Ints:
        return (self.cell - N_STRATA) // units.step % len(units.share)

    def _by_unit(self, values: Floats, summed: bool) -> Iterator[tuple["Sample", Floats]]:
        """For each kind of unit: their sample, and their means; or their sums over their shares."""
        ok = ~np.isnan(values)
        for units in self.design.units:
            unit, size = self._unit_of(units)[ok], len(units.share)
            mass = units.share if summed else sum_by(unit, self.stored[ok], size)
            means = sum_by(unit, self.stored[ok] * values[ok], size) / np.where(mass, mass, np.nan)
            yield units.sample(mass, is_sure=not self.design.random), means

    def _unit_noise(self, values: Floats, least: float, most: float, summed: bool) -> Noise:
        each = [sample._noise(own, least, most) for sample, own in self._by_unit(values, summed)]
        variance, third, freedom, below, above = np.transpose(each)
        return Noise(variance.sum(), third.sum(), freedom.min(), below.max(), above.max())

    def _noise(self, values: Floats, least: float, most: float) -> Noise:
        """With ``e = mass * (value - centre)`` for each of a cell's n runs, the cell adds
        ``sum(e**2) * n / (n - 1)`` to the variance. The freedom is Satterthwaite's."""
        if self.design.units:
            return self._unit_noise(values, least, most, False)
        ok = ~np.isnan(values)
        rows, centres = ok & self.is_random, self.centres(values)
        cell, stored, value = self.cell[rows], self.stored[rows], values[rows]
        # Runs of unequal weight in one row count as fewer runs of equal weight.
        each = ratio(self.squares[rows], stored)
        count = ratio(stored, each)
        each *= ratio(self.mass[rows], stored) / self.mass[ok].sum()
        n = sum_by(cell, self.count[rows], N_STRATA)
        # What the aimed sets stand for is taken from the rest, so they count by their difference.
        aimed = cell == AIMED
        error = each * (value - centres[np.where(aimed, REST, cell)])
        if n[AIMED] > 1:
            error[aimed] -= count[aimed] @ error[aimed] / n[AIMED]
        freedom = n - 1
        freedom[EXACT] = 0
        parts = sum_by(cell, count * error**2, len(n)) * np.where(freedom > 0, ratio(n, freedom), 1)
        doubt = ratio(parts**2, freedom).sum()
        noise = Noise(
            parts.sum(), count @ error**3, parts.sum() ** 2 / doubt if doubt else math.inf
        )
        left = self.design.left
        noise = noise._replace(variance=left * noise.variance, third=left**2 * noise.third)
        if self.standing_out(values) >= FEW:
            # Aimed draws go through the sets that matter most, and their own spread then serves.
            each = each * (self.design.has_rare & ~aimed)
        return noise._replace(
            unseen_below=(each * (centres[cell] - least + value * (cell == EXACT))).max(initial=0),
            unseen_above=(each * (most - centres[cell])).max(initial=0),
        )

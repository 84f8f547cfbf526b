"""The slope of a mean by each line's probability: ``mean(value | out) - mean(value | in)``.

The second mean has most of the runs behind it. For the first, with p the line's probability::

    mean(value | out) = sum(weight * value) / p        over the enumerated and aimed sets with it
                      + left * their mean value        over the other draws with it

``left`` is the share of p that the first sum does not stand for. In a plain study it is 1.
"""

from typing import NamedTuple

import numpy as np

from simulator import intervals
from simulator.arrays import Bools, Floats, Ints, ratio, sum_by
from simulator.intervals import Noise

SMALL, BELOW_TOP, TOP, AIMED_PART, DRAWN = range(5)
"""The parts of a study that enumerates up to k lines: sets of under k - 1, of k - 1 and of k lines;
aimed draws; and all other runs."""

_PARTS = 5
_ENOUGH = 5
"""With fewer draws of a line, its slope among enumerated sets is the better guess for theirs."""


class Runs(NamedTuple):
    """Some runs. ``run`` and ``line`` have a row for each line that is out in one."""

    part: Ints
    weight: Floats
    is_random: Bools
    run: Ints
    line: Ints


class Slopes:
    """Gathers sums by part: for the runs with each line out and, in the last place, for all."""

    def __init__(self, n_lines: int, most: Floats) -> None:
        """``most`` has the largest that each kind of value can be."""
        self._most = most[:, None]
        self._count, self._mass, self._heaviest = np.zeros((3, _PARTS, n_lines + 1))
        self._total, self._second, self._third = np.zeros((3, len(most), _PARTS, n_lines + 1))

    def add(self, runs: Runs, values: Floats, centres: Floats) -> None:
        """A row for each kind of value. A random run varies about its centre."""
        size, place = self._mass.shape[1], runs.part[runs.run] * self._mass.shape[1] + runs.line

        def gather(table: Floats, terms: Floats) -> None:
            if terms.any():
                table += sum_by(place, terms[runs.run], _PARTS * size).reshape(table.shape)
                table[:, -1] += sum_by(runs.part, terms, _PARTS)

        gather(self._count, np.ones(len(runs.part)))
        gather(self._mass, runs.weight)
        random = runs.weight * runs.is_random
        np.maximum.at(self._heaviest.ravel(), place, random[runs.run])
        np.maximum.at(self._heaviest[:, -1], runs.part, random)
        for kind, (value, centre) in enumerate(zip(values, centres, strict=True)):
            gather(self._total[kind], runs.weight * value)
            gather(self._second[kind], (error := random * (value - centre)) ** 2)
            gather(self._third[kind], error**3)

    @property
    def frequency(self) -> Floats:
        """The share of all weight in which each line is out."""
        return self._mass[:, :-1].sum(axis=0) / (self._mass[:, -1].sum() or 1.0)

    @property
    def with_line(self) -> Floats:
        """By kind and line: the total of the runs in which it is out."""
        return self._total[..., :-1].sum(axis=1)

    def result(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        """By kind and line: the slope, and its interval's ends. 0 if a line is never out or in."""
        mass, total, draws = self._mass[:, :-1], self._total[..., :-1], self._count[DRAWN, :-1]
        mass_in, total_in = self._mass[:, -1:] - mass, self._total[..., -1:] - total
        inverse_p = ratio(np.ones(len(p)), p * self._mass[:, -1].sum())

        def mean(totals: Floats, masses: Floats, parts: slice) -> Floats:
            whole = masses[parts].sum(axis=0)
            return totals[:, parts].sum(axis=1) * ratio(np.ones(len(whole)), whole)

        guessed = (draws < _ENOUGH) & (mass[TOP] > 0) & (mass_in[BELOW_TOP] > 0)
        unknown = guessed | (draws < 2)
        factor = np.tile(inverse_p, (_PARTS, 1))
        factor[AIMED_PART, guessed] = factor[DRAWN] = 0.0
        left = np.maximum(1 - (factor * mass).sum(axis=0), 0) * (self._mass[DRAWN, -1] > 0)
        guess = mean(total_in, mass_in, slice(TOP, None)) + (
            mean(total, mass, slice(TOP, TOP + 1)) - mean(total_in, mass_in, slice(BELOW_TOP, TOP))
        )
        drawn = np.where(guessed, guess.clip(0, self._most), mean(total, mass, slice(DRAWN, None)))
        mean_in = mean(total_in, mass_in, slice(None))
        mean_out = (factor * total).sum(axis=1) + left * drawn

        factor[DRAWN] = ratio(left, mass[DRAWN]) * ~guessed
        factor_in = ratio(np.ones(len(p)), mass_in.sum(axis=0))
        variance, third = (
            (factor**power * sums[..., :-1]).sum(axis=1)
            + (-factor_in) ** power * (sums[..., -1:] - sums[..., :-1]).sum(axis=1)
            for power, sums in ((2, self._second), (3, self._third))
        )
        heaviest = self._heaviest[:, :-1].copy()
        heaviest[AIMED_PART] = self._heaviest[AIMED_PART, -1]
        one_out = np.minimum((factor * heaviest).max(axis=0), 1.0)
        one_out = np.maximum(one_out, left / 3 * unknown * (self._heaviest[DRAWN, -1] > 0))
        one_in = factor_in * self._heaviest[:, -1].max()
        noise = Noise(
            variance=np.maximum(variance, 0),
            third=third,
            freedom=np.where(unknown, np.inf, draws - 1),
            unseen_below=np.maximum(one_out * np.maximum(drawn, mean_out), one_in * self._most),
            unseen_above=np.maximum(one_out * self._most, one_in * mean_in),
        )
        below, above = intervals.distances(noise)
        slope = mean_out - mean_in
        known = (p > 0) & (mass_in.sum(axis=0) > 1e-9 * self._mass[:, -1].sum()) & mass.any(axis=0)
        ends = np.maximum(slope - below, -self._most), np.minimum(slope + above, self._most)
        return slope * known, ends[0] * known, ends[1] * known

"""Independent failures with every small set evaluated, and a weighted sample of the larger ones.

The sample has two strata. *Aimed* sets contain a dangerous line or pair, one that overloads the
grid by itself. They also estimate, without bias, how likely that is. The *rest* contain none, and
stand for all the probability that is left. So weights sum to 1, and what counts as dangerous
affects only the width of an interval.
"""

from contextlib import suppress
from dataclasses import dataclass
from math import comb

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.cascade.bulk import shortcuts_for
from simulator.cascade.engine import Engine
from simulator.errors import SingularGridError
from simulator.model.strata import AIMED, EXACT, REST
from simulator.model.stream_kernels import purpose
from simulator.outages.attack import REHEARSAL
from simulator.outages.base import WeightedPlan
from simulator.outages.exhaustive import combinations_at
from simulator.outages.rare_kernels import Tail, at_least, draw_tail
from simulator.sensitivity.screening import OVERLOADS
from simulator.solvers.bulk import OutageSets

_PURPOSE = purpose("rare outage")

_AIMED_EVERY = 8
"""One sample in this many. Nearly all of them show something, so the rest need more."""

_MAX_PAIRS, _MAX_RANKED, _BATCH = 20_000_000, 20_000, 1 << 18


def count_sets(size: int, most: int) -> list[int]:
    """How many sets there are of each number of lines up to ``most``."""
    return [comb(size, k) for k in range(min(most, size) + 1)]


@dataclass(frozen=True, eq=False)
class RareSets(WeightedPlan):
    """The enumerated sets by size and then in lexicographic order, followed by the sample."""

    pool: Ints
    """The lines that may or may not fail."""
    chance: Floats
    certain: Ints
    """The lines that always fail. They are in every set, and count towards no size."""
    tail: Tail
    samples: int
    seed: int

    @classmethod
    def of(
        cls, lines: Ints, chance: Floats, exact: int, samples: int, seed: int, engine: Engine
    ) -> "RareSets":
        doubtful = (chance > 0) & (chance < 1)
        pool, certain, chance = lines[doubtful], lines[chance == 1], chance[doubtful]
        exact = min(exact, len(pool))
        table = at_least(chance, exact + 1)
        with np.errstate(divide="ignore"):
            reach = np.log(table) + np.r_[0, np.cumsum(np.log1p(-chance))]
        samples = samples if table[-1, 0] > 0 else 0
        first, second = _dangerous(engine, pool, chance, samples)
        within = _chance_within_tail(chance, first, second, table[:, 0], exact)
        # At most half the tail is aimed at, so that drawing from the rest stays quick.
        kept = (within > 0) & (np.cumsum(within) <= table[-1, 0] / 2)
        code = (first * len(pool) + second)[kept]
        order = np.argsort(code)
        tail = Tail(exact, reach, code[order], np.cumsum(within[kept][order]))
        return cls(pool, chance, certain, tail, samples, seed)

    @property
    def enumerated(self) -> int:
        return sum(count_sets(len(self.pool), self.tail.exact))

    @property
    def beyond(self) -> float:
        return float(np.exp(self.tail.reach[-1, 0]))

    def __len__(self) -> int:
        return self.enumerated + self.samples

    def weighted_sets_at(self, trials: Ints) -> tuple[OutageSets, Floats, Ints]:
        """``trials`` ascend."""
        tail, log_odds = self.tail, np.log(self.chance) - np.log1p(-self.chance)
        firsts = np.cumsum([0, *count_sets(len(self.pool), tail.exact)])
        *by_size, samples = np.split(trials, np.searchsorted(trials, firsts[1:]))
        places, sizes, weights = [], [], []
        for size, own in enumerate(by_size):
            chosen = combinations_at(own - firsts[size], len(self.pool), size)
            places.append(chosen.ravel())
            sizes.append(np.full(len(own), size))
            weights.append(np.exp(tail.reach[0, -1] + sum(log_odds[chosen.T], np.zeros(len(own)))))
        samples = samples - firsts[-1]
        aimed = (samples % _AIMED_EVERY == 1) & bool(len(tail.dangerous))
        drawn, start, counts = draw_tail(tail, self.seed, _PURPOSE, samples, aimed)
        weights.append(np.where(aimed, tail.cumulative[-1:].sum() / np.maximum(counts, 1), 1.0))
        stratum = np.r_[np.full(len(trials) - len(samples), EXACT), np.where(aimed, AIMED, REST)]
        lines = self.pool[np.concatenate([*places, drawn])]
        sets = _with_certain(lines, np.concatenate([*sizes, np.diff(start)]), self.certain)
        return sets, np.concatenate(weights), stratum


def _with_certain(lines: Ints, sizes: Ints, certain: Ints) -> OutageSets:
    if len(certain):
        each = np.arange(len(sizes))
        owner = np.r_[np.repeat(each, sizes), np.repeat(each, len(certain))]
        lines = np.r_[lines, np.tile(certain, len(sizes))]
        lines, sizes = lines[np.lexsort((lines, owner))], sizes + len(certain)
    return OutageSets.of(lines, np.r_[0, np.cumsum(sizes)])


def _dangerous(engine: Engine, pool: Ints, chance: Floats, samples: int) -> tuple[Ints, Ints]:
    """The lines, and the pairs of other lines, that overload the grid: the greatest risk first.

    Each is two places in the pool, which for a single line are the same.
    """
    if not engine.solver.has_bulk_twin or samples < 2 * _AIMED_EVERY:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    screen = shortcuts_for(engine.solver).screen

    def overloading(sets: Ints) -> Ints:
        return sets[screen.verdicts(OutageSets.of(pool[sets]))[0] == OVERLOADS]

    singles = overloading(np.arange(len(pool))[:, None])
    others = np.setdiff1d(np.arange(len(pool)), singles)
    n_pairs, found = comb(len(others), 2), [singles.repeat(2, axis=1)]
    for start in range(0, n_pairs if n_pairs <= _MAX_PAIRS else 0, _BATCH):
        ranks = np.arange(start, min(start + _BATCH, n_pairs))
        found.append(overloading(others[combinations_at(ranks, len(others), 2)]))
    first, second = np.concatenate(found).T
    risk = chance[first] * np.where(first == second, 1, chance[second])
    likeliest = np.argsort(-risk, kind="stable")[:_MAX_RANKED]
    first, second, risk = first[likeliest], second[likeliest], risk[likeliest]
    sets = OutageSets.of(pool[np.c_[first, second]])
    with suppress(SingularGridError):  # the study's own trial records that
        risk = risk * engine.run_many(sets, np.full(len(sets), REHEARSAL)).column("lost_mw").round(
            6
        )
    order = np.argsort(-risk, kind="stable")
    return first[order], second[order]


def _chance_within_tail(
    chance: Floats, first: Ints, second: Ints, reached: Floats, exact: int
) -> Floats:
    """The chance that each of these sets fails, and enough others for over ``exact`` in all.

    ``reached[j]`` is the chance of at least j among all lines. Taking a line out of that count
    loses digits, and drawing takes long, if it is likelier than all the others. It then gets 0.
    """
    own = chance[first], np.where(first == second, 0.0, chance[second])
    others = np.repeat(reached[:, None], len(first), axis=1)
    for p in own:
        for j in range(1, len(others)):
            others[j] = (others[j] - p * others[j - 1]) / (1 - p)
    needed = np.maximum(exact + 1 - np.where(first == second, 1, 2), 0)
    enough = others[needed, np.arange(len(first))]
    sound = (enough > 0.01 * reached[needed]) & (np.maximum(*own) < 0.5)
    return np.where(sound, own[0] * np.where(first == second, 1, own[1]) * enough, 0.0)

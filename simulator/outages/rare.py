"""Independent failures with every small set evaluated, and a weighted sample of the larger ones.

The sample has two strata. *Aimed* sets contain a dangerous line or pair, one that overloads the
grid by itself or, as a pair, cuts demand off. They also estimate, without bias, how likely that
is. The *rest* contain none, and stand for all the probability that is left. So weights sum to 1,
and what counts as dangerous affects only the width of an interval.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import comb

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.cascade.bulk import shortcuts_for
from simulator.cascade.engine import Engine
from simulator.errors import SingularGridError
from simulator.grid.topology import find_blocks
from simulator.model.strata import AIMED, EXACT, REST, SURE
from simulator.model.stream_kernels import purpose
from simulator.outages.attack import REHEARSAL
from simulator.outages.base import Weighted, WeightedPlan
from simulator.outages.exhaustive import combinations_at
from simulator.outages.rare_kernels import Tail, at_least, draw_tail
from simulator.sensitivity.screening import OVERLOADS, QUIET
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
    """The enumerated sets by size and then in lexicographic order; then further runs of the
    heavy ones; and then the sample."""

    pool: Ints
    """The lines that may or may not fail."""
    chance: Floats
    certain: Ints
    """The lines that always fail. They are in every set, and count towards no size."""
    tail: Tail
    samples: int
    seed: int
    from_rates: bool = False
    heavy: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The enumerated sets that run more than once, by their first trial."""
    further: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    """Where the further runs of each begin among all such, and their end."""
    is_calm: bool = False
    """Whether the model is random, and yet nothing can happen while no line is out."""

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

    def spread(self, runs: int, is_calm: bool) -> "RareSets":
        """For a random model: with ``runs`` further runs, shared among the enumerated sets by
        their probability, so that none stands for much. Unless it ``is_calm``, the empty set gets
        up to as many again."""
        count, heavy, weights = int(self._firsts[-1]), [], []
        empty = self._enumerated(np.arange(1))[2][0]
        others = max(1 - self.beyond - empty, 1e-9 * empty, 1e-300)
        for start in range(0, count, _BATCH):
            weight = self._enumerated(np.arange(start, min(start + _BATCH, count)))[2]
            heavy.append(start + np.flatnonzero(weight * runs >= others))
            weights.append(weight[heavy[-1] - start])
        is_calm &= not len(self.certain)
        chosen, share = np.concatenate(heavy), np.minimum(np.concatenate(weights) / others, 1)
        kept = (chosen > 0) | (not is_calm)
        further = np.r_[0, np.cumsum((share[kept] * runs * (1 + 1e-9)).astype(np.int64))]
        return replace(self, heavy=chosen[kept], further=further, is_calm=is_calm)

    @property
    def _firsts(self) -> Ints:
        """The first trial of each size, and their end."""
        return np.cumsum([0, *count_sets(len(self.pool), self.tail.exact)])

    @property
    def enumerated(self) -> int:
        return int(self._firsts[-1] + self.further[-1])

    @property
    def has_pairs_in_order(self) -> bool:
        """Not beside lines that are certain to fail, which make every set larger."""
        return self.tail.exact == 2 and not len(self.certain)

    @property
    def beyond(self) -> float:
        return float(np.exp(self.tail.reach[-1, 0]))

    def __len__(self) -> int:
        return self.enumerated + self.samples

    def _enumerated(self, ranks: Ints) -> tuple[Ints, Ints, Floats]:
        """Of these ascending sets: their places in the pool, their sizes and probabilities."""
        firsts, log_odds = self._firsts, np.log(self.chance) - np.log1p(-self.chance)
        places, sizes, weights = [], [], []
        for size, own in enumerate(np.split(ranks, np.searchsorted(ranks, firsts[1:-1]))):
            chosen = combinations_at(own - firsts[size], len(self.pool), size)
            places.append(chosen.ravel())
            sizes.append(np.full(len(own), size))
            logs = sum(log_odds[chosen.T], np.zeros(len(own)))
            weights.append(np.exp(self.tail.reach[0, -1] + logs))
        return np.concatenate(places), np.concatenate(sizes), np.concatenate(weights)

    def weighted_sets_at(self, trials: Ints) -> Weighted:
        """``trials`` ascend."""
        tail, count = self.tail, self._firsts[-1]
        once, again, samples = np.split(trials, np.searchsorted(trials, [count, self.enumerated]))
        again = self.heavy[np.searchsorted(self.further, again - count, "right") - 1]
        ranks, samples = np.r_[once, again], samples - self.enumerated
        places, sizes, weights = map(
            np.concatenate, zip(self._enumerated(once), self._enumerated(again), strict=True)
        )
        repeated = np.zeros(len(trials), np.int64)
        if len(self.heavy):
            repeated[: len(ranks)] = np.searchsorted(self.heavy, ranks) + 1
            repeated[: len(ranks)] *= np.isin(ranks, self.heavy)
            weights = weights / (1 + np.r_[0, np.diff(self.further)][repeated[: len(ranks)]])
        aimed = (samples % _AIMED_EVERY == 1) & bool(len(tail.dangerous))
        drawn, start, counts = draw_tail(tail, self.seed, _PURPOSE, samples, aimed)
        lines = self.pool[np.r_[places, drawn]]
        return Weighted(
            sets=_with_certain(lines, np.r_[sizes, np.diff(start)], self.certain),
            weight=np.r_[
                weights, np.where(aimed, tail.cumulative[-1:].sum() / np.maximum(counts, 1), 1.0)
            ],
            stratum=np.r_[
                np.where((ranks == 0) & self.is_calm, SURE, EXACT), np.where(aimed, AIMED, REST)
            ],
            repeated=repeated,
        )


def _with_certain(lines: Ints, sizes: Ints, certain: Ints) -> OutageSets:
    if len(certain):
        each = np.arange(len(sizes))
        owner = np.r_[np.repeat(each, sizes), np.repeat(each, len(certain))]
        lines = np.r_[lines, np.tile(certain, len(sizes))]
        lines, sizes = lines[np.lexsort((lines, owner))], sizes + len(certain)
    return OutageSets.of(lines, np.r_[0, np.cumsum(sizes)])


def _dangerous(engine: Engine, pool: Ints, chance: Floats, samples: int) -> tuple[Ints, Ints]:
    """The lines that overload the grid, and the pairs of other lines that overload it or cut
    demand off: the greatest risk first.

    Each is two places in the pool, which for a single line are the same.
    """
    if not engine.solver.has_bulk_twin or samples < 2 * _AIMED_EVERY:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    shortcuts = shortcuts_for(engine.solver)

    def verdicts(sets: Ints) -> Ints:
        lines = OutageSets.of(pool[sets])
        if shortcuts.fits_dense_screen:
            return shortcuts.screen.verdicts(lines)[0]
        return shortcuts.sparse_screen(pairs=sets.shape[1] > 1).verdicts(lines)

    alone = verdicts(np.arange(len(pool))[:, None])
    others, is_meshed = (
        np.flatnonzero(alone == QUIET),
        ~find_blocks(engine.solver.model.network).bridges[pool],
    )
    n_pairs, found = (
        comb(len(others), 2),
        [np.flatnonzero(alone == OVERLOADS).repeat(2).reshape(-1, 2)],
    )
    for start in range(0, n_pairs if n_pairs <= _MAX_PAIRS else 0, _BATCH):
        ranks = np.arange(start, min(start + _BATCH, n_pairs))
        pairs = others[combinations_at(ranks, len(others), 2)]
        # What the screen cannot judge is a cut, or two bridges, which cut no more than each does.
        found.append(pairs[(verdicts(pairs) != QUIET) & is_meshed[pairs].any(axis=1)])
    sets = np.concatenate(found)
    risk = chance[sets[:, 0]] * np.where(sets[:, 0] == sets[:, 1], 1, chance[sets[:, 1]])
    likeliest = np.argsort(-risk, kind="stable")[:_MAX_RANKED]
    (first, second), risk = sets[likeliest].T, risk[likeliest]
    both = np.c_[np.ones(len(first), np.bool_), first != second]
    lines = OutageSets.of(pool[np.c_[first, second][both]], np.r_[0, np.cumsum(both.sum(axis=1))])
    with suppress(SingularGridError):  # the study's own trial records that
        ended = engine.run_many(lines, np.full(len(lines), REHEARSAL))
        risk = risk * ended.column("lost_mw").round(6)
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

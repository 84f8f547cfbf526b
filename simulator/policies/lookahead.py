"""Choosing among candidate actions by simulating each."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from simulator.arrays import Floats
from simulator.cascade.policy import Open, View

_GAIN = 1e-9
"""The least gain in yield for which to act."""

_BATCH = 8
"""Candidates cost more to make than to simulate, so few are made ahead of need."""


def best_action(view: View, candidates: Iterable[Open]) -> Sequence[Open]:
    """The candidate that ends with the highest yield, or nothing if none beats doing nothing.

    Candidates are made only if doing nothing loses more demand.
    """
    best: Sequence[Open] = ()
    outcome = view.simulate()
    floor_mw = view.lost_mw + _GAIN * outcome.lost_mw + 1e-9
    if outcome.lost_mw <= floor_mw:
        return best
    distinct = _distinct(candidates)
    while batch := list(islice(distinct, _BATCH)):
        for action, found in zip(batch, view.simulate_many([a] for a in batch), strict=True):
            if found.yield_ > outcome.yield_ + _GAIN:
                best, outcome = [action], found
            if outcome.lost_mw <= floor_mw:
                return best
    return best


def _distinct(candidates: Iterable[Open]) -> Iterator[Open]:
    tried = set()
    for action in candidates:
        if (key := np.asarray(action.lines).tobytes()) not in tried:
            tried.add(key)
            yield action


def emphases(view: View, count: int) -> Iterator[Floats]:
    """Factors on the lines' weights, each of which leads clustering to another cut.

    The first changes nothing. The others make overloaded lines, which are about to be lost
    anyway, cheap to cut, and from the third on they add noise. The noise is the same in every
    trial and under every seed, so that the same state always gets the same decision.
    """
    factor = np.ones(view.grid.n_lines)
    yield factor
    factor = factor.copy()
    factor[view.overloaded] = 0.01
    rng = np.random.default_rng(view.round)
    for index in range(1, count):
        yield factor if index == 1 else factor * rng.lognormal(0, 1, len(factor))

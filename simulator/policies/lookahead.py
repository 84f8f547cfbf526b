"""Choosing among candidate actions by simulating each."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from simulator.arrays import Floats
from simulator.cascade.policy import Open, View
from simulator.errors import InputError
from simulator.policies.corrective import Corrective

_GAIN = 1e-9
"""The least gain in yield for which to act."""

_BATCH = 8
"""Candidates cost more to make than to simulate, so few are made ahead of need."""


class LooksAhead(Corrective):
    lookahead: bool = Field(
        default=False, description="Simulate candidates and doing nothing; take the best."
    )
    lookahead_error: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="Relative standard deviation of the capacities that the policy assumes.",
    )

    @model_validator(mode="after")
    def _error_needs_lookahead(self) -> Self:
        if self.lookahead_error and not self.lookahead:
            raise InputError("nothing looks ahead; add lookahead: true", ("lookahead_error",))
        return self

    def believed_mw(self, view: View) -> Floats | None:
        """The capacities for the lookahead's copy; None for the true ones."""
        return view.misjudged_mw(self.lookahead_error) if self.lookahead_error else None

    def assumed_mw(self, view: View) -> Floats:
        """The capacities to plan with: a policy that misjudges them never sees the true ones."""
        believed = self.believed_mw(view)
        return view.capacity_mw if believed is None else believed


def least_gain_mw(view: View) -> float:
    """A smaller saving is rounding."""
    return _GAIN * (view.lost_mw + float(view.demand_mw.sum()))


def best_action(view: View, candidates: Iterable[Open], capacity_mw: Floats | None) -> list[Open]:
    """The candidate that ends with the highest yield, or nothing if none beats doing nothing.

    Candidates are made only if doing nothing loses more demand.
    """
    best: list[Open] = []
    outcome = view.simulate_many([()], capacity_mw)[0]
    floor_mw = view.lost_mw + _GAIN * outcome.lost_mw + 1e-9
    if outcome.lost_mw <= floor_mw:
        return best
    distinct = _distinct(candidates)
    while batch := list(islice(distinct, _BATCH)):
        outcomes = view.simulate_many(([action] for action in batch), capacity_mw)
        for action, found in zip(batch, outcomes, strict=True):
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

"""Which upgrades are worth simulating, judged from the trips of the runs that lose something."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints, sum_by
from simulator.grid.model import Grid
from simulator.planning.ledger import Account, Trips
from simulator.planning.options import Option, Plan, cost_of, factors_of, fits, with_options

_MOST_TOGETHER = 4
_EARLY = 3
"""Lines that trip together count as a move only in this many first rounds of a run."""


class Move(NamedTuple):
    plan: Plan
    """With the move made."""
    cost: float
    """Of the move alone; above 0, so that gains can be divided by it."""


class Catalogue:
    """The options, by line."""

    def __init__(self, grid: Grid, options: Iterable[Option]) -> None:
        self._grid = grid
        self.sizes: dict[int, list[Option]] = defaultdict(list)
        """The cheapest first."""
        for option in sorted(options, key=lambda o: (o.cost, -o.factor, o.line)):
            self.sizes[option.line].append(option)
        self.sizes = dict(self.sizes)
        depth = max(map(len, self.sizes.values()), default=1)
        self._factors = np.zeros((depth, grid.n_lines))
        ends = np.sort([grid.network.tail, grid.network.head], axis=0).T.tolist()
        beside: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for line, sizes in self.sizes.items():
            self._factors[: len(sizes), line] = [option.factor for option in sizes]
            beside[tuple(ends[line])].append(line)
        self._parallel = {line: lines for lines in beside.values() for line in lines}

    def only(self, options: Iterable[Option]) -> "Catalogue":
        return Catalogue(self._grid, options)

    def moves(self, account: Account, stake: Floats, budget: float, count: int) -> list[Move]:
        """The ``count`` most promising single upgrades, and half as many sets, that fit the budget.

        ``stake`` is what each run could gain. A run credits it to the lines of its k-th round by
        ``1 / k**2``: to all of them as a set, which would end the cascade, and in shares to each.
        """
        at_stake = stake[account.trips.row] > 0
        trips = Trips._make(values[at_stake] for values in account.trips)
        if not len(trips.row):
            return []
        starts, stage, rank = _stages(trips)
        size, credit = np.diff(np.r_[starts, len(stage)]), stake[trips.row[starts]] / rank**2
        singles: dict[Plan, float] = {}
        for depth, factors in enumerate(self._factors):
            own = factors[trips.line]
            helps = (own >= trips.reach) * np.where(own >= trips.need, 1, 0.3)
            sums = sum_by(trips.line, helps * (credit / size)[stage])
            for line in np.flatnonzero(sums).tolist():
                singles[frozenset([self.sizes[line][depth]])] = sums[line]

        short = sum_by(stage, self._factors.max(axis=0)[trips.line] < trips.need)
        sets: dict[Plan, float] = defaultdict(float)
        whole = (short == 0) & (size > 1) & (size <= _MOST_TOGETHER) & (rank <= _EARLY)
        lines, needs = trips.line.tolist(), trips.need.tolist()
        for at in np.flatnonzero(whole).tolist():
            rows = range(starts[at], starts[at] + size[at])
            sets[frozenset(self._enough(lines[row], needs[row]) for row in rows)] += credit[at]
        best = _best(account.plan, singles, budget, count)
        for move in best:
            (option,) = move.plan - account.plan
            if len(twins := self._parallel[option.line]) > 1:
                together = frozenset(self._enough(line, option.factor) for line in twins)
                sets[together] = max(sets[together], singles[frozenset([option])] * len(twins))
        now = factors_of(account.plan, self._grid.n_lines)
        sets = {own: sets[own] for own in sets if all(o.factor > now[o.line] for o in own)}
        return best + _best(account.plan, sets, budget, count // 2)

    def _enough(self, line: int, factor: float) -> Option:
        """The cheapest size with at least this factor, or else the largest."""
        sizes = self.sizes[line]
        enough = (option for option in sizes if option.factor >= factor)
        return next(enough, None) or max(sizes, key=lambda option: option.factor)

    def first_carriers(self, today: Account, stake_mw: Floats, budget: float) -> list[Option]:
        """The rule of thumb: lines by the loss of the cascades in whose first round they trip,
        each in its cheapest size, as far as the budget goes."""
        trips, chosen = today.trips, list[Option]()
        if len(trips.row):
            _, stage, rank = _stages(trips)
            ever = sum_by(trips.line, stake_mw[trips.row])
            first = sum_by(trips.line, stake_mw[trips.row] * (rank[stage] == 1))
            order = np.lexsort((-ever, -first))
            for line in order[ever[order] > 0].tolist():
                if line in self.sizes and fits(cost_of([*chosen, self.sizes[line][0]]), budget):
                    chosen.append(self.sizes[line][0])
        return chosen


def move_to(plan: Plan, options: Iterable[Option]) -> Move:
    after = with_options(plan, options)
    return Move(after, max(cost_of(after) - cost_of(plan), 1e-12))


def _stages(trips: Trips) -> tuple[Ints, Ints, Ints]:
    """Where each round of a run starts, each trip's round, and each round's place in its run."""
    is_new_run = np.r_[True, np.diff(trips.row) != 0]
    is_new = is_new_run | np.r_[True, np.diff(trips.stage) != 0]
    starts = np.flatnonzero(is_new)
    place = np.arange(len(starts))
    rank = place - np.maximum.accumulate(place * is_new_run[starts]) + 1
    return starts, np.cumsum(is_new) - 1, rank


def _best(plan: Plan, credits: dict[Plan, float], budget: float, count: int) -> list[Move]:
    paid, spent = {option.line: option.cost for option in plan}, cost_of(plan)
    costs = {own: sum(o.cost - paid.get(o.line, 0.0) for o in own) for own in credits}
    affordable = [own for own in credits if fits(spent + costs[own], budget)]
    affordable.sort(key=lambda own: -credits[own] / max(costs[own], 1e-12))
    return [move_to(plan, own) for own in affordable[:count]]

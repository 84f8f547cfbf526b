"""The search for a plan: greedy from two starts, then swaps, then other starts while work is left.

It is a heuristic. Its limits count work and not time, so the same input gives the same plan.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from simulator.arrays import Floats
from simulator.planning.ledger import Account, Ledger
from simulator.planning.moves import Catalogue, Move, move_to
from simulator.planning.options import Option, Plan, cost_of
from simulator.planning.runs import Reach

_WIDTH, _WIDTH_UNDER_POLICY, _STARTS = 16, 8, 60


def least_work(n_lines: int) -> float:
    """Improving may take half the work of the greedy plans, or this much: a second or two."""
    return 8000 / (1 + n_lines / 500)


class Search:
    def __init__(self, ledger: Ledger, catalogue: Catalogue, objective: int, budget: float) -> None:
        self._ledger, self._catalogue = ledger, catalogue
        self._objective, self._budget = objective, budget
        self._width = _WIDTH if ledger.bench.reach is Reach.TRIPS else _WIDTH_UNDER_POLICY
        self._noise = 1e-10 * ledger.today.total[objective]
        self._limit = np.inf
        self._grown: dict[tuple[Plan, Option | None], Plan] = {}
        self._swapped: set[Plan] = set()

    def best_plan(self, carriers: Sequence[Option]) -> Plan:
        """It is no worse than the ``carriers``, nor than any of their beginnings."""
        ledger = self._ledger
        beginnings = [frozenset(carriers[:count]) for count in range(len(carriers) + 1)]
        lowest = np.argmin(ledger.along(beginnings)[:, self._objective])
        thumb = ledger.under(beginnings[lowest], ledger.today)
        starts = [self._grow(ledger.today), self._grow(thumb)]
        self._limit = ledger.work + max(ledger.work / 2, least_work(ledger.bench.n_lines))
        best = ledger.today
        for start in sorted(starts, key=self._value):
            best = self._better(best, self._swap(start))
        for move in self._moves(ledger.today, self._catalogue, _STARTS):
            if ledger.work < self._limit:
                start = self._grow(ledger.under(move.plan, ledger.today))
                best = self._better(best, self._swap(start))
        return self._pruned(best).plan

    def in_steps(self, plan: Plan) -> list[Plan]:
        """The plan after each step, the most gain for its cost first. Each step gains, so lines
        that help only together share one."""
        account, steps, own = self._ledger.today, [], self._catalogue.only(plan)
        while left := sorted(plan - account.plan):
            moves = [move_to(account.plan, [option]) for option in left]
            moves += self._moves(account, own, self._width)
            after = self._best_move(account, list(dict.fromkeys(moves)))
            for sets in (combinations(left, 2), [left]):
                after = after or self._best_move(account, [move_to(account.plan, s) for s in sets])
            whole = after or self._ledger.under(plan, account)
            if self._gain(account, whole) <= 0:
                break
            steps.append((account := whole).plan)
        return steps

    def _value(self, account: Account) -> float:
        return float(account.total[self._objective])

    def _gain(self, before: Account, after: Account) -> float:
        """0 if it is only rounding."""
        gain = self._value(before) - self._value(after)
        return gain * (abs(gain) > self._noise)

    def _better(self, first: Account, second: Account) -> Account:
        """Of two that tie, the cheaper."""
        gain = self._gain(first, second) or cost_of(first.plan) - cost_of(second.plan)
        return second if gain > 0 else first

    def _stake(self, account: Account) -> Floats:
        runs, objective = self._ledger.runs, self._objective
        removable = account.risk[:, objective] - runs.own_risk[:, objective]
        return runs.weight * removable * (removable > 1e-6)

    def _moves(self, account: Account, catalogue: Catalogue, count: int) -> list[Move]:
        self._ledger.work += 5
        return catalogue.moves(account, self._stake(account), self._budget, count)

    def _best_move(self, account: Account, moves: list[Move]) -> Account | None:
        """That of the most gain for its cost, if any gains.

        A move gains no more than the stakes of the runs that it touches, and no more than it does
        in those runs that have one. It is looked at more closely only while such a bound leads.
        """
        ledger, stake, objective = self._ledger, self._stake(account), self._objective
        touched = [ledger.touched(account, move.plan) for move in moves]
        touched = [rows[stake[rows] > 0] for rows in touched]
        bound = np.array([stake[rows].sum() for rows in touched])
        cost, is_tried = np.array([move.cost for move in moves]), np.zeros(len(moves), np.bool_)
        is_whole = is_tried.copy()
        while (bound > self._noise).any():
            at = int(np.argmax(bound / cost * (bound > self._noise)))
            plan = moves[at].plan
            if is_whole[at]:
                if self._gain(account, after := ledger.under(plan, account)) > 0:
                    return after
                bound[at] = 0
            elif is_tried[at]:
                rest = np.setdiff1d(ledger.changed(account, plan), touched[at], assume_unique=True)
                bound[at] -= ledger.peek(account, plan, rest)[objective]
                is_whole[at] = True
            else:
                bound[at] = -ledger.peek(account, plan, touched[at])[objective]
                is_tried[at] = True
        return None

    def _grow(self, account: Account, barred: Option | None = None) -> Account:
        """Take the best move while one gains. Only if none of the promising ones does are more
        tried."""
        passed = []
        while (key := (account.plan, barred)) not in self._grown:
            passed.append(key)
            moves = self._moves(account, self._catalogue, self._width)
            after = self._best_move(account, [m for m in moves if barred not in m.plan])
            if after is None and len(moves) >= self._width and self._ledger.work < self._limit:
                moves = self._moves(account, self._catalogue, 4 * self._width)
                after = self._best_move(account, [m for m in moves if barred not in m.plan])
            if after is None:
                self._grown[key] = account.plan
            account = after or account
        self._grown |= dict.fromkeys(passed, self._grown[key])
        return self._ledger.under(self._grown[key], account)

    def _swap(self, account: Account) -> Account:
        """Give up one upgrade, the least missed first, and spend its cost otherwise."""
        ledger = self._ledger
        while account.plan not in self._swapped and ledger.work < self._limit:
            self._swapped.add(account.plan)
            missed = {o: self._missed(account, o) for o in sorted(account.plan)}
            for option in sorted(missed, key=lambda o: missed[o] / max(o.cost, 1e-12)):
                if ledger.work < self._limit:
                    other = self._grow(ledger.under(account.plan - {option}, account), option)
                    if self._better(account, other) is other:
                        account = self._grow(other)
                        break
        return account

    def _pruned(self, account: Account) -> Account:
        for option in sorted(account.plan, key=lambda o: (-o.cost, o.line)):
            if self._missed(account, option) <= self._noise:
                account = self._ledger.under(account.plan - {option}, account)
        return account

    def _missed(self, account: Account, option: Option) -> float:
        """The risk that comes back without it."""
        without = self._ledger.total(account.plan - {option}, account)
        return float(without[self._objective]) - self._value(account)

"""The risk of some runs under any plan, simulating only those that the plan can change."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.planning.bench import QUIET, Bench, Trace
from simulator.planning.options import Plan, factors_of
from simulator.planning.runs import Reach, Runs

_MOST_REMEMBERED = 5_000_000
"""In lines of traces, each trace counting for 20 more: about 200 MB."""


class Trips(NamedTuple):
    """All the traces of an account, one after another."""

    row: Ints
    line: Ints
    stage: Ints
    need: Floats
    reach: Floats


@dataclass(frozen=True, eq=False)
class Account:
    """Every run under one plan."""

    plan: Plan
    risk: Floats
    """By run and objective."""
    total: Floats
    traces: dict[int, Trace]
    """By run, unless it is quiet."""

    @cached_property
    def trips(self) -> Trips:
        traces = [QUIET, *self.traces.values()]
        row = np.repeat([0, *self.traces], [len(trace.lines) for trace in traces])
        return Trips(row, *(np.concatenate([trace[at] for trace in traces]) for at in range(4)))


class Ledger:
    def __init__(self, bench: Bench, runs: Runs) -> None:
        self.bench, self.runs = bench, runs
        self.work = 0.0
        """What it has done, in cascades simulated or their like. It does not depend on a clock."""
        self._known: dict[tuple[int, Plan], tuple[Floats, Trace]] = {}
        """By run and change of plan, or whole plan under a policy: how it last ended."""
        self._remembered = 0
        rows = np.arange(len(runs))
        risk, traces = bench.run(runs, rows, np.ones(bench.n_lines))
        stirred = {row: trace for row, trace in enumerate(traces) if trace is not QUIET}
        self.today = Account(frozenset(), risk, runs.weight @ risk, stirred)
        self._totals = {self.today.plan: self.today.total}
        self._open = rows if bench.reach is Reach.ALL else np.array([*stirred], np.int64)

    def touched(self, account: Account, plan: Plan) -> Ints:
        """The runs in which a line trips that the plan might hold, or one that it no longer does.
        Without a policy no other run changes."""
        trips, factors = account.trips, factors_of(plan, self.bench.n_lines)
        rows = trips.row[factors[trips.line] >= trips.reach]
        if lowered := {o.line for o in account.plan - plan if factors[o.line] < o.factor}:
            held = [row for row, own in account.traces.items() if not lowered.isdisjoint(own.held)]
            rows = np.r_[rows, np.array(held, np.int64)]
        self.work += 0.5 + len(trips.row) / 20_000
        return np.unique(rows)

    def ends(self, account: Account, plan: Plan, rows: Ints) -> tuple[Floats, list[Trace]]:
        """How these runs end under the plan."""
        factors, is_local = factors_of(plan, self.bench.n_lines), self.bench.reach is Reach.TRIPS
        key = plan ^ account.plan if is_local else plan
        risk, traces, unknown = np.zeros((len(rows), 2)), [QUIET] * len(rows), []
        for place, row in enumerate(rows.tolist()):
            known = self._known.get((row, key))
            if known is not None and (not is_local or known[1].holds_for(factors)):
                risk[place], traces[place] = known
            elif is_local and (own := self.today.traces.get(row, QUIET)).holds_for(factors):
                risk[place], traces[place] = self.today.risk[row], own
            else:
                unknown.append(place)
        self.work += len(unknown) + len(rows) / 30
        if self._remembered > _MOST_REMEMBERED:
            self._known, self._remembered = {}, 0
        if unknown:
            found = self.bench.run(self.runs, rows[unknown], factors)
            risk[unknown] = found[0]
            for place, row, own_risk, trace in zip(
                unknown, rows[unknown].tolist(), *found, strict=True
            ):
                traces[place], self._known[row, key] = trace, (own_risk, trace)
                self._remembered += 20 + len(trace.lines)
        return risk, traces

    def peek(self, account: Account, plan: Plan, rows: Ints) -> Floats:
        """By objective: what the plan adds to the account's total in these runs."""
        risk, done = self.bench.on_lanes(self.runs, rows, factors_of(plan, self.bench.n_lines))
        self.work += done.any() + done.sum() / 6
        if not done.all():
            risk[~done] = self.ends(account, plan, rows[~done])[0]
        return self.runs.weight[rows] @ (risk - account.risk[rows])

    def changed(self, account: Account, plan: Plan) -> Ints:
        """All the runs that may end otherwise under the plan."""
        return self.touched(account, plan) if self.bench.reach is Reach.TRIPS else self._open

    def total(self, plan: Plan, near: Account) -> Floats:
        """That of :meth:`under`, for less work."""
        return near.total + self.peek(near, plan, self.changed(near, plan))

    def under(self, plan: Plan, near: Account) -> Account:
        """The plan's account, from that of a similar one."""
        if plan == near.plan or not plan:
            return near if plan else self.today
        rows = self.changed(near, plan)
        risk = near.risk.copy()
        risk[rows], traces = self.ends(near, plan, rows)
        merged = near.traces | dict(zip(rows.tolist(), traces, strict=True))
        stirred = {row: trace for row, trace in merged.items() if trace is not QUIET}
        self.work += len(stirred) / 100
        self._totals[plan] = self.runs.weight @ risk
        return Account(plan, risk, self._totals[plan], stirred)

    def along(self, plans: list[Plan]) -> Floats:
        """By plan and objective: the total, where each plan is much like the one before."""
        account = self.today
        for plan in plans:
            if plan not in self._totals and self.bench.has_lanes(self.runs):
                self._totals[plan] = self.total(plan, self.today)
            elif plan not in self._totals:
                account = self.under(plan, account)
        return np.array([self._totals[plan] for plan in plans])

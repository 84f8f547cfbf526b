"""The unit of work: consecutive trials of one sweep point, under each of its policies.

An error in one cascade is recorded as that run's failure, and the others go on.
"""

from functools import cached_property
from typing import Any

import numpy as np

from simulator.arrays import Array, Bools, Floats, Ints
from simulator.cascade.bulk import Outcomes, outage_at, outage_rows, sets_of_rows
from simulator.cascade.consequences import Watch
from simulator.cascade.engine import Engine
from simulator.cascade.events import Outage, Outcome
from simulator.display import by_column
from simulator.errors import InputError
from simulator.model.capacity import loading
from simulator.model.strata import PLAIN
from simulator.model.system import System
from simulator.outages.base import ArrayPlan, WeightedPlan
from simulator.outages.named import NamedSets
from simulator.results.layout import (
    OUTCOME,
    TABLES,
    Chunk,
    columns_of,
    join_chunks,
)
from simulator.results.packing import compact_columns
from simulator.solvers.bulk import LINE, Consequences
from simulator.study.condensing import condensed, every_row
from simulator.study.job import Job, Stage, Task
from simulator.study.log import Log
from simulator.study.screens import screening_of


class _Outages:
    """Those of a chunk's trials: as arrays if the plan can give them so, or else one by one."""

    def __init__(self, job: Job, trials: Ints) -> None:
        self.errors: dict[int, Exception] = {}
        self._given: dict[int, Outage] = {}
        self.plain: Bools = np.ones(len(trials), np.bool_)
        """Whether it has no error, and no part that comes later."""
        in_plan = trials if trials[-1] < len(job.plan) else trials % len(job.plan)
        self.weight: Floats = np.ones(len(trials))
        self.stratum: Ints = np.full(len(trials), PLAIN, np.uint8)
        self.repeated: Ints = np.zeros(len(trials), np.uint32)
        if isinstance(job.plan, WeightedPlan):
            self.sets, self.weight, self.stratum, self.repeated = job.plan.weighted_sets_at(in_plan)
            return
        if isinstance(job.plan, ArrayPlan):
            self.sets = job.plan.sets_at(in_plan)
            if isinstance(job.plan, NamedSets):
                self.plain = ~self.sets.any(self.sets.time_s > 0)
                if job.plan.rates is not None:
                    self.weight = job.plan.rates[in_plan]
                self.weight = self.weight / job.repeats
            return
        grid, rows = job.engines[0].solver.model.system.grid, []
        for index, trial in enumerate(in_plan.tolist()):
            try:
                self._given[index] = outage = job.plan[trial]
                rows.append(outage_rows(outage, grid))
                self.plain[index] = not outage.later
            except Exception as error:  # a user's plug-in can raise anything
                self.errors[index], self.plain[index] = error, False
                rows.append([])
        self.sets = sets_of_rows(rows)

    def __getitem__(self, index: int) -> Outage:
        if index in self.errors:
            raise self.errors[index]
        if self._given:
            return self._given[index]
        if (start := self._start_of_lines) is not None:
            return Outage(self.sets.position[start[index] : start[index + 1]])
        return outage_at(self.sets, index)

    @cached_property
    def _start_of_lines(self) -> list[int] | None:
        """Where each set starts, if all are of lines alone and at time 0."""
        return (
            None
            if self.sets.element.any() or self.sets.time_s.any()
            else list(self.sets.start.tolist())
        )


def run_chunk(job: Job, task: Task) -> Chunk:
    pieces, dispatched = [], []
    for stage, first, trials in job.stages(task):
        if len(trials):
            pieces.append(_run_stage(job, stage, task.point, trials))
        if job.systems is not None and first == stage.number * len(job.plan):
            dispatched.append(_condition_row(stage, task.point))
    chunk = join_chunks(pieces) if pieces else {table: columns_of(table) for table in TABLES}
    return chunk | {
        "conditions": columns_of("conditions", by_column(dispatched)),
        "task": columns_of("task", by_column([task._asdict()])),
    }


def _condition_row(stage: Stage, point: int) -> dict[str, float]:
    names = ("demand_mw", "unserved_mw", "moved_mw")
    own = {name: getattr(stage.condition, name, np.nan) for name in names}
    return {"point": point, "condition": stage.number} | own


def _run_stage(job: Job, stage: Stage, point: int, trials: Ints) -> Chunk:
    """Runs lie trial by trial, and within a trial policy by policy."""
    outages, n_policies = _Outages(job, trials), len(stage.engines)
    outcomes = [_shortcut(job, engine, outages, trials) for engine in stage.engines]
    rows = (condensed if job.condenses else every_row)(
        outcomes, trials, outages.weight * stage.share
    )
    outcomes = [found.take(rows.kept) for found in outcomes]
    ended = np.column_stack([found.done for found in outcomes]).ravel()
    log = _run_on_engines(job, stage, outages, outcomes, rows.kept, trials)

    def for_each_policy(values: Array) -> Array:
        return values if n_policies == 1 else np.repeat(values, n_policies)

    def by_run(values: Array) -> Array:
        return for_each_policy(values[rows.kept])

    sets, table = outages.sets, outcomes[0].table
    if len(ended) != len(trials) or n_policies > 1:
        sets = sets.take(by_run(np.arange(len(trials))))
        table = np.stack([found.table for found in outcomes], axis=2).reshape(-1, len(ended))
    runs: dict[str, Any] = dict(zip(OUTCOME, table, strict=True))
    tables = log.tables()
    if job.is_watched:
        consequences = np.stack([found.consequences for found in outcomes], axis=1)
        runs |= dict(zip(Consequences._fields, consequences.reshape(len(ended), -1).T, strict=True))
    else:
        runs |= dict.fromkeys(Consequences._fields, 0)
    if job.records_events and ended.any():
        system = (stage.condition or job.engines[0].solver.model).system
        log.add_quiet(tables, ended, sets, _loading(system), runs["lost_outage_mw"])
    runs |= {
        "point": point,
        "trial": by_run(trials),
        "policy": np.tile(np.array(job.policy_indices, np.uint16), len(ended) // n_policies),
        "weight": for_each_policy(rows.weight),
        "stratum": by_run(outages.stratum),
        "repeated": by_run(outages.repeated),
        "n_outages": sets.sizes,
        "n_alike": for_each_policy(rows.n_alike),
        **{f"n_{name}": counts for name, counts in log.counts.items()},
    }
    if job.condenses:  # units differ in what they make, so a shared row cannot say that
        runs["lost_generation_mw"] = np.where(runs["n_alike"], np.nan, runs["lost_generation_mw"])
    struck = {"element": sets.element, "number": sets.position + 1, "time_s": sets.time_s}
    return tables | {
        "runs": compact_columns("runs", runs, len(ended)),
        "outages": compact_columns("outages", struck, len(sets.position)),
        "alike": columns_of("alike", {"step": rows.steps(n_policies)}),
    }


def _run_on_engines(
    job: Job,
    stage: Stage,
    outages: _Outages,
    outcomes: list[Outcomes],
    kept: Ints | slice,
    trials: Ints,
) -> Log:
    """Complete ``outcomes``, which are of the ``kept`` trials."""
    left = np.flatnonzero(~np.column_stack([found.done for found in outcomes]))
    log = Log(len(outcomes[0].done) * len(outcomes))
    if not len(left):
        return log
    place = np.arange(len(trials))[kept]
    rows, policies = np.divmod(left, len(outcomes))
    ran: list[dict[int, Outcome]] = [{} for _ in outcomes]
    watched = job.is_watched
    watches = [Watch(e) if watched and isinstance(e, Engine) else None for e in stage.engines]
    given = left, rows, policies, place[rows], trials[place[rows]]
    for run, row, policy, index, trial in zip(*(own.tolist() for own in given), strict=True):
        engine, watch = stage.engines[policy], watches[policy]
        if not isinstance(engine, Engine):
            log.add_failure(run, engine.with_traceback(None))
            continue
        try:
            if watch is None:
                ran[policy][row] = engine.run(outages[index], trial)
            else:
                ran[policy][row], outcomes[policy].consequences[row] = watch.run(
                    outages[index], trial
                )
        except Exception as error:  # a user's plug-in can raise anything
            log.add_failure(run, error)
            continue
        log.add_notes(run, engine.notes)
        if job.records_events:
            log.add_events(run, engine.steps, *engine.history())
            if sheds := engine.sheds:
                log.add_sheds(run, sheds)
    for found, own in zip(outcomes, ran, strict=True):
        found.update(own)
    return log


def _shortcut(job: Job, engine: Engine | InputError, outages: _Outages, trials: Ints) -> Outcomes:
    """With events recorded, only the outages of lines after which nothing happens."""
    if not isinstance(engine, Engine):
        return Outcomes.pending(len(trials), job.is_watched)
    sets, wanted = outages.sets, outages.plain
    if job.records_events and sets.element.any():
        wanted = wanted & ~sets.any(sets.element != LINE)
    dense, screen, is_for_singles = screening_of(job, engine, sets, trials)
    if screen and is_for_singles and (job.records_events or not engine.has_shortcut):
        wanted = wanted & screen(engine.solver).done  # the others take the engine, and no lanes
    return engine.shortcut(sets, trials, wanted, dense, job.records_events, job.is_watched, screen)


def _loading(system: System) -> Floats:
    """Each line's in the base case; NaN for one that is not in service."""
    base = loading(system.point.flow_mw, system.capacity_mw)
    return np.where(system.grid.network.closed, base, np.nan)

"""The unit of work: consecutive trials of one sweep point, under each of its policies.

An error in one cascade is recorded as that run's failure, and the others go on.
"""

from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Array, Bools, Floats, Ints
from simulator.cascade.bulk import Outcomes, outage_at, outage_rows, sets_of_rows
from simulator.cascade.engine import Engine
from simulator.cascade.events import OUTAGE, Outage, Outcome, Shed, Step
from simulator.errors import describe_error
from simulator.model.capacity import loading
from simulator.model.strata import PLAIN
from simulator.model.system import System
from simulator.outages.base import ArrayPlan, WeightedPlan
from simulator.results.layout import OUTCOME, TABLES, Chunk, columns_of
from simulator.solvers.bulk import LINE, OutageSets
from simulator.study.prepare import Job

SCREEN_FROM = 8
"""Trials for each line. Setting the screen up costs about one solve for each line."""

_MAX_NOTES = 100


class Task(NamedTuple):
    point: int
    start: int
    stop: int


class _Outages:
    """Those of a chunk's trials: as arrays if the plan can give them so, or else one by one."""

    def __init__(self, job: Job, trials: Ints) -> None:
        self.errors: dict[int, Exception] = {}
        self._given: dict[int, Outage] = {}
        self.plain: Bools = np.ones(len(trials), np.bool_)
        """Whether it has no error, and no part that comes later."""
        in_plan = trials % len(job.plan)
        self.weight: Floats = np.ones(len(trials))
        self.stratum: Ints = np.full(len(trials), PLAIN)
        self.repeated: Ints = np.zeros(len(trials), np.int64)
        if isinstance(job.plan, WeightedPlan):
            self.sets, self.weight, self.stratum, self.repeated = job.plan.weighted_sets_at(in_plan)
            return
        if isinstance(job.plan, ArrayPlan):
            self.sets = job.plan.sets_at(in_plan)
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
        """Where each set starts, if all are of lines alone."""
        return None if self.sets.element.any() else list(self.sets.start.tolist())


def run_chunk(job: Job, task: Task) -> Chunk:
    trials, n_policies = np.arange(task.start, task.stop), len(job.engines)
    outages, size = _Outages(job, trials), len(trials) * n_policies
    log = _Log(size)
    outcomes = [_shortcut(job, engine, outages, trials) for engine in job.engines]
    # Runs lie trial by trial, and within a trial policy by policy.
    ended = np.column_stack([found.done for found in outcomes]).ravel()
    ran: list[dict[int, Outcome]] = [{} for _ in job.engines]
    for run in np.flatnonzero(~ended).tolist():
        index, policy = divmod(run, n_policies)
        engine = job.engines[policy]
        try:
            ran[policy][index] = engine.run(outages[index], task.start + index)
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

    sets, table = outages.sets, outcomes[0].table
    if n_policies > 1:
        sets = sets.take(np.repeat(np.arange(len(trials)), n_policies))
        table = np.stack([found.table for found in outcomes], axis=2).reshape(-1, size)
    tables = log.tables()
    runs = dict(zip(OUTCOME, table, strict=True))
    if job.records_events and ended.any():
        base = _loading(job.engines[0].solver.model.system)
        log.add_quiet(tables, ended, sets, base, runs["lost_outage_mw"])
    runs |= {
        "point": np.full(size, task.point),
        "trial": np.repeat(trials, n_policies),
        "policy": np.tile(job.policy_indices, len(trials)),
        "weight": np.repeat(outages.weight, n_policies),
        "stratum": np.repeat(outages.stratum, n_policies),
        "repeated": np.repeat(outages.repeated, n_policies),
        "n_outages": sets.sizes,
        **{f"n_{name}": counts for name, counts in log.counts.items()},
    }
    struck = {"element": sets.element, "number": sets.position + 1, "time_s": sets.time_s}
    return {"runs": columns_of("runs", runs), "outages": columns_of("outages", struck)} | tables


def _shortcut(job: Job, engine: Engine, outages: _Outages, trials: Ints) -> Outcomes:
    """With events recorded, only the outages of lines after which nothing happens."""
    sets, wanted = outages.sets, outages.plain
    if job.records_events:
        equipment = np.cumsum(np.r_[0, sets.element != LINE])[sets.start]
        wanted = wanted & (np.diff(equipment) == 0)
    screened = job.trials >= SCREEN_FROM * engine.solver.model.network.n_lines
    screened &= not (job.records_events and engine.start.steps)
    return engine.shortcut(sets, trials, wanted, screened, job.records_events)


def _loading(system: System) -> Floats:
    """Each line's in the base case; NaN for one that is not in service."""
    base = loading(system.point.flow_mw, system.capacity_mw)
    return np.where(system.grid.network.closed, base, np.nan)


class _Log:
    """The rows that runs on the engine leave, in the order of the runs."""

    def __init__(self, size: int) -> None:
        tables = ("steps", "events", "failures", "notes", "shedding")
        self.counts = {table: np.zeros(size, np.uint32) for table in tables}
        self._n_steps, self._n_events = self.counts["steps"], self.counts["events"]
        self._steps: list[float] = []
        """Their fields in a row. The garbage collector would search kept records over and over."""
        self._lines: list[Array] = [np.zeros(0, np.uint32)]
        self._loadings: list[Array] = [np.zeros(0, np.float32)]
        self._reasons: list[bytes] = []
        self._notes: list[bytes] = []
        self._sheds: list[Shed] = []

    def add_events(self, run: int, steps: list[Step], lines: Array, loading: Array) -> None:
        self._n_steps[run], self._n_events[run] = len(steps), len(lines)
        self._steps += chain.from_iterable(steps)
        self._lines.append(lines)
        self._loadings.append(loading)

    def add_sheds(self, run: int, sheds: tuple[Shed, ...]) -> None:
        self.counts["shedding"][run] = len(sheds)
        self._sheds += sheds

    def add_failure(self, run: int, error: Exception) -> None:
        self.counts["failures"][run] = 1
        self._reasons.append(describe_error(error).encode(errors="replace"))

    def add_notes(self, run: int, notes: list[str]) -> None:
        for text in notes[:_MAX_NOTES]:
            self.counts["notes"][run] += 1
            self._notes.append(text.encode(errors="replace"))

    def add_quiet(
        self, tables: Chunk, quiet: Bools, sets: OutageSets, base: Floats, lost_mw: Floats
    ) -> None:
        """Put among ``tables`` the one step of each run that was screened, and solved no bus."""
        own = sets.take(np.flatnonzero(quiet))
        opens = ~np.isnan(base[own.position])
        counts, lines = np.diff(np.cumsum(np.r_[0, opens])[own.start]), own.position[opens]
        self._n_steps[quiet], self._n_events[quiet] = 1, counts
        added = {
            "steps": (self._n_steps, Step(0.0, 0, OUTAGE, counts, 0, lost_mw[quiet])),  # type: ignore[arg-type]
            "events": (self._n_events, (lines + 1, base[lines])),
        }
        for name, (n_rows, columns) in added.items():
            is_quiet = np.repeat(quiet, n_rows)
            others = np.flatnonzero(~is_quiet)
            for (column, logged), values in zip(tables[name].items(), columns, strict=True):
                tables[name][column] = merged = np.empty(len(is_quiet), logged.dtype)
                merged[is_quiet], merged[others] = values, logged

    def tables(self) -> Chunk:
        width, lines = len(Step._fields), np.concatenate(self._lines)
        lines += 1
        steps = np.fromiter(self._steps, float, len(self._steps)).reshape(-1, width).T
        values: dict[str, dict[str, Any]] = {
            "steps": dict(zip(TABLES["steps"], steps, strict=True)),
            "events": {"line": lines, "loading": np.concatenate(self._loadings)},
            "failures": {"reason": self._reasons},
            "notes": {"text": self._notes},
            "shedding": {name: [getattr(s, name) for s in self._sheds] for name in Shed._fields},
        }
        return {table: columns_of(table, columns) for table, columns in values.items()}

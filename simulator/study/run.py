"""``run_study``: prepare a scenario, run its chunks in order, and write them."""

import os
from collections import deque
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from simulator.errors import InputError, StudyStopped, argument, notice
from simulator.files.output import MAKE_ROOM, is_out_of_room
from simulator.results.journal import Journal, parts_of, require_free
from simulator.results.layout import Header
from simulator.results.store import describe_point
from simulator.study.executors import (
    WORTH_WORKERS_S,
    Cluster,
    Executor,
    InProcess,
    Pending,
    Processes,
    pack_jobs,
)
from simulator.study.job import Task
from simulator.study.long_setup import spreading
from simulator.study.prepare import Study, prepare
from simulator.study.progress import Progress, showing
from simulator.study.provenance import describe, own_code
from simulator.study.results import Results, open_results
from simulator.study.schedule import PointSchedule, Schedule
from simulator.study.source import ScenarioLike, Source

MAX_WORKERS = 1024
TRIAL_PERIOD_S = 1.0
WORTH_A_HINT_S = 30.0


def run_study(
    scenario: ScenarioLike,
    output: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    force: bool = False,
    overrides: Mapping[str, Any] | None = None,
    progress: Progress | bool | None = None,
) -> Results:
    """Run a scenario, given as a YAML file or a mapping, and open its results.

    Args:
        output: The results file; by default ``results/<scenario>.h5``.
        workers: Local processes; by default, all cores once a study turns out long.
        scheduler: The address of a Dask scheduler to run on.
        resume: Complete an unfinished study.
        force: Replace earlier results, once the new ones are whole.
        overrides: Values by dotted key, such as ``{"outages.k": 3}``.
        progress: A bar shows in a notebook or a terminal unless this is false. A function is
            called instead, with the cascades done and the cascades in all.
    """
    source = Source.read(scenario, overrides)
    path = Path(output).expanduser() if output is not None else Path("results", f"{source.name}.h5")
    if workers is not None and (not 1 <= workers <= MAX_WORKERS or scheduler):
        fault = "is too few; give 1 or more"
        if scheduler:
            fault = "cannot go with a scheduler; give one"
        elif workers > MAX_WORKERS:
            fault = f"is too many for one machine; give at most {MAX_WORKERS:,}"
        raise InputError(f"{argument('workers', workers)} {fault}")
    require_free(path, resume, force)
    # Threads would change the rounding in some policies, and with it results from run to run.
    with threadpool_limits(1), ExitStack() as stack:
        show = stack.enter_context(showing(progress))
        with spreading(parts_of(path), workers, force):
            study = prepare(source)
        header, inputs = describe(study)
        with suppress(ValueError):  # on another drive
            folder = os.path.relpath(source.folder.resolve(), path.resolve().parent)
            header = replace(header, folder=Path(folder).as_posix())
        runner = _Runner(study, header, workers, scheduler)
        stack.callback(runner.close)
        try:
            journal = stack.enter_context(Journal(path, header, inputs, resume, force))
        except OSError as error:
            if not is_out_of_room(error):
                raise
            raise StudyStopped(f"cannot write {path}: {error.strerror}; {MAKE_ROOM}") from error
        if journal.is_complete:
            notice(f"{path} is complete already")
            return open_results(path)
        kept = f"finished work is kept; complete {path} with {argument('resume', True)}"
        if path.exists():
            kept += ", until when it holds the earlier results"
        try:
            runner.run(journal, show)
        except KeyboardInterrupt:
            notice(f"interrupted; {kept}")
            raise
        except StudyStopped as error:
            raise StudyStopped(f"{error}; {kept}") from error
        except OSError as error:
            raise StudyStopped(f"cannot write: {error.strerror or error}; {kept}") from error
    results = open_results(path)
    if runner.failed:
        notice(f"{runner.failed:,} runs failed and count in no statistic; see the column error")
    return results


class _Runner:
    def __init__(
        self, study: Study, header: Header, workers: int | None, scheduler: str | None
    ) -> None:
        self.study, self.failed = study, 0
        # One point that lanes cannot end, as under AC, takes most of the time whatever is recorded.
        self.may_hint = all(job.records_events and job.fits_lanes for job in study.jobs)
        self.schedule = Schedule(
            [
                PointSchedule(point, scenario.precision, job)
                for point, job, scenario in zip(
                    header.points, study.jobs, study.scenarios, strict=True
                )
            ]
        )
        self.may_add_workers = workers is None and scheduler is None
        self.executor: Executor = InProcess(study.jobs)
        if scheduler is not None:
            self.executor = Cluster(self._payload(), scheduler)
        elif workers is not None and workers > 1:
            self.executor = Processes(self._payload(), workers)

    def _payload(self) -> bytes:
        return pack_jobs(self.study.jobs, own_code(self.study))

    def run(self, journal: Journal, progress: Progress) -> None:
        """Chunks are written in the order of their trials, so the journal is always a prefix."""
        schedule = self.schedule
        for chunk in journal.recover():
            self.failed += int(chunk["runs"]["n_failures"].sum())
            schedule.points[chunk["task"]["point"][0]].add(chunk)
        flying: deque[tuple[Task, Pending]] = deque()
        while True:
            progress(*schedule.runs())
            self._consider_workers()
            self._consider_hint()
            while len(flying) < self.executor.capacity() and (task := schedule.next_task()):
                flying.append((task, self.executor.submit(task)))
            if not flying:
                break
            task, wait = flying.popleft()
            if schedule.wants(task):
                chunk, packed, seconds = wait()
                journal.append(chunk, packed)
                self.failed += int(chunk["runs"]["n_failures"].sum())
                schedule.points[task.point].add(chunk)
                schedule.time(task, seconds)
        journal.finish()
        for labels, point in zip(self.study.labels, schedule.points, strict=True):
            if point.missed:
                where = f" at {describe_point(labels)}" if labels else ""
                notice(
                    f"after all {point.trials:,} trials{where} {point.missed}; raise outages.trials"
                )

    def _consider_workers(self) -> None:
        """Go parallel once a second's work shows that the rest will repay it."""
        if not self.may_add_workers or self.schedule.seconds_spent < TRIAL_PERIOD_S:
            return
        if self.schedule.seconds_left() > WORTH_WORKERS_S:
            from loky import cpu_count

            self.may_add_workers = False
            if (cores := cpu_count()) > 1:
                self.executor = Processes(self._payload(), cores)

    def _consider_hint(self) -> None:
        # The first chunks also compile kernels, and tell little.
        is_timed = self.schedule.seconds_spent >= TRIAL_PERIOD_S and self.schedule.n_timed > 3
        if self.may_hint and is_timed:
            self.may_hint = False
            if (left_s := self.schedule.seconds_left()) > WORTH_A_HINT_S:
                notice(
                    f"about {left_s:,.0f} s of work are left; with record: runs this study would "
                    "be several times quicker, and any of its cascades could still be replayed"
                )

    def close(self) -> None:
        self.executor.close()

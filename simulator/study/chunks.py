"""The unit of work: consecutive trials of one sweep point, under each of its policies."""

import math
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.cascade.events import Outage, Outcome, Step, checked
from simulator.errors import describe_error
from simulator.grid.model import Grid
from simulator.results.layout import BUS, GENERATOR, LINE, TABLES, Chunk, Columns, columns_of
from simulator.study.prepare import Job

_FAILED = Outcome._make(
    math.nan if kind is float else 0 for kind in Outcome.__annotations__.values()
)


class Task(NamedTuple):
    point: int
    start: int
    stop: int


def run_chunk(job: Job, task: Task) -> Chunk:
    """An error in one cascade is recorded as that run's failure, and the others go on."""
    runs: list[tuple[Any, ...]] = []
    outages: list[tuple[int, int, float]] = []
    steps: list[Step] = []
    lines: list[Array] = [np.zeros(0, np.uint32)]
    loadings: list[Array] = [np.zeros(0, np.float32)]
    reasons, notes = [], []
    grid, records_events = job.engines[0].solver.model.system.grid, job.records_events
    for trial in range(task.start, task.stop):
        rows = None
        for engine in job.engines:
            n_steps = n_events = n_failures = n_notes = 0
            try:
                if rows is None:
                    outage = job.plan[trial % len(job.plan)]
                    rows = _outage_rows(outage, grid)
                outcome = engine.run(outage, trial)
            except Exception as error:  # a user's plug-in can raise anything
                outcome, n_failures = _FAILED, 1
                reasons.append(describe_error(error).encode(errors="replace"))
            else:
                n_notes = len(noted := engine.notes[:100])
                notes += [text.encode(errors="replace") for text in noted]
                if records_events:
                    changed, loading = engine.history()
                    steps += engine.steps
                    lines.append(changed)
                    loadings.append(loading)
                    n_steps, n_events = len(engine.steps), len(changed)
            outages += rows or ()
            runs.append((*outcome, len(rows or ()), n_steps, n_events, n_failures, n_notes))
    trials = np.arange(task.start, task.stop)
    identity = (
        np.full(len(runs), task.point),
        np.repeat(trials, len(job.engines)),
        np.tile(job.policy_indices, len(trials)),
    )
    return {
        "runs": columns_of("runs", [*identity, *_transposed(runs, len(TABLES["runs"]) - 3)]),
        "outages": _table("outages", outages),
        "steps": _table("steps", steps),
        "events": columns_of("events", [np.concatenate(lines) + 1, np.concatenate(loadings)]),
        "failures": columns_of("failures", [reasons]),
        "notes": columns_of("notes", [notes]),
    }


def _outage_rows(outage: Outage, grid: Grid, time_s: float = 0.0) -> list[tuple[int, int, float]]:
    rows = [(LINE, line + 1, time_s) for line in checked(outage.lines, grid.n_lines, "line")]
    if len(outage.buses) or len(outage.generators):
        buses = checked(outage.buses, grid.n_buses, "bus")
        generators = checked(outage.generators, len(grid.generators.bus), "generator")
        rows += [(BUS, bus + 1, time_s) for bus in buses]
        rows += [(GENERATOR, generator + 1, time_s) for generator in generators]
    for later_s, later in outage.later:
        rows += _outage_rows(later, grid, later_s)
    return rows


def _transposed(rows: list[Any], width: int) -> np.ndarray:
    return np.fromiter(chain.from_iterable(rows), float, len(rows) * width).reshape(-1, width).T


def _table(name: str, rows: list[Any]) -> Columns:
    return columns_of(name, _transposed(rows, len(TABLES[name])))

"""Which trials to run next: chunks of about equal duration, and stopping at a precision."""

import math
from collections.abc import Sequence

import numpy as np

from simulator.analysis.large import Large
from simulator.analysis.tally import Tallied, Tally, design_of
from simulator.model.strata import AIMED, PLAIN, REST
from simulator.results.layout import Chunk, Point
from simulator.study.job import Job, Task
from simulator.study.scenario import Precision

CHUNK_S = 0.4
"""Long enough to hide the cost of a chunk, and short enough to be no loss in a crash."""

MAX_CHUNK_RUNS = 1 << 15

_CONDENSED = 16
"""How many times as many runs a chunk may have where most share a row."""

_FILLS_LANES = 96
"""Lanes stand idle while a chunk's last cascades end, so their chunks are never smaller."""

_MANY_LINES = 10_000
"""Beyond, a screen leaves the lanes too few cascades in CHUNK_S, so their chunks last longer."""


class PointSchedule:
    """One sweep point. Chunk sizes follow the clock, but where it stops depends only on yields."""

    def __init__(self, point: Point, precision: Precision | None, job: Job) -> None:
        self.trials, self.issued, self.done = point.trials, 0, 0
        self.n_policies, self.precision = len(point.policies), precision
        self.trial_s: float | None = None
        self.least = _FILLS_LANES if job.fits_lanes and not job.records_events else 1
        self.size = 1
        n_lines = job.engines[0].solver.model.network.n_lines
        self.stretch = max(n_lines / _MANY_LINES, 1) if self.least > 1 else 1
        self.per_condition = point.n_outages
        self.most = MAX_CHUNK_RUNS * (_CONDENSED if job.condenses else 1) / self.n_policies
        self.missed = ""
        """How the last check fell short of the precision; empty if it did not."""
        self._enumerated = getattr(job.plan, "enumerated", 0)
        self._design = design_of(point)
        self._tallies = [Tally(point) for _ in point.policies]

    def next_check(self, after: int) -> int:
        """Checks fall on fixed counts, a tenth apart, whatever the chunks."""
        check = self.precision.min_trials if self.precision else self.trials
        while self._enumerated + check <= after:
            check += -(-check // 10)
        return min(self._enumerated + check, self.trials)

    def add(self, chunk: Chunk) -> None:
        runs, check = chunk["runs"], self.next_check(self.done)
        self.done = int(chunk["task"]["stop"][0])
        self.issued = max(self.issued, self.done)
        if self.precision is None:
            return
        for policy, tally in enumerate(self._tallies):
            tally.add({name: values[policy :: self.n_policies] for name, values in runs.items()})
        if self.done == check:
            results = (tally.result(self._design, math.inf) for tally in self._tallies)
            self.missed = next(filter(None, (_missed(r, self.precision) for r in results)), "")
            if not self.missed:
                self.trials = self.done


def _missed(tallied: Tallied, precision: Precision) -> str:
    sample = tallied.sample
    if sample.design.is_exact:
        return ""
    if precision.width is not None:
        _, low, high = sample.interval(1 - tallied.yields, 0.0, 1.0)
        drawn = sample.count[tallied.ok & np.isin(sample.stratum, (PLAIN, AIMED, REST))].sum()
        # Trials that all agree prove little: a blackout of chance 3/n may not have shown yet.
        unseen = 3 / max(drawn, 1) * (sample.design.beyond or 1)
        if not (width := np.maximum(high - low, unseen)) < precision.width:
            return f"the interval is {width:.3g} wide, not {precision.width:g}"
    if precision.relative_width is not None:
        chance, low, high = tallied.chance(Large(precision.loss_share))
        if not high - low < precision.relative_width * chance:
            return (
                f"the chance of a large loss, {chance:.3g}, has an interval {high - low:.3g} wide, "
                f"not {precision.relative_width:g} of it"
            )
    return ""


class Schedule:
    def __init__(self, points: Sequence[PointSchedule]) -> None:
        self.points = points
        self._current = 0
        self.seconds_spent, self.n_timed = 0.0, 0

    def next_task(self) -> Task | None:
        while self._current < len(self.points):
            point = self.points[self._current]
            if point.issued < point.trials:
                start = point.issued
                size = max(point.size, min(point.least, MAX_CHUNK_RUNS))
                stop = start + size
                if 0 < point.per_condition <= size:  # so that no condition is dispatched twice
                    stop -= stop % point.per_condition
                point.issued = min(stop, point.next_check(start))
                return Task(self._current, start, point.issued)
            self._current += 1
            for following in self.points[self._current : self._current + 1]:
                following.size = max(min(point.size // 4, 512), 1)  # it is likely to cost the same
        return None

    def wants(self, task: Task) -> bool:
        """Not if its point has reached its precision since it was issued."""
        return task.start < self.points[task.point].trials

    def time(self, task: Task, seconds: float) -> None:
        """Size the next chunks by this one: at most eightfold, since few trials tell little."""
        point, count = self.points[task.point], task.stop - task.start
        point.trial_s = seconds / count
        self.seconds_spent += seconds
        self.n_timed += 1
        fitting = min(CHUNK_S * point.stretch / max(point.trial_s, 1e-9), point.most)
        point.size = max(1, int(min(fitting, max(8 * count, point.size))))

    def seconds_left(self) -> float:
        """On one core, if points not yet begun cost what the last one timed did."""
        left = trial_s = 0.0
        for point in self.points:
            trial_s = point.trial_s or trial_s
            left += (point.trials - point.done) * trial_s
        return left

    def runs(self) -> tuple[int, int]:
        """Done, and in all."""
        done = sum(point.done * point.n_policies for point in self.points)
        return done, sum(point.trials * point.n_policies for point in self.points)

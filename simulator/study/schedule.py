"""Which trials to run next: chunks of about equal duration, and stopping at a precision."""

import math
from collections.abc import Sequence

import numpy as np

from simulator.results.layout import Chunk
from simulator.results.statistics import half_width
from simulator.study.chunks import Task
from simulator.study.scenario import Precision

CHUNK_S = 0.4
"""Long enough to hide the cost of a chunk, and short enough to be no loss in a crash."""

MAX_CHUNK_RUNS = 1 << 15


class PointSchedule:
    """One sweep point. Chunk sizes follow the clock, but where it stops depends only on yields."""

    def __init__(self, trials: int, n_policies: int, precision: Precision | None) -> None:
        self.trials, self.issued, self.done = trials, 0, 0
        self.n_policies, self.precision = n_policies, precision
        self.trial_s: float | None = None
        self.size = 1
        self.width = math.inf
        """The widest interval at the last check."""
        self._unchecked: list[np.ndarray] = []
        self._moments = np.zeros((3, n_policies))

    def next_check(self, after: int) -> int:
        """Checks fall on fixed counts, a tenth apart, whatever the chunks."""
        check = self.precision.min_trials if self.precision else self.trials
        while check <= after:
            check += -(-check // 10)
        return min(check, self.trials)

    def add(self, chunk: Chunk) -> None:
        yields = chunk["runs"]["yield"].reshape(-1, self.n_policies)
        check = self.next_check(self.done)
        self.done += len(yields)
        self.issued = max(self.issued, self.done)
        if self.precision is None:
            return
        self._unchecked.append(yields)
        if self.done == check:
            self.width = self._widest()
            if self.width < self.precision.width:
                self.trials = self.done

    def _widest(self) -> float:
        loss, self._unchecked = 1 - np.concatenate(self._unchecked), []
        self._moments += [(~np.isnan(loss)).sum(0), np.nansum(loss, 0), np.nansum(loss**2, 0)]
        widths = []
        for n, total, squares in self._moments.T:
            if n < 2:
                return math.inf
            sd = math.sqrt(max(squares - total**2 / n, 0) / (n - 1))
            # Trials that all agree prove little: a blackout of chance 3/n may not have shown yet.
            widths.append(max(2 * half_width(sd / math.sqrt(n), n - 1), 3 / n))
        return max(widths)


class Schedule:
    def __init__(self, points: Sequence[PointSchedule]) -> None:
        self.points = points
        self._current = 0
        self.seconds_spent = 0.0

    def next_task(self) -> Task | None:
        while self._current < len(self.points):
            point = self.points[self._current]
            if point.issued < point.trials:
                start = point.issued
                point.issued = min(start + point.size, point.next_check(start))
                return Task(self._current, start, point.issued)
            self._current += 1
        return None

    def wants(self, task: Task) -> bool:
        """Not if its point has reached its precision since it was issued."""
        return task.start < self.points[task.point].trials

    def time(self, task: Task, seconds: float) -> None:
        """Size the next chunks by this one: at most eightfold, since few trials tell little."""
        point, count = self.points[task.point], task.stop - task.start
        point.trial_s = seconds / count
        self.seconds_spent += seconds
        fitting = min(CHUNK_S / max(point.trial_s, 1e-9), MAX_CHUNK_RUNS / point.n_policies)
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

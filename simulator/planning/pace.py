"""How far the search has come, and how long it may take."""

import time

from simulator.errors import notice
from simulator.planning.bench import Bench
from simulator.study.progress import Progress

_TIMED_S, _WORTH_TELLING_S = 3.0, 30.0


class Pace:
    """The search does not know its length, so the total is an estimate that grows if need be."""

    def __init__(self, bench: Bench, show: Progress) -> None:
        self._bench, self._show = bench, show
        self._total, self._shown, self._told = 1, 0, False
        self._since: tuple[float, int] | None = None
        bench.on_run = self._tick

    def expect(self, cascades: float, is_all: bool = False) -> None:
        """About this many more are to come. Time is estimated only once that ``is_all``."""
        done = self._bench.simulated
        self._total = done + int(cascades)
        if is_all:
            self._since = time.monotonic(), done

    def _tick(self) -> None:
        done = self._bench.simulated
        if done < self._shown + 8:
            return
        self._shown = done
        self._total = max(self._total, int(1.05 * done) + 1)
        self._show(done, self._total)
        if self._since and not self._told and (s := time.monotonic() - self._since[0]) > _TIMED_S:
            self._told, left = True, self._total - done
            if (left_s := s * left / (done - self._since[1])) > _WORTH_TELLING_S:
                notice(f"about {round(left_s, -1):,.0f} s of work are left, by a rough estimate")

    def finish(self) -> None:
        self._show(self._bench.simulated, self._bench.simulated)

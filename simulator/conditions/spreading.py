"""Long work before the first trial, which a study spreads over its workers."""

import time
from collections.abc import Callable
from contextvars import ContextVar

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import notice
from simulator.jit.kernels import Kernel

Work = Callable[[Ints], Floats]
"""For some items, the largest of some values. What an item adds must not depend on the others. It
must pickle, with all that it depends on."""

Spreader = Callable[[str, Work, Ints], Floats]

PART_S, PROGRESS_EVERY_S = 1.0, 10.0
FIRST_PART = 16

spreader: ContextVar[Spreader] = ContextVar("spreader")


def largest_of(label: str, work: Work, items: Ints) -> Floats:
    """``work(items)``, as the maximum over parts of them."""
    return spreader.get(_in_turn)(label, work, items)


def _in_turn(label: str, work: Work, items: Ints) -> Floats:
    parts = Parts(label, items)
    while (part := parts.take()) is not None:
        parts.add(part, *timed(work, part))
    return parts.largest


def timed(work: Work, part: Ints) -> tuple[Floats, float]:
    start = time.perf_counter() - Kernel.waited_s
    return work(part), time.perf_counter() - Kernel.waited_s - start


class Parts:
    """Of about equal duration, and added in their order. Long work tells its progress."""

    def __init__(self, label: str, items: Ints) -> None:
        self._label, self._items, self._told = label, items, time.monotonic()
        self._taken: int | None = None
        self._size, self._item_s = FIRST_PART, 0.0
        self.done, self.largest, self.seconds_spent = 0, np.array(-np.inf), 0.0

    def resume(self, done: int, largest: Floats) -> None:
        self._taken, self.done, self.largest = done, done, largest

    def take(self) -> Ints | None:
        """There is a first part even without any items, which gives the result its shape."""
        if self._taken is not None and self._taken >= len(self._items):
            return None
        start = self._taken or 0
        self._taken = start + self._size
        return self._items[start : self._taken]

    def add(self, part: Ints, largest: Floats, seconds: float) -> None:
        self.done, self.largest = self.done + len(part), np.maximum(self.largest, largest)
        if self.done > len(part):  # the first also sets the work up
            self._item_s = seconds / len(part)
        self.seconds_spent += seconds
        self._size = max(int(min(PART_S / max(self._item_s, 1e-9), 8 * len(part))), 1)
        if time.monotonic() > self._told + PROGRESS_EVERY_S:
            self._told = time.monotonic()
            notice(f"{self._label}: {self.done:,} of {len(self._items):,} done")

    @property
    def seconds_left(self) -> float:
        return self._item_s * (len(self._items) - self.done)

"""Long work before the first trial: on local processes, and kept beside the journal."""

import hashlib
import os
import pickle
import zipfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.conditions.spreading import Parts, Work, spreader, timed
from simulator.errors import notice
from simulator.study.executors import UNSENDABLE, WORTH_WORKERS_S, Processes, held, pack_plainly
from simulator.version import __version__

WORTH_KEEPING_S = 3.0


@contextmanager
def spreading(folder: Path, workers: int | None, force: bool) -> Iterator[None]:
    """Inside, long work uses so many processes, or else all cores. It goes on from what is kept in
    the folder, unless the run is forced."""
    before = spreader.set(partial(_spread, folder, workers, force))
    try:
        yield
    finally:
        spreader.reset(before)


def _spread(
    folder: Path, workers: int | None, force: bool, label: str, work: Work, items: Ints
) -> Floats:
    parts = Parts(label, items)
    kept = _Kept(folder, cache(partial(_digest, (__version__, work, items))))
    if not force and kept.restore(parts):
        notice(f"{label}: {parts.done:,} of {len(items):,} were kept from an earlier run")
    flying: deque[tuple[Ints, Any]] = deque()
    pool: Processes | None = None
    with ExitStack() as stack:
        while True:
            if workers != 1 and parts.seconds_left > WORTH_WORKERS_S:
                pool, workers = _pool_for(work, workers), 1
                if pool is not None:
                    stack.callback(pool.close)
            while len(flying) < (pool.capacity() if pool else 1):
                if (part := parts.take()) is None:
                    break
                flying.append((part, pool and pool.try_to_call(_on_worker, part)))
            if not flying:
                return parts.largest
            part, future = flying.popleft()
            # What failed on a worker is done here, where an error of its own is raised as it is.
            is_done = future is not None and future.exception() is None
            parts.add(part, *(future.result() if is_done else timed(work, part)))
            if parts.seconds_spent > WORTH_KEEPING_S:
                kept.save(parts)


def _pool_for(work: Work, workers: int | None) -> Processes | None:
    from loky import cpu_count

    with suppress(*UNSENDABLE):
        if (count := workers or cpu_count()) > 1:
            return Processes(pack_plainly(work), count)
    return None


def _on_worker(part: Ints) -> tuple[Floats, float]:
    return timed(held(), part)


class _Kept:
    """A file that cannot be read or written costs only time."""

    def __init__(self, folder: Path, digest: Callable[[], str | None]) -> None:
        self._folder, self._digest = folder, digest

    def restore(self, parts: Parts) -> bool:
        with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            if any(self._folder.glob("setup-*.npz")) and (digest := self._digest()):
                with np.load(self._folder / f"setup-{digest}.npz") as kept:
                    parts.resume(int(kept["done"]), kept["largest"])
                return True
        return False

    def save(self, parts: Parts) -> None:
        with suppress(OSError):
            if digest := self._digest():
                self._folder.mkdir(parents=True, exist_ok=True)
                writing = self._folder / f"writing-{os.getpid()}.npz"
                np.savez(writing, done=parts.done, largest=parts.largest)
                writing.replace(self._folder / f"setup-{digest}.npz")


class _ByValue(pickle.Pickler):
    """Equal values give equal bytes in any process."""

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, set | frozenset):
            return repr(sorted(map(repr, value)))
        if isinstance(value, type | FunctionType):
            return f"{value.__module__}.{value.__qualname__}"
        return None


def _digest(value: Any) -> str | None:
    """Of all that a worker would be sent. None if that cannot be told."""
    digest = hashlib.sha256()
    pickler = _ByValue(SimpleNamespace(write=digest.update))
    pickler.fast = True  # which objects are one and the same is no part of their values
    try:
        pickler.dump(value)
    except UNSENDABLE:
        return None
    return digest.hexdigest()[:32]

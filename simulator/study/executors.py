"""Where chunks run: in this process, in local worker processes, or on a Dask cluster."""

import logging
import math
import os
import pickle
import signal
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from simulator.errors import InputError, StudyStopped, argument, describe_error, notice
from simulator.jit.kernels import Kernel
from simulator.results import packing
from simulator.results.layout import Chunk
from simulator.study.chunks import run_chunk
from simulator.study.job import Job, Task
from simulator.study.own_code import OwnCode, SentModules
from simulator.version import __version__

Pending = Callable[[], tuple[Chunk, bytes, float]]
"""Waits for a chunk, and returns it, its packed form and the seconds that it took."""

Sent = tuple[bytes, float]
"""The same as a worker sends it."""

WORTH_WORKERS_S = 5.0
"""Starting workers takes about a second, which shorter work would not repay."""

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_POLL_S = 2.0
UNSENDABLE = (pickle.PicklingError, TypeError, AttributeError, ValueError, RecursionError)
_worker = threading.local()
"""Engines are not safe to share, so each thread of a worker has its own."""


class Executor(Protocol):
    def capacity(self) -> int:
        """How many chunks may be in flight."""

    def submit(self, task: Task) -> Pending: ...

    def close(self) -> None: ...


def _timed(jobs: Sequence[Job], task: Task) -> tuple[Chunk, bytes, float]:
    """Without the time lost to kernels that were not in the cache, which will not recur."""
    start = time.perf_counter() - Kernel.waited_s
    chunk = run_chunk(jobs[task.point], task)
    return chunk, packing.packed(chunk), time.perf_counter() - Kernel.waited_s - start


class InProcess:
    def __init__(self, jobs: Sequence[Job]) -> None:
        self._jobs = jobs

    def capacity(self) -> int:
        return 1

    def submit(self, task: Task) -> Pending:
        return lambda: _timed(self._jobs, task)

    def close(self) -> None:
        return None


def pack_jobs(jobs: Sequence[Job], code: OwnCode) -> bytes:
    """The jobs with the user's own code, so that workers need no shared disk.

    Modules go as they are in memory if they can. Their files go too, for those that cannot and for
    those that are imported only during a cascade.
    """
    files = code.to_send
    try:
        try:
            packed = _pickled(jobs, list(files))
        except UNSENDABLE:
            packed = _pickled(jobs, [name for name in code.homes if name in files])
    except UNSENDABLE as error:
        raise InputError(
            f"a plug-in cannot be sent to workers ({error}); keep only plain data in it, "
            f"or run with {argument('workers', 1)}"
        ) from error
    return pickle.dumps((files, packed))


def pack_plainly(value: object) -> bytes:
    """For work that is no job. A worker then has it as :func:`held`."""
    return pickle.dumps(({}, _pickled([value], [])))


def held() -> Any:
    return _worker.jobs[0]


def _pickled(jobs: Sequence[object], by_value: Sequence[str]) -> bytes:
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[n] for n in by_value if n in sys.modules and n not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(list(jobs)))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _load(payload: bytes) -> None:
    files, packed = pickle.loads(payload)
    SentModules(files).install()
    _worker.jobs = pickle.loads(packed)
    threadpool_limits(1)


def _start_process(payload: bytes, parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()
    _load(payload)


def _run_in_process(task: Task) -> Sent:
    return _timed(_worker.jobs, task)[1:]


def _received(sent: Sent) -> tuple[Chunk, bytes, float]:
    return packing.unpacked(sent[0]), *sent


def _stopped(error: Exception) -> StudyStopped:
    return StudyStopped(f"a worker was lost ({describe_error(error)})")


def _pending(future: "_Future") -> Pending:
    def wait() -> tuple[Chunk, bytes, float]:
        try:
            return _received(future.result())
        except Exception as error:
            raise _stopped(error) from error

    return wait


class _Future(Protocol):
    def result(self) -> Sent: ...


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Processes that start in here never hear Ctrl-C, not even while they import.

    They inherit a blocked signal. This process gets its own as soon as the block ends.
    """
    if os.name != "posix":
        yield
        return
    from multiprocessing import resource_tracker

    from loky.backend import resource_tracker as loky_tracker

    for tracker in (resource_tracker, loky_tracker):  # starting either would lift the block
        tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Processes:
    """Loky's workers start clean and, unlike multiprocessing's, do not rerun the user's script."""

    def __init__(self, payload: bytes, workers: int) -> None:
        from loky import ProcessPoolExecutor

        self._workers = workers
        self._pool = ProcessPoolExecutor(
            workers, initializer=_start_process, initargs=(payload, os.getpid()), env=_ONE_THREAD
        )

    def capacity(self) -> int:
        return 3 * self._workers

    def submit(self, task: Task) -> Pending:
        try:
            with _deaf_children():
                return _pending(self._pool.submit(_run_in_process, task))
        except RuntimeError as error:
            raise _stopped(error) from error

    def try_to_call(self, function: Callable[..., Any], *given: Any) -> Any:
        """A future, or None if the workers are lost."""
        with suppress(RuntimeError), _deaf_children():
            return self._pool.submit(function, *given)
        return None

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


def _hold(payload: bytes, wanted: str) -> bytes:
    if __version__ != wanted:
        raise RuntimeError(f"it has gridcascade {__version__}, not {wanted}")
    return payload


def _run_on_cluster(payload: bytes, token: str, task: Task) -> Sent:
    if getattr(_worker, "token", None) != token:
        _load(payload)
        _worker.token = token
    return _run_in_process(task)


class Cluster:
    def __init__(self, payload: bytes, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                f"{argument('scheduler')} needs Dask; install the extra 'dask'"
            ) from None
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({error}); start one with "
                "'dask scheduler', and give the address that it prints"
            ) from None
        self._token = uuid.uuid4().hex
        # As a task's result, not scattered data: it can wait for workers and outlives their loss.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._payload = self._client.submit(_hold, payload, __version__, pure=False)
        self._address, self._threads, self._counted = address, 1, -math.inf

    def capacity(self) -> int:
        if time.monotonic() > self._counted + _POLL_S:  # workers come and go
            try:
                had, self._threads = self._threads, sum(self._client.nthreads().values())
            except (OSError, AttributeError) as error:
                raise self._lost_scheduler() from error
            if had and not self._threads:
                notice(f"waiting for workers; start some with 'dask worker {self._address}'")
            self._counted = time.monotonic()
        return 3 * max(self._threads, 1)

    def submit(self, task: Task) -> Pending:
        try:
            future = self._client.submit(
                _run_on_cluster, self._payload, self._token, task, pure=False
            )
        except Exception as error:
            raise self._lost_scheduler() from error
        return lambda: self._wait(future)

    def _wait(self, future: Any) -> tuple[Chunk, bytes, float]:
        while True:
            try:
                return _received(future.result(timeout=_POLL_S))
            except TimeoutError:
                self.capacity()
            except Exception as error:
                if self._client.status != "running" or future.status == "cancelled":
                    raise self._lost_scheduler() from error
                raise _stopped(error) from error

    def _lost_scheduler(self) -> StudyStopped:
        return StudyStopped(f"the Dask scheduler at {self._address} was lost; start it again")

    def close(self) -> None:
        # A client that has lost its scheduler logs a traceback when it stops trying to reconnect.
        logger = logging.getLogger("distributed.client")
        before, logger.disabled = logger.disabled, True
        try:
            self._client.close()
        finally:
            logger.disabled = before

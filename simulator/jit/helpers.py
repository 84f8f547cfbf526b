"""Processes that compile, on the other cores, the kernels that this one has put off."""

import atexit
import gc
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from functools import cache
from typing import Any

MAX_HELPERS = 4
"""More would not shorten the wait, which is then that for the largest kernel."""

put_off: dict[tuple[Any, tuple[Any, ...]], bool] = {}
"""Kernels with their signatures, in the order of their first calls, and whether one is seen to."""

_running: list[subprocess.Popen[bytes]] = []


def is_worker() -> bool:
    return multiprocessing.parent_process() is not None


@cache
def cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


def at_work() -> int:
    _running[:] = [helper for helper in _running if helper.poll() is None]
    return len(_running)


def start() -> None:
    """Each helper gets the whole list, and skips what another has begun.

    Nothing depends on them: a kernel that they fail to compile is compiled when it is needed.
    """
    # The last that were met are the likeliest to be needed again.
    left = [job for job, is_seen_to in reversed(put_off.items()) if not is_seen_to]
    if not left or is_worker():
        return
    count = min(min(cores() - 1, MAX_HELPERS) - at_work(), len(left))
    if count < 1:
        return
    put_off.update(dict.fromkeys(left, True))
    jobs = pickle.dumps(left)
    script = f"from {__name__} import serve; serve({os.getpid()})"
    for _ in range(count):
        with suppress(OSError), tempfile.TemporaryFile() as file:
            file.write(jobs)
            file.seek(0)
            helper = subprocess.Popen(
                [sys.executable, "-P", "-c", script],
                stdin=file,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            )
            _running.append(helper)


def serve(parent: int) -> None:
    work_for(parent)
    for kernel, signature in pickle.load(sys.stdin.buffer):
        kernel.fill_cache(signature)


def work_for(parent: int) -> None:
    """Leave Ctrl-C to that process, and end when it has ended, however that came about."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(200_000)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@atexit.register
def _stop() -> None:
    for helper in _running:
        helper.kill()
        helper.wait()

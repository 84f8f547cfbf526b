"""``gridcascade compile``."""

import os
import sys
import time
from contextlib import ExitStack
from typing import Annotated

import typer

from simulator.cli.output import tell
from simulator.errors import InputError, StudyStopped, describe_error, quietly


def command(
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes; default: all cores.")
    ] = None,
) -> None:
    """Compile all kernels now, as for an image or a cluster, so that no run waits for them."""
    from concurrent.futures import as_completed

    from loky import ProcessPoolExecutor

    from simulator.cli.warm_ups import WARM_UPS, warm_up
    from simulator.jit import helpers, telling
    from simulator.jit.cache import cache_folder

    started = time.perf_counter()
    with quietly():
        folder = cache_folder("simulator")
    if folder is None:
        raise InputError(
            "no folder is writable for compiled kernels; "
            "set NUMBA_CACHE_DIR to a folder that you can write to"
        )
    with ExitStack() as stack:
        pool = ProcessPoolExecutor(
            min(workers or helpers.cores(), len(WARM_UPS)),
            initializer=helpers.work_for,
            initargs=(os.getpid(),),
        )
        stack.callback(pool.shutdown, kill_workers=True)
        finished = as_completed([pool.submit(warm_up, own) for own in WARM_UPS])
        if sys.stderr.isatty():
            bars = stack.enter_context(telling.terminal_bars())
            finished = iter(bars.track(finished, len(WARM_UPS), description="compiling"))
        for future in finished:
            if error := future.exception():
                raise StudyStopped(
                    f"compiling stopped ({describe_error(error)}); what is done is kept, so "
                    "run it again, with fewer --workers if memory is short"
                ) from error
    tell(f"the kernels are ready in {folder.parent}, after {time.perf_counter() - started:.0f} s")

"""Showing how far a study has come: a bar in a notebook or a terminal, and lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from simulator.display import in_notebook
from simulator.jit.telling import terminal_bars

Progress = Callable[[int, int], None]
"""Called with the cascades done and the cascades in all."""

_LOG_EVERY_S, _DRAW_EVERY_S = 30.0, 0.2


def showing(progress: Progress | bool | None) -> AbstractContextManager[Progress]:
    """None shows a bar where someone is watching. True also writes to a log."""
    if callable(progress):
        return nullcontext(progress)
    if progress is not False and in_notebook():
        return nullcontext(_notebook_bar())
    if progress is not False and sys.stderr.isatty():
        return _terminal_bar()
    return nullcontext(_log_lines() if progress else lambda done, total: None)


def _notebook_bar() -> Progress:
    from IPython.display import HTML, display

    handle, last = display(HTML("<progress></progress> preparing"), display_id=True), 0.0

    def draw(done: int, total: int) -> None:
        nonlocal last
        if done == total or time.monotonic() > last + _DRAW_EVERY_S:
            last, bar = time.monotonic(), f'<progress value="{done}" max="{total}"></progress>'
            handle.update(HTML(f"{bar} {done:,} of {total:,} cascades"))

    return draw


@contextmanager
def _terminal_bar() -> Iterator[Progress]:
    with terminal_bars() as bar:
        task = bar.add_task("preparing", total=None)
        yield lambda done, total: bar.update(
            task, description="cascades", completed=done, total=total
        )


def _log_lines() -> Progress:
    last = time.monotonic()

    def write(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() > last + _LOG_EVERY_S:
            last = time.monotonic()
            print(f"{done:,} of {total:,} cascades", file=sys.stderr)

    return write

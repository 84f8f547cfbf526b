"""Telling whoever waits that kernels are being compiled: one sentence, and a bar in a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from numba.core import event

from simulator.display import in_notebook
from simulator.errors import on_command_line
from simulator.jit.helpers import is_worker

if TYPE_CHECKING:
    from rich.progress import Progress

_bars: list["Progress"] = []


@contextmanager
def terminal_bars() -> Iterator["Progress"]:
    """The bars on standard error. Compiling adds its own to them while it lasts."""
    from rich import progress
    from rich.console import Console

    if _bars:
        yield _bars[0]
        return
    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bars:
        _bars.append(bars)
        try:
            yield bars
        finally:
            _bars.clear()


class _Counter(event.Listener):
    def __init__(self, functions: set[Any], advance: Callable[[], None]) -> None:
        self._left, self._advance = set(functions), advance

    def on_start(self, _: Any) -> None:
        return None

    def on_end(self, ended: Any) -> None:
        if (function := ended.data["dispatcher"].py_func) in self._left:
            self._left.remove(function)
            self._advance()


@contextmanager
def compiling(functions: set[Any], is_kept: bool) -> Iterator[None]:
    """While a kernel that consists of these functions is compiled. Workers say nothing."""
    with ExitStack() as stack:
        if not is_worker():
            # Another's bar stands in for standard error, and would be drawn over.
            is_direct = sys.stderr is sys.__stderr__
            stream = getattr(sys.stderr, "rich_proxied_file", sys.stderr)
            in_terminal = stream is not None and stream.isatty()
            if in_terminal or in_notebook() or (on_command_line.get() and is_direct):
                _say(is_kept)
            if _bars or (in_terminal and is_direct):
                bars = stack.enter_context(terminal_bars())
                task = bars.add_task("compiling", total=len(functions))
                stack.callback(bars.remove_task, task)
                counter = _Counter(functions, lambda: bars.advance(task))
                stack.enter_context(event.install_listener("numba:compile", counter))
        yield


@cache
def _say(is_kept: bool) -> None:
    kept = ", and keeping them for later runs" if is_kept else ""
    print(f"compiling kernels that this run needs{kept}", file=sys.stderr)

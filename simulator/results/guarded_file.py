"""A file for HDF5 to write to, which never fails in its hands.

After one failed write, HDF5 can close neither the file nor its objects, and crashes at exit.
"""

import io
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class GuardedFile(io.FileIO):
    """From the first failure on, writes stay in memory, until :meth:`in_use` ends and raises it."""

    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self._error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Around every call of HDF5. Ctrl-C waits too, since it would fail a write."""
        heard: list[Any] = []
        handler = signal.getsignal(signal.SIGINT)
        defers = callable(handler) and threading.current_thread() is threading.main_thread()
        if defers:
            signal.signal(signal.SIGINT, lambda *given: heard.append(given))
        try:
            yield
        finally:
            if defers:
                signal.signal(signal.SIGINT, handler)
        if heard and callable(handler):
            handler(*heard[0])
        if self._error is not None:
            raise self._error

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and self._error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._error = error.with_traceback(None)
        if rest:
            self._unwritten.append((self.tell(), bytes(rest)))
            self.seek(len(rest), io.SEEK_CUR)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error.with_traceback(None)
            return size or 0

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        if not self._unwritten:
            return count
        view[count:] = bytes(len(view) - count)
        for at, data in self._unwritten:
            first, last = max(at, start), min(at + len(data), start + len(view))
            if first < last:
                view[first - start : last - start] = data[first - at : last - at]
        return len(view)

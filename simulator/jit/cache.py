"""Where compiled kernels are kept between runs, when they are stale, and who may write them."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Self

import numba
from numba.core.caching import FunctionCache

from simulator.errors import notice

_KERNEL_IMPORT = re.compile(r"^from (simulator\S*?)(?:\.| import )(\w+_kernels)\b", re.MULTILINE)


class KernelCache(FunctionCache):
    """Numba's cache of one kernel, in the place that CacheLocator gives."""

    def __init__(self, function: Any) -> None:
        theirs = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{CacheLocator.__name__}"
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = theirs

    def holds(self, signature: tuple[Any, ...], codegen: Any) -> bool:
        name = self._cache_file._load_index().get(self._index_key(signature, codegen))
        return name is not None and Path(self.cache_path, name).exists()

    @contextmanager
    def turn(self, wait: bool) -> Iterator[bool]:
        """Whether this process may compile the kernel now. One may at a time, where files lock.

        That saves work, and keeps two signatures from being saved under one file name.
        """
        is_ours = True
        with ExitStack() as stack:
            if sys.platform != "win32":
                import fcntl

                name = f"{self._py_func.__module__.rpartition('.')[2]}.{self._py_func.__name__}"
                with suppress(OSError):
                    file = stack.enter_context(Path(self.cache_path, f"{name}.lock").open("a"))
                    try:
                        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                    except BlockingIOError:
                        is_ours = False
            yield is_ours


class CacheLocator:
    """Tells numba where a kernel is cached and when that is stale (NUMBA_CACHE_LOCATOR_CLASSES).

    Numba's own locators look at a kernel's file alone, although the kernels that it calls and
    the constants that it imports are compiled into it.
    """

    def __init__(self, function: Any) -> None:
        self._module, self._line = function.__module__, function.__code__.co_firstlineno
        self._stamp = _digest(self._module)

    @classmethod
    def from_function(cls, function: Any, _file: str) -> Self:
        return cls(function)

    def get_cache_path(self) -> str:
        return str(cache_folder(self._module.rpartition(".")[0]))

    def ensure_cache_path(self) -> None:
        """Called before a kernel is saved: the time to clear what older sources have left."""
        folder = Path(self.get_cache_path())
        folder.mkdir(parents=True, exist_ok=True)
        for file in folder.glob(f"{self._module.rpartition('.')[2]}.*.nb[ic]"):
            if self._stamp not in file.name:
                file.unlink(missing_ok=True)

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        """With the stamp, since numba fails on reading an index whose types have moved."""
        return f"{self._line}-{self._stamp}"


@cache
def _digest(name: str) -> str:
    """Of content alone, so that a copy or an unpacked image keeps its cache."""
    module = sys.modules[name]
    source = Path(module.__file__ or "").read_text(encoding="utf-8")
    constants = {
        key: value
        for key, value in vars(module).items()
        if key.isupper() and isinstance(value, int | float | tuple)
    }
    callees = [_digest(".".join(found)) for found in _KERNEL_IMPORT.findall(source)]
    return hashlib.sha256(repr((source, constants, callees)).encode()).hexdigest()[:16]


@cache
def cache_folder(package: str) -> Path | None:
    """The first that is writable: NUMBA_CACHE_DIR, beside the source, or the user's cache."""
    beside = Path(sys.modules[package].__file__ or "").with_name("__pycache__")
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")
    chosen = [Path(numba.config.CACHE_DIR, package)] if numba.config.CACHE_DIR else []
    for folder in (*chosen, beside, user / package):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    _tell_uncached()
    return None


@cache
def _tell_uncached() -> None:
    notice(
        "no folder is writable for compiled kernels, so every run compiles them anew; "
        "set NUMBA_CACHE_DIR to a folder that you can write to"
    )

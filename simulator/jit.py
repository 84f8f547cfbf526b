"""The decorator of every compiled kernel, and the cache that keeps kernels between runs."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import numba
from numba.core import event

from simulator.display import in_notebook
from simulator.errors import notice, on_command_line

_F = TypeVar("_F", bound=Callable[..., Any])

_KERNEL_IMPORT = re.compile(r"^from (simulator\S*?)(?:\.| import )(\w+_kernels)\b", re.MULTILINE)


def kernel(function: _F) -> _F:
    """Compile on first use, and cache on disk if any folder is writable.

    There is no fast-math, so every machine rounds alike. A kernel that other files call must live
    in a ``*_kernels.py`` file, so that a change to it recompiles its callers.
    """
    theirs, numba.config.CACHE_LOCATOR_CLASSES = (
        numba.config.CACHE_LOCATOR_CLASSES,
        f"{__name__}.{CacheLocator.__name__}",
    )
    try:
        cached = _cache_folder(function.__module__.rpartition(".")[0]) is not None
        return cast(_F, numba.njit(cache=cached, error_model="numpy")(function))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = theirs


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
        return str(_cache_folder(self._module.rpartition(".")[0]))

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
def _cache_folder(package: str) -> Path | None:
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


class _CompileWatch(event.Listener):
    """Tells whoever is waiting, once, that a kernel was not in the cache."""

    has_told = False

    def on_start(self, started: Any) -> None:
        if self.has_told or not started.data["dispatcher"].py_func.__module__.startswith(
            "simulator."
        ):
            return
        self.has_told = True
        is_own_process = on_command_line.get() and sys.stderr is sys.__stderr__
        if is_own_process or in_notebook() or sys.stderr.isatty():
            print("compiling kernels, which takes up to a minute and happens once", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        return None


event.register("numba:compile", _CompileWatch())

"""The decorators of compiled kernels. docs/architecture.md tells what happens on a first run."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from simulator.jit.kernels import Kernel

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile on first use, and cache on disk if any folder is writable.

    There is no fast-math, so every machine rounds alike. A kernel that other files call must live
    in a ``*_kernels.py`` file, so that a change to it recompiles its callers.
    """
    return cast(_F, Kernel(function))


def plain_kernel(function: _F) -> _F:
    """A kernel that runs as plain Python while it is not in the cache and the work is small.

    It and all that it calls must give the same bits either way, which tests/test_jit.py checks.
    """
    return cast(_F, Kernel(function, may_be_plain=True))

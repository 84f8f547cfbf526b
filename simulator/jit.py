"""The decorator of every compiled kernel."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])


@cache
def _sources_stamp() -> tuple[tuple[float, int], ...]:
    stats = [path.stat() for path in sorted(Path(__file__).parent.rglob("*_kernels.py"))]
    return tuple((stat.st_mtime, stat.st_size) for stat in stats)


def kernel(function: _F) -> _F:
    """Compile on first use and cache on disk.

    There is no fast-math, so every machine rounds alike. Numba invalidates a cached kernel only
    when its own file changes, yet compiles its callees into it. Kernels that are called from
    other files therefore live in ``*_kernels.py``, and a change to any of those invalidates all.
    """
    compiled = numba.njit(cache=True, error_model="numpy")(function)
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if index is not None:
        index._source_stamp = (index._source_stamp, _sources_stamp())
    return cast(_F, compiled)

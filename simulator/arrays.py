"""Array types, helpers for groups, and the one way to make an array read-only."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Array = NDArray[Any]

_A = TypeVar("_A", bound=Array)


def sum_by(group: Ints, values: Array, size: int = 0) -> Floats:
    """The sum of ``values`` in each group, for at least ``size`` groups."""
    return np.bincount(group, values, size).astype(float, copy=False)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """``top / bottom``, and 0 where ``bottom`` is not positive."""
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)


def numbered(label: Ints) -> Ints:
    """The same groups, numbered from 0 by their first member."""
    _, first, inverse = np.unique(label, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def read_only(array: _A) -> _A:
    array.flags.writeable = False
    return array


class Frozen:
    """Base of dataclasses whose arrays are read-only, also after unpickling."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                read_only(value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

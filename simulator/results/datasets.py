"""Opening a results file, and its small datasets: JSON and whole arrays."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from simulator.errors import InputError
from simulator.results.layout import FORMAT, VERSION

_CACHE_BYTES = 1 << 19
"""For each column. Reading is sequential, so two chunks are enough."""


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    """The open file. Whatever damage raises inside becomes one message."""
    try:
        with h5py.File(path, "r", locking=False, rdcc_nbytes=_CACHE_BYTES) as file:
            if file.attrs.get("format") != FORMAT.encode():
                raise InputError(f"{path} is no results file; give one from 'gridcascade run'")
            if (version := int(file.attrs["format_version"])) > VERSION:
                raise InputError(
                    f"{path} has format version {version}, and this gridcascade reads up to "
                    f"{VERSION}; upgrade gridcascade"
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, IndexError) as error:
        raise InputError(
            f"{path} is damaged or is no results file ({str(error)[:120]}); "
            "copy it again from its source, or run the study again"
        ) from error


def put_json(group: Any, name: str, value: Any) -> None:
    group.create_dataset(name, data=np.array([json.dumps(value).encode()]), fletcher32=True)


def get_json(group: Any, name: str) -> Any:
    return json.loads(group[name][0])


def put_arrays(group: Any, values: dict[str, Any]) -> None:
    for name, array in values.items():
        if isinstance(array, np.ndarray):
            packing = {"compression": 1, "shuffle": True} if array.size else {}
            group.create_dataset(name, data=array, **packing)


def get_arrays(group: Any) -> dict[str, Any]:
    return {name: item[()] for name, item in group.items() if name not in ("about", "ac")}

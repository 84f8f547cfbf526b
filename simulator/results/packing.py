"""A chunk in few bytes, for the journal and for the way back from a worker."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from simulator.arrays import Array
from simulator.results.layout import TYPES, VERSION, Chunk, stored_columns, with_added_columns


def packed(chunk: Chunk) -> dict[str, Array]:
    """A column that never changes is held as one value, and integers in as few bytes as fit."""
    arrays: dict[str, Array] = {}
    for table, columns in chunk.items():
        for name, values in columns.items():
            arrays[f"{table}.rows"] = np.array(len(values))
            bits = values.view(f"u{values.itemsize}") if values.dtype.kind == "f" else values
            if len(bits) and bits[0] == bits[-1] and (bits == bits[0]).all():
                values = values[:1]
            elif len(values) and values.dtype.kind in "iu":
                values = values.astype(np.min_scalar_type(values.max()))
            arrays[f"{table}.{name}"] = values
    return arrays


def unpacked(arrays: Any, tables: Iterable[str] = TYPES, version: int = VERSION) -> Chunk:
    chunk = {}
    for table in tables:
        stored = {name: arrays[f"{table}.{name}"] for name in stored_columns(table, version)}
        if stored and version > 1:
            rows, types = int(arrays[f"{table}.rows"]), TYPES[table]
            stored = {name: np.full(rows, values, types[name]) for name, values in stored.items()}
        chunk[table] = with_added_columns(table, stored)
    return chunk

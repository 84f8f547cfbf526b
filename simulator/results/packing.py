"""A chunk in few bytes, for the journal and for the way back from a worker.

A packed chunk is a checksum, a JSON index with its length, and the data of each column in turn.
The index has, for each table, its number of rows and how each column is held:

    same    one value
    most    one value, a bit for each row that has another, and those others
    all     every value

Integers take as few bytes as fit.
"""

import json
import struct
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from simulator.arrays import Array
from simulator.results.layout import TYPES, Chunk, Columns, stored_columns, with_added_columns

_FEW_ROWS = 256
_NUMBER = struct.Struct("<I")


def packed(chunk: Chunk) -> bytes:
    index: dict[str, Any] = {}
    pieces: list[bytes] = []
    for table, columns in chunk.items():
        rows, held = len(next(iter(columns.values()))), {}
        for name, values in columns.items() if rows else ():
            way, parts = _parts(values)
            held[name] = way, parts[-1].dtype.str, len(parts[-1])
            pieces += [part.tobytes() for part in parts]
        index[table] = rows, held
    text = json.dumps(index).encode()
    pieces, checksum = [_NUMBER.pack(len(text)), text, *pieces], 0
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    return b"".join([_NUMBER.pack(checksum), *pieces])


def _parts(values: Array) -> tuple[str, list[Array]]:
    if len(values) == 1 or values.strides == (0,):
        return "same", [values[:1]]
    if len(values) < _FEW_ROWS:
        return "all", [values]
    if values.dtype.kind in "iu":
        least, most = values.min(), values.max()
        if least == most:
            return "same", [values[:1]]
        return "all", [values.astype(np.min_scalar_type(most)) if least >= 0 else values]
    bits = values.view(f"u{values.itemsize}") if values.dtype.kind == "f" else values
    usual = np.sort(bits[:: len(bits) // 15][:15])[7:8]  # the median of a few
    differs = bits != usual
    if not (others := np.count_nonzero(differs)):
        return "same", [values[:1]]
    if 2 * others > len(values):
        return "all", [values]
    return "most", [usual.view(values.dtype), np.packbits(differs), values.compress(differs)]


def unpacked(data: bytes, tables: Iterable[str] = TYPES) -> Chunk:
    """A column with one value is a read-only view of that. Damage raises a ValueError."""
    view, at = memoryview(data), 2 * _NUMBER.size
    if len(data) < at or zlib.crc32(view[_NUMBER.size :]) != _NUMBER.unpack_from(data)[0]:
        raise ValueError("wrong checksum")
    size = _NUMBER.unpack_from(data, _NUMBER.size)[0]
    index, at = json.loads(data[at : at + size]), at + size

    def take(kind: str, count: int) -> Array:
        nonlocal at
        values = np.frombuffer(data, kind, count, at)
        at += values.nbytes
        return values

    chunk: Chunk = {table: {} for table in tables}
    for table, (rows, held) in index.items():
        for name, (way, kind, count) in held.items():
            first = (take(kind, 1), take("u1", -(-rows // 8))) if way == "most" else ()
            values = take(kind, count)
            if table not in chunk:
                continue
            values = values.astype(TYPES[table][name])
            if first:
                others, values = values, np.full(rows, first[0][0])
                values[np.flatnonzero(np.unpackbits(first[1], count=rows).view(np.bool_))] = others
            chunk[table][name] = repeated(values, rows) if way == "same" else values
        if table in chunk and not rows:
            chunk[table] = {name: np.zeros(0, kind) for name, kind in TYPES[table].items()}
    return chunk


def repeated(value: Array, rows: int) -> Array:
    """One value as a column that takes no memory, which the writers then need not look through."""
    column: Array = np.ndarray(rows, value.dtype, value, strides=(0,))
    column.flags.writeable = False
    return column


def compact_columns(table: str, values: Mapping[str, Any], rows: int) -> Columns:
    """``columns_of``, in which a column that is or has only one value takes no memory."""
    columns = {}
    for name, kind in TYPES[table].items():
        own = np.asarray(values[name])
        if own.ndim and rows >= _FEW_ROWS and own[0] == own[-1] and _is_constant(own):
            own = own[0]
        columns[name] = np.asarray(own, kind) if own.ndim else repeated(np.array([own], kind), rows)
    return columns


def _is_constant(values: Array) -> bool:
    bits = values.view(f"u{values.itemsize}")
    return values.strides == (0,) or bool((bits == bits[0]).all())


def unzipped(arrays: Any, tables: Iterable[str], version: int) -> Chunk:
    """From the ``.npz`` file that the journals of formats 1 and 2 have for each chunk."""
    chunk = {}
    for table in tables:
        stored = {name: arrays[f"{table}.{name}"] for name in stored_columns(table, version)}
        if stored and version > 1:
            rows, types = int(arrays[f"{table}.rows"]), TYPES[table]
            stored = {name: np.full(rows, values, types[name]) for name, values in stored.items()}
        chunk[table] = with_added_columns(table, stored)
    return chunk

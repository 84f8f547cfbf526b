"""Growing HDF5 columns, in standard shuffle-and-deflate chunks that are quick to make.

Deflate's search for repeats would cost more than the cascades do. After the shuffle a plane of
bytes is either runs or noise, so the first kind is run-length coded and the second is stored.
Only enumerated outages repeat themselves at a distance, which a probe now and then finds out.
"""

import struct
import zlib
from collections.abc import Container
from functools import lru_cache
from typing import Any

import numpy as np

from simulator.arrays import Array

CHUNK_ROWS = 1 << 15
_PROBE_EVERY, _PROBE_BYTES = 64, 1 << 15


class Column:
    def __init__(self, group: Any, name: str, dtype: str) -> None:
        self._group, self._name = group, name
        rows = CHUNK_ROWS if np.dtype(dtype).itemsize <= 8 else 256
        self._buffer = np.zeros(rows, dtype)
        self._filled = self._written = 0
        self._dataset: Any = None
        self._same: bytes | None = None
        """The one value of all the rows in the buffer, if they have been left out of it."""
        self._repeating: set[int] = set()
        """The planes in which the last probe found repeats worth searching for."""

    def append(self, values: Array) -> None:
        same = values[:1].tobytes() if values.strides == (0,) else None
        while len(values):
            taken = min(len(values), len(self._buffer) - self._filled)
            if same is not None and (same == self._same or not self._filled):
                self._same = same
            else:
                self._spell_out()
                self._buffer[self._filled : self._filled + taken] = values[:taken]
            self._filled, values = self._filled + taken, values[taken:]
            if self._filled == len(self._buffer):
                self._write(self._buffer)

    def _spell_out(self) -> None:
        if self._same is not None:
            self._buffer[: self._filled] = np.frombuffer(self._same, self._buffer.dtype)
            self._same = None

    def close(self) -> None:
        self._spell_out()
        if self._dataset is None:
            self._write(self._buffer[: max(self._filled, 1)])
        elif self._filled:
            self._buffer[self._filled :] = self._buffer[0]
            self._write(self._buffer)
        self._dataset.id.set_extent((self._written,))

    def _write(self, chunk: Array) -> None:
        if self._dataset is None:
            self._dataset = self._group.create_dataset(
                self._name,
                shape=(0,),
                maxshape=(None,),
                chunks=(len(chunk),),
                dtype=chunk.dtype,
                shuffle=True,
                compression="gzip",
            )
        same = self._same or _only_value(chunk)
        if self._filled and (same is None or any(same)):  # a chunk that is left out reads as zeros
            data = self._deflated(chunk) if same is None else _constant(same, len(chunk))
            self._dataset.id.set_extent((self._written + self._filled,))
            self._dataset.id.write_direct_chunk((self._written,), data)
        self._written, self._filled, self._same = self._written + self._filled, 0, None

    def _deflated(self, chunk: Array) -> bytes:
        planes = _planes(chunk)
        if self._written // len(self._buffer) % _PROBE_EVERY == 1:
            probes = enumerate(planes[:, :_PROBE_BYTES])
            self._repeating = {i for i, p in probes if 3 * len(_packed(p, True)) < len(_packed(p))}
        return _deflate(planes, self._repeating)


def _only_value(chunk: Array) -> bytes | None:
    bits = chunk.view(f"u{chunk.itemsize}") if chunk.itemsize <= 8 else chunk
    return chunk[:1].tobytes() if bits[0] == bits[-1] and (bits == bits[0]).all() else None


def _planes(values: Array) -> Array:
    return np.ascontiguousarray(values.view(np.uint8).reshape(len(values), -1).T)


def _deflate(planes: Array, repeating: Container[int] = ()) -> bytes:
    """The values as HDF5's shuffle and deflate filters would read them (RFC 1950 and 1951)."""
    pieces, checksum = [b"\x78\x01"], 1
    for index, (plane, is_used) in enumerate(zip(planes, planes.max(axis=1), strict=True)):
        if is_used:
            pieces.append(_packed(plane, index in repeating))
            checksum = zlib.adler32(plane.data, checksum)
        else:  # zeros leave Adler's first sum as it is
            pieces.append(_zeros(len(plane)))
            total, of_totals = checksum & 0xFFFF, checksum >> 16
            checksum = (of_totals + len(plane) * total) % 65521 << 16 | total
    last_block = b"\x03\x00"
    return b"".join([*pieces, last_block, struct.pack(">I", checksum)])


def _packed(plane: Array, search: bool = False) -> bytes:
    repeats = plane[1::17] == plane[:-1:17]
    if not search and 3 * np.count_nonzero(repeats) < len(repeats):  # noise, as one stored block
        return struct.pack("<BHH", 0, len(plane), len(plane) ^ 0xFFFF) + plane.tobytes()
    strategy = zlib.Z_DEFAULT_STRATEGY if search else zlib.Z_RLE
    packer = zlib.compressobj(1, wbits=-15, strategy=strategy)
    return packer.compress(plane.data) + packer.flush(zlib.Z_SYNC_FLUSH)


@lru_cache(maxsize=8)
def _zeros(size: int) -> bytes:
    return _packed(np.zeros(size, np.uint8))


@lru_cache(maxsize=64)
def _constant(value: bytes, size: int) -> bytes:
    return _deflate(np.frombuffer(value, np.uint8)[:, None].repeat(size, axis=1))

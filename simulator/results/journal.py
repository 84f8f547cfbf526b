"""Crash safety. HDF5 does not survive a kill during a write, so finished work is kept beside it.

While a study runs, the folder ``OUT.h5.parts`` holds its header and each finished chunk, every one
renamed into place. ``OUT.h5`` is built there too and is moved out only when it is whole. Until then
the results that a forced run replaces stay where they are, so a header means unfinished work.
"""

import shutil
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

import h5py
import numpy as np
from filelock import FileLock, Timeout

from simulator.errors import InputError, argument, notice
from simulator.files.output import Kind, commit, link_target, require_writable
from simulator.results.hdf5 import TableWriter, read_header, write_header
from simulator.results.layout import (
    FORMAT,
    TYPES,
    VERSION,
    Chunk,
    Header,
    Inputs,
)
from simulator.results.packing import unpacked, unzipped


def _holds_results(raw: IO[bytes]) -> bool:
    """Damaged results count too, since running the study again is their remedy."""
    start = raw.read(2**16)
    try:
        with h5py.File(raw, "r") as file:
            return bool(np.array_equal(file.attrs.get("format"), FORMAT.encode()))
    except (OSError, KeyError, RuntimeError):
        return start.startswith(b"\x89HDF") and FORMAT.encode() in start


RESULTS = Kind("a results file", (".h5", ".hdf5", ".hdf"), _holds_results, streams=False)


def parts_of(path: Path) -> Path:
    path = link_target(path)  # a rename cannot cross from one disk to another
    return path.with_name(f"{path.name}.parts")


def header_of(path: Path) -> Path:
    return parts_of(path) / "header.h5"


def _chunk_file(path: Path, index: int, version: int = VERSION) -> Path:
    return parts_of(path) / f"{index:08}.{'chunk' if version > 2 else 'npz'}"


def _read_chunk(file: Path, tables: Sequence[str], version: int) -> Chunk:
    if version > 2:
        return {
            table: {
                name: np.require(values, requirements=["C", "W"])
                for name, values in columns.items()
            }
            for table, columns in unpacked(file.read_bytes(), tables).items()
        }
    with np.load(file) as arrays:
        return unzipped(arrays, tables, version)


def read_journal(path: Path, tables: Sequence[str], version: int = VERSION) -> Iterator[Chunk]:
    """The finished chunks of the study that writes ``path``, up to the first that is damaged."""
    index = 0
    while (file := _chunk_file(path, index, version)).exists():
        try:
            chunk = _read_chunk(file, ("runs", *tables), version)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            notice(f"{file} is damaged; the trials from there on count as not yet run")
            return
        yield chunk
        index += 1


def require_free(path: Path, resume: bool, force: bool) -> None:
    """Refuse an output that this run may not write."""
    require_writable(path, RESULTS, makes_folder=True)
    if resume and force:
        raise InputError(
            f"{argument('resume', True)} keeps earlier work and {argument('force', True)} "
            "discards it; give one of them"
        )
    if parts_of(path).is_dir():
        _lock(path).release()
    if resume or force:
        return
    if header_of(path).exists():
        raise InputError(
            f"{path} has unfinished work; complete it with {argument('resume', True)}, "
            f"or discard it with {argument('force', True)}"
        )
    if path.exists():
        raise InputError(
            f"{path} exists; give another with {argument('output')}, "
            f"or overwrite it with {argument('force', True)}"
        )


def _lock(path: Path) -> FileLock:
    lock = FileLock(parts_of(path) / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"another run is writing {path}; wait for it, "
            f"or give another file with {argument('output')}"
        ) from None
    return lock


class Journal:
    """The one writer of a study's output. It holds a lock that dies with its process."""

    def __init__(
        self, path: Path, header: Header, inputs: Inputs, resume: bool, force: bool
    ) -> None:
        self.path, self._building = path, parts_of(path) / "building.h5"
        self._writer: TableWriter | None = None
        self._count = 0
        require_free(path, resume, force)  # preparing took time, in which another may have begun
        parts_of(path).mkdir(parents=True, exist_ok=True)
        try:
            self._lock = _lock(path)
        except OSError:
            with suppress(OSError):
                parts_of(path).rmdir()
            raise
        try:
            self._begin(header, inputs, resume, force)
        except BaseException:
            self.__exit__()
            raise

    def _begin(self, header: Header, inputs: Inputs, resume: bool, force: bool) -> None:
        path = self.path
        if force:
            header_of(path).unlink(missing_ok=True)
        self.is_complete = path.exists() and not force and not header_of(path).exists()
        earlier = path if self.is_complete else header_of(path)
        if not earlier.exists():
            self._drop_from(0)
            write_header(self._building, header, inputs)
            commit(self._building, earlier)
        elif not resume:
            raise InputError(
                f"another run has just written {path}; give another file with {argument('output')}"
            )
        elif difference := _difference(read_header(earlier), header):
            raise InputError(
                f"cannot resume {path}: {difference}; restore that, "
                f"give another file with {argument('output')}, "
                f"or start again with {argument('force', True)}"
            )
        if not self.is_complete:
            shutil.copyfile(earlier, self._building)
            self._writer = TableWriter(self._building)

    def recover(self) -> Iterator[Chunk]:
        """The chunks that an earlier run finished. Must be read to its end before appending."""
        assert self._writer is not None
        for chunk in read_journal(self.path, tuple(TYPES)[1:]):
            self._writer.append(chunk)
            self._count += 1
            yield chunk
        self._drop_from(self._count)

    def _drop_from(self, index: int) -> None:
        for file in parts_of(self.path).iterdir():
            if file.stem.isdecimal() and int(file.stem) >= index:
                file.unlink()

    def append(self, chunk: Chunk, packed: bytes) -> None:
        assert self._writer is not None
        writing = self._building.with_name("writing")
        writing.write_bytes(packed)
        # No sync: after a power cut, checksums tell which chunks to run again.
        writing.replace(_chunk_file(self.path, self._count))
        self._count += 1
        self._writer.append(chunk)

    def finish(self) -> None:
        assert self._writer is not None
        self._writer.finish()
        self._writer = None
        commit(self._building, self.path)
        header_of(self.path).unlink()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._writer is not None:
            with suppress(Exception):  # the half-built file is thrown away
                self._writer.close()
        for leftover in (self._building, parts_of(self.path) / "writing"):
            leftover.unlink(missing_ok=True)
        self._lock.release()
        if not header_of(self.path).exists():
            shutil.rmtree(parts_of(self.path), ignore_errors=True)


def _difference(old: Header, new: Header) -> str:
    """What has changed between two studies, in words; empty if nothing."""
    if old.fingerprint == new.fingerprint:
        return ""
    if old.versions["gridcascade"] != new.versions["gridcascade"]:
        return f"it was begun with gridcascade {old.versions['gridcascade']}"
    if len(old.points) != len(new.points):
        return f"the sweep had {len(old.points)} points and now has {len(new.points)}"
    for before, after in zip(old.points, new.points, strict=True):
        key, was, now = "", before.scenario, after.scenario
        while was != now and isinstance(was, dict) and isinstance(now, dict):
            name = next(name for name in (*was, *now) if was.get(name) != now.get(name))
            key, was, now = f"{key}.{name}", was.get(name), now.get(name)  # type: ignore[assignment]
        if was != now:
            return f"{key[1:]} was {was!r:.80} and is now {now!r:.80}"
    return "the grid, a file that the scenario names, or the code behind a plug-in has changed"

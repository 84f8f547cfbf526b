"""The header and the tables of the HDF5 file."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np

from simulator.arrays import Array
from simulator.results.columns import Column
from simulator.results.conditions import put_conditions
from simulator.results.datasets import get_json, put_json, reading
from simulator.results.guarded_file import GuardedFile
from simulator.results.layout import (
    FORMAT,
    TABLES,
    VERSION,
    Chunk,
    Columns,
    Header,
    Inputs,
    Point,
    lacking,
    stored_columns,
    with_added_columns,
)
from simulator.results.lists import put_list
from simulator.results.migration import migrated_point
from simulator.results.systems import put_systems

_BATCH_RUNS, _BATCH_ROWS = 1 << 15, 1 << 18


def write_header(path: Path, header: Header, inputs: Inputs) -> None:
    """A file with everything but the tables."""
    # HDF5 1.10's format has checksums on its metadata, so damage is noticed.
    with (
        GuardedFile(path, "w+") as raw,
        raw.in_use(),
        h5py.File(raw, "w", libver=("v110", "v110")) as file,
    ):
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = VERSION
        put_json(file, "header", asdict(header))
        put_systems(file, header, inputs.systems)
        for index, named in enumerate(inputs.lists):
            put_list(file.create_group(f"lists/{index}"), named)
        for index, systems in enumerate(inputs.conditions):
            put_conditions(file.create_group(f"dispatches/{index}"), systems)


class TableWriter:
    """Appends the tables to a file that has its header."""

    def __init__(self, path: Path) -> None:
        self._raw = GuardedFile(path, "r+")
        self._file: h5py.File | None = None
        self._columns = {}
        try:
            with self._raw.in_use():
                self._file = h5py.File(self._raw, "r+", libver=("v110", "v110"))
                for table, types in TABLES.items():
                    group = self._file.create_group(table)
                    self._columns[table] = {n: Column(group, n, kind) for n, kind in types.items()}
        except BaseException:
            self.close()
            raise

    def append(self, chunk: Chunk) -> None:
        with self._raw.in_use():
            for table, columns in self._columns.items():
                for name, column in columns.items():
                    column.append(chunk[table][name])

    def finish(self) -> None:
        with self._raw.in_use():
            for columns in self._columns.values():
                for column in columns.values():
                    column.close()
        self.close()

    def close(self) -> None:
        with self._raw, self._raw.in_use():
            if self._file is not None:
                self._file.close()


def read_header(path: Path) -> Header:
    with reading(path) as file:
        data = get_json(file, "header")
        version = int(file.attrs["format_version"])
        points = [migrated_point(point, version) for point in data["points"]]
        return Header(**data | {"points": [Point(**point) for point in points], "version": version})


def read_chunks(path: Path, tables: Sequence[str]) -> Iterator[Chunk]:
    """The runs, with their rows of these other tables, in pieces of bounded size."""
    with reading(path) as file:
        version = int(file.attrs["format_version"])
        datasets = {
            t: {name: file[t][name] for name in stored_columns(t, version)}
            for t in ("runs", *tables)
        }
        done = dict.fromkeys(datasets, 0)

        def take(table: str, count: int) -> dict[str, Array]:
            rows = slice(done[table], done[table] + count)
            columns = {name: dataset[rows] for name, dataset in datasets[table].items()}
            if any(len(values) != count for values in columns.values()):
                raise ValueError(f"the table {table} is too short")
            done[table] += count
            return with_added_columns(table, columns)

        total = len(datasets["runs"]["trial"])
        while done["runs"] < total:
            runs = take("runs", min(_BATCH_RUNS, total - done["runs"]))
            rows = np.cumsum(sum((runs[f"n_{t}"] for t in tables), np.zeros(len(runs["trial"]))))
            cuts = np.flatnonzero(np.diff(rows // _BATCH_ROWS)) + 1
            for start, stop in zip([0, *cuts], [*cuts, len(rows)], strict=True):
                part = {name: values[start:stop] for name, values in runs.items()}
                yield {"runs": part} | {t: take(t, int(part[f"n_{t}"].sum())) for t in tables}


def read_table(path: Path, table: str) -> Columns:
    with reading(path) as file:
        return {name: file[table][name][()] for name in TABLES[table]}


def read_runs(
    path: Path, columns: Sequence[str], start: int = 0, stop: int | None = None
) -> Iterator[Columns]:
    """Some of today's columns for some rows of ``runs``, in pieces of bounded size."""
    with reading(path) as file:
        absent = lacking("runs", int(file.attrs["format_version"]))
        datasets = {name: file["runs"][name] for name in columns if name not in absent}
        stop = len(file["runs"]["trial"]) if stop is None else stop
        for first in range(start, stop, _BATCH_RUNS):
            last = min(first + _BATCH_RUNS, stop)
            yield {
                name: datasets[name][first:last]
                if name in datasets
                else np.full(last - first, absent[name], TABLES["runs"][name])
                for name in columns
            }

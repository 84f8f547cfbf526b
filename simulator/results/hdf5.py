"""Writing and reading the HDF5 file."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.grid.model import Buses, Generators, Grid, Lines, Links
from simulator.results.columns import Column
from simulator.results.layout import (
    FORMAT,
    TABLES,
    VERSION,
    Chunk,
    Columns,
    Header,
    Point,
    lacking,
    stored_columns,
    with_added_columns,
)
from simulator.results.migration import point_from_version_1

if TYPE_CHECKING:
    from simulator.model.system import System

_PARTS = {"buses": Buses, "lines": Lines, "generators": Generators, "links": Links}
_CACHE_BYTES = 1 << 19
"""For each column. Reading is sequential, so two chunks are enough."""

_BATCH_RUNS, _BATCH_ROWS = 1 << 15, 1 << 18


def write_header(path: Path, header: Header, systems: Sequence["System"]) -> None:
    """A file with everything but the tables."""
    # HDF5 1.10's format has checksums on its metadata, so damage is noticed.
    with open(path, "w+b") as raw, h5py.File(raw, "w", libver=("v110", "v110")) as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = VERSION
        _put_json(file, "header", asdict(header))
        grids = list({id(system.grid): system.grid for system in systems}.values())
        under_ac = {point.system for point in header.points if point.is_ac}
        for index, grid in enumerate(grids):
            _put_grid(group := file.create_group(f"grids/{index}"), grid)
            if grid.ac and any(systems[system].grid is grid for system in under_ac):
                _put_arrays(group.create_group("ac"), grid.ac)
        for index, system in enumerate(systems):
            group = file.create_group(f"systems/{index}")
            _put_json(group, "about", {"grid": grids.index(system.grid), "cost": system.point.cost})
            _put_arrays(group, vars(system.point) | {"capacity_mw": system.capacity_mw})
            if setup := getattr(system.point, "setup", None):
                about = {"options": setup.options.describe(), "share_losses": setup.share_losses}
                _put_json(group := group.create_group("ac"), "about", about)
                _put_arrays(group, setup.arrays)


def _put_json(group: Any, name: str, value: Any) -> None:
    group.create_dataset(name, data=np.array([json.dumps(value).encode()]), fletcher32=True)


def _get_json(group: Any, name: str) -> Any:
    return json.loads(group[name][0])


def _put_arrays(group: Any, values: dict[str, Any]) -> None:
    for name, array in values.items():
        if isinstance(array, np.ndarray):
            packing = {"compression": 1, "shuffle": True} if array.size else {}
            group.create_dataset(name, data=array, **packing)


def _get_arrays(group: Any) -> dict[str, Any]:
    return {name: item[()] for name, item in group.items() if name not in ("about", "ac")}


def _put_grid(group: Any, grid: Grid) -> None:
    about = {
        name: getattr(grid, name) for name in ("name", "base_mva", "net_injections", "notices")
    }
    _put_json(group, "about", about | {"bus_names": grid.buses.name, "aliases": grid.buses.alias})
    for part in _PARTS:
        _put_arrays(group.create_group(part), vars(getattr(grid, part)))


class TableWriter:
    """Appends the tables to a file that has its header."""

    def __init__(self, path: Path) -> None:
        # Through a Python file, so that a full disk is an ordinary OSError.
        self._raw = open(path, "r+b")  # noqa: SIM115
        self._file = h5py.File(self._raw, "r+", libver=("v110", "v110"))
        self._columns = {}
        for table, types in TABLES.items():
            group = self._file.create_group(table)
            self._columns[table] = {name: Column(group, name, kind) for name, kind in types.items()}

    def append(self, chunk: Chunk) -> None:
        for table, columns in self._columns.items():
            for name, column in columns.items():
                column.append(chunk[table][name])

    def finish(self) -> None:
        for columns in self._columns.values():
            for column in columns.values():
                column.close()
        self.close()

    def close(self) -> None:
        try:
            self._file.close()
        finally:
            self._raw.close()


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


def read_header(path: Path) -> Header:
    with reading(path) as file:
        data = _get_json(file, "header")
        version = int(file.attrs["format_version"])
        points = data["points"] if version > 1 else map(point_from_version_1, data["points"])
        return Header(**data | {"points": [Point(**point) for point in points], "version": version})


def read_grid(path: Path, system: int) -> Grid:
    with reading(path) as file:
        group = file["grids"][str(_get_json(file[f"systems/{system}"], "about")["grid"])]
        about = _get_json(group, "about")
        parts = {part: _get_arrays(group[part]) for part in _PARTS}
        parts["buses"]["name"] = tuple(about.pop("bus_names"))
        parts["buses"]["alias"] = tuple(about.pop("aliases", ()))
        about["notices"] = tuple(about["notices"])
        about["ac"] = _get_arrays(group["ac"]) if "ac" in group else None
        return Grid(**about, **{part: kind(**parts[part]) for part, kind in _PARTS.items()})


def read_system(path: Path, system: int) -> "System":
    from simulator.flow.dispatch import OperatingPoint
    from simulator.model.system import System

    with reading(path) as file:
        group = file[f"systems/{system}"]
        values = _get_arrays(group) | _get_json(group, "about")
        if file.attrs["format_version"] == 1:
            values |= {"absorbed_mw": 0 * values["demand_mw"], "bus_injection_mw": None}
        grid, given = read_grid(path, system), [f.name for f in fields(OperatingPoint)]
        if "ac" not in group:
            point = OperatingPoint(**{name: values[name] for name in given})
            return System(grid, point, values["capacity_mw"])
        from simulator.flow.ac.options import AcOptions
        from simulator.flow.ac.point import AcPoint, AcSetup

        about = _get_json(group["ac"], "about")
        options = AcOptions.parse(about["options"])
        setup = AcSetup(grid, options, about["share_losses"], **_get_arrays(group["ac"]))
        known = {name: values[name] for name in (*given, "apparent_mva") if name in values}
        return System(grid, AcPoint(**known, setup=setup), values["capacity_mw"])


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

"""Factor matrices and metric tables as CSV or HDF5, computed and written a slice at a time."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, TextIO

import h5py
import numpy as np

from simulator.arrays import Floats
from simulator.files.output import Kind, writing
from simulator.grid.model import Grid
from simulator.results.csv_writer import as_text, write_csv, write_rows
from simulator.results.guarded_file import GuardedFile
from simulator.results.layout import Columns
from simulator.sensitivity.distribution import chunks

_SLICE_VALUES = 1 << 22
_DATASETS = {"lodf", "ptdf", "glodf", "resistance_pu", "flow_change_mw"}
"""Every HDF5 file of factors has one of these."""
_COLUMNS = {"failure_cost", "mutual_ratio", "flow_change_mw"}
"""Every table that is no matrix has one of these."""


class Matrix(NamedTuple):
    name: str
    axes: tuple[str, str]
    rows: list[Any]
    columns: list[Any]
    compute: Callable[[list[Any], list[Any]], Floats]


def _holds_factors(raw: IO[bytes]) -> bool:
    with h5py.File(raw, "r") as file:
        return not _DATASETS.isdisjoint(file)


HDF5 = Kind("a file of factors", (".h5", ".hdf5"), _holds_factors, streams=False)


def text_kind(grid: Grid) -> Kind:
    """A matrix is known by its headings: numbers, or the names of this grid's buses."""
    names = set(map(as_text, grid.buses.name))

    def recognizes(file: IO[bytes]) -> bool:
        line = file.readline(2**24).decode(errors="replace")
        try:
            first, *labels = next(csv.reader([line])) or [""]
        except csv.Error:
            return False
        is_matrix = first in ("line", "bus") and all(x.isdigit() or x in names for x in labels)
        return bool(labels) and (is_matrix or not _COLUMNS.isdisjoint(labels))

    return Kind("a table of factors", (".csv",), recognizes)


def write_text(file: TextIO, result: Matrix | Columns) -> None:
    """A matrix has its columns' labels in the header, and its rows' in the first column."""
    if not isinstance(result, Matrix):
        write_csv(file, [result])
        return
    # Fail on a bad option before the header is out.
    result.compute(result.rows[:1], result.columns[:1])
    write_rows(file, [[result.axes[0], *result.columns]])
    for part in chunks(len(result.rows), max(1, 4 * _SLICE_VALUES // len(result.columns))):
        values = result.compute(result.rows[part], result.columns)
        write_rows(
            file,
            ([label, *row.tolist()] for label, row in zip(result.rows[part], values, strict=True)),
        )


def write_hdf5(path: Path, result: Matrix | Columns) -> None:
    """A dataset for each column, or the matrix with a dataset of labels for each axis."""
    with writing(path, HDF5) as partial, _opened(Path(partial.name)) as (raw, file):
        if isinstance(result, Matrix):
            _write_matrix(raw, file, result)
            labels = map(np.array, (result.rows, result.columns))
            result = dict(zip(result.axes, labels, strict=True))
        for name, values in result.items():
            is_text = values.dtype.kind in "OU"
            with raw.in_use():
                file[name] = values.astype(h5py.string_dtype()) if is_text else values


@contextmanager
def _opened(path: Path) -> Iterator[tuple[GuardedFile, Any]]:
    with GuardedFile(path, "r+") as raw:
        file = h5py.File(raw, "w")
        try:
            yield raw, file
        finally:
            with raw.in_use():
                file.close()


def _write_matrix(raw: GuardedFile, file: Any, matrix: Matrix) -> None:
    shape = len(matrix.rows), len(matrix.columns)
    width = min(shape[1], max(1, _SLICE_VALUES // shape[0]))
    dataset = file.create_dataset(str(matrix.name), shape, "f8", chunks=(min(shape[0], 256), width))
    for part in chunks(shape[1], width):
        values = matrix.compute(matrix.rows, matrix.columns[part])
        with raw.in_use():
            dataset[:, part] = values

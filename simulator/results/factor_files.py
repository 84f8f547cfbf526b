"""Factor matrices and metric tables as CSV or HDF5, computed and written a slice at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import h5py
import numpy as np

from simulator.arrays import Floats
from simulator.results.csv_writer import write_csv, write_rows
from simulator.results.layout import Columns
from simulator.sensitivity.distribution import chunks

_SLICE_VALUES = 1 << 22


class Matrix(NamedTuple):
    name: str
    axes: tuple[str, str]
    rows: list[Any]
    columns: list[Any]
    compute: Callable[[list[Any], list[Any]], Floats]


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
    partial = path.with_name(f"{path.name}.partial")
    try:
        with open(partial, "w+b") as raw, h5py.File(raw, "w") as file:
            if isinstance(result, Matrix):
                _write_matrix(file, result)
                result = dict(
                    zip(result.axes, map(np.array, (result.rows, result.columns)), strict=True)
                )
            for name, values in result.items():
                is_text = values.dtype.kind in "OU"
                file[name] = values.astype(h5py.string_dtype()) if is_text else values
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _write_matrix(file: Any, matrix: Matrix) -> None:
    shape = len(matrix.rows), len(matrix.columns)
    width = min(shape[1], max(1, _SLICE_VALUES // shape[0]))
    dataset = file.create_dataset(str(matrix.name), shape, "f8", chunks=(min(shape[0], 256), width))
    for part in chunks(shape[1], width):
        dataset[:, part] = matrix.compute(matrix.rows, matrix.columns[part])

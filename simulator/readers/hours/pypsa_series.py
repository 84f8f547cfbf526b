"""Whole series from each of the four ways in which a PyPSA network is kept."""

import csv
import io
from collections.abc import Sequence

import numpy as np

from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.files.text import read_text
from simulator.readers.pypsa.stores import Folder, Hdf5, InMemory, NetCdf, Store


def read_series(store: Store, table: str, column: str, labels: Sequence[str]) -> dict[str, Floats]:
    """A value for each snapshot, or NaN, by the name of each element that has a series."""
    if isinstance(store, Folder):
        series = _from_folder(store, f"{table}-{column}.csv", labels)
    elif isinstance(store, NetCdf):
        series = _from_netcdf(store, f"{table}_t_{column}")
    elif isinstance(store, Hdf5):
        series = _from_hdf5(store, table, column)
    else:
        assert isinstance(store, InMemory)
        frame = getattr(store.network, f"{table}_t", {}).get(column)
        series = {} if frame is None else {str(n): v.to_numpy(float) for n, v in frame.items()}
    for name, values in series.items():
        if len(values) != len(labels):
            raise ValueError(
                f"{column} of {name!r} has {len(values):,} values for {len(labels):,} snapshots"
            )
    return series


def _from_folder(store: Folder, name: str, labels: Sequence[str]) -> dict[str, Floats]:
    if not (path := store.path / name).exists():
        return {}
    reader = csv.reader(io.StringIO(read_text(path, store.encoding)))
    header = [cell.strip() for cell in next(reader, [])]
    skipped = 2 if header[:2] == ["period", "timestep"] else 1
    names, rows = [], []
    for row in filter(any, reader):
        try:
            if len(row) != len(header):
                raise ValueError(f"the row does not fit the {len(header)} headings")
            rows.append(np.array([float(cell.strip() or "nan") for cell in row[skipped:]]))
        except ValueError as error:
            raise InputError(f"{path}:{reader.line_num}: {error}; mend it") from None
        names.append(" ".join(cell.strip() for cell in row[:skipped]))
    # Older versions label each row, in any order; newer ones count them.
    if rows and not names[0].isdecimal() and set(labels) <= set(names):
        at = {label: row for row, label in enumerate(names)}
        rows = [rows[at[label]] for label in labels]
    return dict(zip(header[skipped:], np.array(rows).T, strict=True)) if rows else {}


def _from_netcdf(store: NetCdf, name: str) -> dict[str, Floats]:
    if name not in store.file:
        return {}
    values = store.file[name][()].astype(float)
    return dict(zip(map(str, store._column(f"{name}_i")), values.T, strict=True))


def _from_hdf5(store: Hdf5, table: str, column: str) -> dict[str, Floats]:
    dataset = store.file.get(f"{table}_t/{column}/table")
    if dataset is None or not len(dataset):
        return {}
    names = [name for _, name, _ in store.rows(table)]  # a series' headings are positions
    records, series = dataset[()], {}
    for block in records.dtype.names:
        if block.startswith("values_block"):
            headings = store._columns(dataset, records[[block]][:1])
            values = records[block].reshape(len(records), -1).astype(float)
            for heading, own in zip(headings, values.T, strict=True):
                series[names[heading] if isinstance(heading, int) else heading] = own
    return series

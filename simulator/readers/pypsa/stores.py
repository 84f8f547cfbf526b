"""The four ways in which a PyPSA network is kept, behind one interface. None needs PyPSA."""

import csv
import io
import pickle
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from simulator.errors import InputError
from simulator.files.text import MAX_FILE_BYTES, read_text, too_large

Cells = dict[str, Any]
Row = tuple[str, str, Cells]
"""Its place for messages, its name, and its cells by heading."""


class Store(Protocol):
    def rows(self, table: str) -> list[Row]:
        """A static table such as ``lines``, or ``snapshots``, or the one row of ``network``."""

    def at(self, table: str, column: str, position: int, label: str) -> Cells:
        """A series at one snapshot, by the name of each element that has one."""


def csv_rows(path: Path, encoding: str | None) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(read_text(path, encoding)))
    try:
        header = [cell.strip() for cell in next(reader, [])]
        for row in filter(any, reader):
            if len(row) != len(header) or ";" in header[0]:
                raise csv.Error(f"the row does not fit the {len(header)} comma-separated headings")
            cells = [cell.strip() for cell in row]
            yield f"{path}:{reader.line_num}", cells[0], dict(zip(header, cells, strict=True))
    except csv.Error as error:
        raise InputError(
            f"{path}:{reader.line_num}: {error}; mend it, or write the folder again with "
            "export_to_csv_folder"
        ) from None


class Folder:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self.encoding = path, encoding

    def rows(self, table: str) -> list[Row]:
        path = self.path / f"{table}.csv"
        if path.exists():
            return list(csv_rows(path, self.encoding))
        if table == "snapshots":  # a folder made by hand may leave them to its series
            series = [self.rows(file.stem) for file in sorted(self.path.glob("*-p*.csv"))]
            return [(place, name, {}) for place, name, _ in max(series, key=len, default=[])]
        return []

    def at(self, table: str, column: str, position: int, label: str) -> Cells:
        rows = self.rows(f"{table}-{column}")
        if not rows:
            return {}
        # Older versions label each row, in any order; newer ones count them.
        labelled = [cells for _, name, cells in rows if name == label and not name.isdecimal()]
        if not labelled and position >= len(rows):
            raise InputError(f"{rows[-1][0]}: the series ends before snapshot {label}; complete it")
        return labelled[0] if labelled else rows[position][2]


class InMemory:
    """A ``pypsa.Network``."""

    def __init__(self, network: Any, name: str) -> None:
        self.network, self.name = network, name

    def rows(self, table: str) -> list[Row]:
        network = self.network
        if table == "network":
            about = {key: getattr(network, key, None) for key in ("pypsa_version", "_objective")}
            return [(self.name, self.name, about)]
        if table == "snapshots":
            frame = network.snapshots.to_frame(index=False)
        elif (frame := getattr(network, table, None)) is None:
            return []
        if "scenario" in frame.index.names:
            frame = frame.reset_index("scenario")
        records = zip(frame.index, frame.to_dict("records"), strict=True)
        return [(f"{self.name}: {table} {name}", str(name), cells) for name, cells in records]

    def at(self, table: str, column: str, position: int, label: str) -> Cells:
        series = getattr(self.network, f"{table}_t", {}).get(column)
        return {} if series is None or series.empty else series.iloc[position].to_dict()


class _Binary:
    def __init__(self, file: Any, path: Path) -> None:
        self.file, self.path = file, path

    def _whole(self, dataset: Any) -> Any:
        if dataset.nbytes > MAX_FILE_BYTES:
            raise too_large(self.path, MAX_FILE_BYTES)
        return dataset[()]

    def _rows(self, table: str, names: Sequence[Any], columns: dict[str, list[Any]]) -> list[Row]:
        return [
            (f"{self.path}: {table} {name}", str(name), {k: v[at] for k, v in columns.items()})
            for at, name in enumerate(names)
        ]


class NetCdf(_Binary):
    """netCDF-4 is HDF5. ``lines_i`` names the lines, ``lines_x`` is a column, ``lines_t_p0`` a
    series, and ``lines_t_p0_i`` names its lines."""

    def _column(self, name: str) -> list[Any]:
        values, units = self._whole(self.file[name]), _plain(self.file[name].attrs.get("units", ""))
        if values.dtype == "S1" and values.ndim == 2:  # text as rows of characters
            values = np.array([b"".join(row) for row in values])
        unit, since, start = str(units).partition(" since ")
        if not since:
            return _plain(values)
        step = 1e-9 if unit == "nanoseconds" else timedelta(**{unit: 1}).total_seconds()
        return [
            datetime.fromisoformat(start) + timedelta(seconds=v * step) for v in values.tolist()
        ]

    def rows(self, table: str) -> list[Row]:
        if table == "network":
            attrs = self.file.attrs
            about = {
                key[8:]: _plain(np.ravel(attrs[key]))[:1] for key in attrs if "network_" in key
            }
            return self._rows(table, [""], {key: value for key, value in about.items() if value})
        index = table if table == "snapshots" else f"{table}_i"
        if index not in self.file:
            return []
        names = self._column(index)
        if "scenario" in self.file and table == "buses":
            return self._rows(table, names, {"scenario": names})
        columns = {
            name.removeprefix(f"{table}_"): self._column(name)
            for name in self.file
            if name.startswith(f"{table}_") and not name.startswith(f"{table}_t_")
            if self.file[name].shape[:1] == (len(names),)
        }
        return self._rows(table, names, columns)

    def at(self, table: str, column: str, position: int, label: str) -> Cells:
        name = f"{table}_t_{column}"
        if name not in self.file:
            return {}
        names = map(str, self._column(f"{name}_i"))
        return dict(zip(names, self.file[name][position].tolist(), strict=True))


class Hdf5(_Binary):
    """pandas' tables: each holds blocks of columns of one type, and pickled lists of headings."""

    def _columns(self, dataset: Any, records: Any) -> dict[Any, list[Any]]:
        columns: dict[Any, list[Any]] = {}
        for field in records.dtype.names:
            values = records[field].reshape(len(records), -1)
            block = field.startswith("values_block")
            kind = str(_plain(dataset.attrs.get(f"{field}_{'dtype' if block else 'kind'}", "")))
            if kind.startswith("datetime64"):
                unit = kind.partition("[")[2][:2].strip("],") or "ns"
                values = values.astype(f"datetime64[{unit}]").astype("datetime64[us]")
            headings = [field]
            if block:
                headings = _PlainData(io.BytesIO(dataset.attrs[f"{field}_kind"])).load()
            columns |= dict(zip(headings, _plain(values.T), strict=True))
        return columns

    def rows(self, table: str) -> list[Row]:
        dataset = self.file.get(f"{table}/table")
        if dataset is None or not len(dataset):
            return []
        columns = self._columns(dataset, self._whole(dataset))
        return self._rows(table, columns.get("name", columns["index"]), columns)

    def at(self, table: str, column: str, position: int, label: str) -> Cells:
        dataset = self.file.get(f"{table}_t/{column}/table")
        if dataset is None or not len(dataset):
            return {}
        names = [name for _, name, _ in self.rows(table)]  # a series' headings are positions
        columns = self._columns(dataset, dataset[position : position + 1])
        return {names[k] if isinstance(k, int) else k: v[0] for k, v in columns.items()}


class _PlainData(pickle.Unpickler):
    """Lists, text and numbers, and nothing that could run."""

    def find_class(self, module: str, name: str) -> Any:
        raise ValueError(f"a table's headings hold a {module}.{name}")


def _plain(value: Any) -> Any:
    """Python's own lists, numbers and text."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value.decode(errors="replace") if isinstance(value, bytes) else value

"""Finding a grid's tables: in a folder, in a workbook, or one by one as paths or DataFrames."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from simulator.errors import InputError, some
from simulator.files.frames import read_frame
from simulator.files.tables import read_table
from simulator.files.workbook import sheet_titles
from simulator.readers.reading import Reading
from simulator.readers.tables.grid import from_tables
from simulator.readers.tables.layouts import COORDINATES, LAYOUTS, OwnHeadings

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_TITLES = {title: table for table, layout in LAYOUTS.items() for title in layout.titles}
_OTHER_ELEMENTS = ("loads", "load", "transformers", "links", "dc_branch", "dcline", "shunts")
SOURCE_DATA = "SourceData"
"""Where RTS-GMLC keeps its tables, beside the folder of its series."""
_FORM = "{buses: PATH, lines: PATH, generators: PATH}"


def read_tables(path: Path, encoding: str | None, columns: Any = None) -> Reading:
    """A workbook with the tables, a folder with their files, or one of the files in it."""
    is_text = path.suffix.lower() in (".csv", ".tsv")
    if path.is_dir() or path.stem.lower() in (_TITLES if is_text else ("buses", "lines")):
        return _read_folder(path, encoding, columns)
    if is_text:
        raise InputError(
            f"{path}: a grid needs two or three tables; give a folder with buses.csv and "
            f"lines.csv, or {_FORM}"
        )
    titles = sheet_titles(path)
    if "ext_grid" in titles:
        raise InputError(
            f"{path}: this is a pandapower net saved by to_excel; load it with "
            "pandapower.from_excel, and save it with pandapower.to_json"
        )
    has_generators = any(_TITLES.get(title.strip().lower()) == "generators" for title in titles)
    sources = {table: path for table in LAYOUTS if table != "generators" or has_generators}
    others = [title for title in titles if title.strip().lower() not in COORDINATES.titles]
    return read_each(sources, encoding, columns, path.stem, {f"{path}[{t}]": t for t in others})


def _read_folder(path: Path, encoding: str | None, columns: Any) -> Reading:
    folder = path if path.is_dir() else path.parent
    if (folder / SOURCE_DATA / "bus.csv").is_file() and not any(folder.glob("bus*.*")):
        reading = _read_folder(folder / SOURCE_DATA, encoding, columns)
        return reading._replace(grid=replace(reading.grid, name=folder.resolve().name))
    files = sorted(file for file in folder.iterdir() if file.suffix.lower() in _SUFFIXES)
    sources = {}
    for table, layout in LAYOUTS.items():
        by_title = ([file for file in files if file.stem.lower() == t] for t in layout.titles)
        found = next(filter(None, by_title), [])
        if _TITLES.get(path.stem.lower()) == table and path in files:
            found = [path]
        if len(found) > 1:
            raise InputError(f"{folder}: holds {some([file.name for file in found])}; keep one")
        if found:
            sources[table] = found[0]
        elif table != "generators":
            raise InputError(f"{folder}: holds no {table}.csv; add it")
    others = {
        str(file): file.name
        for file in files
        if file.stem.lower() in (*_TITLES, *_OTHER_ELEMENTS) and file not in sources.values()
    }
    return read_each(sources, encoding, columns, folder.resolve().name, others)


def read_each(
    sources: Mapping[str, Any],
    encoding: str | None,
    columns: Any,
    name: str | None = None,
    beside: Mapping[str, str] | None = None,
) -> Reading:
    """Each table from a Path or a DataFrame.

    ``beside`` holds the sheets or files that may be tables too, by their place. Those that are not
    read get a notice.
    """
    if not {"buses", "lines"} <= set(sources) <= set(LAYOUTS):
        raise InputError(
            f"cannot read a grid from the keys {list(sources)!r:.80}; give {_FORM}, "
            "of which the last is optional"
        )
    own, tables = OwnHeadings(columns), {}
    for table, source in sources.items():
        if isinstance(source, Path):
            tables[table] = read_table(source, own.layout(table), encoding)
        elif hasattr(source, "columns") and hasattr(source, "index"):
            tables[table] = read_frame(source, f"DataFrame {table}", own.layout(table))
        else:
            raise InputError(f"{table} is {source!r:.60}; give a path or a pandas DataFrame")
    own.require_found({name: list(table.header.cells) for name, table in tables.items()})
    if name is None:
        is_file = isinstance(sources["buses"], Path)
        name = (sources["buses"].resolve().parent.name if is_file else "") or "grid"
    notices = []
    read = {table.source for table in tables.values()}
    if unread := [title for place, title in (beside or {}).items() if place not in read]:
        notices.append(f"{some(unread)} not read; the tables are buses, lines and generators")
    return from_tables(name, **tables, notices=notices)

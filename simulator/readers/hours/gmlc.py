"""RTS-GMLC's day-ahead series, found through its ``timeseries_pointers.csv``.

Its series are in MW. A pointer's ``Scaling Factor`` is what a tool that wants shares divides by,
so it is not applied.
"""

import os
from collections import defaultdict
from pathlib import Path

import numpy as np

from simulator.errors import InputError, notice, some
from simulator.files.headings import Column, Layout
from simulator.files.tables import Table, read_table
from simulator.readers.hours import elements
from simulator.readers.hours.draft import Draft
from simulator.readers.hours.loads import Places, add_load
from simulator.readers.hours.sheets import read_sheet
from simulator.readers.hours.table import HoursTable, read_hours_table
from simulator.readers.tables.sources import SOURCE_DATA


def _layout(*columns: str) -> Layout:
    return Layout(
        dict.fromkeys(columns, Column(is_text=True)), [[c] for c in columns], others_expected=True
    )


_POINTERS = _layout("simulation", "category", "object", "parameter", "data_file")
_STORES = _layout("gen_uid", "storage")
_OWN = ("bus", "branch", "gen")
_INFLOW, _LOAD = "natural_inflow", "mw load"
_PLACES = {"area": "area", "region": "area", "zone": "zone", "bus": "bus"}


def find_pointers(case: Path) -> Path | None:
    folders = (case, case / SOURCE_DATA) if case.is_dir() else (case.parent,) * (case.stem in _OWN)
    files = (folder / "timeseries_pointers.csv" for folder in folders)
    return next((file for file in files if file.is_file()), None)


def add_case(draft: Draft, path: Path, encoding: str | None, with_series: bool) -> None:
    grid, owners = draft.grid, {}
    if (file := path.with_name("storage.csv")).is_file():
        stores = read_table(file, _STORES, encoding)
        owners = dict(zip(stores.text("storage"), stores.text("gen_uid"), strict=True))
    pointers = read_table(path, _POINTERS, encoding)
    rows = [row for row, name in enumerate(pointers.text("simulation")) if name == "DAY_AHEAD"]
    pointers = pointers.take(rows)
    if with_series:
        if not rows:
            raise InputError(f"{path}: points to no DAY_AHEAD series; add them, or give tables")
        _add_series(draft, path, pointers, owners, encoding)
    fed = {owners.get(name, name) for name in pointers.text("object")}
    idle = [
        name
        for name in dict.fromkeys(owners.values())
        if name not in fed and elements.knows(grid, "available", name)
    ]
    for name in idle:
        unit = elements.find(grid, "available", name)
        draft.series["available_mw"][unit] = 0.0
    if idle:
        notice(
            f"{grid.name}: storage without a series is idle, since no hour knows its charge: "
            f"{some(idle)}; a column under hours.available changes that"
        )


def _add_series(
    draft: Draft, path: Path, pointers: Table, owners: dict[str, str], encoding: str | None
) -> None:
    wanted: dict[tuple[str, str, str], list[int]] = defaultdict(list)
    unread: dict[str, None] = {}
    for row in range(len(pointers)):
        category, parameter, file = (
            pointers.text(column, required=True)[row]
            for column in ("category", "parameter", "data_file")
        )
        kind = category.lower(), parameter.lower()
        is_load = kind[0] in _PLACES and kind[1] == _LOAD
        if is_load or kind in (("generator", "pmax mw"), ("generator", _INFLOW)):
            wanted[file, *kind].append(row)
        else:
            unread[f"{category} {parameter}"] = None
    if not wanted:
        raise InputError(f"{path}: points to no MW Load or PMax MW; add them, or give tables")
    grid = draft.grid
    for (file, category, parameter), rows in wanted.items():
        names = [pointers.text("object")[row] for row in rows]
        table = _columns(_in_any_case(path.parent, file), names, owners, encoding)
        draft.join(table.clock)
        if parameter == _LOAD:
            add_load(draft, table, Places(grid), _PLACES[category])
            continue
        if parameter == _INFLOW:
            at = [elements.find(grid, "available", name) for name in table.names]
            table = table._replace(mw=np.minimum(table.mw, grid.generators.max_mw[at]))
            notice(
                f"{grid.name}: {some(table.names)} can make each hour's natural inflow, up to its "
                "maximum; its store carries nothing to later hours"
            )
        elements.add_elements(draft, table, "available")
    if unread:
        notice(
            f"{grid.name}: the series of {some(list(unread))} are not read: any unit may run from "
            "0, and hours.reserve_mw sets the reserve"
        )


def _columns(
    file: Path, objects: list[str], owners: dict[str, str], encoding: str | None
) -> HoursTable:
    """A store's column may go by its generator's name."""
    names = [owners.get(name, name) for name in objects]
    table = read_hours_table(read_sheet(file, "", encoding), {*objects, *names}.__contains__)
    columns = []
    for name, owner in zip(objects, names, strict=True):
        if name not in table.names and owner not in table.names:
            raise InputError(
                f"{table.place}: has no column {name!r}, which timeseries_pointers.csv expects; "
                "add it, or remove the pointer"
            )
        columns.append(table.names.index(name if name in table.names else owner))
    return table._replace(names=names, mw=table.mw[:, columns])


def _in_any_case(folder: Path, relative: str) -> Path:
    """The published pointers say HYDRO where the folder is Hydro."""
    for part in relative.replace("\\", "/").split("/"):
        if not (folder / part).exists() and folder.is_dir():
            part = next((n for n in sorted(os.listdir(folder)) if n.lower() == part.lower()), part)
        folder = folder / part
    return folder

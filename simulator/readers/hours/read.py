"""``read_hours``: from a scenario's ``hours`` to ``Hours``."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from simulator.arrays import Ints
from simulator.errors import InputError, notice, some, under
from simulator.grid.hours import Hours
from simulator.grid.model import Grid
from simulator.plugins import fold
from simulator.readers import cases
from simulator.readers.detect import _detect
from simulator.readers.hours import elements, gmlc, scenarios, snapshots
from simulator.readers.hours.draft import Draft
from simulator.readers.hours.loads import Places, add_load
from simulator.readers.hours.settings import TABLES, HoursSettings
from simulator.readers.hours.sheets import frame_sheet, read_sheet
from simulator.readers.hours.table import read_hours_table
from simulator.readers.load import PathLike, _path


def read_hours(
    settings: HoursSettings,
    grid: Grid,
    case: Any,
    folder: PathLike | None = None,
    *,
    format: str | None = None,
    encoding: str | None = None,
    snapshot: int | str | None = None,
) -> Hours:
    """The hours of ``grid``, which ``load_grid`` read from ``case`` with the other arguments.

    An InputError's key is that within ``hours``.
    """
    draft = Draft(grid)
    with under("source"):
        _add_case(draft, case, folder, format, encoding, snapshot, settings.source == "case")
    for key in TABLES:
        with under(key):
            _add_tables(draft, settings, key, folder)
    hours = draft.finish()
    _tell_what_stays(draft, hours)
    return hours


def _add_case(
    draft: Draft,
    case: Any,
    folder: PathLike | None,
    format: str | None,
    encoding: str | None,
    snapshot: int | str | None,
    with_series: bool,
) -> None:
    """Even without its series, a case tells which of its supply is storage."""
    path = _case_path(case, folder, format)
    is_pypsa = "pypsa" in {kind.__module__.partition(".")[0] for kind in type(case).__mro__}
    if is_pypsa or (path and path.exists() and fold(format or _detect(path)) == "pypsa"):
        snapshots.add_network(draft, path or case, encoding, snapshot, with_series)
    elif path and (pointers := gmlc.find_pointers(path)):
        gmlc.add_case(draft, pointers, encoding, with_series)
    elif with_series and path and (file := scenarios.beside(path)):
        scenarios.add_scenarios(draft, file, None)
    elif with_series:
        hint = "give the case as its path or its network, or " * isinstance(case, Grid)
        raise InputError(
            f"{draft.grid.name} has no hours of its own, as a PyPSA network, RTS-GMLC's folder or "
            f"a MATPOWER case beside its scenarios_*.m has; {hint}give tables, as in "
            "{load: load.csv}"
        )


def _case_path(case: Any, folder: PathLike | None, format: str | None) -> Path | None:
    if isinstance(case, str) and format is None and (name := cases.known_name(case)):
        return None if name in cases.BUILT_IN else cases.case_files(cases.known_cases()[name])[name]
    return _path(case, folder) if isinstance(case, str | os.PathLike) else None


def _add_tables(draft: Draft, settings: HoursSettings, key: str, folder: PathLike | None) -> None:
    grid, sources = draft.grid, settings.tables(key)
    given: dict[int, str] = {}
    for nth, source in enumerate(sources, 1):
        if isinstance(source, str | os.PathLike):
            source = _path(source, folder)
        name = str(source) if isinstance(source, Path) else f"DataFrame {key}"
        name += f" {nth}" * (len(sources) > 1 and not isinstance(source, Path))
        for position in _add_table(draft, settings, key, source, name).tolist():
            if position in given:
                what = f"bus {grid.bus_label(position)}" if key == "load" else ""
                raise InputError(
                    f"{given[position]} and {name} both give "
                    f"{what or elements.labeller(grid, key)(position)}; keep it in one"
                )
            given[position] = name


def _add_table(draft: Draft, settings: HoursSettings, key: str, source: Any, name: str) -> Ints:
    if not isinstance(source, Path):
        sheet = frame_sheet(source, name)
    elif key == "load" and (file := scenarios.named(source)):
        return scenarios.add_scenarios(draft, file, settings.load_by)
    else:
        sheet = read_sheet(source, key, settings.encoding)
    if key == "load":
        places = Places(draft.grid)
        table = read_hours_table(sheet, places.knows)
        draft.join(table.clock)
        return add_load(draft, table, places, settings.load_by)
    table = read_hours_table(sheet, partial(elements.knows, draft.grid, key), key == "ratings")
    draft.join(table.clock)
    return elements.add_elements(draft, table, key)


def _tell_what_stays(draft: Draft, hours: Hours) -> None:
    grid, varies = draft.grid, hours.load_column >= 0
    steady = np.flatnonzero(~varies & (draft.customers_mw > 0) & grid.buses.in_service)
    if varies.any() and len(steady):
        notice(
            f"{grid.name}: the hours give no load for bus {some(list(grid.bus_labels(steady)))}, "
            f"so their {draft.customers_mw[steady].sum():,.6g} MW is the same in every hour"
        )
    if varies.any() and not hours.has_outputs and not np.any(hours.available_mw):
        notice(
            f"{grid.name}: load varies by the hour, but wind and sun do not: every generator "
            "keeps its maximum; give hours.available to change that"
        )

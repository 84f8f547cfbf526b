"""MATPOWER's ``scenarios_*.m``: a change table with one label for each hour."""

import calendar
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.arrays import Array, Floats, Ints
from simulator.errors import InputError, notice, some
from simulator.files.text import read_text
from simulator.readers import cases
from simulator.readers.hours.clock import Clock, Place, require_even_numbers
from simulator.readers.hours.draft import Draft
from simulator.readers.hours.loads import Places, add_load
from simulator.readers.hours.table import HoursTable
from simulator.readers.matpower.syntax import blank_block_comments

_BUS_LOAD, _AREA_LOAD = 7, 8
_REPLACE, _MULTIPLY, _ADD = 1, 2, 3
_CONSTANTS = {"CT_TLOAD": _BUS_LOAD, "CT_TAREALOAD": _AREA_LOAD}
_CONSTANTS |= {"CT_REP": _REPLACE, "CT_REL": _MULTIPLY, "CT_ADD": _ADD}
_LOADS = {"CT_LOAD_ALL_PQ": 1, "CT_LOAD_FIX_PQ": 2, "CT_LOAD_ALL_P": 4, "CT_LOAD_FIX_P": 5}
_ONLY = "only changes of load (CT_TAREALOAD or CT_TLOAD) in plain numbers are read; use tables"


def beside(case: Path) -> Path | None:
    """``scenarios_X.m`` for ``case_X.m``."""
    file = case.parent / f"scenarios_{case.stem.removeprefix('case').lstrip('_')}.m"
    return file if file.is_file() else None


def named(path: Path) -> Path | None:
    """The file, if it is MATLAB's: the user's own, or else the one that MATPOWER ships."""
    if not path.exists() and path.stem.startswith("scenarios_") and path.suffix in ("", ".m"):
        for case in list(cases.case_files("matpower").values())[:1]:
            if (shipped := case.with_name(f"{path.stem}.m")).is_file():
                return shipped
    return path if path.suffix.lower() == ".m" else None


def add_scenarios(draft: Draft, path: Path, by: str | None) -> Ints:
    """As ``apply_changes`` has it, each label starts from the case. Returns the buses covered."""
    text = blank_block_comments(read_text(path, remedy=None))
    changes, place = _changes(text, path)
    label, chance, table, row, column, how, value = changes.T
    wrong = ~np.isin(table, (_BUS_LOAD, _AREA_LOAD)) | ~np.isin(abs(column), list(_LOADS.values()))
    wrong |= ~np.isin(how, (_REPLACE, _MULTIPLY, _ADD)) | (row % 1 != 0) | (row < 0)
    for at in np.flatnonzero(wrong)[:1].tolist():
        raise InputError(f"{place(at)}: {_ONLY}")
    for at in np.flatnonzero((table != table[0]) | ((row == 0) != (row[0] == 0)))[:1].tolist():
        raise InputError(f"{place(at)}: give every change by area, or by bus, or for the grid")
    labels, first, hour = np.unique(label, return_index=True, return_inverse=True)
    rows, element = np.unique(row.astype(int), return_inverse=True)
    once = np.unique(hour * len(rows) + element, return_index=True)[1]
    for at in np.setdiff1d(np.arange(len(hour)), once)[:1].tolist():
        raise InputError(f"{place(at)}: label {label[at]:g} changes this load twice; keep one")

    places = Places(draft.grid)
    by, names = _names(draft, places, path, rows, table[0] == _AREA_LOAD, by)
    every = list(range(draft.grid.n_buses))
    groups = [np.array(every if by == "total" else places.find(by, name), int) for name in names]
    own = np.array([draft.case_mw(buses).sum() for buses in groups])
    if by == "bus":
        own += [draft.negative_mw[buses].sum() for buses in groups]
    mw = np.tile(own, (len(labels), 1))
    mw[hour, element] = np.select(
        [how == _REPLACE, how == _MULTIPLY], [value, value * own[element]], value + own[element]
    )
    clock = _clock(path, text, labels, chance[first], lambda at: place(first[at]))
    draft.join(clock)
    return add_load(draft, HoursTable(clock, str(path), names, mw), places, by)


def _changes(text: str, path: Path) -> tuple[Floats, Place]:
    code = re.sub(r"%.*", "", text)
    found = re.search(r"=\s*\[(?:\s*\.\.\.)?([^\]]*)\]\s*;?", code)
    if not found or not found[1].strip():
        raise InputError(f"{path}: holds no change table; give a file like scenarios_ACTIVSg200.m")
    if rest := code[found.end() :].strip().removesuffix("end").strip():
        raise InputError(f"{path}: the table is followed by {rest[:40]!r}; {_ONLY}")
    first = code.count("\n", 0, found.start(1)) + 1
    rows = [
        (line, words)
        for line, content in enumerate(found[1].replace(",", " ").split("\n"), first)
        for part in content.split(";")
        if (words := part.split())
    ]
    numbers: dict[str, float] = {**_CONSTANTS, **_LOADS}
    for line, words in rows:
        if len(words) != 7:
            raise InputError(f"{path}:{line}: the row has {len(words)} values; give it 7")
        for word in words:
            if word not in numbers:
                if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", word):
                    raise InputError(f"{path}:{line}: got {word[:40]!r}; {_ONLY}")
                numbers[word] = float(word)
    changes = np.array([numbers[word] for _, words in rows for word in words], float)
    return changes.reshape(-1, 7), lambda at: f"{path}:{rows[at][0]}"


def _names(
    draft: Draft, places: Places, path: Path, rows: Ints, are_areas: bool, by: str | None
) -> tuple[str, list[str]]:
    grid, names = draft.grid, list(map(str, rows.tolist()))
    if by is not None and by not in (("area", "zone") if are_areas else ("bus", "total")):
        raise InputError(f"{path}: its changes are not by {by}; remove load_by")
    if not are_areas:
        if rows[-1] > grid.n_buses:
            raise InputError(f"{path}: changes bus row {rows[-1]}, of {grid.n_buses}; mend it")
        return ("bus", [grid.bus_label(n - 1) for n in rows]) if rows[0] else ("total", ["total"])
    fits = [kind for kind in ("area", "zone") if all(places.find(kind, name) for name in names)]
    if by is None and fits == ["zone"]:
        notice(f"{path.name}: its areas {some(names, 8)} are read as zones, which the case has")
        return "zone", names
    return by or "area", names


def _clock(path: Path, text: str, labels: Floats, chance: Floats, place: Place) -> Clock:
    written = [f"{label:.15g}" for label in labels]
    clock = Clock(str(path), place, tuple(written), np.ones(len(labels)))
    if not chance.any():
        require_even_numbers(labels, written, place)
        return replace(clock, start=_year_of(text, len(labels)))
    for at in np.flatnonzero(chance <= 0)[:1].tolist():
        raise InputError(f"{place(at)}: prob is {chance[at]:g}; give every label one, or none")
    notice(f"{path.name}: each label lasts as long as its prob says")
    return replace(clock, duration_h=chance / chance.mean(), has_durations=True)


def _year_of(text: str, count: int) -> Array | None:
    """The hours of the year that the file's own description names, if it has as many."""
    found = re.search(r"(?m)^%.*for the year ([12]\d{3})\b", text[:2000])
    if not found or count != 24 * (365 + calendar.isleap(int(found[1]))):
        return None
    return np.datetime64(found[1], "m") + 60 * np.arange(count)

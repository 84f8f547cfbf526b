"""The stored tables as people see them: names for indices, and a row for each run or event."""

from collections.abc import Callable

import numpy as np

from simulator.arrays import Array, Floats
from simulator.cascade.events import Cause
from simulator.grid.model import Grid
from simulator.results.layout import AC_ONLY, OUTCOME, Chunk, Columns, Header
from simulator.solvers.bulk import BUS, GENERATOR, LINE

NEEDS = {
    "runs": ("outages", "failures", "notes"),
    "events": ("steps", "events"),
    "shedding": ("shedding",),
}
"""The stored tables behind each exported one."""

_RUN_COLUMNS = (
    *("outage", "yield", "lost_mw", "rounds", "failed_lines", "switched_lines", "islands"),
    *("overloaded_before", "duration_s", "lost_outage_mw", "lost_overload_mw", "lost_hidden_mw"),
    *("lost_policy_mw", "outage_buses", "outage_generators", "contingency", "error"),
    *("overloads_left", "policy_drew", "note"),
    *("lost_collapse_mw", "lost_undervoltage_mw", "lowest_voltage_pu", "weight"),
    *("lost_overvoltage_mw", "scaled_islands"),
)
"""Their order in the export. Each keeps its place from release to release: add new ones last."""

_CAUSES = np.array([cause.name.lower() for cause in Cause], dtype=object)


def _identity(header: Header, runs: Columns) -> Columns:
    columns = {
        "trial": runs["trial"],
        "policy": np.array(header.policies, dtype=object)[runs["policy"]],
    }
    for key in header.points[0].sweep:
        labels = [point.sweep[key] for point in header.points]
        numeric = len({type(label) for label in labels}) == 1 and type(labels[0]) in (int, float)
        columns[key] = np.array(labels, dtype=None if numeric else object)[runs["point"]]
    return columns


def runs_table(
    header: Header, chunk: Chunk, grid: Callable[[int], Grid], weight: Floats | None = None
) -> Columns:
    """A failed run has its reason under ``error`` and NaN for every result."""
    runs, outages = chunk["runs"], _outage_texts(chunk, grid)
    failed = runs["n_failures"] > 0
    columns = {
        "outage": outages[LINE],
        "outage_buses": outages[BUS],
        "outage_generators": outages[GENERATOR],
        "error": np.full(len(failed), "", dtype=object),
        "note": _notes(chunk),
    } | ({} if weight is None else {"weight": weight})
    columns["error"][failed] = [decode_text(text) for text in chunk["failures"]["reason"]]
    has_ac = any(point.is_ac for point in header.points)
    for name in OUTCOME:
        if has_ac or name not in AC_ONLY:
            columns[name] = _result(runs[name], failed)
    if has_ac:
        columns["lowest_voltage_pu"][runs["lowest_voltage_pu"] == 0] = np.nan
    if any(point.contingencies for point in header.points):
        labels = [
            names[trial % len(names)] if (names := header.points[point].contingencies) else ""
            for point, trial in zip(runs["point"].tolist(), runs["trial"].tolist(), strict=True)
        ]
        columns["contingency"] = np.array(labels, dtype=object)
    return _identity(header, runs) | {n: columns[n] for n in _RUN_COLUMNS if n in columns}


def _result(values: Array, failed: Array) -> Array:
    if values.dtype.kind == "f":
        return np.where(failed, np.nan, values)
    whole = values.astype(np.int64)
    return np.where(failed, np.nan, whole.astype(object)) if failed.any() else whole


def _notes(chunk: Chunk) -> Array:
    counts = chunk["runs"]["n_notes"]
    notes, noted = np.full(len(counts), "", dtype=object), np.repeat(np.arange(len(counts)), counts)
    for run, text in zip(noted.tolist(), map(decode_text, chunk["notes"]["text"]), strict=True):
        notes[run] = f"{notes[run]}; {text}" if notes[run] else text
    return notes


def decode_text(stored: bytes) -> str:
    return stored.decode(errors="ignore")  # a long text is cut, perhaps inside a character


def _outage_texts(chunk: Chunk, grid: Callable[[int], Grid]) -> list[Array]:
    """For lines, buses and generators: each run's, separated by spaces."""
    runs, outages = chunk["runs"], chunk["outages"]
    texts = [np.full(len(runs["trial"]), "", dtype=object) for _ in range(3)]
    run_of = np.repeat(np.arange(len(runs["trial"])), runs["n_outages"])
    rows = zip(
        run_of.tolist(), outages["element"].tolist(), outages["number"].tolist(), strict=True
    )
    for run, element, number in rows:
        label = grid(runs["point"][run]).bus_label(number - 1) if element == BUS else str(number)
        before = texts[element][run]
        texts[element][run] = f"{before} {label}" if before else label
    return texts


def events_table(header: Header, chunk: Chunk) -> Columns:
    runs, steps, events = chunk["runs"], chunk["steps"], chunk["events"]
    identity = _identity(header, runs)
    columns = {name: np.repeat(values, runs["n_events"]) for name, values in identity.items()}
    step = np.repeat(np.arange(len(steps["round"])), steps["n_events"])
    return columns | {
        "time_s": steps["time_s"][step],
        "round": steps["round"].astype(np.int64)[step],
        "cause": _CAUSES[steps["cause"]][step],
        "line": events["line"].astype(np.int64),
        "loading": events["loading"],
        "resolved_buses": steps["resolved_buses"].astype(np.int64)[step],
    }


def shedding_table(header: Header, chunk: Chunk, grid: Callable[[int], Grid]) -> Columns:
    """What voltages cost under AC flow, event by event. The stored ``bus`` is a position."""
    runs, sheds = chunk["runs"], chunk["shedding"]
    identity = _identity(header, runs)
    columns = {name: np.repeat(values, runs["n_shedding"]) for name, values in identity.items()}
    point = np.repeat(runs["point"], runs["n_shedding"])
    bus = np.zeros(len(point), object)
    for index in np.unique(point).tolist():
        bus[point == index] = grid(index).bus_labels(sheds["bus"][point == index])
    shown = {"round": sheds["round"].astype(np.int64), "cause": _CAUSES[sheds["cause"]], "bus": bus}
    return columns | sheds | shown

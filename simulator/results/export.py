"""The stored tables as people see them: names for indices, and a row for each run or event."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from simulator.arrays import Array, Floats
from simulator.cascade.events import Cause
from simulator.grid.model import Grid
from simulator.results.layout import AC_ONLY, OUTCOME, Chunk, Columns, Header
from simulator.solvers.bulk import BUS, GENERATOR, LINE, LINK, OutageSets

if TYPE_CHECKING:
    from simulator.results.store import Store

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
    *("outage_links", "outage_names", "family", "further_mw", "worst_line", "worst_loading"),
    *("condition", "hour"),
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


def runs_table(store: "Store", chunk: Chunk, weight: Floats | None = None) -> Columns:
    """A failed run has its reason under ``error`` and NaN for every result."""
    header, runs, outages = store.header, chunk["runs"], _outage_texts(chunk, store.grid)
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
    points = range(len(header.points))
    if any(map(store.names, points)):
        columns["contingency"] = _in_turn(runs, store.names)
    if any(len(store.grid(point).links.to_bus) for point in points):
        columns["outage_links"] = outages[LINK]
    if any(_has_names(store.grid(point)) for point in points):
        columns["outage_names"] = _outage_names(chunk, store.grid)
    if any(point.named is not None for point in header.points):
        unknown = failed | np.array([p.named is None for p in header.points])[runs["point"]]
        columns["family"] = _in_turn(
            runs, lambda point: getattr(store.named(point), "families", ())
        )
        columns["further_mw"] = _result(further_loss(runs), unknown)
        for name in ("worst_line", "worst_loading"):
            columns[name] = _result(runs[name], unknown | (runs["worst_line"] == 0))
    if any(point.conditions is not None for point in header.points):
        columns |= condition_columns(store, runs)
    return _identity(header, runs) | {n: columns[n] for n in _RUN_COLUMNS if n in columns}


def further_loss(runs: Columns) -> Floats:
    """All but what the outage at once cuts off. A separated part may still cascade."""
    further_mw = runs["lost_mw"] - np.minimum(runs["cut_off_mw"], runs["lost_outage_mw"])
    return np.asarray(further_mw * (np.abs(further_mw) > 1e-6) + 0.0)


def condition_columns(store: "Store", runs: Columns) -> Columns:
    """Each run's ``condition``, from 0, and the label of its ``hour``."""
    condition, hour = (
        np.zeros(len(runs["trial"]), np.int64),
        np.full(len(runs["trial"]), "", object),
    )
    for index in np.unique(runs["point"]).tolist():
        own, point = runs["point"] == index, store.header.points[index]
        if (conditions := store.conditions(index)) is not None:
            condition[own] = runs["trial"][own] // point.n_outages % point.n_conditions
            if (hours := store.hours(index)) is not None:
                hour[own] = np.array(hours.labels, object)[conditions.hour[condition[own]]]
    return {"condition": condition, "hour": hour}


def _in_turn(runs: Columns, texts_at: Callable[[int], Sequence[str]]) -> Array:
    """Each run's, of the texts that its point's trials go through."""
    found = np.full(len(runs["trial"]), "", dtype=object)
    for point in np.unique(runs["point"]).tolist():
        if texts := texts_at(point):
            own = runs["point"] == point
            found[own] = [texts[trial] for trial in (runs["trial"][own] % len(texts)).tolist()]
    return found


def _has_names(grid: Grid) -> bool:
    lines, units = grid.lines, grid.generators
    return any((lines.name, lines.id, lines.circuit, units.name, units.id, units.unit))


def element_label(grid: Grid, element: int, position: int) -> str:
    labels = grid.line_label, grid.bus_label, grid.generator_label, grid.link_label
    return f"{('line', 'bus', 'generator', 'link')[element]} {labels[element](position)}"


def describe_set(grid: Grid, sets: OutageSets, index: int) -> str:
    rows = slice(sets.start[index], sets.start[index + 1])
    own = zip(sets.element[rows].tolist(), sets.position[rows].tolist(), strict=True)
    return " + ".join(element_label(grid, *row) for row in own)


def _outage_names(chunk: Chunk, grid: Callable[[int], Grid]) -> Array:
    runs, outages = chunk["runs"], chunk["outages"]
    label = cache(lambda point, element, number: element_label(grid(point), element, number - 1))
    given = np.repeat(runs["point"], runs["n_outages"]), outages["element"], outages["number"]
    labels = map(label, *(column.tolist() for column in given))
    return np.array(["; ".join(islice(labels, n)) for n in runs["n_outages"].tolist()], object)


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
    """For lines, buses, generators and links: each run's, separated by spaces."""
    runs, outages = chunk["runs"], chunk["outages"]
    texts = [np.full(len(runs["trial"]), "", dtype=object) for _ in range(4)]
    run_of = np.repeat(np.arange(len(runs["trial"])), runs["n_outages"])
    rows = zip(
        run_of.tolist(), outages["element"].tolist(), outages["number"].tolist(), strict=True
    )
    for run, element, number in rows:
        label = grid(runs["point"][run]).bus_label(number - 1) if element == BUS else str(number)
        before = texts[element][run]
        texts[element][run] = f"{before} {label}" if before else label
    return texts


def events_table(header: Header, chunk: Chunk, grid: Callable[[int], Grid]) -> Columns:
    runs, steps, events = chunk["runs"], chunk["steps"], chunk["events"]
    identity = _identity(header, runs)
    columns = {name: np.repeat(values, runs["n_events"]) for name, values in identity.items()}
    step = np.repeat(np.arange(len(steps["round"])), steps["n_events"])
    columns |= {
        "time_s": steps["time_s"][step],
        "round": steps["round"].astype(np.int64)[step],
        "cause": _CAUSES[steps["cause"]][step],
        "line": events["line"].astype(np.int64),
        "loading": events["loading"],
        "resolved_buses": steps["resolved_buses"].astype(np.int64)[step],
    }
    if any(_has_names(grid(point)) for point in range(len(header.points))):
        label = cache(lambda point, number: grid(point).line_label(number - 1))
        given = np.repeat(runs["point"], runs["n_events"]).tolist(), events["line"].tolist()
        columns["line_label"] = np.array(list(map(label, *given)), object)
    return columns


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

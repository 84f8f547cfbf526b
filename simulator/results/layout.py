"""The tables of a results file, and the header that says what was run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simulator.arrays import Array, Bools, Floats
from simulator.cascade.events import Outcome

FORMAT, VERSION = "gridcascade", 3

TABLES: dict[str, dict[str, str]] = {
    "runs": {
        "point": "u4",
        "trial": "i8",
        "policy": "u2",
        "yield": "f8",
        "lost_mw": "f8",
        "rounds": "u4",
        "failed_lines": "u4",
        "switched_lines": "u4",
        "islands": "u4",
        "overloaded_before": "u1",
        "duration_s": "f8",
        "lost_outage_mw": "f8",
        "lost_overload_mw": "f8",
        "lost_hidden_mw": "f8",
        "lost_policy_mw": "f8",
        "overloads_left": "u4",
        "policy_drew": "u1",
        "lost_collapse_mw": "f8",
        "lost_undervoltage_mw": "f8",
        "lowest_voltage_pu": "f8",
        "lost_overvoltage_mw": "f8",
        "scaled_islands": "u4",
        "n_outages": "u4",
        "n_steps": "u4",
        "n_events": "u4",
        "n_failures": "u1",
        "n_notes": "u2",
        "n_shedding": "u4",
        "weight": "f8",
        "stratum": "u1",
        "repeated": "u4",
    },
    "outages": {"element": "u1", "number": "i8", "time_s": "f8"},
    "steps": {
        "time_s": "f8",
        "round": "u4",
        "cause": "u1",
        "n_events": "u4",
        "resolved_buses": "u4",
        "lost_mw": "f8",
    },
    "events": {"line": "u4", "loading": "f4"},
    "failures": {"reason": "S240"},
    "notes": {"text": "S240"},
    "shedding": {
        "time_s": "f8",
        "round": "u4",
        "cause": "u1",
        "bus": "u4",
        "lost_mw": "f8",
        "voltage_pu": "f8",
    },
}
"""Every table but ``runs`` holds its rows run after run; ``runs/n_<table>`` says how many."""

CHILDREN = tuple(name for name in TABLES if name != "runs")
OUTCOME = tuple(name.removesuffix("_") for name in Outcome._fields)
"""The columns of ``runs`` that are an Outcome's fields, in its order."""

AC_ONLY = (
    *("lost_collapse_mw", "lost_undervoltage_mw", "lowest_voltage_pu"),
    *("lost_overvoltage_mw", "scaled_islands"),
)
"""Those of them that are 0 under DC flow. Only a study with AC flow exports them."""

_ADDED: dict[int, dict[str, dict[str, Any]]] = {
    2: {
        "runs": {"overloads_left": 0, "policy_drew": 0, "n_notes": 0, "weight": 1, "stratum": 0}
        | {"lost_collapse_mw": 0, "lost_undervoltage_mw": 0, "lowest_voltage_pu": 0}
        | {"n_shedding": 0},
        "notes": {"text": b""},
        "shedding": dict.fromkeys(TABLES["shedding"], 0),
    },
    3: {"runs": {"lost_overvoltage_mw": 0, "scaled_islands": 0, "repeated": 0}},
}
"""The columns that each version added, with the value that each has in earlier files."""

Columns = dict[str, Array]
Chunk = dict[str, Columns]
"""Consecutive runs with their rows of the other tables."""


def columns_of(table: str, values: Mapping[str, Any] | None = None) -> Columns:
    """A table from the values of each of its columns. Without any, an empty table."""
    types = TABLES[table]
    return {name: np.asarray(values[name] if values else (), types[name]) for name in types}


def lacking(table: str, version: int) -> dict[str, Any]:
    """The columns that a file of this version does not store, each with its value there."""
    later = [added.get(table, {}) for since, added in _ADDED.items() if since > version]
    return {name: value for added in later for name, value in added.items()}


def stored_columns(table: str, version: int) -> list[str]:
    absent = lacking(table, version)
    return [name for name in TABLES[table] if name not in absent]


def with_added_columns(table: str, columns: Columns) -> Columns:
    """A table that was read from a file of any version, with all of today's columns."""
    size, defaults = len(next(iter(columns.values()), ())), lacking(table, 1)
    return {
        name: columns[name] if name in columns else np.full(size, defaults[name], kind)
        for name, kind in TABLES[table].items()
    }


def slice_chunk(chunk: Chunk, start: int, stop: int) -> Chunk:
    """The runs from ``start`` to ``stop`` of a chunk."""
    sliced = {}
    for table, columns in chunk.items():
        first, last = start, stop
        if table != "runs":
            counts = chunk["runs"][f"n_{table}"]
            first, last = int(counts[:start].sum()), int(counts[:stop].sum())
        sliced[table] = {name: values[first:last].copy() for name, values in columns.items()}
    return sliced


@dataclass(frozen=True)
class Point:
    """One point of the sweep."""

    sweep: dict[str, Any]
    """The label of each swept value."""
    scenario: dict[str, Any]
    """The scenario at this point, every default filled in."""
    system: int
    policies: list[str]
    trials: int
    """How many were planned. Stopping at a precision may have run fewer."""
    sampled: bool
    """Whether the outages or the model are random."""
    contingencies: list[str]
    listed: int = 0
    """The length of the fixed list of outages, which trials go through in turn; 0 for draws."""
    random_policies: list[str] = field(default_factory=list)
    """The policies that are known to be random before any of them draws."""
    no_outage_yield: dict[str, float] = field(default_factory=dict)
    """For each policy that leaves lines overloaded before the outage."""
    random_model: bool = False
    """Whether relays, hidden failures or demand are random."""
    beyond: float | None = None
    """If runs have weights, the probability of all the sets that were not enumerated."""
    probability: list[float] = field(default_factory=list)
    """Each line's chance of failing, or one for all, if lines fail independently."""
    same_trials_as: int | None = None
    """The first point that has the same outages, trial by trial, if that is an earlier one."""
    is_share_of_time: bool = False
    """Whether the lines' probabilities come from their rates and durations."""

    @property
    def is_weighted(self) -> bool:
        """Whether its runs count unequally."""
        return self.beyond is not None

    def chances(self, closed: Bools) -> Floats:
        """Each line's ``probability``: 0 if it is not ``closed``, or none is known."""
        given, chance = self.probability[: len(closed)], np.zeros(len(closed))
        chance[: None if len(self.probability) == 1 else len(given)] = given
        return chance * closed

    @property
    def is_ac(self) -> bool:
        return self.scenario["cascade"].get("power_flow", {}).get("kind") == "ac"


@dataclass(frozen=True)
class Header:
    name: str
    scenario: dict[str, Any]
    """The scenario as it was given, with any ``--set`` applied."""
    points: Sequence[Point]
    policies: list[str]
    versions: dict[str, str]
    fingerprint: str
    """A digest of everything that determines the results."""
    version: int = VERSION

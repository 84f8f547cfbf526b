"""The tables of a results file, and the header that says what was run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simulator.arrays import Array, Bools, Floats, Ints
from simulator.cascade.events import Outcome
from simulator.solvers.bulk import Consequences, OutageSets

if TYPE_CHECKING:
    from simulator.conditions.systems import Systems
    from simulator.model.system import System
    from simulator.outages.named import NamedSets

FORMAT, VERSION = "gridcascade", 3

NO_BASE_CASE = "no base case"
"""How the reason starts in the runs of a condition that could not be dispatched."""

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
        "cut_off_mw": "f8",
        "lost_generation_mw": "f8",
        "tripped_lines": "u4",
        "worst_line": "u4",
        "worst_loading": "f4",
        "n_outages": "u4",
        "n_steps": "u4",
        "n_events": "u4",
        "n_failures": "u1",
        "n_notes": "u2",
        "n_shedding": "u4",
        "n_alike": "u4",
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
    "alike": {"step": "u4"},
    "conditions": {
        "point": "u4",
        "condition": "u4",
        "demand_mw": "f8",
        "unserved_mw": "f8",
        "moved_mw": "f8",
    },
}

TYPES = TABLES | {"task": {"point": "u4", "start": "i8", "stop": "i8"}}
"""A chunk on its way to the file also says which trials it is for."""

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
    3: {
        "runs": dict.fromkeys(
            ("lost_overvoltage_mw", "scaled_islands", "repeated", "n_alike", *Consequences._fields),
            0,
        ),
        **{name: dict.fromkeys(TYPES[name], 0) for name in ("alike", "conditions", "task")},
    },
}
"""The columns that each version added, with the value that each has in earlier files."""

Columns = dict[str, Array]
Chunk = dict[str, Columns]
"""Consecutive runs with their rows of the other tables."""


def columns_of(table: str, values: Mapping[str, Any] | None = None) -> Columns:
    """A table from the values of each of its columns. Without any, an empty table."""
    types = TYPES[table]
    return {name: np.asarray(values[name] if values else (), types[name]) for name in types}


def lacking(table: str, version: int) -> dict[str, Any]:
    """The columns that a file of this version does not store, each with its value there."""
    later = [added.get(table, {}) for since, added in _ADDED.items() if since > version]
    return {name: value for added in later for name, value in added.items()}


def stored_columns(table: str, version: int) -> list[str]:
    absent = lacking(table, version)
    return [name for name in TYPES[table] if name not in absent]


def with_added_columns(table: str, columns: Columns) -> Columns:
    """A table that was read from a file of any version, with all of today's columns."""
    size, defaults = len(next(iter(columns.values()), ())), lacking(table, 1)
    return {
        name: columns[name] if name in columns else np.full(size, defaults[name], kind)
        for name, kind in TYPES[table].items()
    }


def outage_columns(sets: OutageSets) -> Columns:
    struck = {"element": sets.element, "number": sets.position + 1, "time_s": sets.time_s}
    return columns_of("outages", struck)


def sets_of(chunk: Chunk) -> OutageSets:
    """Each run's outage."""
    outages, start = chunk["outages"], np.cumsum(chunk["runs"]["n_outages"], dtype=np.int64)
    return OutageSets(np.r_[0, start], outages["element"], outages["number"] - 1, outages["time_s"])


def take_runs(chunk: Chunk, rows: Ints) -> Chunk:
    """These runs of a chunk, with their rows of the other tables."""
    taken = {}
    for table, columns in chunk.items():
        own = rows
        if table != "runs":
            counts = chunk["runs"][f"n_{table}"].astype(np.int64)
            first, counts = (np.cumsum(counts) - counts)[rows], counts[rows]
            own = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        taken[table] = {name: values[own] for name, values in columns.items()}
    return taken


def join_columns(pieces: Sequence[Columns]) -> Columns:
    if len(pieces) == 1:
        return pieces[0]
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def join_chunks(chunks: Sequence[Chunk]) -> Chunk:
    return {table: join_columns([chunk[table] for chunk in chunks]) for table in chunks[0]}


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
    conditions: int | None = None
    """Their place among the file's, if it has hours or prior outages."""
    n_conditions: int = 1
    n_outages: int = 0
    """With conditions: how many are tried in each."""
    units: list[str] = field(default_factory=list)
    """With conditions: what an interval takes as its independent draws, of ``conditions`` and
    ``outages``."""
    is_given: bool = False
    """Whether its results hold only given that a listed prior outage is there."""
    named: int | None = None
    """Its list of contingencies among the file's, if their consequences are recorded."""
    has_rates: bool = False
    """Whether a run's stored weight is how often a year it happens."""

    @property
    def is_weighted(self) -> bool:
        """Whether its runs count unequally."""
        return self.beyond is not None or self.has_rates or self.conditions is not None

    @property
    def is_per_year(self) -> bool:
        """Whether sums of its stored weights are events in a year."""
        return self.has_rates and not self.is_given

    def condition_of(self, trial: int) -> int:
        return trial // (self.n_outages or 1) % self.n_conditions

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
    folder: str | None = None
    """Where the scenario's paths start, as seen from the results file's own folder."""


class Inputs(NamedTuple):
    """What points refer to by its place."""

    systems: list["System"]
    lists: list["NamedSets"]
    conditions: list["Systems"]

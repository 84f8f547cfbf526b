"""The stored tables of a study, finished or not, in pieces of bounded size."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.errors import InputError, notice, some, suggest
from simulator.grid.hours import Hours
from simulator.grid.model import Grid
from simulator.results import alike, grids, hdf5, journal, systems
from simulator.results.conditions import read_conditions, read_systems
from simulator.results.datasets import reading
from simulator.results.export import NEEDS, decode_text
from simulator.results.hours import read_hours
from simulator.results.layout import (
    Chunk,
    Columns,
    columns_of,
    join_chunks,
    join_columns,
    outage_columns,
    take_runs,
)
from simulator.results.lists import read_list

if TYPE_CHECKING:
    from simulator.conditions.plan import Conditions
    from simulator.conditions.systems import Systems
    from simulator.model.system import System
    from simulator.outages.named import NamedSets

_T = TypeVar("_T")


class Store:
    """The stored tables, from the HDF5 file or from an unfinished study's journal."""

    def __init__(self, path: Path) -> None:
        path = path.expanduser()
        if path.is_dir() and path.suffix == ".parts":
            path = path.with_suffix("")
        self.path, self.complete = path, path.is_file()
        self._header_file = path if self.complete else journal.header_of(path)
        if not self._header_file.is_file():
            raise InputError(f"no results file {path}; check the path, or run the scenario first")
        if self.complete and journal.header_of(path).exists():
            notice(f"{path} holds the earlier results; the run that replaces them is unfinished")
        self.header = hdf5.read_header(self._header_file)
        self._grids: dict[int, Grid] = {}
        self._read: dict[tuple[str, object], object] = {}

    def stored(self, *tables: str) -> Iterator[Chunk]:
        """The rows of ``runs`` as they are stored, where one may stand for many that are alike."""
        if self.complete:
            yield from hdf5.read_chunks(self.path, tables)
            return
        for chunk in journal.read_journal(self.path, tables, self.header.version):
            if len(chunk["runs"]["trial"]):
                yield chunk
        if self.path.exists():
            raise InputError(f"the study finished while {self.path} was being read; read it again")

    def chunks(
        self, *tables: str, keep: Callable[[Columns], Bools] | None = None
    ) -> Iterator[Chunk]:
        """A row for each run. ``keep`` may leave out stored rows, by whole conditions."""
        points = list(self.header.points)
        condensed = any(point.conditions is not None for point in points)
        chunks = self.stored(*tables, *["alike"] * condensed)
        if keep is not None:
            kept = ((chunk, np.flatnonzero(keep(chunk["runs"]))) for chunk in chunks)
            chunks = (take_runs(chunk, rows) for chunk, rows in kept if len(rows))
        return map(self._expanded, alike.by_condition(chunks, points)) if condensed else chunks

    def _expanded(self, chunk: Chunk) -> Chunk:
        if not chunk["runs"]["n_alike"].any():
            return {table: columns for table, columns in chunk.items() if table != "alike"}
        chunk, pieces = alike.expanded(chunk), []
        for index in (points := np.unique(chunk["runs"]["point"]).tolist()):
            own = np.flatnonzero(chunk["runs"]["point"] == index)
            pieces.append(piece := chunk if len(points) == 1 else take_runs(chunk, own))
            if (named := self.named(index)) is None or self.header.points[index].conditions is None:
                continue
            runs = piece["runs"]
            runs["weight"] = self.stored_weights(index, runs["trial"])
            sets = named.sets.take(runs["trial"] % len(named))
            runs["n_outages"] = sets.sizes
            if "outages" in piece:
                piece["outages"] = outage_columns(sets)
        return join_chunks(pieces)

    def stored_weights(self, point: int, trials: Ints) -> Floats:
        """Of single runs of a list of contingencies: ``share * rate``, split among any repeats."""
        named, conditions = self.named(point), self.conditions(point)
        assert named is not None
        count = 1 if conditions is None else len(conditions)
        weight = np.full(len(trials), len(named) * count / self.header.points[point].trials)
        weight *= 1.0 if named.rates is None else named.rates[trials % len(named)]
        return (
            weight
            if conditions is None
            else weight * conditions.share[trials // len(named) % count]
        )

    @cached_property
    def row_counts(self) -> list[int]:
        """How many stored rows of ``runs`` each point has."""
        counts = np.zeros(len(self.header.points), np.int64)
        rows = (chunk["runs"] for chunk in self.stored())
        for runs in hdf5.read_runs(self.path, ("point",)) if self.complete else rows:
            counts += np.bincount(runs["point"], minlength=len(counts))
        return list(counts.tolist())

    def runs_at(self, point: int, columns: Sequence[str]) -> Iterator[Columns]:
        """Some columns of one point's runs."""
        if self.complete and self.header.points[point].conditions is None:
            first = sum(self.row_counts[:point])
            return hdf5.read_runs(self.path, columns, first, first + self.row_counts[point])
        chunks = self.chunks(keep=lambda runs: runs["point"] == point)
        return ({name: chunk["runs"][name] for name in columns} for chunk in chunks)

    def _once(self, place: str, read: Callable[[Any], _T]) -> _T:
        """What is read from this group or dataset of the header."""
        if (key := (place, read)) not in self._read:
            with reading(self._header_file) as file:
                self._read[key] = read(file[place])
        return cast(_T, self._read[key])

    def conditions(self, point: int) -> "Conditions | None":
        index = self.header.points[point].conditions
        return None if index is None else self._once(f"dispatches/{index}", read_conditions)

    def hours(self, point: int) -> Hours | None:
        own = self.header.points[point]
        if not own.scenario.get("hours"):
            return None
        return self._once(f"dispatches/{own.conditions}/hours", read_hours)

    def systems(self, point: int) -> "Systems":
        """Of a point with conditions."""
        own, grid = self.header.points[point], self.grid(point)
        with reading(self._header_file) as file:
            return read_systems(file[f"dispatches/{own.conditions}"], grid, own.scenario)

    @cached_property
    def _dispatched(self) -> Columns:
        if self.complete:
            return hdf5.read_table(self.path, "conditions")
        chunks = journal.read_journal(self.path, ("conditions",))
        return join_columns([columns_of("conditions"), *(chunk["conditions"] for chunk in chunks)])

    def dispatched(self, point: int) -> Columns:
        """The table ``conditions``, as far as a point has come. MW are NaN for a failed one."""
        own = self._dispatched["point"] == point
        return {name: values[own] for name, values in self._dispatched.items()}

    def grid(self, point: int) -> Grid:
        system = self.header.points[point].system
        if system not in self._grids:
            self._grids[system] = grids.read_grid(self._header_file, system)
        return self._grids[system]

    def demand_mw(self, point: int) -> float:
        """In the base case; with conditions, at the peak."""
        return self._once(f"systems/{self.header.points[point].system}/demand_mw", _total)

    def named(self, point: int) -> "NamedSets | None":
        """Its contingencies, if it records their consequences."""
        index = self.header.points[point].named
        return None if index is None else self._once(f"lists/{index}", read_list)

    def names(self, point: int) -> Sequence[str]:
        """Of its outages, which its trials go through in turn; empty if they have none."""
        named = self.named(point)
        return self.header.points[point].contingencies if named is None else named.names

    def system(self, point: int) -> "System":
        return systems.read_system(self._header_file, self.header.points[point].system)

    @property
    def has_events(self) -> bool:
        return all(point.scenario["record"] == "events" for point in self.header.points)

    def require_events(self) -> None:
        if not self.has_events:
            raise InputError(f"{self.path} holds no events; run the study with record: events")

    def select(self, point: int | None, policy: str | None) -> tuple[int, str]:
        """Check a sweep point's index and a policy's name. By default, the first of each."""
        points = self.header.points
        if point is not None and not 0 <= point < len(points):
            choices = [f"{index} ({describe_point(p.sweep)})" for index, p in enumerate(points)]
            raise InputError(f"no sweep point {point}; this study has {some(choices, 8)}")
        names = points[point or 0].policies
        if policy is not None and policy not in names:
            raise InputError(f"no policy {policy!r} in this study; {suggest(policy, names)}")
        return point or 0, names[0] if policy is None else policy

    def collect(self, point: int, trials: list[int], *tables: str) -> dict[tuple[int, str], Chunk]:
        """The runs of these trials, by trial and policy, with their outages and these tables."""
        own, found = self.header.points[point], {}
        size = own.n_outages or 1

        def keep(runs: Columns) -> Bools:
            return (runs["point"] == point) & np.isin(
                runs["trial"] // size, np.divide(trials, size) // 1
            )

        for chunk in self.chunks(*NEEDS["runs"], *tables, keep=keep):
            runs = chunk["runs"]
            for row in np.flatnonzero(np.isin(runs["trial"], trials)):
                key = int(runs["trial"][row]), self.header.policies[runs["policy"][row]]
                found[key] = take_runs(chunk, np.array([row]))
            if len(found) == len(trials) * len(own.policies):
                break
        for trial in trials:
            if (trial, own.policies[0]) not in found:
                raise InputError(f"no trial {trial}; {self._why_not(point, trial)}")
        return found

    def _why_not(self, point: int, trial: int) -> str:
        own = self.header.points[point]
        done = self.row_counts[point] // len(own.policies)
        if own.conditions is not None:
            done = len(self.dispatched(point)["condition"]) * own.n_outages
            done = own.trials if self.complete else done
            if 0 <= trial < done:
                return "what it would strike is out or idle in its condition; choose another"
        return f"{self.path} has " + (f"trials 0-{done - 1}" if done else "no finished trial there")

    def failures(self, most: int = 3) -> list[str]:
        """How many runs failed for each reason, with the first of them."""
        found: dict[str, list[Any]] = {}
        for chunk in self.stored("failures"):
            runs = chunk["runs"]
            for row, stored in zip(
                np.flatnonzero(runs["n_failures"]), chunk["failures"]["reason"], strict=True
            ):
                reason = decode_text(stored)
                reason = reason if reason in found or len(found) < most else "other reasons"
                first = (
                    f"trial {runs['trial'][row]} under {self.header.policies[runs['policy'][row]]}"
                )
                found.setdefault(reason, [0, first])[0] += 1
        return [f"{count:,} (first: {first}): {reason}" for reason, (count, first) in found.items()]


def _total(dataset: Any) -> float:
    return float(dataset[()].sum())


def describe_point(sweep: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in sweep.items()) or "no sweep"

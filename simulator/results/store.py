"""The stored tables of a study, finished or not, in pieces of bounded size."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.errors import InputError, notice, some, suggest
from simulator.grid.model import Grid
from simulator.results import export, grids, hdf5, journal, systems
from simulator.results.datasets import reading
from simulator.results.layout import Chunk, Columns, slice_chunk

if TYPE_CHECKING:
    from simulator.model.system import System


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
        self._demands: dict[int, float] = {}

    def chunks(self, *tables: str) -> Iterator[Chunk]:
        if self.complete:
            yield from hdf5.read_chunks(self.path, tables)
            return
        yield from journal.read_journal(self.path, tables, self.header.version)
        if self.path.exists():
            raise InputError(f"the study finished while {self.path} was being read; read it again")

    def _runs(self, columns: Sequence[str]) -> Iterator[Columns]:
        if self.complete:
            return hdf5.read_runs(self.path, columns)
        return ({name: chunk["runs"][name] for name in columns} for chunk in self.chunks())

    def runs_at(self, point: int, columns: Sequence[str]) -> Iterator[Columns]:
        """Some columns of one point's runs, which must include ``point``."""
        if not self.complete:
            return (runs for runs in self._runs(columns) if runs["point"][0] == point)
        first = sum(self.run_counts[:point])
        return hdf5.read_runs(self.path, columns, first, first + self.run_counts[point])

    def grid(self, point: int) -> Grid:
        system = self.header.points[point].system
        if system not in self._grids:
            self._grids[system] = grids.read_grid(self._header_file, system)
        return self._grids[system]

    def demand_mw(self, point: int) -> float:
        """In the base case."""
        system = self.header.points[point].system
        if system not in self._demands:
            with reading(self._header_file) as file:
                self._demands[system] = float(file[f"systems/{system}/demand_mw"][()].sum())
        return self._demands[system]

    def system(self, point: int) -> "System":
        return systems.read_system(self._header_file, self.header.points[point].system)

    @cached_property
    def run_counts(self) -> list[int]:
        """How many runs each point has."""
        counts = np.zeros(len(self.header.points), np.int64)
        for runs in self._runs(("point",)):
            counts += np.bincount(runs["point"], minlength=len(counts))
        return list(counts.tolist())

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
        done = self.run_counts[point] // len(self.header.points[point].policies)
        for trial in trials:
            if not 0 <= trial < done:
                held = f"trials 0-{done - 1}" if done else "no finished trial there"
                raise InputError(f"no trial {trial}; {self.path} has {held}")
        found: dict[tuple[int, str], Chunk] = {}
        for chunk in self.chunks(*export.NEEDS["runs"], *tables):
            runs = chunk["runs"]
            for row in np.flatnonzero(
                (runs["point"] == point) & np.isin(runs["trial"], trials)
            ).tolist():
                key = int(runs["trial"][row]), self.header.policies[runs["policy"][row]]
                found[key] = slice_chunk(chunk, row, row + 1)
            if len(found) == len(trials) * len(self.header.points[point].policies):
                break
        return found

    def failures(self, most: int = 3) -> list[str]:
        """How many runs failed for each reason, with the first of them."""
        found: dict[str, list[Any]] = {}
        for chunk in self.chunks("failures"):
            runs = chunk["runs"]
            for row, stored in zip(
                np.flatnonzero(runs["n_failures"]), chunk["failures"]["reason"], strict=True
            ):
                reason = export.decode_text(stored)
                reason = reason if reason in found or len(found) < most else "other reasons"
                first = (
                    f"trial {runs['trial'][row]} under {self.header.policies[runs['policy'][row]]}"
                )
                found.setdefault(reason, [0, first])[0] += 1
        return [f"{count:,} (first: {first}): {reason}" for reason, (count, first) in found.items()]


def describe_point(sweep: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in sweep.items()) or "no sweep"

"""``open_results``: a study's results, finished or not, read in pieces of bounded size."""

import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from simulator.errors import InputError, some, suggest
from simulator.grid.model import Grid
from simulator.results import analysis, export, hdf5, journal, lines
from simulator.results.analysis import Group, Row
from simulator.results.layout import TABLES, Chunk, Columns, columns_of, slice_chunk

if TYPE_CHECKING:
    from simulator.model.system import System


def open_results(path: str | os.PathLike[str]) -> "Results":
    """The results in ``path``, or the finished part of the study that is to write it."""
    return Results(Store(Path(path)))


class Store:
    """The stored tables, from the HDF5 file or from an unfinished study's journal."""

    def __init__(self, path: Path) -> None:
        if path.is_dir() and path.suffix == ".parts":
            path = path.with_suffix("")
        self.path, self.complete = path, path.is_file()
        self._header_file = path if self.complete else journal.header_of(path)
        if not self._header_file.is_file():
            raise InputError(f"no results file {path}; check the path, or run the scenario first")
        self.header = hdf5.read_header(self._header_file)
        self._grids: dict[int, Grid] = {}

    def chunks(self, *tables: str) -> Iterator[Chunk]:
        if self.complete:
            yield from hdf5.read_chunks(self.path, tables)
            return
        yield from journal.read_journal(self.path, tables, self.header.version)
        if self.path.exists():
            raise InputError(f"the study finished while {self.path} was being read; read it again")

    def grid(self, point: int) -> Grid:
        system = self.header.points[point].system
        if system not in self._grids:
            self._grids[system] = hdf5.read_grid(self._header_file, system)
        return self._grids[system]

    def system(self, point: int) -> "System":
        return hdf5.read_system(self._header_file, self.header.points[point].system)

    @cached_property
    def groups(self) -> list[Group]:
        return analysis.gather(self.header, self.chunks())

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
        done = max((len(group.yields) for group in self.groups if group.point == point), default=0)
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


class Results:
    """A study's results. No file stays open between calls."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._summaries: dict[tuple[float, float], list[Row]] = {}

    def __repr__(self) -> str:
        return f"<Results {self.path}{'' if self.complete else ', unfinished'}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    @property
    def path(self) -> Path:
        return self._store.path

    @property
    def complete(self) -> bool:
        return self._store.complete

    @property
    def scenario(self) -> dict[str, Any]:
        return self._store.header.scenario

    @property
    def versions(self) -> dict[str, str]:
        return self._store.header.versions

    @property
    def points(self) -> list[dict[str, Any]]:
        """The swept values at each sweep point. A study without a sweep has one, empty."""
        return [dict(point.sweep) for point in self._store.header.points]

    @property
    def policies(self) -> list[str]:
        return list(self._store.header.policies)

    @property
    def failed(self) -> int:
        """How many runs ended in an error. They count in no statistic."""
        return sum(int((~group.ok).sum()) for group in self._store.groups)

    def grid(self, point: int = 0) -> Grid:
        return self._store.grid(self._store.select(point, None)[0])

    def batches(self, table: str = "runs") -> Iterator[Columns]:
        """The columns of ``export --table runs`` or ``events``, some thousand runs at a time."""
        if table not in export.NEEDS:
            raise InputError(f"no table {table!r}; {suggest(table, export.NEEDS)}")
        if table == "events":
            self._store.require_events()
        return self._batches(table)

    def _batches(self, table: str) -> Iterator[Columns]:
        store = self._store
        chunks = store.chunks(*export.NEEDS[table])
        chunk: Chunk | None = next(chunks, {name: columns_of(name, ()) for name in TABLES})
        while chunk is not None:
            if table == "runs":
                yield export.runs_table(store.header, chunk, store.grid)
            else:
                yield export.events_table(store.header, chunk)
            chunk = next(chunks, None)

    def arrays(self, table: str = "runs", columns: Sequence[str] | None = None) -> Columns:
        """A whole table, or some of its columns, as numpy arrays."""
        pieces: dict[str, list[Any]] = {}
        for batch in self.batches(table):
            for name in batch if columns is None else columns:
                if name not in batch:
                    raise InputError(f"no column {name!r} in {table}; {suggest(name, batch)}")
                pieces.setdefault(name, []).append(batch[name])
        return {name: np.concatenate(values) for name, values in pieces.items()}

    def frame(self, table: str = "runs", columns: Sequence[str] | None = None) -> Any:
        """The same as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise InputError("frame() needs pandas; install it, or use arrays()") from None
        return pandas.DataFrame(self.arrays(table, columns)).infer_objects()

    def summary(self, loss_share: float = 0.1, risk_level: float = 0.95) -> list[Row]:
        """Yield, risk and the paired gain over ``none``, for each sweep point and policy."""
        _require_share("loss share", loss_share)
        _require_share("risk level", risk_level)
        if (key := (loss_share, risk_level)) not in self._summaries:
            self._summaries[key] = [analysis.summary_row(g, *key) for g in self._store.groups]
        return [dict(row) for row in self._summaries[key]]

    def exceedance(self, points: int = 60) -> list[Row]:
        """The chance of losing at least ``lost_mw``, with a pointwise 95% band."""
        groups = self._store.groups
        return [row for g in groups for row in analysis.exceedance_rows(g, max(points, 4))]

    def causes(self) -> list[Row]:
        """The mean demand lost to the outage, overloads, hidden failures and the policy."""
        return [analysis.cause_row(group) for group in self._store.groups]

    def lines(
        self, loss_share: float = 0.1, *, policy: str | None = None, point: int | None = None
    ) -> list[Row]:
        """Lines by how often they start and carry cascades that lose over ``loss_share``."""
        _require_share("loss share", loss_share)
        store = self._store
        store.select(point, None if point is None and policy in self.policies else policy)
        chunks = store.chunks("outages", "steps", "events")
        rows = lines.rank_lines(store.header, chunks, store.grid, loss_share, point, policy)
        return rows if store.has_events else [row | {"carried": None} for row in rows]

    def influence_graph(self, policy: str | None = None, point: int = 0, min_count: int = 1) -> Any:
        """A networkx DiGraph on line numbers: which line's failure precedes which."""
        store = self._store
        store.require_events()
        point, policy = store.select(point, policy)
        index = store.header.policies.index(policy)
        chunks = store.chunks("steps", "events")
        return lines.succession_graph(chunks, store.grid(point), point, index, min_count)


def _require_share(name: str, value: float) -> None:
    if not 0 <= value < 1:
        raise InputError(f"the {name} is {value}; give a share from 0 to below 1, such as 0.1")

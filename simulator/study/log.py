"""The rows that runs on the engine leave: steps, events, failures, notes and shedding."""

from itertools import chain
from typing import Any

import numpy as np

from simulator.arrays import Array, Bools, Floats
from simulator.cascade.events import OUTAGE, Shed, Step
from simulator.errors import InputError, describe_error
from simulator.results.layout import TABLES, Chunk, columns_of
from simulator.solvers.bulk import OutageSets

_MAX_NOTES = 100


class Log:
    """In the order of the runs."""

    def __init__(self, size: int) -> None:
        tables = ("steps", "events", "failures", "notes", "shedding")
        self.counts = {table: np.zeros(size, np.uint32) for table in tables}
        self._n_steps, self._n_events = self.counts["steps"], self.counts["events"]
        self._steps: list[float] = []
        """Their fields in a row. The garbage collector would search kept records over and over."""
        self._lines: list[Array] = [np.zeros(0, np.uint32)]
        self._loadings: list[Array] = [np.zeros(0, np.float32)]
        self._reasons: list[bytes] = []
        self._notes: list[bytes] = []
        self._sheds: list[Shed] = []

    def add_events(self, run: int, steps: list[Step], lines: Array, loading: Array) -> None:
        self._n_steps[run], self._n_events[run] = len(steps), len(lines)
        self._steps += chain.from_iterable(steps)
        self._lines.append(lines)
        self._loadings.append(loading)

    def add_sheds(self, run: int, sheds: tuple[Shed, ...]) -> None:
        self.counts["shedding"][run] = len(sheds)
        self._sheds += sheds

    def add_failure(self, run: int, error: Exception) -> None:
        self.counts["failures"][run] = 1
        is_said = isinstance(error, InputError) and error.__traceback__ is None
        self._reasons.append(
            (str(error) if is_said else describe_error(error)).encode(errors="replace")
        )

    def add_notes(self, run: int, notes: list[str]) -> None:
        for text in notes[:_MAX_NOTES]:
            self.counts["notes"][run] += 1
            self._notes.append(text.encode(errors="replace"))

    def add_quiet(
        self, tables: Chunk, quiet: Bools, sets: OutageSets, base: Floats, lost_mw: Floats
    ) -> None:
        """Put among ``tables`` the one step of each run that was screened, and solved no bus."""
        sizes = sets.sizes
        counts, lines = sizes[quiet], sets.position[np.repeat(quiet, sizes)]
        if np.isnan(base).any():
            opens = ~np.isnan(base[lines])
            counts, lines = (
                np.diff(np.cumsum(np.r_[0, opens])[np.r_[0, np.cumsum(counts)]]),
                lines[opens],
            )
        self._n_steps[quiet], self._n_events[quiet] = 1, counts
        added = {
            "steps": (self._n_steps, Step(0.0, 0, OUTAGE, counts, 0, lost_mw[quiet])),  # type: ignore[arg-type]
            "events": (self._n_events, (lines + 1, base[lines])),
        }
        for name, (n_rows, columns) in added.items():
            is_quiet = np.repeat(quiet, n_rows)
            others = np.flatnonzero(~is_quiet)
            for (column, logged), values in zip(tables[name].items(), columns, strict=True):
                tables[name][column] = merged = np.empty(len(is_quiet), logged.dtype)
                merged[is_quiet if np.ndim(values) else ...] = np.asarray(values, logged.dtype)
                merged[others] = logged

    def tables(self) -> Chunk:
        width, lines = len(Step._fields), np.concatenate(self._lines)
        lines += 1
        steps = np.fromiter(self._steps, float, len(self._steps)).reshape(-1, width).T
        values: dict[str, dict[str, Any]] = {
            "steps": dict(zip(TABLES["steps"], steps, strict=True)),
            "events": {"line": lines, "loading": np.concatenate(self._loadings)},
            "failures": {"reason": self._reasons},
            "notes": {"text": self._notes},
            "shedding": {name: [getattr(s, name) for s in self._sheds] for name in Shed._fields},
        }
        return {table: columns_of(table, columns) for table, columns in values.items()}

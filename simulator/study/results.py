"""``open_results``: a study's results, finished or not, as tables and statistics."""

import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from simulator import display
from simulator.analysis import conditions, contingencies, differences, lines, risk, summary
from simulator.analysis.groups import Group, Row
from simulator.analysis.large import Large, require_share
from simulator.analysis.weighed import WeighedStore
from simulator.errors import InputError
from simulator.grid.model import Grid
from simulator.results import export
from simulator.results.layout import AC_ONLY, TABLES, Chunk, Columns, columns_of

if TYPE_CHECKING:
    import pandas

    from simulator.study.cascade_result import CascadeResult

ANALYSES = (
    "policies",
    "exceedance",
    "lines",
    "causes",
    "differences",
    *risk.TABLES,
    "contingencies",
    "conditions",
)


def open_results(path: str | os.PathLike[str]) -> "Results":
    """The results in ``path``, or the finished part of the study that is to write it."""
    return Results(WeighedStore(Path(path)))


class Results:
    """A study's results. No file stays open between calls."""

    def __init__(self, store: WeighedStore) -> None:
        self._store = store
        self._summaries: dict[tuple[Large, float], list[Row]] = {}
        self._risks: dict[tuple[str, Large, str | None, int | None], list[Row]] = {}

    def __repr__(self) -> str:
        return f"<Results {self.path}{'' if self.complete else ', unfinished'}>"

    def _repr_html_(self) -> str:
        from simulator.analysis.caveats import caveats

        def cell(value: float, form: str) -> str:
            return "" if math.isnan(value) else format(value, form)

        keys = [*self.points[0], "policy"]
        rows = [
            {key: row[key] for key in keys}
            | {"trials": f"{row['trials']:,}", "mean yield": cell(row["mean_yield"], ".4f")}
            | {"mean loss, MW": cell(row["mean_lost_mw"], ",.5g")}
            | {"of it by cascades": cell(row["cascade_mw"], ",.5g")}
            | {"P(loss > 10%)": cell(row["p_large_loss"], ".3g")}
            | {"yield gained over none": cell(row["gain"], "+.3g")}
            for row in self.summary()
        ]
        notes = [f"{self.failed:,} runs failed and count in no statistic"] if self.failed else []
        return display.html(repr(self)[1:-1], rows, [*notes, *caveats(self._store)])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    @property
    def path(self) -> Path:
        """The results file."""
        return self._store.path

    @property
    def complete(self) -> bool:
        """Whether every trial has been run."""
        return self._store.complete

    @property
    def scenario(self) -> dict[str, Any]:
        """The scenario as it was given."""
        return self._store.header.scenario

    @property
    def versions(self) -> dict[str, str]:
        """The versions of gridcascade and of the libraries that ran the study."""
        return self._store.header.versions

    @property
    def points(self) -> list[dict[str, Any]]:
        """The swept values at each sweep point. A study without a sweep has one, empty."""
        return [dict(point.sweep) for point in self._store.header.points]

    @property
    def policies(self) -> list[str]:
        """The policies' names."""
        return list(self._store.header.policies)

    @property
    def failed(self) -> int:
        """How many runs ended in an error. They count in no statistic."""
        return sum(group.failed for group in self._store.groups)

    def grid(self, point: int = 0, condition: int | None = None) -> Grid:
        """The grid at one sweep point; or as it is run in one of that point's conditions."""
        store = self._store
        point = store.select(point, None)[0]
        if condition is None:
            return store.grid(point)
        if not 0 <= condition < (count := store.header.points[point].n_conditions):
            raise InputError(f"no condition {condition}; this study has 0-{count - 1}")
        return (
            store.grid(point)
            if store.conditions(point) is None
            else store.systems(point).at(condition).system.grid
        )

    def batches(self, table: str = "runs") -> Iterator[Columns]:
        """The columns of ``runs``, ``events`` or ``shedding``, some thousand runs at a time."""
        display.require_table(table, tuple(export.NEEDS))
        if table != "runs":
            self._store.require_events()
        return self._batches(table)

    def _batches(self, table: str) -> Iterator[Columns]:
        store = self._store
        chunks = store.chunks(*export.NEEDS[table])
        chunk: Chunk | None = next(chunks, {name: columns_of(name) for name in TABLES})
        while chunk is not None:
            if table == "runs":
                weight = store.weights(chunk["runs"])
                yield export.runs_table(store, chunk, weight)
            elif table == "shedding":
                yield export.shedding_table(store.header, chunk, store.grid)
            else:
                yield export.events_table(store.header, chunk, store.grid)
            chunk = next(chunks, None)

    def arrays(self, table: str = "runs", columns: display.Names = None) -> Columns:
        """``runs``, ``events`` or ``shedding``, or some of its columns, as numpy arrays."""
        pieces: dict[str, list[Any]] = {}
        for batch in self.batches(table):
            for name, values in display.chosen(batch, columns, table).items():
                pieces.setdefault(name, []).append(values)
        return {name: np.concatenate(values) for name, values in pieces.items()}

    def frame(
        self,
        table: str = "runs",
        columns: display.Names = None,
        *,
        loss_share: float = 0.1,
        loss_mw: float | None = None,
    ) -> "pandas.DataFrame":
        """A table as a DataFrame: ``runs``, ``events``, ``summary``, or any that
        ``gridcascade summary --table`` prints."""
        display.require_table(table, (*export.NEEDS, "summary", *ANALYSES))
        if table in export.NEEDS:
            return display.data_frame(self.arrays(table, columns))
        rows = analysis_rows(
            self, "policies" if table == "summary" else table, Large(loss_share, loss_mw)
        )
        return display.data_frame(display.by_column(rows), columns, table)

    def summary(
        self, loss_share: float = 0.1, risk_level: float = 0.95, *, loss_mw: float | None = None
    ) -> list[Row]:
        """Yield, risk and the paired gain over ``none``, for each sweep point and policy.

        Here and below, a large loss is over ``loss_share`` of demand, or else over ``loss_mw``.
        """
        require_share("risk level", risk_level)
        if (key := (Large(loss_share, loss_mw), risk_level)) not in self._summaries:
            self._summaries[key] = [
                summary.summary_row(g, *key) | conditions.year_columns(self._store, g, key[0])
                for g in self._store.groups
            ]
        return [dict(row) for row in self._summaries[key]]

    def exceedance(self, points: int = 60) -> list[Row]:
        """The chance of losing at least ``lost_mw``, with a pointwise 95% band."""
        groups = self._store.groups
        return [row for g in groups for row in summary.exceedance_rows(g, max(points, 4))]

    def causes(self) -> list[Row]:
        """The mean demand lost to the outage, overloads, hidden failures and the policy; in a
        study with AC flow, also to collapse, under-voltage shedding and over-voltage."""
        unused = () if any(point.is_ac for point in self._store.header.points) else AC_ONLY
        rows = map(summary.cause_row, self._store.groups)
        return [{name: row[name] for name in row if name not in unused} for row in rows]

    def lines(
        self,
        loss_share: float = 0.1,
        *,
        policy: str | None = None,
        point: int | None = None,
        loss_mw: float | None = None,
    ) -> list[Row]:
        """Lines by how often they start and carry cascades with a large loss."""
        store = self._store
        store.select(point, None if point is None and policy in self.policies else policy)
        rows = lines.rank_lines(store, Large(loss_share, loss_mw), point, policy)
        return rows if store.has_events else [row | {"carried": None} for row in rows]

    def influence_graph(self, policy: str | None = None, point: int = 0, min_count: int = 1) -> Any:
        """A networkx DiGraph on line numbers: which line's failure precedes which."""
        store = self._store
        store.require_events()
        point, policy = store.select(point, policy)
        index = store.header.policies.index(policy)
        return lines.succession_graph(store, point, index, min_count)

    def differences(self, loss_share: float = 0.1, *, loss_mw: float | None = None) -> list[Row]:
        """What each sweep point saves against the first that ran the same trials."""
        return differences.difference_rows(self._store, Large(loss_share, loss_mw))

    def risk(
        self,
        table: str,
        loss_share: float = 0.1,
        *,
        policy: str | None = None,
        point: int | None = None,
        loss_mw: float | None = None,
    ) -> list[Row]:
        """Where the mean loss comes from: by ``orders``, ``sizes``, ``triggers``, ``carriers``,
        ``combinations`` or ``overloads``."""
        store, large = self._store, Large(loss_share, loss_mw)
        display.require_table(table, tuple(risk.TABLES))
        if table == "carriers":
            store.require_events()
        if (key := (table, large, policy, point)) not in self._risks:
            groups = self._groups(policy, point)
            self._risks[key] = [
                row for own in risk.TABLES[table](store, groups, large) for row in own
            ]
        return [dict(row) for row in self._risks[key]]

    def contingencies(
        self,
        loss_share: float = 0.1,
        *,
        loss_mw: float | None = None,
        max_rounds: int | None = None,
        policy: str | None = None,
        point: int | None = None,
    ) -> list[Row]:
        """Each contingency's verdict, with its worst run, the worst first."""
        groups, large = self._groups(policy, point), Large(loss_share, loss_mw)
        found = contingencies.by_contingency(self._store, groups, large, max_rounds)
        return [row for own in found for row in own.verdicts()]

    def conditions(
        self,
        loss_share: float = 0.1,
        *,
        loss_mw: float | None = None,
        policy: str | None = None,
        point: int | None = None,
    ) -> list[Row]:
        """Each hour or prior outage, with its dispatch and its own risk."""
        groups, large = self._groups(policy, point), Large(loss_share, loss_mw)
        return [row for own in conditions.condition_rows(self._store, groups, large) for row in own]

    def replay(
        self,
        trial: int | None = None,
        *,
        contingency: str | None = None,
        condition: int | None = None,
        policy: str | None = None,
        point: int = 0,
    ) -> "CascadeResult":
        """One run simulated again, and checked against its record. Give its ``trial``, or the name
        of its ``contingency``, which is then taken in its worst ``condition`` by default."""
        from simulator.study.replay import Replayer, find_trial

        store = self._store
        point, policy = store.select(point, policy)
        trial = find_trial(store, point, policy, trial, contingency, condition)
        return Replayer(store, point, policy).result(store.collect(point, [trial])[trial, policy])

    def _groups(self, policy: str | None, point: int | None) -> list[Group]:
        self._store.select(point, None if point is None and policy in self.policies else policy)
        return [
            g for g in self._store.groups if point in (None, g.point) and policy in (None, g.policy)
        ]


def analysis_rows(
    results: Results,
    table: str,
    large: Large,
    risk_level: float = 0.95,
    max_rounds: int | None = None,
) -> list[Row]:
    """One of ``ANALYSES``."""
    share, mw = large.share, large.mw
    own: dict[str, Callable[[], list[Row]]] = {
        "policies": lambda: results.summary(share, risk_level, loss_mw=mw),
        "exceedance": results.exceedance,
        "lines": lambda: results.lines(share, loss_mw=mw),
        "causes": results.causes,
        "differences": lambda: results.differences(share, loss_mw=mw),
    }
    own["conditions"] = lambda: results.conditions(share, loss_mw=mw)
    own["contingencies"] = lambda: results.contingencies(share, loss_mw=mw, max_rounds=max_rounds)
    return own[table]() if table in own else results.risk(table, share, loss_mw=mw)

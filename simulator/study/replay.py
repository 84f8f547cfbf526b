"""One recorded cascade again: from its log, or simulated anew to get its flows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from simulator.analysis.contingencies import by_contingency
from simulator.analysis.engines import stored_engine
from simulator.analysis.large import Large
from simulator.analysis.weighed import WeighedStore
from simulator.arrays import Bools, Floats, Ints
from simulator.cascade.bulk import outage_at
from simulator.cascade.events import Shed, Step
from simulator.errors import InputError, argument, describe_error, suggest
from simulator.flow.links import energized_buses
from simulator.grid.names import loosely
from simulator.results.layout import Chunk, sets_of
from simulator.results.store import Store
from simulator.study.cascade_result import CascadeResult, run_one


@dataclass(frozen=True, eq=False)
class Frame:
    """The grid before the outage, or after one reflow."""

    n_steps: int
    """How many of the cascade's steps lie behind it."""
    loading: Floats
    overloaded: Ints
    island: Ints
    dead: Bools
    resolved: Ints
    lost_mw: float
    voltage_pu: Floats | None
    n_sheds: int
    """How many of the cascade's shedding events lie behind it."""


@dataclass(frozen=True, eq=False)
class Replay:
    steps: list[Step]
    lines: Ints
    loading: Floats
    frames: list[Frame]
    sheds: Sequence[Shed]


def recorded(run: Chunk) -> Replay:
    """The run's log, without frames."""
    steps = list(map(Step, *(column.tolist() for column in run["steps"].values())))
    sheds = list(map(Shed, *(column.tolist() for column in run["shedding"].values())))
    lines = run["events"]["line"].astype(np.int64) - 1
    return Replay(steps, lines, run["events"]["loading"], [], sheds)


def find_trial(
    store: WeighedStore,
    point: int,
    policy: str,
    trial: int | None,
    contingency: str | None,
    condition: int | None,
) -> int:
    """The trial that is given; or a contingency's in this condition, or else in its worst."""
    if (trial is None) == (contingency is None) or (condition is not None and contingency is None):
        raise InputError(
            f"give either {argument('trial')}, or {argument('contingency')} and perhaps "
            f"{argument('condition')}"
        )
    if contingency is None:
        assert trial is not None
        return trial
    own, names, named = store.header.points[point], store.names(point), store.named(point)
    for name, _, reason in named.not_run if named else ():
        if loosely(name) == loosely(contingency):
            raise InputError(f"{name} was not run: {reason}")
    places = [place for place, name in enumerate(names) if loosely(name) == loosely(contingency)]
    if not places:
        remedy = (
            suggest(contingency, names)
            if names
            else f"its outages have no names, so give {argument('trial')}"
        )
        raise InputError(f"no contingency {contingency!r} in this study; {remedy}")
    if condition is not None:
        if not 0 <= condition < own.n_conditions:
            raise InputError(f"no condition {condition}; this study has 0-{own.n_conditions - 1}")
        return condition * len(names) + places[0]
    groups = (
        [g for g in store.groups if (g.point, g.policy) == (point, policy)]
        if own.trials > len(names)
        else []
    )
    if named is None or not groups:
        return places[0]
    (found,) = by_contingency(store, groups, Large())
    return int(found.worst["trial"][places[0]]) if found.severity[places[0]] >= 0 else places[0]


class Replayer:
    """Simulates runs of one sweep point and policy again, on the grid that the file holds."""

    def __init__(self, store: Store, point: int, policy: str) -> None:
        self._release = store.header.versions["gridcascade"]
        self._corrected = store.header.version == 1
        self._point, self._build = (
            store.header.points[point],
            partial(stored_engine, store, point, policy),
        )
        self._condition = 0 if self._point.conditions is None else None
        if self._condition is not None:
            self._engine = self._build()

    def replay(self, run: Chunk, max_frames: int = 0) -> Replay:
        """Of more than ``max_frames`` states, the first and the last are among those kept."""
        runs = run["runs"]
        trial, outage = int(runs["trial"][0]), outage_at(sets_of(run), 0)
        if (condition := self._point.condition_of(trial)) != self._condition:
            self._engine, self._condition = self._build(condition), condition
        engine = self._engine
        counted: list[None] = []
        try:
            outcome = engine.run(outage, trial, lambda: counted.append(None))
        except Exception as error:  # a user's policy can raise anything
            raise InputError(f"trial {trial} fails: {describe_error(error)}") from error
        same = outcome.failed_lines == runs["failed_lines"][0]
        if not (same and abs(outcome.yield_ - runs["yield"][0]) < 1e-9):
            now = f"yield {outcome.yield_:.6f} with {outcome.failed_lines} failed lines"
            then = f"yield {runs['yield'][0]:.6f} with {runs['failed_lines'][0]}"
            raise InputError(
                f"the model has been corrected since gridcascade {self._release} and no longer "
                f"gives the stored result: trial {trial} now ends at {now}, not at {then}; run "
                "the study again"
                if self._corrected
                else f"trial {trial} now ends at {now}, not at the recorded {then}; use the "
                "versions and the plug-ins that wrote the file"
            )
        frames: list[Frame] = []
        if max_frames:
            kept = set(np.linspace(0, len(counted) - 1, max_frames).round().astype(int).tolist())
            turns = iter(range(len(counted)))
            engine.run(
                outage, trial, lambda: frames.append(self._frame()) if next(turns) in kept else None
            )
        return Replay(list(engine.steps), *engine.history(), frames, engine.sheds)

    def result(self, run: Chunk) -> CascadeResult:
        self.replay(run)
        return run_one(self._engine, outage_at(sets_of(run), 0), int(run["runs"]["trial"][0]))

    def _frame(self) -> Frame:
        engine = self._engine
        view = engine.view
        island = view.island
        state = engine.solver.state()
        dead = (island >= 0) & ~energized_buses(view.grid, island, state.supply_mw, state.link_on)
        return Frame(
            len(engine.steps),
            view.loading,
            view.overloaded,
            island,
            dead,
            engine.solver.resolved(),
            view.lost_mw,
            view.voltage_pu,
            len(engine.sheds),
        )

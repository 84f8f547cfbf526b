"""One recorded cascade again: from its log, or simulated anew to get its flows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simulator.analysis.engines import stored_engine
from simulator.arrays import Bools, Floats, Ints
from simulator.cascade.events import Outage, Shed, Step
from simulator.errors import InputError, describe_error
from simulator.flow.links import energized_buses
from simulator.results.layout import Chunk
from simulator.results.store import Store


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


class Replayer:
    """Simulates runs of one sweep point and policy again, on the grid that the file holds."""

    def __init__(self, store: Store, point: int, policy: str) -> None:
        self._release = store.header.versions["gridcascade"]
        self._corrected = store.header.version == 1
        self._engine = stored_engine(store, point, policy)

    def replay(self, run: Chunk, max_frames: int = 0) -> Replay:
        """Of more than ``max_frames`` states, the first and the last are among those kept."""
        engine, runs = self._engine, run["runs"]
        trial, outage = int(runs["trial"][0]), _outage(run)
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


def _outage(run: Chunk) -> Outage:
    rows = run["outages"]

    def at(time_s: float) -> Outage:
        now = rows["time_s"] == time_s
        lines, buses, generators = (
            rows["number"][now & (rows["element"] == e)] - 1 for e in range(3)
        )
        return Outage(lines, buses, generators)

    later = [time_s for time_s in np.unique(rows["time_s"]).tolist() if time_s > 0]
    return at(0)._replace(later=[(time_s, at(time_s)) for time_s in later])

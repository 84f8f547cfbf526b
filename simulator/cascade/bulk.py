"""Endings in bulk: one state and many sets of lines in, outcomes out.

What the model allows is ended here. The callers in this package run the rest on the engine.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary, proxy

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.cascade.events import HIDDEN, OUTAGE, OVERLOAD, POLICY, Outage, Outcome, checked
from simulator.cascade.state import CascadeState, Rules
from simulator.grid.model import Grid
from simulator.model.stream_kernels import purpose
from simulator.sensitivity.screening import QUIET, UNKNOWN, fits
from simulator.solvers.bulk import (
    BUS,
    GENERATOR,
    LINE,
    LINK,
    BulkSolver,
    Consequences,
    Endings,
    Onset,
    OutageSets,
    Protection,
)
from simulator.solvers.interface import Solver
from simulator.solvers.screened import ScreenedSolver

if TYPE_CHECKING:
    from simulator.solvers.sparse_screen.screen import SparseScreen

_KINDS = tuple(Outcome.__annotations__.values())
_NUMBERS = [
    row
    for row, (name, kind) in enumerate(Outcome.__annotations__.items())
    if kind is float and name not in Outcome._field_defaults
]
_LOST = {OUTAGE: "outage", OVERLOAD: "overload", HIDDEN: "hidden", POLICY: "policy"}


@dataclass(eq=False)
class Outcomes:
    """Of many cascades. Those not ``done`` have NaN for a number, unless it has a default."""

    table: Floats
    """A row for each field of Outcome."""
    done: Bools
    consequences: Floats
    """By cascade and field of Consequences; without any column unless they are watched."""

    @classmethod
    def pending(cls, size: int, watched: bool = False) -> "Outcomes":
        table = np.zeros((len(_KINDS), size))
        table[_NUMBERS] = np.nan
        return cls(
            table, np.zeros(size, np.bool_), np.zeros((size, len(Consequences._fields) * watched))
        )

    def take(self, rows: Ints | slice) -> "Outcomes":
        return Outcomes(self.table[:, rows], self.done[rows], self.consequences[rows])

    def column(self, name: str) -> Floats:
        return self.table[Outcome._fields.index(name)]

    def __getitem__(self, index: int) -> Outcome:
        values = self.table[:, index].tolist()
        return Outcome._make(kind(value) for kind, value in zip(_KINDS, values, strict=True))

    def __setitem__(self, index: int, outcome: Outcome) -> None:
        self.table[:, index], self.done[index] = outcome, True

    def update(self, outcomes: Mapping[int, Outcome]) -> None:
        values = np.fromiter(chain.from_iterable(outcomes.values()), float)
        indices = np.fromiter(outcomes, np.int64)
        self.table[:, indices], self.done[indices] = values.reshape(-1, len(_KINDS)).T, True


def outage_rows(outage: Outage, grid: Grid, time_s: float = 0.0) -> list[tuple[int, int, float]]:
    """Element, position and time of all that fails. It raises on a position that does not exist."""
    rows = [(LINE, line, time_s) for line in checked(outage.lines, grid.n_lines, "line")]
    if outage.has_equipment:
        buses = checked(outage.buses, grid.n_buses, "bus")
        generators = checked(outage.generators, len(grid.generators.bus), "generator")
        rows += [(BUS, bus, time_s) for bus in buses]
        rows += [(GENERATOR, generator, time_s) for generator in generators]
        rows += [(LINK, at, time_s) for at in checked(outage.links, len(grid.links.to_bus), "link")]
    for later_s, later in outage.later:
        rows += outage_rows(later, grid, later_s)
    return rows


def sets_of_rows(rows: Sequence[Sequence[tuple[int, int, float]]]) -> OutageSets:
    element, position, time_s = np.array([row for own in rows for row in own]).reshape(-1, 3).T
    start = np.cumsum([0, *map(len, rows)])
    return OutageSets(start, element.astype(np.uint8), position.astype(np.int64), time_s)


def sets_of_lines(sets: Sequence[Sequence[int]]) -> OutageSets:
    lines = np.array([line for lines in sets for line in lines], np.int64)
    return OutageSets.of(lines, np.cumsum([0, *map(len, sets)]))


def outage_at(sets: OutageSets, index: int) -> Outage:
    rows = slice(sets.start[index], sets.start[index + 1])
    position, element, time_s = sets.position[rows], sets.element[rows], sets.time_s[rows]
    if not (element.any() or time_s.any()):
        return Outage(position)

    def at(now: float) -> Outage:
        lines, buses, generators, links = (
            position[(element == own) & (time_s == now)] for own in (LINE, BUS, GENERATOR, LINK)
        )
        return Outage(lines, buses, generators, links=links)

    later = sorted(set(time_s.tolist()) - {0.0})
    return at(0.0)._replace(later=tuple((now, at(now)) for now in later))


class Shortcuts:
    """The ways to an ending that are quicker than the engine, for one solver's model."""

    def __init__(self, solver: Solver) -> None:
        self._solver = proxy(solver)
        self._sparse: dict[bool, SparseScreen] = {}

    @cached_property
    def _lanes(self) -> BulkSolver | None:
        from simulator.solvers.lanes.solver import lanes_if_quicker

        return lanes_if_quicker(self._solver.model)

    @cached_property
    def screen(self) -> ScreenedSolver:
        return ScreenedSolver(self._solver)

    @cached_property
    def fits_dense_screen(self) -> bool:
        return fits(self._solver.model.network)

    def sparse_screen(self, pairs: bool) -> "SparseScreen":
        from simulator.solvers.sparse_screen.screen import SparseScreen

        if pairs not in self._sparse:
            self._sparse[pairs] = SparseScreen(self._solver, pairs)
        return self._sparse[pairs]

    def apply(self, rules: Rules, state: CascadeState) -> bool:
        """Whether lanes can end whole cascades under these rules from this state."""
        instant = rules.relay.trip_range() is not None
        return self._solver.has_bulk_twin and instant and not state.standby

    def can_screen(self, rules: Rules, state: CascadeState) -> bool:
        """Whether no overload means no cascade."""
        calm = rules.relay.needs_overload and not rules.hidden_failure
        return self._solver.has_bulk_twin and calm and not state.standby

    def onset(self, state: CascadeState) -> Onset:
        """The solver's present state."""
        solver = self._solver
        held = np.zeros(solver.model.network.n_lines, np.bool_)
        held[list(state.held)] = True
        return Onset(solver.state(), held, state.exposing, *solver.totals())

    def endings(
        self,
        rules: Rules,
        state: CascadeState,
        onset: Onset,
        sets: OutageSets,
        trials: Ints,
        cause: int,
    ) -> Outcomes:
        """The sets that the lanes can end. They open for ``cause``: OUTAGE or POLICY."""
        found = self._on_lanes(rules, onset, sets, trials, cause == OUTAGE, False)
        return self._outcomes(state, onset, found, cause)

    def outages(
        self,
        rules: Rules,
        state: CascadeState,
        onset: Onset,
        sets: OutageSets,
        trials: Ints,
        wanted: Bools,
        screened: bool,
        quiet_only: bool,
        watched: bool = False,
        quiet: Endings | None = None,
    ) -> Outcomes:
        """Those of the ``wanted`` outages that can be ended from the solver's starting state.

        With ``quiet_only``, none in which a line is ever overloaded. ``quiet`` has those that
        another screen has ended.
        """
        found = quiet or Endings.none(len(sets), watched)
        if quiet:
            found.done[:] &= wanted
            wanted = wanted & ~found.done
        elif screened:
            found, verdict = self.screen.endings(sets)
            found.done[:] &= wanted
            wanted = wanted & (verdict == UNKNOWN if quiet_only else verdict != QUIET)
        if len(chosen := np.flatnonzero(wanted)):
            some = sets if len(chosen) == len(sets) else sets.take(chosen)
            ended = self._on_lanes(rules, onset, some, trials[chosen], True, quiet_only, watched)
            for whole, part in zip(found, ended, strict=True):
                whole[chosen] = part
        return self._outcomes(state, onset, found, OUTAGE)

    def _on_lanes(
        self,
        rules: Rules,
        onset: Onset,
        sets: OutageSets,
        trials: Ints,
        sets_expose: bool,
        quiet_only: bool,
        watched: bool = False,
    ) -> Endings:
        if self._lanes is None:
            return Endings.none(len(sets), watched)
        # Up to the first overload, a relay that keeps time is as good as an instant one.
        trip_range = rules.relay.trip_range() or (1.0, 1.0)
        purposes = purpose(f"{rules.stream}relay"), purpose(f"{rules.stream}hidden")
        protection = Protection(
            *trip_range,
            rules.hidden_failure,
            rules.seed,
            *purposes,
            sets_expose,
            quiet_only,
            watched,
        )
        return self._lanes.endings(onset, sets, trials, protection)

    @staticmethod
    def _outcomes(state: CascadeState, onset: Onset, found: Endings, cause: int) -> Outcomes:
        outcomes = Outcomes(
            np.zeros((len(_KINDS), len(found.done))), found.done, found.consequences
        )
        served, (opened, rounds, tripped, islands) = onset.served_mw * found.served, found.counts.T
        columns = {
            "yield_": served / state.demand_mw,
            "lost_mw": state.demand_mw - served,
            "rounds": state.round + rounds,
            "failed_lines": state.failed_lines + (tripped + opened if cause == OUTAGE else tripped),
            "switched_lines": state.switched_lines + (opened if cause == POLICY else 0),
            "islands": islands,
            "duration_s": state.time_s,
            **{f"lost_{name}_mw": state.lost_mw[blamed] for blamed, name in _LOST.items()},
        }
        for blamed, lost_mw in zip((cause, OVERLOAD, HIDDEN), found.lost_mw.T, strict=True):
            columns[f"lost_{_LOST[blamed]}_mw"] += lost_mw
        for name, values in columns.items():
            if isinstance(values, np.ndarray) or values:
                outcomes.column(name)[:] = values
        if len(left := np.flatnonzero(~found.done)):
            outcomes.table[:, left] = Outcomes.pending(1).table
        return outcomes


_shortcuts: WeakKeyDictionary[Solver, Shortcuts] = WeakKeyDictionary()


def shortcuts_for(solver: Solver) -> Shortcuts:
    """Engines that share a solver share these too."""
    if solver not in _shortcuts:
        _shortcuts[solver] = Shortcuts(solver)
    return _shortcuts[solver]

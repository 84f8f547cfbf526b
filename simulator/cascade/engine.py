"""The engine: a system, its cascade settings and one policy, ready to run trial after trial."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.cascade.bulk import Outcomes, outage_at, shortcuts_for
from simulator.cascade.events import Outage, Outcome, Shed, Step
from simulator.cascade.lookahead import Lookahead
from simulator.cascade.policy import Policy, as_actions
from simulator.cascade.rounds import Cascade
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.state import CascadeState, Rules
from simulator.cascade.uncertainty import Uncertainty
from simulator.cascade.view import CascadeView
from simulator.errors import InputError, SingularGridError, describe_error, under
from simulator.model.capacity import trip_level_mw
from simulator.model.system import System
from simulator.model.units import Units
from simulator.solvers import solver_class
from simulator.solvers.bulk import Endings, Onset, OutageSets
from simulator.solvers.interface import NO_LINES, Model, Solver, State


def build_solver(system: System, settings: CascadeSettings) -> Solver:
    """The solver that the settings name, on the intact grid."""
    with under("balancing"):
        units = Units.of(system, settings.balancing.shares(system))
    level = trip_level_mw(system.capacity_mw, settings.relay.tolerance)
    model = Model(system, system.grid.network, level, units, settings.localize)
    return solver_class(settings.solver, settings.is_ac)(model, State.intact(model))


def _cascade_class(settings: CascadeSettings) -> type[Cascade]:
    if not settings.is_ac:
        return Cascade
    from simulator.cascade.ac_rounds import AcCascade

    return AcCascade


@dataclass(frozen=True, eq=False)
class Start:
    """Where every trial begins: after whatever the policy did before any outage."""

    solver: Solver
    state: CascadeState
    steps: tuple[Step, ...] = ()
    """These open the record of every trial, with ``lines`` and ``loading``."""
    lines: Ints = field(default_factory=lambda: NO_LINES)
    loading: Floats = field(default_factory=lambda: np.zeros(0))
    cut_mw: Floats | None = None
    """The demand that the policy cut at each bus; None if it did nothing."""


class Engine:
    """Building one runs the policy's ``prepare``; a copy does not run it again.

    ``solver`` may be shared with other engines, since every trial starts with a reset.
    """

    def __init__(
        self,
        solver: Solver,
        settings: CascadeSettings,
        policy: Policy,
        seed: int = 0,
        uncertainty: Uncertainty | None = None,
        start: Start | None = None,
    ) -> None:
        self.settings, self.policy = settings, policy
        self.uncertainty = uncertainty if uncertainty and uncertainty.changes_demand else None
        self.rules = Rules(
            settings.relay,
            settings.hidden_failure,
            settings.horizon_s or math.inf,
            policy.delay_s,
            policy.drop_stale,
            seed,
        )
        self._kind = _cascade_class(settings)
        self.start = start or self._prepare(solver)
        self.solver = self.start.solver
        self._responds = policy.responds
        self._lookahead = Lookahead(self.solver)
        self._cascade = self._kind(self.rules, self.solver, self.start.state, 0)
        self._view: CascadeView | None = None
        self._onset: tuple[Onset, bool] | None = None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        given = self.solver, self.settings, self.policy, self.rules.seed, self.uncertainty
        return Engine, (*given, self.start)

    def seeded(self, seed: int, uncertainty: Uncertainty | None = None) -> "Engine":
        """The same engine with other random streams, and perhaps with random demand."""
        return Engine(self.solver, self.settings, self.policy, seed, uncertainty, self.start)

    def _prepare(self, solver: Solver) -> Start:
        solver.reset()
        cascade = self._kind(self.rules, solver, CascadeState(solver.totals()[0]), 0)
        before = solver.state().demand_mw
        try:
            view = CascadeView(cascade, self.policy, Lookahead(solver))
            cascade.prevent(as_actions(self.policy.prepare(view)))
            if not cascade.steps:
                return Start(solver, cascade.state)
        except InputError:
            raise
        except Exception as error:  # a user's policy can raise anything
            raise InputError(f"prepare raised {describe_error(error)}; mend the policy") from error
        # Analysed anew without the lines that stay open, so that reflows stop at the new bridges.
        state, after = cascade.state, solver.state()
        network = solver.model.network.without(sorted(state.held - state.standby))
        anew = solver.restarted(replace(solver.model, network=network))
        return Start(anew, state, tuple(cascade.steps), *solver.history(), before - after.demand_mw)

    def run(
        self, outage: Outage, trial: int = 0, observe: Callable[[], None] | None = None
    ) -> Outcome:
        """One cascade. ``observe`` is called before the outage and after every reflow."""
        start = self.start
        self.solver.reset()
        self._cascade = self._kind(self.rules, self.solver, start.state.copy(), trial, start.steps)
        self._view = None
        if self.uncertainty is not None:
            factors = self.uncertainty.factors(
                self.rules.seed, trial, self.solver.model.network.n_buses
            )
            self._cascade.vary_demand(factors, start.cut_mw)
        if not self._responds:
            return self._cascade.run(outage, None, observe)
        view = self.view
        outcome = self._cascade.run(outage, view, observe)
        return outcome._replace(policy_drew=True) if view.has_drawn else outcome

    @property
    def has_shortcut(self) -> bool:
        """Whether :meth:`shortcut` may end some cascades."""
        possible = self.uncertainty is None and self.policy.needs_overload
        return possible and shortcuts_for(self.solver).apply(self.rules, self.start.state)

    @property
    def can_screen(self) -> bool:
        """Whether an outage that overloads nothing ends there."""
        possible = self.uncertainty is None and self.policy.needs_overload
        return possible and shortcuts_for(self.solver).can_screen(self.rules, self.start.state)

    def shortcut(
        self,
        sets: OutageSets,
        trials: Ints,
        wanted: Bools | None = None,
        screened: bool = False,
        quiet_only: bool = False,
        watched: bool = False,
        screen: Callable[[Solver], Endings] | None = None,
    ) -> Outcomes:
        """The endings that can be had without :meth:`run`, of the sets that are ``wanted``.

        ``screened`` repays its cost from about eight sets a line. It may change last digits, so
        a study decides it once. ``quiet_only`` leaves out every set that overloads a line.
        ``watched`` asks for the consequences too. Only a ``screen`` of the caller's tells them.
        """
        screened = screened and self.can_screen and not watched
        quiet = screen(self.solver) if screen and self.can_screen else None
        if not (screened or quiet or (self.has_shortcut and not quiet_only)):
            return Outcomes.pending(len(sets), watched)
        shortcuts, state = shortcuts_for(self.solver), self.start.state
        if self._onset is None:
            self.solver.reset()
            self._onset = shortcuts.onset(state), len(self.solver.overloaded) > 0
        onset, overloaded_before = self._onset
        wanted = np.ones(len(sets), np.bool_) if wanted is None else wanted
        quiet_only = quiet_only or self._responds or not self.has_shortcut
        found = shortcuts.outages(
            self.rules, state, onset, sets, trials, wanted, screened, quiet_only, watched, quiet
        )
        if overloaded_before:
            found.column("overloaded_before")[found.done] = 1
        return found

    def run_many(self, sets: OutageSets, trials: Ints) -> Outcomes:
        """How each set's cascade ends, by whatever way is quickest. Every row is at time 0."""
        outcomes = self.shortcut(sets, trials)
        for index in np.flatnonzero(~outcomes.done).tolist():
            outage = outage_at(sets, index)
            try:
                outcomes[index] = self.run(outage, int(trials[index]))
            except SingularGridError as error:
                raise SingularGridError(
                    f"lines {np.add(outage.lines, 1).tolist()}: {error}"
                ) from None
        return outcomes

    @property
    def view(self) -> CascadeView:
        """Of the last cascade, or of the running one."""
        if self._view is None:
            self._view = CascadeView(self._cascade, self.policy, self._lookahead)
        return self._view

    @property
    def steps(self) -> list[Step]:
        """Of the last cascade, or of the running one so far."""
        return self._cascade.steps

    @property
    def sheds(self) -> tuple[Shed, ...]:
        """What voltages cost in those steps."""
        return self._cascade.state.sheds

    @property
    def notes(self) -> list[str]:
        """The policy's remarks on the last cascade."""
        return [] if self._view is None else list(self._view.notes)

    def history(self) -> tuple[Ints, Floats]:
        """The lines of those steps, in order, each with its loading just before."""
        lines, loading = self.solver.history()
        if not len(self.start.lines):
            return lines, loading
        return np.concatenate([self.start.lines, lines]), np.concatenate(
            [self.start.loading, loading]
        )

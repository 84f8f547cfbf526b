"""The engine: a system, its cascade settings and one policy, ready to run trial after trial."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.cascade.events import Cause, Outage, Outcome, Step
from simulator.cascade.policy import Policy
from simulator.cascade.rounds import Cascade
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.uncertainty import Uncertainty, follow_demand
from simulator.cascade.view import CascadeView
from simulator.errors import InputError, describe_error, under
from simulator.model.capacity import trip_level_mw
from simulator.model.system import System
from simulator.model.units import Units
from simulator.solvers.interface import NO_LINES, Model, Solver, State

_SOLVERS = {
    "fast": ("localized.solver", "FastSolver"),
    "direct": ("direct", "DirectSolver"),
    "pseudoinverse": ("pseudoinverse", "PseudoinverseSolver"),
}


def build_solver(system: System, settings: CascadeSettings) -> Solver:
    """The solver that the settings name, on the intact grid."""
    with under("balancing"):
        units = Units.of(system, settings.balancing.shares(system))
    network, point = system.grid.network, system.point
    level = trip_level_mw(system.capacity_mw, settings.relay.tolerance)
    unit_on = np.ones(len(units.bus), np.bool_)
    start = State(
        network.closed,
        point.supply_mw,
        point.demand_mw,
        point.absorbed_mw,
        units.start_mw,
        unit_on,
        point.link_on,
    )
    module, name = _SOLVERS[settings.solver]
    kind = getattr(import_module(f"simulator.solvers.{module}"), name)
    return kind(Model(system, network, level, units, settings.localize), start)


@dataclass(frozen=True, eq=False)
class _Prevention:
    """What a policy did before any outage. It opens the record of every trial."""

    steps: list[Step]
    lines: Ints
    loading: Floats
    held: frozenset[int]
    standby: frozenset[int]
    cut_mw: Floats


class Engine:
    """Building one runs the policy's ``prepare``; a pickled copy does not run it again.

    ``solver`` may be shared with other engines, since every trial starts with a reset.
    """

    def __init__(
        self, solver: Solver, settings: CascadeSettings, policy: Policy | None = None
    ) -> None:
        self.solver, self.settings, self.policy = solver, settings, policy
        self.seed = 0
        self.uncertainty: Uncertainty | None = None
        self._prevention: _Prevention | None = None
        solver.reset()
        self._demand_mw = solver.totals()[0]
        if policy is not None:
            self._prevent(policy)
        self._wire()

    def seeded(self, seed: int, uncertainty: Uncertainty | None = None) -> "Engine":
        """The same engine with other random streams, and perhaps with random demand."""
        varied = uncertainty if uncertainty and uncertainty.changes_demand else None
        engine = Engine.__new__(Engine)
        engine.__setstate__(self.__getstate__() | {"seed": seed, "uncertainty": varied})
        return engine

    @property
    def prevents(self) -> bool:
        """Whether the policy changes anything before the outage."""
        return self._prevention is not None

    @property
    def notes(self) -> list[str]:
        """The policy's remarks on the last cascade."""
        return list(self._cascade.notes)

    @property
    def switched_before(self) -> Ints:
        """The lines that the policy opens before any outage."""
        return NO_LINES if self._prevention is None else self._prevention.lines

    def _prevent(self, policy: Policy) -> None:
        solver = self.solver
        cascade = Cascade(solver, self.settings, self.seed)
        cascade.begin(0, self._demand_mw)
        before = solver.state().demand_mw
        try:
            if not cascade.apply(policy.prepare(CascadeView(cascade)) or (), preventive=True):
                return
        except InputError:
            raise
        except Exception as error:  # a user's policy can raise anything
            raise InputError(f"prepare raised {describe_error(error)}; mend the policy") from error
        state = solver.state()
        self._prevention = _Prevention(
            cascade.steps,
            *solver.history(),
            cascade.held,
            cascade.standby,
            before - state.demand_mw,
        )
        # Analysed anew without the lines that stay open, so that reflows stop at the new bridges.
        network = solver.model.network.without(sorted(cascade.held - cascade.standby))
        self.solver = type(solver)(replace(solver.model, network=network), state)

    def _wire(self) -> None:
        self._cascade = cascade = Cascade(self.solver, self.settings, self.seed)
        self.view = CascadeView(cascade)
        if self.policy is not None and self.policy.responds:
            cascade.respond = partial(self.policy.respond, self.view)
            cascade.dropped = partial(self.policy.dropped, self.view)
            cascade.delay_s, cascade.drop_stale = self.policy.delay_s, self.policy.drop_stale

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("_cascade", "view")
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._wire()

    def run(
        self, outage: Outage, trial: int = 0, observe: Callable[[], None] | None = None
    ) -> Outcome:
        """One cascade. ``observe`` is called before the outage and after every reflow."""
        cascade, solver, prevention = self._cascade, self.solver, self._prevention
        solver.reset()
        cascade.begin(trial, self._demand_mw)
        cascade.observe = observe
        if prevention is not None:
            cascade.steps += prevention.steps
            cascade.lost_mw[Cause.POLICY] = prevention.steps[0][-1]
            cascade.switched_lines = len(prevention.lines)
            cascade.held, cascade.standby = prevention.held, prevention.standby
        if self.uncertainty is not None:
            self._vary_demand(self.uncertainty, trial)
        overloaded_before = len(solver.overloaded) > 0
        if observe is not None:
            observe()
        cascade.schedule(outage)
        return cascade.finish(overloaded_before)

    def _vary_demand(self, uncertainty: Uncertainty, trial: int) -> None:
        cascade, solver = self._cascade, self.solver
        state = solver.state()
        factors = uncertainty.factors(self.seed, trial, len(state.demand_mw))
        follow_demand(state, factors, solver.island(), solver.model.units)
        solver.inject(state)
        cut_mw = 0.0 if self._prevention is None else float(self._prevention.cut_mw @ factors)
        cascade.demand_mw = solver.totals()[0] + cut_mw
        if not cascade.demand_mw > 0:
            raise InputError("this trial drew no demand at all; lower uncertainty.level_sd")
        cascade.lost_mw[Cause.POLICY] = cut_mw
        resolved, short_mw = solver.trip(NO_LINES)
        cascade.lost_mw[Cause.OUTAGE] = short_mw
        if cascade.steps:  # what a preventive cut loses depends on the trial's demand too
            cascade.steps[0] = (*cascade.steps[0][:5], cut_mw)
        if short_mw > 1e-9:
            cascade.steps.append((0.0, 0, int(Cause.OUTAGE), 0, resolved, short_mw))

    @property
    def steps(self) -> list[Step]:
        """The steps of the last cascade, or of the running one so far."""
        return self._cascade.steps

    def history(self) -> tuple[Ints, Floats]:
        """The lines of those steps, in order, each with its loading just before."""
        lines, loading = self.solver.history()
        if (before := self._prevention) is None:
            return lines, loading
        return np.concatenate([before.lines, lines]), np.concatenate([before.loading, loading])

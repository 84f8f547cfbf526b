"""A cascade under AC flow: the same rounds, with what voltages cost put down to its own causes."""

from collections.abc import Sequence

import numpy as np

from simulator.arrays import Floats
from simulator.cascade.changes import Change, by_policy
from simulator.cascade.events import COLLAPSE, OVERVOLTAGE, UNDERVOLTAGE, Outcome, Shed, Step
from simulator.cascade.policy import Action
from simulator.cascade.rounds import Cascade
from simulator.solvers.ac.rounds import PlainAcSolver


class AcCascade(Cascade):
    solver: PlainAcSolver

    def _record(self, change: Change, resolved: int, shed_mw: float) -> None:
        observe, self._observe = self._observe, None
        super()._record(change, resolved, shed_mw)
        self._record_losses(resolved)
        self._observe = observe
        if observe is not None:
            observe()

    def _record_trips(self, resolved: int, is_blamed: bool = True) -> None:
        """A step and a shedding event for each thing that its voltage has tripped."""
        state, now = self.state, self.clock.now
        for bus, voltage, lines, lost_mw in self.solver.trips:
            is_high = voltage >= self.solver.settler.base.options.max_voltage_pu
            cause = OVERVOLTAGE if is_high else UNDERVOLTAGE
            lost_mw *= is_blamed
            state.failed_lines += len(lines)
            state.exposing = np.concatenate([state.exposing, lines])
            state.lost_mw[cause] += lost_mw
            state.sheds += (Shed(now, state.round, cause, bus, lost_mw, voltage),)
            self.steps.append(Step(now, state.round, cause, len(lines), resolved, lost_mw))

    def _record_losses(self, resolved: int) -> None:
        """The trips; then a step without lines for each cause, and the events behind them."""
        self._record_trips(resolved)
        if not self.solver.losses:
            return
        state, now = self.state, self.clock.now
        sheds = [
            Shed(now, state.round, COLLAPSE if is_collapse else UNDERVOLTAGE, bus, lost_mw, voltage)
            for is_collapse, bus, lost_mw, voltage in self.solver.losses
        ]
        state.sheds += tuple(sheds)
        # A local cut comes before the shedding, and a uniform one only stands after it.
        is_local = self.solver.settler.base.options.is_local
        for cause in (COLLAPSE, UNDERVOLTAGE) if is_local else (UNDERVOLTAGE, COLLAPSE):
            if lost_mw := sum(shed.lost_mw for shed in sheds if shed.cause == cause):
                state.lost_mw[cause] += lost_mw
                self.steps.append(Step(now, state.round, cause, 0, resolved, lost_mw))

    def _finish(self, overloaded_before: bool) -> Outcome:
        outcome = super()._finish(overloaded_before)
        return outcome._replace(
            lost_collapse_mw=self.state.lost_mw[COLLAPSE],
            lost_undervoltage_mw=self.state.lost_mw[UNDERVOLTAGE],
            lowest_voltage_pu=self.solver.lowest_pu,
            lost_overvoltage_mw=self.state.lost_mw[OVERVOLTAGE],
            scaled_islands=self.solver.scaled,
        )

    def prevent(self, actions: Sequence[Action]) -> bool:
        """All that is lost before any outage is the policy's doing."""
        if change := by_policy(self.state, self.solver, actions, preventive=True):
            resolved, shed_mw = self.solver.trip(change.lines)
            shed_mw += sum(loss.lost_mw for loss in self.solver.losses)
            shed_mw += sum(trip.lost_mw for trip in self.solver.trips)
            super()._record(change, resolved, shed_mw)
            self._record_trips(resolved, is_blamed=False)
        return change is not None

    def vary_demand(self, factors: Floats, prevented_mw: Floats | None) -> None:
        self.solver.scale_initial_demand(factors)
        super().vary_demand(factors, prevented_mw)
        self._record_losses(len(self.solver.resolved()))

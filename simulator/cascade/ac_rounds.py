"""A cascade under AC flow: the same rounds, with what voltages cost put down to its own causes."""

from collections.abc import Sequence

from simulator.arrays import Floats
from simulator.cascade.changes import Change, by_policy
from simulator.cascade.events import COLLAPSE, UNDERVOLTAGE, Outcome, Shed, Step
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

    def _record_losses(self, resolved: int) -> None:
        """A step without lines for each cause, and the shedding events behind them."""
        if not self.solver.losses:
            return
        state, now = self.state, self.clock.now
        sheds = [
            Shed(now, state.round, COLLAPSE if is_collapse else UNDERVOLTAGE, bus, lost_mw, voltage)
            for is_collapse, bus, lost_mw, voltage in self.solver.losses
        ]
        state.sheds += tuple(sheds)
        for cause in (UNDERVOLTAGE, COLLAPSE):
            if lost_mw := sum(shed.lost_mw for shed in sheds if shed.cause == cause):
                state.lost_mw[cause] += lost_mw
                self.steps.append(Step(now, state.round, cause, 0, resolved, lost_mw))

    def _finish(self, overloaded_before: bool) -> Outcome:
        outcome = super()._finish(overloaded_before)
        return outcome._replace(
            lost_collapse_mw=self.state.lost_mw[COLLAPSE],
            lost_undervoltage_mw=self.state.lost_mw[UNDERVOLTAGE],
            lowest_voltage_pu=self.solver.lowest_pu,
        )

    def prevent(self, actions: Sequence[Action]) -> bool:
        """All that is lost before any outage is the policy's doing."""
        if change := by_policy(self.state, self.solver, actions, preventive=True):
            resolved, shed_mw = self.solver.trip(change.lines)
            shed_mw += sum(loss.lost_mw for loss in self.solver.losses)
            super()._record(change, resolved, shed_mw)
        return change is not None

    def vary_demand(self, factors: Floats, prevented_mw: Floats | None) -> None:
        self.solver.scale_initial_demand(factors)
        super().vary_demand(factors, prevented_mw)
        self._record_losses(len(self.solver.resolved()))

"""One cascade on the SimPy clock. ``Cascade._rounds`` is the manual's round, step by step."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from simpy import Environment, Event, Timeout

from simulator.arrays import Floats, Ints
from simulator.cascade.changes import Change, by_outage, by_policy, by_relays
from simulator.cascade.events import HIDDEN, OUTAGE, OVERLOAD, POLICY, Outage, Outcome, Step
from simulator.cascade.meter import Meter
from simulator.cascade.policy import Action
from simulator.cascade.state import CascadeState, Rules
from simulator.cascade.uncertainty import follow_demand
from simulator.errors import InputError
from simulator.solvers.interface import NO_LINES, Solver

MAX_ORDERS = 10_000
"""A policy that acts more often than this in one cascade is taken to be in a loop."""

_new = tuple.__new__
"""Makes a named tuple in a third of the time that calling its class takes."""


class Responder(Protocol):
    """A policy, bound to its view of this cascade."""

    def respond(self) -> Sequence[Action]: ...

    def dropped(self) -> None: ...


class Clock(Environment):
    """SimPy binds shortcuts such as ``timeout`` anew for each instance of its own class, which
    would take a tenth of a small cascade. It does not for a subclass."""


class Cascade:
    """It takes over ``state`` and the solver's present state, and runs once."""

    def __init__(
        self,
        rules: Rules,
        solver: Solver,
        state: CascadeState,
        trial: int,
        steps: Sequence[Step] = (),
        time_s: float = 0.0,
    ) -> None:
        self.rules, self.solver, self.state, self.trial = rules, solver, state, trial
        self.steps = list(steps)
        self.clock = Clock(time_s)
        self._meter = Meter(solver, rules.seed, trial, rules.stream)
        self._responder: Responder | None = None
        self._observe: Callable[[], None] | None = None
        self._next_trip: Event | None = None
        """The relays' latest decision. Earlier ones stay on the clock, and are ignored."""
        self._orders = self._idle_orders = 0
        self._order_waits = self._cut_short = self._uses_clock = False

    def run(
        self,
        outage: Outage,
        responder: Responder | None = None,
        observe: Callable[[], None] | None = None,
    ) -> Outcome:
        """``observe`` is called before the outage and after every reflow."""
        self._responder, self._observe = responder, observe
        overloaded_before = len(self.solver.overloaded) > 0
        if observe is not None:
            observe()
        self._schedule_later(outage)
        self._rounds(by_outage(self.state, self.solver, outage))
        return self._finish(overloaded_before)

    def resume(self, actions: Sequence[Action], responder: Responder | None = None) -> Outcome:
        """Go on from mid-cascade with these actions ordered now, and then only ``responder``'s."""
        self._responder = responder
        self._rounds(self._order(actions) or self._ask_policy() or self._ask_relays())
        return self._finish(False)

    def _rounds(self, change: Change | None) -> None:
        """Rounds follow one another here until the next has to wait for the clock."""
        while change is not None:
            # 1. Open the lines.  2. Find the islands.  3. Balance each.  4. Reflow.
            resolved, shed_mw = self.solver.trip(change.lines)
            self._record(change, resolved, shed_mw)
            # 5. Show the state to the policy. If it acts at once, go back to 1.
            change = self._ask_policy()
            # 6. The relays decide which lines trip next, and when.
            change = change or self._ask_relays()

    def _on_outage(self, event: Any) -> None:
        self._rounds(by_outage(self.state, self.solver, event.value))

    def _on_trip(self, event: Any) -> None:
        overloaded, hidden = event.value
        if event is self._next_trip:
            self._rounds(by_relays(self.state, self.solver, overloaded, hidden))

    def _on_order(self, event: Any) -> None:
        actions, answered = event.value
        self._order_waits = False
        gone = len(answered) and not np.isin(answered, self.solver.overloaded).any()
        if gone and self.rules.drop_stale:
            if self._responder is not None:
                self._responder.dropped()
        elif change := by_policy(self.state, self.solver, actions):
            self._rounds(change)
            return
        # After two orders in a row that change nothing, the policy waits for the grid to change.
        self._idle_orders += 1
        if self._idle_orders < 2:
            self._ask_policy()

    def _ask_policy(self) -> Change | None:
        if self._responder is None or self._order_waits:
            return None
        return self._order(self._responder.respond())

    def _order(self, actions: Sequence[Action]) -> Change | None:
        """The change that the actions make now; None if there is none, or if they are delayed."""
        if not actions:
            return None
        self._orders += 1
        if self._orders > MAX_ORDERS:
            raise RuntimeError(f"the policy acted more than {MAX_ORDERS:,} times in one cascade")
        if not self.rules.delay_s:
            return by_policy(self.state, self.solver, actions)
        self._order_waits = True
        self._after(self.rules.delay_s, self._on_order, (actions, self.solver.overloaded.copy()))
        return None

    def _ask_relays(self) -> Change | None:
        """The next trip if it is due before anything else. A later one goes on the clock."""
        rules, now, hidden = self.rules, self.clock.now, NO_LINES
        delay_s, lines = rules.relay.decide(self._meter, now, self.state.relay_memory)
        if rules.hidden_failure:  # the lines are then needed after the next reflow too
            lines, hidden = lines.copy(), self._hidden_failures()
        self._next_trip, self._cut_short = None, False
        if len(hidden):  # they trip at once, ahead of any overload that takes time
            lines = NO_LINES if delay_s else lines
            delay_s, hidden = 0, np.setdiff1d(hidden, lines)
        elif not len(lines):
            return None
        if not delay_s and (not self._uses_clock or self.clock.peek() > now):
            return by_relays(self.state, self.solver, lines, hidden)
        self._next_trip = self._after(delay_s, self._on_trip, (lines, hidden))
        self._cut_short = self._next_trip is None
        return None

    def _hidden_failures(self) -> Ints:
        """The lines with defective protection beside a line that has just failed."""
        lines = self._meter.beside(self.state.exposing)
        lines = lines[self._meter.uniforms("hidden", lines) < self.rules.hidden_failure]
        if not len(lines):
            self.state.exposing = NO_LINES
        return lines

    def _after(self, delay_s: float, callback: Callable[[Any], None], value: Any) -> Event | None:
        """Put an event on the clock, unless it lies beyond the horizon."""
        if self.clock.now + delay_s > self.rules.horizon_s:
            return None
        event, self._uses_clock = Timeout(self.clock, delay_s, value), True
        event.callbacks.append(callback)
        return event

    def _schedule_later(self, outage: Outage) -> None:
        for time_s, later in outage.later:
            self._after(time_s, self._on_outage, later)
            self._schedule_later(later)

    def _record(self, change: Change, resolved: int, shed_mw: float) -> None:
        state, lost_mw = self.state, shed_mw + change.cut_mw
        state.time_s = now = self.clock.now
        state.lost_mw[change.blamed] += lost_mw
        for cause, count in change.steps:
            share = lost_mw if cause == change.blamed else 0.0
            self.steps.append(_new(Step, (now, state.round, cause, count, resolved, share)))
        self._idle_orders = 0
        if self._observe is not None:
            self._observe()

    def _finish(self, overloaded_before: bool) -> Outcome:
        """Run the clock until no relay, policy or outage has an event pending."""
        if self._uses_clock:
            self.clock.run()
        state, (served, islands) = self.state, self.solver.totals()
        return Outcome(
            yield_=served / state.demand_mw,
            lost_mw=state.demand_mw - served,
            rounds=state.round,
            failed_lines=state.failed_lines,
            switched_lines=state.switched_lines,
            islands=islands,
            overloaded_before=overloaded_before,
            duration_s=self.rules.horizon_s if self._cut_short else state.time_s,
            lost_outage_mw=state.lost_mw[OUTAGE],
            lost_overload_mw=state.lost_mw[OVERLOAD],
            lost_hidden_mw=state.lost_mw[HIDDEN],
            lost_policy_mw=state.lost_mw[POLICY],
            overloads_left=len(self.solver.overloaded) if self._cut_short else 0,
        )

    def prevent(self, actions: Sequence[Action]) -> bool:
        """Before any outage, take a policy's preventive actions. Whether they changed anything."""
        if change := by_policy(self.state, self.solver, actions, preventive=True):
            self._record(change, *self.solver.trip(change.lines))
        return change is not None

    def vary_demand(self, factors: Floats, prevented_mw: Floats | None) -> None:
        """Before the outage, scale each bus's demand, and what a preventive action cut there."""
        state, solver = self.state, self.solver
        varied = solver.state()
        follow_demand(varied, factors, solver.island(), solver.model.units)
        solver.inject(varied)
        if prevented_mw is not None:
            state.lost_mw[POLICY] = float(prevented_mw @ factors)
            self.steps = [step._replace(lost_mw=0.0) for step in self.steps]
            self.steps[0] = self.steps[0]._replace(lost_mw=state.lost_mw[POLICY])
        state.demand_mw = solver.totals()[0] + state.lost_mw[POLICY]
        if not state.demand_mw > 0:
            raise InputError("this trial drew no demand at all; lower uncertainty.level_sd")
        resolved, state.lost_mw[OUTAGE] = solver.trip(NO_LINES)
        if state.lost_mw[OUTAGE] > 1e-9:
            self.steps.append(Step(0.0, 0, OUTAGE, 0, resolved, state.lost_mw[OUTAGE]))

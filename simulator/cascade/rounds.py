"""One cascade on the SimPy clock: outages, relay trips and policy actions, in order of time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from simpy import Environment, Timeout

from simulator.arrays import Floats, Ints
from simulator.cascade.actions import redispatch
from simulator.cascade.equipment import lose_equipment
from simulator.cascade.events import Cause, Outage, Outcome, Step, positions
from simulator.cascade.policy import Action, Open
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.standby import lines_to_reclose
from simulator.model.stream_kernels import purpose, uniforms
from simulator.solvers.interface import NO_LINES, Solver

MAX_ACTIONS = 10_000
"""A policy that acts more often than this in one cascade is taken to be in a loop."""

OUTAGE, OVERLOAD, HIDDEN, POLICY, RECLOSE = map(int, Cause)
_NONE: frozenset[int] = frozenset()


class Cascade:
    """The running state. One object serves trial after trial; :meth:`begin` starts each."""

    def __init__(self, solver: Solver, settings: CascadeSettings, seed: int) -> None:
        self.solver, self.settings, self.seed = solver, settings, seed
        self.respond: Callable[[], Sequence[Action]] | None = None
        self.observe: Callable[[], None] | None = None
        self.dropped: Callable[[], None] | None = None
        self.delay_s, self.drop_stale = 0.0, False
        self._horizon_s = settings.horizon_s or np.inf
        self.stream = ""
        """Prefix of every random stream's purpose. A lookahead has its own."""
        self._decide, self._hidden_failure = settings.relay.decide, settings.hidden_failure
        self._n_lines = solver.model.network.n_lines
        self.env = Environment()
        self._ended = True
        self.begin(0, 0.0)

    def begin(self, trial: int, demand_mw: float, time_s: float = 0) -> None:
        """Forget the last cascade. The solver's state is the caller's to set."""
        if self.env.now != time_s or not self._ended:
            self.env = Environment(time_s)
        self.trial, self.demand_mw = trial, demand_mw
        self.steps: list[Step] = []
        self.lost_mw = [0.0, 0.0, 0.0, 0.0]
        """By cause."""
        self.round = self.failed_lines = self.switched_lines = self._n_actions = 0
        self.held = self.standby = self.reclosed = _NONE
        """Lines that the policy holds open, those of them that may reclose, and those that did."""
        self.just_failed = NO_LINES
        self.relay_state: Any = None
        self.memory: dict[str, Any] = {}
        self.rng: np.random.Generator | None = None
        self._due: Any = None
        self.notes: dict[str, None] = {}
        self._idle_at = -1
        self._waiting = self._ended = self._cut_short = False

    def finish(self, overloaded_before: bool = False) -> Outcome:
        """Run until no relay, policy or outage has an event pending."""
        self.env.run()
        self._ended = True
        served, islands = self.solver.totals()
        return Outcome(
            served / self.demand_mw,
            self.demand_mw - served,
            self.round,
            self.failed_lines,
            self.switched_lines,
            islands,
            overloaded_before,
            self._horizon_s if self._cut_short else self.steps[-1][0] if self.steps else 0.0,
            self.lost_mw[0],
            self.lost_mw[1],
            self.lost_mw[2],
            self.lost_mw[3],
            len(self.solver.overloaded) * self._cut_short,
            self.rng is not None,
        )

    def uniforms(self, name: str, lines: Ints) -> Floats:
        """Each line's one draw in this trial, for this purpose."""
        return uniforms(self.seed, self.trial, purpose(self.stream + name), lines)

    def schedule(self, outage: Outage, time_s: float = 0) -> None:
        Timeout(self.env, time_s, outage).callbacks.append(self._on_outage)
        for later_s, later in outage.later:
            if later_s <= self._horizon_s:
                self.schedule(later, later_s)

    def _on_outage(self, event: Any) -> None:
        outage, solver = event.value, self.solver
        lines = positions(outage.lines, self._n_lines, "line")
        cut_mw = 0.0
        if len(outage.buses) or len(outage.generators):
            lines, cut_mw = lose_equipment(solver, outage, lines)
        if self.held and (struck := self.held.intersection(lines.tolist())):
            self.failed_lines += len(struck)
            self.held, self.standby = self.held - struck, self.standby - struck
        self._fail(lines[solver.closed()[lines]], OUTAGE, cut_mw)
        self.review()

    def review(self) -> None:
        """Steps 5 and 6: show the state to the policy, then let the relays decide."""
        if self.respond is not None:
            while not self._waiting and (actions := self.respond()) and self.order(actions):
                pass
        delay_s, lines = self._decide(self)
        hidden = self._hidden_failures() if self._hidden_failure else NO_LINES
        if not len(hidden):
            self.just_failed = NO_LINES
        self._cut_short = not len(hidden) and self.env.now + delay_s > self._horizon_s
        if len(hidden):
            lines = NO_LINES if delay_s else lines
            delay_s, hidden = 0, np.setdiff1d(hidden, lines)
        elif not len(lines) or self._cut_short:
            self._due = None
            return
        self._due = due = Timeout(self.env, delay_s, (lines, hidden))
        due.callbacks.append(self._on_trip)

    def _hidden_failures(self) -> Ints:
        """The closed lines beside a line that just failed whose protection is defective."""
        network = self.solver.model.network
        exposed = np.zeros(network.n_buses, np.bool_)
        exposed[network.tail[self.just_failed]] = exposed[network.head[self.just_failed]] = True
        lines = np.flatnonzero(
            (exposed[network.tail] | exposed[network.head]) & self.solver.closed()
        )
        return lines[self.uniforms("hidden", lines) < self._hidden_failure]

    def _on_trip(self, event: Any) -> None:
        if event is not self._due:  # a reflow since then has replaced this decision
            return
        lines, hidden = event.value
        self.round += 1
        self.just_failed = NO_LINES
        self._fail(lines, OVERLOAD, 0.0, hidden)
        self.review()

    def _fail(self, lines: Ints, cause: int, cut_mw: float, hidden: Ints = NO_LINES) -> None:
        changes = [(cause, len(lines))]
        if self._hidden_failure:
            if len(hidden):
                changes = changes if len(lines) else []
                changes.append((HIDDEN, len(hidden)))
                lines = np.concatenate([lines, hidden])
            self.just_failed = np.concatenate([self.just_failed, lines])
        self.failed_lines += len(lines)
        blamed = changes[0][0]
        if self.standby and len(closing := self._reclose(lines)):
            changes.insert(0, (RECLOSE, len(closing)))
        self._change(lines, changes, blamed, cut_mw)

    def _reclose(self, failing: Ints) -> Ints:
        model, closed = self.solver.model, self.solver.closed().copy()
        closed[failing] = False
        standby = np.array(sorted(self.standby))
        closing = lines_to_reclose(model.network, closed, standby, model.system.capacity_mw)
        if back := frozenset(closing.tolist()):
            self.solver.close(closing)
            self.held, self.standby = self.held - back, self.standby - back
            self.reclosed |= back
        return closing

    def _change(
        self, lines: Ints, changes: list[tuple[int, int]], blamed: int, cut_mw: float
    ) -> None:
        """Steps 1 to 4, logged as a step for each cause with its number of lines."""
        resolved, lost_mw = self.solver.trip(lines)
        lost_mw += cut_mw
        self.lost_mw[blamed] += lost_mw
        for cause, count in changes:
            share = lost_mw if cause == blamed else 0.0
            self.steps.append((self.env.now, self.round, cause, count, resolved, share))
        if self.observe is not None:
            self.observe()

    def order(self, actions: Sequence[Action]) -> bool:
        """Take the actions, now or after the policy's delay. Whether the grid changed now."""
        self._n_actions += 1
        if self._n_actions > MAX_ACTIONS:
            raise RuntimeError(f"the policy acted more than {MAX_ACTIONS:,} times in one cascade")
        if not self.delay_s:
            return self.apply(actions)
        self._waiting = True
        if self.env.now + self.delay_s <= self._horizon_s:
            order = actions, self.solver.overloaded.copy()
            Timeout(self.env, self.delay_s, order).callbacks.append(self._on_actions)
        return False

    def _on_actions(self, event: Any) -> None:
        actions, answered = event.value
        self._waiting = False
        if (
            self.drop_stale
            and len(answered)
            and not np.isin(answered, self.solver.overloaded).any()
        ):
            if self.dropped is not None:
                self.dropped()
        elif self.apply(actions):
            self.review()
            return
        # After two orders in a row that change nothing, the policy waits for the grid to change.
        again, self._idle_at = self._idle_at != len(self.steps), len(self.steps)
        if again and self.respond is not None and (actions := self.respond()):
            self.order(actions)

    def apply(self, actions: Sequence[Action], preventive: bool = False) -> bool:
        """Apply the actions together. Whether they changed anything."""
        solver, lines = self.solver, NO_LINES
        for action in actions:
            if isinstance(action, Open):
                opening = positions(action.lines, self._n_lines, "line")
                opening = opening[solver.closed()[opening]]
                lines = np.union1d(lines, opening)
                if action.reclose:
                    self.standby |= set(opening.tolist()) - self.reclosed
        cut = redispatch(solver, actions, preventive)
        cut_mw, injected = cut or 0.0, cut is not None
        if not (len(lines) or injected):
            return False
        self.held |= set(lines.tolist())
        self.switched_lines += len(lines)
        self._change(lines, [(POLICY, len(lines))], POLICY, cut_mw)
        if self.standby:  # what the policy itself has split stays split
            island, network = solver.island(), solver.model.network
            apart = island[network.tail] != island[network.head]
            self.standby = frozenset(line for line in self.standby if not apart[line])
        return True

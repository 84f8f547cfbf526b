"""Runs simulated again with higher capacities, and what each one's ending depends on."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple, cast

import numpy as np

from simulator.analysis.engines import engine_on, stored_engine
from simulator.analysis.large import Large
from simulator.arrays import Bools, Floats, Ints
from simulator.cascade.bulk import outage_at, shortcuts_for
from simulator.cascade.engine import Engine
from simulator.cascade.events import OUTAGE, OVERLOAD
from simulator.cascade.meter import Meter
from simulator.cascade.relays import Relay
from simulator.cascade.settings import CascadeSettings
from simulator.errors import InputError, describe_error, quietly
from simulator.flow.links import NEGLIGIBLE_MW
from simulator.model.capacity import trip_level_mw
from simulator.model.system import System
from simulator.planning.runs import Reach, Runs, reach_of, risk_of
from simulator.policies import POLICIES
from simulator.results.store import Store
from simulator.solvers.interface import NO_LINES
from simulator.study.screens import SCREEN_FROM

MOST_CONDITIONS = 200
"""That many are kept ready, at a few MB each on a large grid."""


class Trace(NamedTuple):
    """The lines that tripped in a run; under a policy, also those that were overloaded."""

    lines: Ints
    stage: Ints
    """By line: the same number for those of one round, rising with time."""
    need: Floats
    """By line: the factor on today's capacity at which it would not have been overloaded."""
    reach: Floats
    """By line: no lower factor changes what it did."""
    held: dict[int, float]
    """The upgrades that may have shaped the run."""

    def holds_for(self, factors: Floats) -> bool:
        """Whether the run goes the same way with these. Needs: ``Reach.TRIPS``."""
        same = all(factors[line] == factor for line, factor in self.held.items())
        return same and not (factors[self.lines] >= self.reach).any()


QUIET = Trace(NO_LINES, NO_LINES, np.zeros(0), np.zeros(0), {})


class _Uprated:
    """A relay on upgraded lines, and the meter that it reads. The solver keeps today's capacities,
    which is sound because whatever overloads the upgraded grid overloads today's."""

    def __init__(self, relay: Relay, capacity_mw: Floats) -> None:
        self._relay, self._capacity_mw = relay, capacity_mw
        self.trip_range, self.needs_overload = relay.trip_range, relay.needs_overload
        self.n_lines = len(capacity_mw)

    def begin(self, factors: Floats) -> None:
        self._factors = factors
        self.held: set[int] = set()
        if not self.needs_overload:
            self.held.update(np.flatnonzero(factors > 1).tolist())

    def decide(self, meter: Meter, time_s: float, memory: dict[str, Any]) -> tuple[float, Ints]:
        lines = meter.overloaded
        factors = self._factors[lines]
        upgraded = lines[factors > 1]
        if not len(upgraded) and self.needs_overload:
            return self._relay.decide(meter, time_s, memory)
        self.held.update(upgraded.tolist())
        loading, today_mw = meter.overload(), self._capacity_mw[lines]
        level_mw = trip_level_mw(today_mw * factors, self._relay.tolerance)
        over = (factors == 1) | (loading * today_mw > level_mw)
        self._meter, self.uniforms = meter, meter.uniforms
        self.overloaded, self._overload = lines[over], (loading / factors)[over]
        return self._relay.decide(cast(Meter, self), time_s, memory)

    def overload(self) -> Floats:
        return self._overload

    def loading(self) -> Floats:
        return self._meter.loading() / self._factors


class Bench:
    """Of one sweep point and policy. ``on_run`` hears of each run that takes the engine."""

    def __init__(self, store: Store, point: int, policy: str, large: Large) -> None:
        self._point, self._policy, self._large = store.header.points[point], policy, large
        scenario = self._point.scenario
        self.settings = CascadeSettings.parse(scenario["cascade"])
        relay = self.settings.relay
        self.reach = reach_of(
            relay, POLICIES.build(scenario["policies"][self._point.policies.index(policy)])
        )
        trip_range = relay.trip_range() if self.reach is Reach.TRIPS else None
        self._slack = (1 - 1e-9) / max(trip_range[1], 1) if trip_range else 0.0
        build: Callable[[int], System]
        if self._point.conditions is not None:
            systems = store.systems(point)
            build = lambda condition: systems.at(condition).system  # noqa: E731
        elif store.header.version == 1:
            build = lambda _: stored_engine(store, point, policy).solver.model.system  # noqa: E731
        else:
            build = lambda _: store.system(point)  # noqa: E731
        self._system = lru_cache(MOST_CONDITIONS)(build)
        self._today = lru_cache(MOST_CONDITIONS)(self._uprated_engine)
        self._rebuilt = lru_cache(2)(self._rebuilt_engine)
        self.n_lines = store.grid(point).n_lines
        self.simulated = 0
        self.failures: dict[bytes, str] = {}
        """By the bytes of the factors: why a run first failed with them."""
        self.on_run: Callable[[], None] = lambda: None

    def _uprated_engine(self, condition: int) -> Engine:
        system = self._system(condition)
        engine = engine_on(system, self._point, self._policy)
        relay = _Uprated(engine.rules.relay, system.capacity_mw)
        engine.rules = replace(engine.rules, relay=cast(Relay, relay))
        return engine

    def _rebuilt_engine(self, condition: int, factors: bytes) -> Engine:
        system = self._system(condition)
        system = replace(system, capacity_mw=system.capacity_mw * np.frombuffer(factors))
        return engine_on(system, self._point, self._policy)

    def run(self, runs: Runs, rows: Ints, factors: Floats) -> tuple[Floats, list[Trace]]:
        """The risk and the trace of each of the ``rows``, which ascend. A run that fails counts
        as recorded, so that no plan gains by it."""
        ended, traces = np.full((len(rows), 2), np.nan), [QUIET] * len(rows)
        edges = np.flatnonzero(np.diff(runs.condition[rows])) + 1
        with quietly():
            for places in np.split(np.arange(len(rows)), edges) if len(rows) else ():
                self._in_condition(runs, rows, places, factors, ended, traces)
        risk = risk_of(self._large, ended[:, 0], ended[:, 1])
        return np.where(np.isnan(ended[:, :1]), runs.risk[rows], risk), traces

    def has_lanes(self, runs: Runs) -> bool:
        """Runs of many conditions are too few in each to fill them."""
        if self.reach is not Reach.TRIPS or not len(runs) or np.ptp(runs.condition[[0, -1]]):
            return False
        return self._today(int(runs.condition[0])).has_shortcut

    def on_lanes(self, runs: Runs, rows: Ints, factors: Floats) -> tuple[Floats, Bools]:
        """The risk alone, several times as quickly, and which of the ``rows`` that has ended."""
        has_lanes = len(rows) >= 3 and self.has_lanes(runs)
        if not has_lanes or (sets := runs.sets.take(rows)).time_s.any():
            return np.zeros((len(rows), 2)), np.zeros(len(rows), np.bool_)
        engine = self._today(int(runs.condition[0]))
        solver, state, lanes = engine.solver, engine.start.state, shortcuts_for(engine.solver)
        solver.reset()
        capacity_mw = solver.model.system.capacity_mw * factors
        limits = capacity_mw, trip_level_mw(capacity_mw, self.settings.relay.tolerance)
        onset = lanes.onset(state)._replace(limits_mw=limits)
        found = lanes.endings(engine.rules, state, onset, sets, runs.trial[rows], OUTAGE)
        self.simulated += int(found.done.sum())
        self.on_run()
        return risk_of(self._large, found.column("yield_"), found.column("lost_mw")), found.done

    def _in_condition(
        self,
        runs: Runs,
        rows: Ints,
        places: Ints,
        factors: Floats,
        ended: Floats,
        traces: list[Trace],
    ) -> None:
        condition = int(runs.condition[rows[places[0]]])
        if self.reach is Reach.TRIPS:
            engine, one = self._today(condition), self._without_policy
        else:
            try:
                engine, one = self._rebuilt(condition, factors.tobytes()), self._under_policy
            except InputError as error:
                self._fail("the policy cannot prepare", error, factors)
                return
        if (~runs.tripped[rows[places]]).sum() > self.n_lines and engine.can_screen:
            sets = runs.sets.take(rows[places])
            plain, screened = ~sets.any(sets.time_s > 0), len(sets) > SCREEN_FROM * self.n_lines
            quiet = engine.shortcut(sets, runs.trial[rows[places]], plain, screened, True)
            ended[places] = np.column_stack([quiet.column("yield_"), quiet.column("lost_mw")])
            places = places[~quiet.done]
        for place, row in zip(places.tolist(), rows[places].tolist(), strict=True):
            run = partial(engine.run, outage_at(runs.sets, row), int(runs.trial[row]))
            try:
                outcome, traces[place] = one(engine, run, factors)
                ended[place] = outcome.yield_, outcome.lost_mw
            except Exception as error:  # a user's plug-in can raise anything
                self._fail(f"trial {runs.trial[row]} fails", error, factors)
                traces[place] = QUIET._replace(held=_upgrades(factors))
            self.simulated += 1
            self.on_run()

    def _fail(self, what: str, error: Exception, factors: Floats) -> None:
        reason = f"{what}: {describe_error(error)}"
        if (factors == 1).all():
            raise InputError(f"{reason}; use the plug-ins that ran the study") from error
        self.failures.setdefault(factors.tobytes(), reason)

    def _without_policy(self, engine: Engine, run: Any, factors: Floats) -> tuple[Any, Trace]:
        relay = cast(_Uprated, engine.rules.relay)
        relay.begin(factors)
        outcome = run()
        held = {line: factors[line] for line in relay.held}
        if not outcome.rounds:
            return outcome, Trace(*QUIET[:4], held)
        lines, stage, need = self._trips(engine)
        reach = np.maximum(need * self._slack, factors[lines] * (1 + 1e-12))
        return outcome, Trace(lines, stage, need, reach, held)

    def _under_policy(self, engine: Engine, run: Any, factors: Floats) -> tuple[Any, Trace]:
        solver, seen = engine.solver, list[tuple[Ints, Ints, Floats]]()

        def observe() -> None:
            if len(lines := solver.overloaded):
                seen.append(
                    (lines.copy(), np.full(len(lines), len(seen)), solver.overload().copy())
                )

        outcome = run(observe)
        if not (seen or outcome.rounds):
            return outcome, QUIET
        lines, stage, need = self._trips(engine)
        seen.append((lines, stage + len(seen), need))
        lines, stage, need = map(np.concatenate, zip(*seen, strict=True))
        first = np.sort(np.unique(lines, return_index=True)[1])
        own = factors[lines[first]]
        return outcome, Trace(lines[first], stage[first], need[first] * own, own * (1 + 1e-12), {})

    def _trips(self, engine: Engine) -> tuple[Ints, Ints, Floats]:
        """The lines that overloads tripped, their rounds, and the factors that they lacked."""
        steps, (lines, loading) = engine.steps, engine.history()
        rounds = np.array([step.round * (step.cause == OVERLOAD) for step in steps])
        rounds = rounds.repeat([step.n_lines for step in steps])
        tripped = rounds.nonzero()[0]
        lines = lines[tripped]
        capacity_mw = np.maximum(engine.solver.model.system.capacity_mw[lines], NEGLIGIBLE_MW)
        need = (loading[tripped] - NEGLIGIBLE_MW / capacity_mw) / (
            1 + self.settings.relay.tolerance
        )
        return lines, rounds[tripped], need


def _upgrades(factors: Floats) -> dict[int, float]:
    return {line: factors[line] for line in np.flatnonzero(factors > 1).tolist()}

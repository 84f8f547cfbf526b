import math

import numpy as np
import pytest
from scipy.stats import binomtest

from simulator import Outage, Policy, Redispatch, load_grid, simulate
from simulator.cascade.uncertainty import Uncertainty
from simulator.model.system import build_system
from tests.engines import engine_for, parallel
from tests.grids import make_grid


def trips(result):
    return [(e.line, pytest.approx(e.time_s)) for e in result.events if e.cause == "overload"]


def test_half_over_capacity_trips_in_fifteen_seconds_and_twins_trip_together():
    result = simulate(parallel(200, 40, 40), [1], relay="inverse_time")
    assert (trips(result), result.rounds) == ([(2, 15), (3, 15)], 1)


def test_heat_carries_over_when_a_trip_is_rescheduled():
    """Line 2 is 50% over. Line 3 gains 0.2 * 15 = 3 by then, and the other 4.5 at a rate of 1.4."""
    result = simulate(parallel(200, 40, 50), [1], relay="inverse_time")
    assert trips(result) == [(2, 15), (3, 15 + 4.5 / 1.4)]


def test_an_earlier_trip_cancels_a_later_one():
    """Line 2 would trip at 37.5 s, but line 4 sheds the load behind it at 7.5 s."""
    lines = [(1, 2, 0.1, 200), (1, 2, 0.1, 100), (2, 3, 0.1, 200), (2, 3, 0.1, 30)]
    result = simulate(make_grid(lines, [0, 60, 60], [(1, 120)]), [1, 3], relay="inverse_time")
    assert (trips(result), result.yield_) == ([(4, 7.5)], 0.5)


def test_a_line_cools_while_it_is_below_its_capacity():
    """50% over for 10 s, relieved for 60 s, and then 50% over again."""
    lines = [(1, 2, 0.1, 200), (1, 2, 0.1, 40), (1, 2, 0.1, 200), (2, 3, 0.1, 0)]
    outage = [1, {"lines": 4, "time_s": 10}, {"lines": 3, "time_s": 70}]
    result = simulate(make_grid(lines, [0, 60, 60], [(1, 120)]), outage, relay="inverse_time")
    assert trips(result) == [(2, 70 + (7.5 - 5 / math.e) / 0.5)]


@pytest.mark.parametrize(("delay_s", "yield_"), [(14.9, 2 / 3), (15.1, 0)])
def test_a_delayed_policy_races_the_relay(delay_s, yield_):
    policy = {"kind": "shed", "delay_s": delay_s}
    result = simulate(parallel(200, 80), [1], relay="inverse_time", policy=policy)
    assert result.yield_ == pytest.approx(yield_)
    assert trips(result) == [(2, 15)] * (not yield_)


def plausible(hits, chance):
    return binomtest(int(np.sum(hits)), len(hits), chance).pvalue > 1e-3


@pytest.mark.parametrize(
    ("rating", "lower", "chance"), [(100, 1, 0.4), (120 / 0.9, 0.7, 0.25), (121, 1, 0), (79, 1, 1)]
)
def test_probabilistic_trips_have_their_probability(rating, lower, chance):
    relay = {"kind": "probabilistic", "lower": lower}
    engine = engine_for(build_system(parallel(200, rating)), relay=relay)
    assert plausible([engine.run(Outage([0]), trial).rounds for trial in range(4000)], chance)


def test_hidden_failures_strike_neighbours_only_with_their_probability():
    lines = [(1, 2, 0.1, 0), (2, 3, 0.1, 0), (3, 4, 0.1, 0)]
    engine = engine_for(build_system(make_grid(lines, [0, 0, 0, 9], [(1, 9)])), hidden_failure=0.3)
    rounds = np.array([engine.run(Outage([0]), trial).rounds for trial in range(4000)])
    assert plausible(rounds >= 1, 0.3)
    assert plausible(rounds == 2, 0.09)
    result = simulate(parallel(200, 35, 200, 200), [1], hidden_failure=1)
    assert [(e.round, e.cause, e.line) for e in result.events[1:]] == [
        (1, "overload", 2), (1, "hidden", 3), (1, "hidden", 4),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("rating", "cascade"), [(96, {"relay": "probabilistic"}), (200, {"hidden_failure": 0.5})]
)
def test_a_lookahead_does_not_see_the_trials_draws(rating, cascade):
    forecasts = []

    class Peek(Policy):
        def respond(self, view):
            if not view.round:
                forecasts.append(view.simulate().yield_)
            return []

    system = build_system(parallel(200, rating))
    peeking, idle = engine_for(system, Peek(), **cascade), engine_for(system, **cascade)
    actual = [peeking.run(Outage([0]), trial).yield_ for trial in range(2000)]
    assert actual == [idle.run(Outage([0]), trial).yield_ for trial in range(2000)]
    assert plausible(np.equal(forecasts, actual), 0.5)
    assert plausible(forecasts, 0.5)


@pytest.mark.parametrize("solver", ["fast", "direct"])
def test_a_lookahead_keeps_the_heat_and_the_delay_but_not_outages_to_come(solver):
    forecasts = []

    class Peek(Policy):
        def respond(self, view):
            halve = Redispatch(view.supply_mw / 4, view.demand_mw / 4)
            forecasts.append((view.simulate().duration_s, view.simulate([halve]).yield_))
            return []

    outage = [1, {"lines": 3, "time_s": 10}]
    simulate(
        parallel(200, 40, 200), outage, relay="inverse_time", policy=Peek(delay_s=2), solver=solver
    )
    assert forecasts[:2] == [pytest.approx((15, 0.25)), pytest.approx((11.25, 0))]


@pytest.mark.parametrize("solver", ["fast", "direct"])
def test_uncertain_demand_has_its_moments_and_generation_follows_within_limits(solver):
    system = build_system(load_grid("case39"), "file", "uniform")
    uncertainty = Uncertainty(level=0.95, level_sd=0.05, bus_sd=0.1)
    engine, levels, spreads = engine_for(system, solver=solver).seeded(1, uncertainty), [], []
    loaded = system.point.demand_mw > 0
    ceiling = np.bincount(engine.solver.model.units.bus, engine.solver.model.units.max_mw, 39)

    def observe():
        if not engine.steps:
            factor = engine.view.demand_mw[loaded] / system.point.demand_mw[loaded]
            levels.append(factor.mean())
            spreads.append(factor.var(ddof=1) / factor.mean() ** 2)
            assert (engine.view.supply_mw <= ceiling + 1e-9).all()
            assert engine.view.lost_mw < 1e-9

    for trial in range(300):
        engine.run(Outage(), trial, observe)
    assert np.mean(levels) == pytest.approx(0.95, abs=0.01)
    assert np.std(levels) == pytest.approx(np.hypot(0.05, 0.095 / loaded.sum() ** 0.5), rel=0.12)
    assert np.sqrt(np.mean(spreads)) == pytest.approx(0.1, rel=0.04)


def test_a_trial_overloaded_before_its_outage_is_flagged():
    engine = engine_for(build_system(parallel(66, 66))).seeded(1, Uncertainty(level_sd=0.1))
    outcomes = [engine.run(Outage(), trial) for trial in range(2000)]
    assert plausible([outcome.overloaded_before for outcome in outcomes], 0.158655)
    assert all(outcome.overloaded_before == (outcome.rounds > 0) for outcome in outcomes)


def test_demand_beyond_all_generation_is_lost_at_the_start():
    engine = engine_for(build_system(parallel(0, 0))).seeded(0, Uncertainty(level=2))
    outcome = engine.run(Outage())
    assert sum(step.lost_mw for step in engine.steps) == pytest.approx(outcome.lost_mw)
    assert (outcome.yield_, outcome.lost_outage_mw) == (pytest.approx(0.75), pytest.approx(60))


@pytest.mark.parametrize(("horizon_s", "left", "yield_"), [(14.9, 2, 1), (15.1, 0, 0)])
def test_a_horizon_ends_the_cascade_and_records_the_overloads_left(horizon_s, left, yield_):
    result = simulate(parallel(200, 40, 40), [1], relay="inverse_time", horizon_s=horizon_s)
    assert (result.overloads_left, result.yield_) == (left, yield_)
    assert result.duration_s == pytest.approx(min(horizon_s, 15))


def test_an_outage_beyond_the_horizon_gets_a_notice(caplog):
    assert simulate(parallel(0, 0), [1, {"lines": 2, "time_s": 90}], horizon_s=60).yield_ == 1
    assert "an outage at 90 s lies beyond cascade.horizon_s" in caplog.text


def test_a_delayed_policy_whose_orders_change_nothing_is_not_asked_for_ever():
    asked = []

    class Idle(Policy):
        def respond(self, view):
            asked.append(view.time_s)
            return [Redispatch(view.supply_mw, view.demand_mw)]

    simulate(parallel(200, 80), [1], relay="inverse_time", policy=Idle(delay_s=1))
    assert asked == pytest.approx([0, 1, 15, 16])

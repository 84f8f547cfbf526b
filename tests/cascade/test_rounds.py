"""The model, on cases small enough to solve by hand, and against published cascades."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simulator import InputError, Open, Outage, Policy, Redispatch, load_grid, simulate
from tests.engines import engine_for, parallel, pglib
from tests.grids import make_grid

SOLVERS = pytest.mark.parametrize("solver", ["fast", "direct"])


@SOLVERS
@pytest.mark.parametrize(
    ("case", "cascades", "lost_mw", "failed"),
    [("case39_epri", 46, 1330.9075, 293), ("case118_ieee", 186, 331.0431, 1306)],
)
def test_single_outage_cascades_match_lan_and_zocca(solver, case, cascades, lost_mw, failed):
    """From results/cf of github.com/leonlan/tree-partitioning."""
    engine = engine_for(pglib(case), solver=solver, relay={"kind": "instant", "tolerance": 1e-3})
    outcomes = [engine.run(Outage([line])) for line in range(pglib(case).grid.n_lines)]
    assert len(outcomes) == cascades
    assert np.mean([outcome.lost_mw for outcome in outcomes]) == pytest.approx(lost_mw, abs=1e-4)
    assert sum(outcome.failed_lines for outcome in outcomes) == failed


def test_overloaded_lines_fail_round_by_round_into_a_total_blackout():
    result = simulate(parallel(50, 35, 50, 100), [1])
    assert [(e.round, e.cause, e.line) for e in result.events] == [
        (0, "outage", 1), (1, "overload", 2), (2, "overload", 3), (3, "overload", 4),
    ]  # fmt: skip
    assert [e.loading for e in result.events] == pytest.approx([30 / 50, 40 / 35, 60 / 50, 1.2])
    assert (result.yield_, result.lost_mw, result.rounds, result.islands) == (0, 120, 3, 2)


@pytest.mark.parametrize(
    ("rating", "tolerance", "trips"),
    [(120, 0, 0), (119.9998, 1e-6, 1), (119.9999, 1e-6, 0), (119.9, 1e-3, 0)],
)
def test_a_line_trips_only_beyond_its_tolerance(rating, tolerance, trips):
    relay = {"kind": "instant", "tolerance": tolerance}
    assert simulate(parallel(200, rating), [1], relay=relay).rounds == trips


def test_a_line_without_base_flow_has_no_capacity_under_a_safety_factor():
    grid = make_grid([(1, 2, 0.1, 0), (1, 3, 0.1, 0), (2, 3, 0.1, 0)], [0, 10, 10], [(1, 20)])
    result = simulate(grid, [1], capacity={"kind": "safety_factor", "alpha": 5})
    assert ([event.line for event in result.events], result.yield_) == ([1, 3], pytest.approx(0.5))


@SOLVERS
def test_island_without_supply_sheds_all_demand_and_carries_no_loop_flow(solver):
    lines = [(1, 2, 0.1, 0), (2, 3, 0.1, 0), (2, 3, 0.1, 0)]
    grid = make_grid(lines, [30, 5, 5], [(1, 40)], shift_deg=[0, 5, 0])
    result = simulate(grid, [1], solver=solver)
    assert (result.served_mw.tolist(), result.flow_mw.tolist()) == ([30, 0, 0], [0, 0, 0])


CHAIN = [(1, 2, 0.1, 0), (2, 3, 0.1, 0), (3, 4, 0.1, 0)]


@SOLVERS
def test_scaling_cuts_by_one_factor_and_what_is_lost_never_returns(solver):
    grid = make_grid(CHAIN, [0, 20, 60, 0], [(1, 40), (4, 40)])
    assert simulate(grid, [3], solver=solver).served_mw == pytest.approx([0, 10, 30, 0])
    later = simulate(grid, [3, {"lines": 2, "time_s": 5}], solver=solver)
    assert later.served_mw == pytest.approx([0, 10, 0, 0])
    assert [event.time_s for event in later.events] == [0, 5]


@SOLVERS
@pytest.mark.parametrize(
    ("max_mw", "factors", "flows", "served"),
    [
        ([300, 100, 50], "max_output", [50, 80], 80),
        ([300, 100, 50], "equal", [40, 80], 80),
        ([300, 100, 50], {2: 1.0}, [20, 80], 80),
        ([300, 25, 50], "equal", [55, 80], 80),
        ([30, 25, 50], "max_output", [30, 55], 55),
    ],
)
def test_participation_shares_a_shortage_within_limits_and_sheds_the_rest(
    solver, max_mw, factors, flows, served
):
    grid = make_grid(CHAIN, [0, 0, 80, 0], [(1, 20), (2, 20), (4, 40)], max_mw=max_mw)
    result = simulate(
        grid, [3], solver=solver, balancing={"kind": "participation", "factors": factors}
    )
    assert (result.flow_mw[:2], result.served_mw[2]) == (
        pytest.approx(flows),
        pytest.approx(served),
    )


@SOLVERS
@pytest.mark.parametrize(("min_mw", "first"), [([35, 0], 35), ([40, 40], 20)])
def test_participation_keeps_minimum_outputs_until_only_curtailing_is_left(solver, min_mw, first):
    grid = make_grid(CHAIN, [0, 0, 40, 60], [(1, 50), (2, 50)], min_mw=min_mw)
    result = simulate(grid, [3], solver=solver, balancing="participation")
    assert result.flow_mw == pytest.approx([first, 40, 0])


@SOLVERS
def test_an_hvdc_link_is_fixed_counts_in_no_yield_and_stops_with_a_dead_end(solver):
    lines = [(1, 2, 0.1, 0), (3, 4, 0.1, 0), (4, 5, 0.1, 0)]
    grid = make_grid(lines, [10, 0, 0, 40, 10], [(1, 40), (3, 21)], links=[(2, 4, 30, 29)])
    running = simulate(grid, [3], solver=solver)
    assert (running.flow_mw, running.yield_) == (pytest.approx([30, 11, 0]), pytest.approx(50 / 60))
    stopped = simulate(grid, [1], solver=solver)
    assert stopped.served_mw == pytest.approx([10, 0, 0, 16.8, 4.2])
    fed_by_the_link = simulate(grid, [2], solver=solver)
    assert fed_by_the_link.served_mw == pytest.approx([10, 0, 0, 23.2, 5.8])
    assert simulate(grid, [2, {"buses": 4}], solver=solver).flow_mw == pytest.approx([0, 0, 0])


@SOLVERS
def test_outages_of_buses_and_generators(solver):
    grid = make_grid(CHAIN, [0, 20, 60, 0], [(1, 10), (1, 30), (4, 40)], max_mw=[15, 99, 40])
    bus = simulate(grid, {"buses": [3]}, solver=solver)
    assert (bus.served_mw, bus.failed_lines) == (pytest.approx([0, 20, 0, 0]), 2)
    assert simulate(grid, {"generators": 2}, solver=solver).lost_mw == pytest.approx(30)
    shared = simulate(grid, {"generators": 2}, solver=solver, balancing="participation")
    assert shared.lost_mw == pytest.approx(25)


def test_the_policy_sees_each_state_after_the_reflow_and_before_the_relays():
    seen = []

    class Watch(Policy):
        def respond(self, view):
            seen.append((view.round, view.flow_mw.round(9).tolist(), view.overloaded.tolist()))
            if view.round == 1 and not view.memory.setdefault("done", False):
                view.memory["done"] = True
                return [Redispatch(view.supply_mw * 0.75, view.demand_mw * 0.75)]
            return []

    result = simulate(parallel(50, 35, 50, 100), [1], policy=Watch())
    assert seen == [(0, [0, 40, 40, 40], [1]), (1, [0, 0, 60, 60], [2]), (1, [0, 0, 45, 45], [])]
    assert (result.yield_, result.rounds, result.failed_lines) == (0.75, 1, 2)


def test_a_policy_cannot_change_the_state_through_its_view_or_restore_demand():
    class Meddle(Policy):
        def respond(self, view):
            view.flow_mw[:] = view.demand_mw[:] = view.overloaded[:] = 0
            for array in (view.capacity_mw, view.network.closed, view.grid.lines.tap):
                with pytest.raises(ValueError, match="read-only"):
                    array[0] = 0
            return [Redispatch(view.supply_mw * 2, view.demand_mw * 2)]

    grid = parallel(50, 35, 50, 100)
    assert simulate(grid, [1], policy=Meddle()).events == simulate(grid, [1]).events


@pytest.mark.parametrize("lines", [[99], [-1], [0.5], [True, False]])
def test_an_action_on_a_line_that_does_not_exist_is_an_error(lines):
    class Wild(Policy):
        def respond(self, view):
            return [Open(lines)]

    with pytest.raises(ValueError, match="expected line positions from 0 to 1"):
        simulate(parallel(200, 200), [1], policy=Wild())


@SOLVERS
@pytest.mark.parametrize("reclose", [True, False])
def test_a_standby_line_recloses_before_demand_is_shed(solver, reclose):
    class Switch(Policy):
        def prepare(self, view):
            return [Open([1, 2], reclose)]

    result = simulate(parallel(200, 130, 150), [1], policy=Switch(), solver=solver)
    assert (result.yield_, result.switched_lines, result.failed_lines) == (reclose, 2, 1)
    assert [event.line for event in result.events if event.cause == "reclose"] == [3] * reclose
    assert_allclose(result.flow_mw, [0, 0, 120 * reclose])
    # A standby line that is itself struck cannot come back.
    assert simulate(parallel(200, 130, 150), [1, 2, 3], policy=Switch(), solver=solver).yield_ == 0


def test_an_overloaded_base_case_is_refused_with_its_worst_line_and_the_remedies():
    with pytest.raises(InputError, match=r"line 2 \(1-2\) carries 60 MW of 40.*min_margin"):
        simulate(parallel(55, 40), [1])


@SOLVERS
def test_a_generator_that_draws_power_takes_its_demand_with_it(solver):
    grid = make_grid([(1, 2, 0.1, 0)], [50, 10], [(1, 100), (2, -30), (2, -10)])
    result = simulate(grid, [{"generators": 2}, {"generators": [2, 3], "time_s": 1}], solver=solver)
    assert (result.flow_mw, result.lost_mw) == (pytest.approx([10]), pytest.approx(40))
    assert simulate(grid, {"generators": 2}, solver=solver).flow_mw == pytest.approx([20])


def test_a_netted_generator_cannot_fail():
    with pytest.raises(InputError, match="unset net_injections"):
        simulate(load_grid("case118", net_injections=True), {"generators": 20})

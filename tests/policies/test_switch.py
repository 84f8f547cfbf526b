from dataclasses import replace

import numpy as np
import pytest

from simulator import Open, Outage, Policy, run_study, simulate
from simulator.model.system import build_system
from simulator.policies.relief import Relief
from tests.engines import TIGHT, engine_for, parallel, pglib, scenario
from tests.grids import make_grid, random_grid

AHEAD = {"kind": "switch", "lookahead": True}
BOTH = pytest.mark.parametrize("policy", [{"kind": "switch"}, AHEAD], ids=["blind", "lookahead"])


def braess():
    """Without line 1, line 4 draws too much through line 2, whose trip brings all down."""
    lines = [(1, 3, 0.05, 200), (1, 2, 0.1, 60), (1, 3, 0.3, 75), (2, 3, 0.1, 100)]
    return make_grid(lines, [0, 50, 70], [(1, 120)])


def switched(result):
    return [event.line for event in result.events if event.cause == "policy"]


@BOTH
def test_switch_opens_the_line_that_draws_the_overload(policy):
    assert simulate(braess(), [1]).yield_ == 0
    result = simulate(braess(), [1], policy=policy)
    assert (switched(result), result.rounds, result.yield_) == ([4], 0, 1)


@BOTH
@pytest.mark.parametrize("lines", [[], [1], ["1-2"]])
def test_a_line_that_may_not_be_switched_stays_closed(policy, lines):
    result = simulate(braess(), [1], policy=policy | {"lines": lines})
    assert (switched(result), result.yield_) == ([], 0)


@BOTH
def test_without_a_useful_candidate_the_relays_act_alone(policy):
    result = simulate(parallel(200, 100), [1], policy=policy)
    assert (switched(result), result.rounds) == ([], 1)


@BOTH
def test_an_overloaded_bridge_is_relieved_by_cutting_off_the_least(policy):
    lines = [(1, 2, 0.1, 200), (1, 2, 0.1, 100), (2, 3, 0.1, 0), (2, 4, 0.1, 0), (2, 5, 0.1, 0)]
    result = simulate(make_grid(lines, [0, 40, 50, 25, 5], [(1, 120)]), [1], policy=policy)
    assert (switched(result), result.rounds, result.lost_mw) == ([4], 0, pytest.approx(25))


@BOTH
@pytest.mark.parametrize(("delay_s", "times", "yield_"), [(5, [5], 1), (500, [], 0)])
def test_a_delayed_order_helps_only_if_it_is_in_time(policy, delay_s, times, yield_):
    result = simulate(braess(), [1], relay="inverse_time", policy=policy | {"delay_s": delay_s})
    assert [event.time_s for event in result.events if event.cause == "policy"] == times
    assert result.yield_ == yield_


@BOTH
def test_switch_stops_an_ac_cascade(policy):
    model = {"capacity": {"kind": "rating", "min_margin": 1.2}, "power_flow": "ac"}
    idle, active = (simulate("case39", [35], policy=p, **model) for p in ("none", policy))
    assert active.yield_ > idle.yield_ + 0.02


@pytest.mark.parametrize("balancing", ["scale", "participation"])
@pytest.mark.parametrize("candidates", [None, 6])
def test_lookahead_never_harms_and_keeps_to_max_lines(balancing, candidates):
    gains, policy = [], AHEAD | {"max_lines": 2, "candidates": candidates}
    for seed in range(8):
        system = build_system(
            random_grid(seed, islands=1 + seed % 2, links=seed // 7), "file", TIGHT
        )
        idle, active = (engine_for(system, p, balancing=balancing) for p in ("none", policy))
        gains.append(active.run(Outage([3])).yield_ - idle.run(Outage([3])).yield_)
        orders = [step for step in active.steps if step.cause == 3]
        assert all(step.n_lines <= 2 for step in orders)
        assert len({step.round for step in orders}) == len(orders)
    assert min(gains) >= 0
    assert max(gains) > 0.05


def at_first_overload(system, lines, look, **cascade):
    found = []

    class Looks(Policy):
        def respond(self, view):
            if not found:
                found.append(look(view))
            return []

    engine_for(system, Looks(), **cascade).run(Outage(lines))
    return found[0]


@pytest.mark.parametrize("line", [37, 95, 103])
def test_the_first_in_the_ranking_leaves_the_least_overload_of_all_that_split_nothing(line):
    def look(view):
        relief = Relief(view, np.flatnonzero(view.network.closed), None)
        ranked = relief.ranked(np.zeros(0, int), 200)
        flows = [view.preview([k]) for k in ranked if view.network.without([k]).islands()[0] == 1]
        return [np.maximum(flow.carried_mva - relief.level_mw, 0).sum() for flow in flows]

    left = at_first_overload(pglib("case118_ieee"), [line], look)
    assert len(left) > 100
    assert left[0] == pytest.approx(min(left), abs=1e-5)


@pytest.mark.parametrize("solver", ["fast", "direct"])
@pytest.mark.parametrize("relay", ["instant", "inverse_time"])
def test_a_copy_with_wrong_capacities_ends_as_a_grid_that_has_them(solver, relay):
    system, lines = pglib("case118_ieee"), (20, 64, 150)

    def look(view):
        orders, wrong = [[Open([line])] for line in lines], view.misjudged_mw(0.1)
        true = view.simulate_many(orders)
        found = view.simulate_many(orders, wrong)
        assert view.simulate_many(orders) == true != found
        assert (view.misjudged_mw(0.1) == wrong).all()
        return wrong, [outcome.lost_mw for outcome in found]

    wrong, found = at_first_overload(system, [95], look, solver=solver, relay=relay)
    other = engine_for(replace(system, capacity_mw=wrong), relay=relay)
    assert found == pytest.approx([other.run(Outage([95, line])).lost_mw for line in lines])
    assert np.std(wrong / system.capacity_mw) == pytest.approx(0.1, abs=0.015)


def test_lookahead_error_is_paired_across_policies_and_leaves_no_exact_mean(tmp_path):
    erring = AHEAD | {"lookahead_error": 0.2, "max_lines": 1}
    policies = [AHEAD | {"max_lines": 1}, erring | {"name": "a"}, erring | {"name": "b"}]
    outages = {"kind": "list", "sets": [[line] for line in (8, 38, 51, 96, 97, 104)]}
    results = run_study(scenario(outages=outages, policies=policies), tmp_path / "o.h5", workers=1)
    exact, a, b = results.summary()
    assert [bool(row["exact"]) for row in (exact, a, b)] == [True, False, False]
    assert exact["mean_yield"] > a["mean_yield"] == b["mean_yield"]


@pytest.mark.parametrize("policy", [{"kind": "ici"}, {"kind": "refine", "when": "overload"}])
def test_moves_improve_a_cut_and_keep_its_kind(policy):
    policy, system = policy | {"lookahead": True, "candidates": 1}, pglib("case118_ieee")
    plain, moved = (engine_for(system, policy | {"moves": moves}) for moves in (0, 6))
    gains, added = [], set()

    def observe():
        islands.append(moved.view.island.max())
        if moved.steps and moved.steps[-1].cause == 3:
            added.add(islands[-1] - islands[-2])

    rng = np.random.default_rng(0)
    for outage in (Outage(rng.choice(186, 2, replace=False)) for _ in range(40)):
        islands = []
        gains.append(moved.run(outage, 0, observe).yield_ - plain.run(outage).yield_)
    assert np.mean(gains) > 0.005
    assert added == {1 if policy["kind"] == "ici" else 0}

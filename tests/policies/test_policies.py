from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from simulator import Factors, InputError, Outage, load_grid, run_study, simulate
from simulator.grid.topology import bridge_block_sizes, islands_of
from simulator.model.system import build_system
from simulator.partition.cores import coherent_cores
from simulator.partition.islanding import split_island
from simulator.partition.region import Region
from tests.engines import TIGHT, engine_for, parallel, pglib
from tests.grids import make_grid, random_grid


@pytest.mark.parametrize(
    ("policy", "gain", "may_harm"),
    [
        ({"kind": "ici", "lookahead": True}, 0.04, False),
        ({"kind": "refine", "when": "overload", "lookahead": True}, 0.04, False),
        ("shed", 0.12, True),
    ],
    ids=["ici", "refine", "shed"],
)
def test_policies_gain_on_case118_and_lookahead_never_harms(tmp_path, policy, gain, may_harm):
    scenario = {
        "seed": 1,
        "grid": {"case": "pglib_opf_case118_ieee", "dispatch": "opf"},
        "outages": {"kind": "random", "k": 2, "trials": 2000},
        "policies": ["none", policy],
    }
    results = run_study(scenario, tmp_path / "out.h5", workers=1)
    row = results.summary()[1]
    assert (row["trials"], row["failed"]) == (2000, 0)
    assert row["gain"] >= gain
    assert (row["harmed"] > 0) == may_harm


@pytest.mark.parametrize(
    "policy",
    [
        {"kind": "ici", "islands": 3},
        {"kind": "refine", "when": "overload", "reclose": True, "clusters": 3},
    ],
)
@pytest.mark.parametrize("balancing", ["scale", "participation"])
def test_lookahead_never_harms_on_awkward_grids(policy, balancing):
    gains = []
    for seed in range(20):
        system = build_system(random_grid(seed, islands=1 + seed % 2), "file", TIGHT)
        idle, active = (
            engine_for(system, p, balancing=balancing)
            for p in ("none", policy | {"lookahead": True})
        )
        gains += [active.run(Outage([i])).yield_ - idle.run(Outage([i])).yield_ for i in (3, 17)]
    assert min(gains) >= 0
    assert max(gains) > 0.05


def test_shed_cuts_the_least_that_clears_the_overload():
    assert simulate(parallel(200, 100), [1], policy="shed").yield_ == pytest.approx(100 / 120)


@pytest.mark.parametrize("line", [7, 37, 95, 103])
def test_shed_matches_a_dense_lp_on_distribution_factors(line):
    system = pglib("case118_ieee")
    factors, point = Factors(system.grid), system.point
    ptdf = factors.ptdf()
    ptdf = ptdf + factors.lodf(outages=[line + 1]) * ptdf[line]
    flows = np.hstack([ptdf, -ptdf])
    best = linprog(
        np.repeat([0, -1], 118),
        np.vstack([flows, -flows]),
        np.tile(system.capacity_mw, 2),
        np.repeat([[1, -1]], 118, axis=1),
        [0],
        [(0, top) for top in np.r_[point.supply_mw, point.demand_mw]],
    )
    outcome = engine_for(system, "shed").run(Outage([line]))
    assert (outcome.rounds, outcome.lost_mw > 1) == (0, True)
    assert outcome.lost_policy_mw == pytest.approx(point.demand_mw.sum() + best.fun, abs=1e-5)


def test_shed_leaves_a_loop_flow_that_it_cannot_clear_to_the_relays():
    lines = [(1, 2, 0.1, 60), (1, 2, 0.1, 0), (1, 2, 0.1, 0)]
    grid = make_grid(lines, [0, 10], [(1, 10)], shift_deg=[0, 10, -10])
    result = simulate(grid, [2], policy="shed")
    assert (result.rounds, result.yield_) == (1, 1)


def states_at_action(engine, outage):
    """The view's islands and switched lines just after the policy's first action."""
    found = []

    def observe():
        if engine.steps and engine.steps[-1].cause == 3:
            found.append((engine.view.island, engine.view.round, engine.view.network))

    engine.run(outage, 0, observe)
    assert len(found) == 1
    return found[0]


@pytest.mark.parametrize("islands", [2, 3, 5])
def test_ici_makes_the_islands_asked_for(islands):
    engine = engine_for(pglib("case118_ieee"), {"kind": "ici", "islands": islands})
    island, round, _ = states_at_action(engine, Outage([95]))
    assert (island.max() + 1, round) == (islands, 0)


def test_ici_keeps_each_coherent_group_whole_and_apart():
    groups = [[10, 12, 25, 26, 31], [46, 49, 54, 59, 61, 65, 66, 69], [80, 87, 89, 100, 103, 111]]
    engine = engine_for(pglib("case118_ieee"), {"kind": "ici", "islands": 3, "groups": groups})
    island, _, _ = states_at_action(engine, Outage([95]))
    assert sorted(set(island[np.array(group) - 1]).pop() for group in groups) == [0, 1, 2]
    assert all(len(set(island[np.array(group) - 1])) == 1 for group in groups)


@pytest.mark.parametrize("seed", range(20))
def test_islands_are_connected_and_no_group_is_cut_even_where_groups_interleave(seed):
    system, rng = build_system(random_grid(seed)), np.random.default_rng(seed)
    region = Region.of(
        system.grid.network, np.ones(30, bool), system.point.flow_mw, system.capacity_mw
    )
    groups = list(rng.choice(30, (3, 2), replace=False))
    label = split_island(region, np.abs(region.flow_mw), 3, coherent_cores(region, groups))
    assert (
        region.network.without(np.flatnonzero(region.crossing(label))).islands()[0]
        == label.max() + 1
        == 3
    )
    assert all(label[a] == label[b] for a, b in groups)


def test_ici_cuts_where_flow_and_imbalance_are_small():
    ring = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 1)]
    system = build_system(
        make_grid([(*pair, 0.1, 0) for pair in ring], [20, 0, 20, 21, 0, 20], [(2, 41), (5, 40)])
    )
    region = Region.of(
        system.grid.network, np.ones(6, bool), system.point.flow_mw, system.capacity_mw
    )
    assert split_island(region, np.abs(region.flow_mw), 2, np.full(6, -1)).tolist() == [
        0,
        0,
        0,
        1,
        1,
        1,
    ]


def test_ici_waits_for_its_trigger():
    system, outage = pglib("case118_ieee"), Outage([95])
    assert states_at_action(engine_for(system, {"kind": "ici", "after_rounds": 2}), outage)[1] == 2
    engine = engine_for(system, {"kind": "ici", "after_lost_mw": 100})
    engine.run(outage)
    acted = [step.cause for step in engine.steps].index(3)
    assert (
        sum(step.lost_mw for step in engine.steps[: acted - 1])
        < 100
        <= sum(step.lost_mw for step in engine.steps[:acted])
    )


def test_adaptive_refinement_splits_the_overloaded_block_and_not_the_largest():
    ring = [(bus, bus % 6 + 1, 0.1, 0) for bus in range(1, 7)]
    small = [(7, 8, 0.1, 0), (7, 8, 0.1, 22), (7, 8, 0.1, 0)]
    grid = make_grid([*ring, (1, 7, 0.1, 0), *small], [0, 0, 0, 9, 0, 0, 0, 60], [(1, 69)])
    result = simulate(grid, [8], policy={"kind": "refine", "when": "overload"})
    assert [(e.cause, e.line) for e in result.events] == [("outage", 8), ("policy", 9)]


def test_preventive_refinement_confines_reflows_and_a_new_dispatch_clears_its_overloads():
    system = pglib("case118_ieee")
    plain, refined = engine_for(system), engine_for(system, "refine")
    assert refined.run(Outage([0])).overloaded_before
    plain.run(Outage([0]))
    assert (
        refined.steps[1].resolved_buses
        < bridge_block_sizes(refined.solver.model.network)[0]
        < plain.steps[0].resolved_buses / 2
    )
    outcome = engine_for(system, {"kind": "refine", "redispatch": True}).run(Outage())
    assert (outcome.overloaded_before, outcome.switched_lines, outcome.yield_) == (
        False,
        12,
        pytest.approx(1),
    )


def test_reclosing_saves_the_demand_behind_a_new_bridge():
    grid = load_grid("case9")
    opened = simulate(grid, [], policy={"kind": "refine", "clusters": 2}).events[0].line
    lost, saved = (
        [
            simulate(grid, [line], policy={"kind": "refine", "clusters": 2, "reclose": reclose})
            for line in (2, 3, 5, 6, 8, 9)
            if line != opened
        ]
        for reclose in (False, True)
    )
    assert all(result.yield_ < 1 for result in lost)
    assert [(r.yield_, r.events[1][2:4]) for r in saved] == [(1, ("reclose", opened))] * 5


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"kind": "refine", "lookahead": True}, "policy.lookahead: .* add when: overload"),
        ({"kind": "ici", "islands": 10}, "policy.islands: 10 islands cannot be made of 9 buses"),
        ({"kind": "ici", "groups": [[1], [2], [3]]}, "3 groups need as many islands"),
        ({"kind": "ici", "groups": [[1], [2, 1]]}, r"groups\[1\]: bus 1 is in two groups"),
        ({"kind": "ici", "groups": [[77]]}, r"groups\[0\]: no bus 77"),
    ],
)
def test_options_that_cannot_work_are_refused_before_any_trial(policy, message):
    with pytest.raises(InputError, match=message):
        simulate("case9", [2], policy=policy)


def test_shed_keeps_an_islands_hvdc_link_running():
    lines = [(1, 2, 0.1, 0), (3, 4, 0.1, 60), (3, 4, 0.1, 60), (3, 5, 0.1, 0)]
    grid = make_grid(lines, [0, 100, 0, 100, 40], [(1, 200), (3, 40)], links=[(1, 3, 90, 90)])
    assert simulate(grid, [2], policy="shed").lost_mw == pytest.approx(40)
    # The cut takes the last of the island's own supply, and the link alone then serves it.
    grid = replace(grid, links=make_grid(lines, [0] * 5, [(1, 0)], links=[(1, 3, 100, 100)]).links)
    assert simulate(grid, [2], policy="shed").lost_mw == pytest.approx(40)


def test_shed_cuts_what_the_reference_bus_absorbs_before_any_customer():
    grid = make_grid([(1, 2, 0.1, 200), (1, 2, 0.1, 70)], [60, 0], [(1, 0), (2, 100)])
    result = simulate(grid, [1], policy="shed")
    assert (result.lost_mw, result.flow_mw[1]) == pytest.approx((0, -70))


@pytest.mark.parametrize(("tolerance", "switched"), [(1e-6, 1), (0.2, 0)])
def test_adaptive_refinement_leaves_a_block_within_the_relays_tolerance_alone(tolerance, switched):
    """The loss of line 1 makes line 2 an overloaded bridge, and that of 3 puts line 4 at 110%."""
    lines = [(1, 2, 0.1, 99), (1, 2, 0.1, 40), (2, 3, 0.1, 99), (2, 3, 0.1, 30), (2, 3, 0.1, 99)]
    grid, relay = (
        make_grid(lines, [0, 0, 66], [(1, 66)]),
        {"kind": "instant", "tolerance": tolerance},
    )
    result = simulate(grid, [1, 3], relay=relay, policy={"kind": "refine", "when": "overload"})
    assert result.switched_lines == switched


def test_groups_that_cannot_be_parted_share_an_island_and_are_reported(cli):
    """On a ring, buses 1 and 3 cannot be joined without parting 2 from 4."""
    ring = [(1, 2, 0.1, 0), (2, 3, 0.1, 0), (3, 4, 0.1, 0), (4, 1, 0.1, 0)]
    grid = make_grid([*ring, (4, 5, 0.1, 0), (4, 5, 0.1, 7)], [0, 5, 5, 5, 10], [(1, 25)])
    policy = {"kind": "ici", "groups": [[2, 4], [1, 3]]}
    said = "no cut was found that parts the groups [1, 3] and [2, 4]"
    assert simulate(grid, [5], policy=policy).notes == (said,)
    results = run_study({"grid": {"case": grid}, "outages": "all", "policies": [policy]}, "out.h5")
    assert results.arrays()["note"].tolist() == ["", "", "", "", said, ""]
    assert f"under ici, in 1 trial: {said}" in cli("summary", "out.h5").err


def can_be_parted(region, groups):
    """By trying every way to give the other buses to the groups."""
    network, label = region.network, np.zeros(len(region.buses), int)
    free = np.setdiff1d(np.arange(len(label)), groups)
    for index, buses in enumerate(groups):
        label[buses] = index
    for choice in product(range(len(groups)), repeat=len(free)):
        label[free] = choice
        island = islands_of(network, ~region.crossing(label))[1]
        if all(len(set(island[buses])) == 1 for buses in groups):
            return True
    return False


def test_groups_are_merged_only_where_no_cut_parts_them_and_their_order_is_ignored():
    lattice = [(a, a + 1) for a in range(1, 12) if a % 4] + [(a, a + 4) for a in range(1, 9)]
    parted = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        lines = [(*ends, rng.uniform(0.01, 1), 0) for ends in lattice]
        system = build_system(make_grid(lines, rng.random(12), [(1, 6)]))
        inside, flow = np.ones(12, bool), system.point.flow_mw
        region = Region.of(system.grid.network, inside, flow, system.capacity_mw)
        groups = list(rng.choice(12, (2, 3), replace=False))
        core = coherent_cores(region, groups)
        assert core.tolist() == coherent_cores(region, groups[::-1]).tolist()
        parted.append(core[groups[0][0]] != core[groups[1][0]])
        assert parted[-1] == can_be_parted(region, groups)
    assert 5 < sum(parted) < 35


@pytest.mark.parametrize("solver", ["fast", "direct"])
@pytest.mark.parametrize("policy", ["redispatch", {"kind": "refine", "redispatch": True}])
def test_a_redispatch_leaves_every_unit_within_its_limits_and_nothing_absorbed(solver, policy):
    grid = load_grid("pglib_opf_case73_ieee_rts")
    system = build_system(grid, "file", {"kind": "rating", "min_margin": 1.05})
    assert (system.point.generator_mw > grid.generators.max_mw).any()
    engine = engine_for(system, policy, solver=solver)
    outcome, output = engine.run(Outage()), engine.view.output_mw
    assert (outcome.yield_, outcome.switched_lines > 0) == (
        pytest.approx(1),
        policy != "redispatch",
    )
    assert (output >= grid.generators.min_mw - 1e-6).all()
    assert (output <= grid.generators.max_mw + 1e-6).all()


def test_redispatch_alone_gives_the_cascades_of_a_least_cost_base_case():
    grid = load_grid("pglib_opf_case179_goc")
    system = replace(pglib("case179_goc"), point=build_system(grid).point)
    assert system.point.absorbed_mw.any()
    moved, cheapest = engine_for(system, "redispatch"), engine_for(pglib("case179_goc"))
    moved.run(Outage())
    assert not moved.view.absorbed_mw.any()
    assert moved.view.flow_mw == pytest.approx(cheapest.view.flow_mw, abs=0.01)


def test_a_dropped_order_does_not_use_up_a_policy_that_acts_once():
    """Line 2 trips before the first order lands. Line 4 is overloaded from 20 s on."""
    lines = [(1, 2, 0.1, 99), (1, 2, 0.1, 31), (1, 3, 0.1, 99), (1, 3, 0.1, 55)]
    grid, outage = make_grid(lines, [0, 60, 60], [(1, 120)]), [1, {"lines": 3, "time_s": 20}]
    result = simulate(grid, outage, relay="inverse_time", policy={"kind": "ici", "delay_s": 10})
    assert [(e.line, e.time_s) for e in result.events if e.cause == "policy"] == [(4, 30)]

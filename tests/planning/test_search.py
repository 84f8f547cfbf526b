import os

import numpy as np
import pytest

from simulator import reinforce, run_study
from tests.grids import make_grid
from tests.planning.brute import against_optimum

SEEDS = int(os.environ.get("GRIDCASCADE_PLAN_SEEDS", "5"))
"""From 100 on, the tests take larger grids too, and minutes."""


def test_small_grids_get_the_optimum_of_a_brute_force(tmp_path):
    sizes = (8,) if SEEDS < 100 else (8, 10, 12, 14, 9, 11, 13)
    found = [against_optimum(seed, tmp_path, sizes[seed % len(sizes)]) for seed in range(SEEDS)]
    today, planned, least = np.array(found).T
    improvable = least < today - 1e-9
    print(f"{(planned < least + 1e-9)[improvable].sum()} of {improvable.sum()} are optimal")
    assert improvable.mean() > 0.5 and (planned > least - 1e-9).all()
    assert (planned < least + 1e-9)[improvable].mean() >= 0.95


@pytest.mark.parametrize(
    ("case", "today", "carriers", "probe"),
    [("case118", 1128, 1052, 939), ("case2383wp", 268, 181, 124)],
)
def test_ten_upgrades_leave_no_more_large_losses_than_a_greedy_probe(
    tmp_path, case, today, carriers, probe
):
    """The counts are those of a separate program, which chose one line at a time."""
    if case != "case118" and SEEDS < 100:
        pytest.skip("it takes half a minute; set GRIDCASCADE_PLAN_SEEDS to 100")
    scenario = {"grid": {"case": case, "capacity": "n_minus_1"}, "outages": {"kind": "all", "k": 2}}
    results = run_study(scenario | {"record": "runs"}, tmp_path / "pairs.h5", workers=1)
    plan, pairs = reinforce(results, 10), results.summary()[0]["trials"]
    assert plan.before * pairs == pytest.approx(today)
    assert plan.first_carriers[-1]["p_large_loss"] * pairs == pytest.approx(carriers)
    assert plan.after * pairs <= probe and len(plan.steps) == 10
    by_step = {row["step"]: row["p_large_loss"] for row in plan.steps}
    assert (np.diff([plan.before, *by_step.values()]) < 0).all()


def three_circuits(tmp_path, ratings):
    """90 MW over three like lines, of which the first fails."""
    grid = make_grid([(1, 2, 0.1, rating) for rating in ratings], [0, 90], [(1, 90)])
    scenario = {"grid": grid, "outages": {"kind": "list", "sets": [[1]]}}
    return run_study(scenario, tmp_path / "three.h5")


def test_lines_that_help_only_together_share_a_step(tmp_path):
    results = three_circuits(tmp_path, [40, 40, 40])
    plan = reinforce(results, 3, objective="lost_mw")
    assert [(row["step"], row["line"]) for row in plan.steps] == [(1, 2), (1, 3)]
    assert (plan.before, plan.after) == (pytest.approx(90), 0)
    assert not reinforce(results, 1, objective="lost_mw").steps


def test_each_line_gets_the_cheapest_size_that_will_do(tmp_path):
    results = three_circuits(tmp_path, [40, 40, 32])
    table = tmp_path / "options.csv"
    table.write_text("line,factor,cost\n2,1.2,1\n2,2,3\n3,1.2,1\n3,1.5,2\n3,2,4\n")
    plan = reinforce(results, 100, options=table)
    assert plan.upgrade == {2: 1.2, 3: 1.5} and plan.steps[-1]["spent"] == 3


def test_an_upgrade_that_does_harm_is_not_taken(tmp_path):
    """The manual's example: doubling the first carrier, line 30, adds risk."""
    grid = {"case": "case118", "dispatch": "balanced", "capacity": "n_minus_1"}
    scenario = {"grid": grid, "outages": {"kind": "all", "k": 2}, "record": "runs"}
    (table := tmp_path / "options.csv").write_text("line\n30\n")
    results = run_study(scenario, tmp_path / "pairs.h5", workers=1)
    plan = reinforce(results, 1, factor=2, options=table, objective="lost_mw")
    assert plan.first_carriers[0]["mean_lost_mw"] > plan.before == plan.after
    assert not plan.steps

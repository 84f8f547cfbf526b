"""What a plan promises, against full studies of the upgraded grid."""

import numpy as np
import pytest

from simulator import reinforce, run_study
from simulator.planning import choose, search
from simulator.planning.runs import _drawn
from tests.conditions.years import RATES, year
from tests.planning.brute import small_study

SMALL = small_study(4, 9)
DRAWN = {"kind": "random", "k": 2, "trials": 60}
EXACT = {"kind": "independent", "probability": 0.03, "exact": 1, "trials": 150}
TIGHT = {"kind": "safety_factor", "alpha": 1.4, "min_mw": 15}
OWN = {"grid": SMALL["grid"] | {"capacity": TIGHT | {"upgrade": dict.fromkeys(range(1, 14), 1.1)}}}
CASE14 = {"grid": {"case": "case14", "capacity": TIGHT}, "outages": {"kind": "all", "k": 1}}

STUDIES = {
    "own upgrade": SMALL | OWN | {"record": "events"},
    "random demand": SMALL | {"outages": DRAWN, "uncertainty": {"bus_sd": 0.1}},
    "exact": SMALL | {"outages": EXACT},
    "exact and hidden": SMALL | {"outages": EXACT, "cascade": {"hidden_failure": 0.05}},
    "early relay": SMALL | {"cascade": {"relay": {"kind": "probabilistic", "lower": 0.8}}},
    "late relay": SMALL | {"cascade": {"relay": "probabilistic"}, "repeats": 2},
    "timed relay": SMALL | {"cascade": {"relay": "inverse_time"}},
    "contingencies": SMALL | OWN | {"outages": {"kind": "contingencies", "families": list(RATES)}},
    "rates": SMALL | OWN | {"outages": {"kind": "contingencies", "families": RATES}},
    "year": year(1),
    "prior outages": year(1, hours=2, prior_outages={"kind": "list", "sets": [[], [2]]}),
    "shed": CASE14 | {"policies": ["shed"]},
    "switch in a year": year(1, hours=2, policies=["switch"]),
    "preventive": CASE14 | {"policies": ["redispatch"]},
    "ac": CASE14 | {"cascade": {"power_flow": "ac"}},
}


@pytest.fixture(autouse=True)
def _short_search(monkeypatch):
    """These claims hold for any plan."""
    monkeypatch.setattr(search, "least_work", lambda n_lines: 0)


def assert_as_studied(scenario, plan, folder):
    """Each step, and the first carriers, on the study's own seed."""
    own = scenario["grid"]["capacity"].get("upgrade", {})
    upgrades, promised = [own], [plan.before]
    for rows in (plan.steps, plan.first_carriers):
        for step, value in {row["step"]: row[plan.objective] for row in rows}.items():
            built = [row for row in rows if row["step"] <= step]
            upgrade = own | {r["line"]: own.get(r["line"], 1) * r["factor"] for r in built}
            if rows is plan.steps and len(built) == len(rows):
                assert upgrade == plan.upgrade and value == plan.after
            if upgrade not in upgrades:
                upgrades, promised = [*upgrades, upgrade], [*promised, value]
    swept = scenario | {"sweep": {"grid.capacity.upgrade": upgrades}}
    rows = run_study(swept, folder / "full.h5", workers=1, force=True).summary()
    assert promised == pytest.approx([row[plan.objective] for row in rows], rel=1e-9)
    assert plan.after < plan.before
    assert plan.after <= min(row[plan.objective] for row in plan.first_carriers) * (1 + 1e-9)


@pytest.mark.parametrize("name", STUDIES)
def test_every_step_equals_a_full_study_of_the_upgraded_grid(tmp_path, name):
    results = run_study(STUDIES[name], tmp_path / "today.h5", workers=1)
    plan = reinforce(results, 1 if name in ("preventive", "ac") else 2, objective="lost_mw")
    assert_as_studied(STUDIES[name], plan, tmp_path)
    (row,) = results.summary()
    is_yearly = plan.objective == "lost_mw_per_year"
    assert is_yearly == (name in ("rates", "year", "switch in a year"))
    cascades = row["cascade_mw_per_year" if is_yearly else "cascade_mw"]
    assert plan.before - plan.unavoidable == pytest.approx(cascades)
    assert (plan.fresh is None) == row["exact"]


def test_a_search_on_a_sample_of_the_runs_still_gives_figures_of_all(tmp_path, monkeypatch):
    monkeypatch.setattr(choose, "MOST_RUNS", 25)
    monkeypatch.setattr(choose, "MOST_CONDITIONS", 3)
    plan = reinforce(run_study(scenario := year(1, hours=6), tmp_path / "year.h5"), 2)
    assert plan.objective == "blackouts_per_year" and "looked at 25 of" in plan._repr_html_()
    assert_as_studied(scenario, plan, tmp_path)


def test_thinning_keeps_the_heavy_runs_and_the_sum():
    size = np.random.default_rng(0).pareto(1, 1000)
    gain = _drawn(size, 100)
    assert np.count_nonzero(gain) == 100 and gain[size.argmax()] == 1
    assert gain @ size == pytest.approx(size.sum())


@pytest.mark.parametrize("name", ["exact", "stopped early", "sampled year"])
def test_fresh_figures_are_those_of_the_comparison_on_a_new_seed(tmp_path, name):
    if name == "sampled year":
        scenario = year(1, hours=12)
        scenario["hours"]["sample"] = 5
        for key in ("load", "available"):
            scenario["hours"][key].to_csv(tmp_path / f"{key}.csv", index=False)
            scenario["hours"][key] = str(tmp_path / f"{key}.csv")
    elif name == "exact":
        scenario = STUDIES[name]
    else:
        scenario = SMALL | {"outages": DRAWN | {"trials": 10**5}, "precision": {"width": 0.2}}
    results = run_study(scenario, tmp_path / "today.h5", workers=1)
    plan = reinforce(results, 2, objective="lost_mw")
    compared = run_study(plan.scenario, tmp_path / "compared.h5", workers=1)
    (today, planned), (saved,) = compared.summary(), compared.differences()
    fresh, scale = plan.fresh, today[plan.objective] / today["mean_lost_mw"]
    assert fresh["before"] == pytest.approx(today[plan.objective]) != plan.before
    assert fresh["after"] == pytest.approx(planned[plan.objective])
    assert [fresh[key] for key in ("removed", "removed_low", "removed_high")] == pytest.approx(
        [scale * saved[key] for key in ("saved_mw", "saved_low_mw", "saved_high_mw")]
    )
    assert name == "sampled year" or today["trials"] == results.summary()[0]["trials"]


def test_a_plan_without_fresh_draws_says_that_its_figures_flatter_it(tmp_path):
    scenario = year(1, hours=8)
    scenario["hours"]["sample"] = 3
    plan = reinforce(run_study(scenario, tmp_path / "year.h5"), 1, objective="lost_mw")
    assert plan.fresh is None and "flatter" in plan._repr_html_()
    assert "DataFrame from Python" in plan._repr_html_()

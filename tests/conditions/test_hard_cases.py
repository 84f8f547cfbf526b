"""Small grids on which a year's figures can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from simulator import InputError, Open, Policy, run_study
from simulator.conditions.plan import hours_alone
from simulator.conditions.reserve import deliverable_mw, standing_by
from simulator.conditions.systems import Systems
from simulator.study.prepare import prepare
from simulator.study.source import Source
from tests.grids import make_grid

LINES = {"kind": "contingencies", "families": {"lines": 1.0}}
# Two circuits feed a town, and a hamlet hangs on a spur.
TOWN = make_grid([*[(1, 2, 0.1, 100)] * 2, (2, 3, 0.1, 50)], [0, 99, 1], [(1, 100)], max_mw=[300])


@pytest.fixture
def run(tmp_path):
    return lambda source: run_study(source, tmp_path / "out.h5", force=True, workers=1)


def town(load_mw, grid=TOWN, **keys):
    load = pd.DataFrame({"hour": range(1, len(load_mw) + 1), "load_mw": load_mw})
    case = {"case": grid, "dispatch": "balanced"}
    return {"grid": case, "hours": {"load": load}, "outages": LINES, "record": "runs"} | keys


def test_points_with_other_idle_units_differ_by_the_difference_of_their_years(run):
    outages = {"kind": "contingencies", "families": {"lines": 1.0, "generators": 5}}
    keys = {"outages": outages, "sweep": {"grid.dispatch": ["opf", "balanced"]}}
    results = run(town([1500, 2100, 2700], "case24_ieee_rts", **keys))
    first, second = results.summary()
    assert first["trials"] != second["trials"]
    assert abs(first["lost_mw_per_year"] - second["lost_mw_per_year"]) > 10
    assert results.differences()[0]["saved_mw_per_year"] == pytest.approx(
        first["lost_mw_per_year"] - second["lost_mw_per_year"]
    )


def test_many_small_losses_do_not_hide_that_the_sample_saw_no_cascade(run, caplog):
    load_mw = np.linspace(50, 95, 200)
    load_mw[100] = 110
    source = town(load_mw, seed=1)
    source["hours"]["sample"] = 30
    row = run(source).summary()[0]
    exact = load_mw.mean() / 100 + 2 * 110 / 200
    assert row["cascade_mw_per_year"] == 0
    assert row["lost_mw_per_year"] < exact < row["lost_mw_per_year_high"]
    assert row["lost_high_mw"] > exact / 3 and row["ci_low"] < 1 - 2 / 600


def test_a_part_that_separates_whole_and_then_cascades_has_a_further_loss(run):
    grid = make_grid(
        [(1, 3, 0.1, 500), *[(2, 3, 0.1, 200)] * 2],
        [550, 0, 450],
        [(1, 700), (2, 300)],
        max_mw=[1000, 600],
    )
    rows = run({"grid": {"case": grid}, "outages": LINES}).contingencies()
    [row] = [row for row in rows if row["contingency"] == "line 1-3"]
    assert (row["verdict"], row["further_mw"]) == ("cascades", pytest.approx(450))


def test_a_condition_without_a_base_case_is_neither_safe_nor_hides_verdicts(run, monkeypatch):
    whole = run(town([110, 110])).summary()[0]

    def at(self, condition, at=Systems.at):
        if condition == 1:
            raise InputError("it does not converge")
        return at(self, condition)

    monkeypatch.setattr(Systems, "at", at)
    results = run(town([110, 110]))
    row = results.summary()[0]
    assert row["failed_conditions"] == 0.5
    assert row["lost_mw_per_year"] == pytest.approx(whole["lost_mw_per_year"])
    assert results.frame("triggers").lost_mw_per_year.sum() == pytest.approx(221.1)
    assert [row["verdict"] for row in results.contingencies()] == ["cascades", "cascades", "holds"]


@pytest.mark.parametrize(
    ("stored_mw", "load_mw", "served_mw", "unserved_mw"),
    [(60, 180, 200, 0), (60, 230, 200, 30), (-60, 260, 200, 0), (-60, 270, 200, 10)],
)
def test_storage_stops_charging_before_any_customer_is_cut_and_is_no_demand(
    stored_mw, load_mw, served_mw, unserved_mw
):
    grid = make_grid([(1, 2, 0.1, 200)], [0, 100], [(1, 100)], max_mw=[500])
    systems = prepare(Source.read(town([load_mw], grid))).jobs[0].systems
    hours = replace(systems.hours, storage_buses=np.array([1]), storage_mw=np.array([[stored_mw]]))
    found = replace(systems, hours=hours, conditions=hours_alone(hours, None, 0)).at(0)
    assert (found.demand_mw, found.unserved_mw) == pytest.approx((load_mw, unserved_mw), abs=1e-4)
    assert found.system.point.flow_mw[0] == pytest.approx(served_mw)


def test_a_pump_stops_before_any_customer_is_cut(run):
    grid = make_grid([(1, 2, 0.1, 200)], [0, 100], [(1, 150), (2, -50)], max_mw=[500, 0])
    grid = replace(grid, generators=replace(grid.generators, min_mw=np.array([0.0, -50])))
    results = run(town([180], grid))
    assert results.conditions()[0]["unserved_mw"] == pytest.approx(0, abs=1e-4)
    assert results.grid(0, 0).generators.output_mw.tolist() == pytest.approx([200, -20], abs=1e-3)


def test_curtailed_wind_is_no_reserve_and_a_link_needs_one():
    island, output, most = np.ones(3, int), np.array([10.0, 40, 0]), np.array([500.0, 50, 60])
    price = np.array([0, 20, 30.0])
    assert deliverable_mw(island, output, most, price).tolist() == [10, 50, 60]
    assert deliverable_mw(island, output * [1, 0, 0], most, price).tolist() == most.tolist()
    assert not standing_by(island, 0 * output, most, price, None).any()
    assert standing_by(island, 0 * output, most, price, None, 520.0).tolist() == [1, 1, 0]


def test_a_policy_that_overloads_a_condition_gets_a_notice(cli):
    class Halved(Policy):
        def prepare(self, view):
            return [Open([0])]

    run_study(town([110], policies=["none", Halved()]), "out.h5", workers=1)
    assert "overloaded before any outage" in cli("summary", "out.h5").err


def test_trials_of_prior_outages_are_not_ignored_under_hours(run):
    with pytest.raises(InputError, match=r"prior_outages\.trials.*set repeats"):
        run(town([80], prior_outages={"kind": "random", "k": 1, "trials": 500}))


@pytest.mark.parametrize("has_hours", [False, True])
def test_n_minus_1_covers_lost_units_only_if_asked(run, has_hours):
    source = town([2000, 3000, 4000], "case118", sweep={"grid.capacity.generators": [False, True]})
    source["grid"]["capacity"] = "n_minus_1"
    source["outages"] = {"kind": "contingencies", "families": ["lines", "generators"]}
    before, after = run(source if has_hours else source | {"hours": None}).summary()
    assert before["rounds"] > 0 == after["rounds"]

"""Small studies that each once printed a wrong figure. The right ones are by hand."""

import re
from pathlib import Path

import numpy as np
import pytest

from simulator import Open, Policy, run_study, write_report
from simulator.analysis.estimator import Interval
from simulator.analysis.wording import figure
from simulator.report.findings import with_interval
from tests.engines import parallel, scenario

INPUTS = Path(__file__).parents[1] / "inputs" / "risk"


@pytest.fixture
def run(tmp_path):
    def run(name, **overrides):
        overrides = {key.replace("__", "."): value for key, value in overrides.items()}
        path = INPUTS / name / "s.yaml"
        return run_study(path, tmp_path / "out.h5", overrides=overrides, workers=1, force=True)

    return run


def text_of(results):
    return re.sub(r"(?s)<(style|script).*?</\1>|<[^>]*>", " ", write_report(results).read_text())


def test_under_hidden_failures_heavy_sets_run_often_enough_to_show_them(run):
    results = run("random-once", outages__trials=200_000, record="runs")
    row, runs = results.summary()[0], results.frame()
    assert row["lost_low_mw"] < 2.01e-4 < row["lost_high_mw"]
    assert row["mean_lost_mw"] == pytest.approx(2.01e-4, rel=0.05)
    assert runs.outage.value_counts().to_dict() == pytest.approx(
        {"": 1, "1": 100_000, "2": 100_000, "1 2": 11}, abs=5
    )
    assert runs.weight.sum() == pytest.approx(1)
    row = run("random-once").summary()[0]
    assert 1e-5 < row["lost_low_mw"] < 2.01e-4 < row["lost_high_mw"] < 1e-3


def test_a_relay_that_trips_without_any_outage_gives_the_risk_of_plain_sampling(run):
    exact, plain = (run("random-once-118", outages__exact=k).summary()[0] for k in (2, None))
    assert exact["mean_lost_mw"] == pytest.approx(184, rel=0.04)
    assert (
        exact["lost_low_mw"] < plain["lost_high_mw"]
        and plain["lost_low_mw"] < exact["lost_high_mw"]
    )


class Coin(Policy):
    def respond(self, view):
        if len(view.overloaded) and not view.memory and view.memory.setdefault("tossed", True):
            return [Open([0, 1, 2])] if view.rng.random() < 0.01 else []
        return []


def test_a_policy_that_draws_gets_further_runs_too(tmp_path):
    outages = {"kind": "independent", "probability": 0.01, "exact": 3, "trials": 300}
    source = {"grid": {"case": parallel(50, 50, 50)}, "outages": outages, "policies": [Coin()]}
    assert run_study(source, tmp_path / "out.h5", workers=1).summary()[0]["trials"] > 300


def test_a_paired_difference_that_no_draw_saw_has_an_interval_that_holds_it(run):
    row = run("paired-zero").differences()[0]
    assert row["p_large_removed"] == 0
    assert -1e-6 < row["removed_low"] < -8.9e-8 and 0 < row["removed_high"] < 1e-6


def test_an_upgrade_that_prevents_a_blackout_removes_its_chance(tmp_path):
    source = {
        "grid": {"case": parallel(80, 80)},
        "outages": {"kind": "independent", "probability": 0.1, "exact": 2},
        "sweep": {"grid.capacity.upgrade": [{}, {1: 2}]},
    }
    row = run_study(source, tmp_path / "out.h5", workers=1).differences()[0]
    assert (row["p_large_removed"], row["saved_mw"]) == pytest.approx((0.09, 0.09 * 120))


def test_draws_aim_at_a_pair_that_cuts_a_load_off(run, cli):
    results = run("mean-zero")
    row = results.summary()[0]
    assert row["mean_lost_mw"] == pytest.approx(4.01e-5, rel=0.01)
    assert row["lost_low_mw"] < 4.01e-5 < row["lost_high_mw"]
    assert "no random run saw a loss" in cli("summary", results.path).err


def test_a_sample_without_any_loss_has_no_interval_of_zero_width(run, cli):
    results = run("mean-zero", outages__exact=None, policies=["none", "shed"])
    row = results.summary()[1]
    assert (row["mean_lost_mw"], row["lost_high_mw"]) == pytest.approx((0, 3 * 1010 / 1000))
    assert (row["gain_low"], row["gain_high"]) == pytest.approx((-0.003, 0.003))
    assert "set outages.exact" in cli("summary", results.path).err


def test_the_report_shows_small_figures_in_significant_digits_and_one_notation(run):
    assert "the risk is 0.0001 MW" in text_of(run("report-zero"))
    page = write_report(run("paired-zero")).read_text()
    for table in re.findall(r"(?s)<table.*?</table>", page):
        shown = re.sub("<[^>]*>", " ", table)
        assert not re.search(r"\de[-+]\d", shown)
        assert not ("\u00d710" in shown and "0.000" in shown)


def test_chances_from_rates_are_said_to_be_shares_of_time(run, cli):
    results = run("time-base")
    for text in (text_of(results), cli("summary", results.path).out):
        assert "a share of the time, 2 hours a year" in text
    assert "share of the time" not in text_of(run("report-zero"))


def test_a_combination_of_a_plain_study_has_its_own_probability(run):
    (row,) = run("combinations-plain").risk("combinations")
    assert (row["lines"], row["probability"], row["lost_mw"]) == ("1 2", 0.25, pytest.approx(100))
    listed = {"kind": "list", "sets": [[1, 2], [1], [2], [2, 1]]}
    assert run("combinations-plain", outages=listed).risk("combinations")[0]["probability"] == 0.5


def test_one_draw_does_not_decide_a_rare_lines_derivative(run):
    always, never = (run("trigger-noise", outages__file=f"p{p}.csv").summary()[0] for p in (1, 0))
    slope = always["mean_lost_mw"] - never["mean_lost_mw"]
    rows = run("trigger-noise").risk("triggers")
    (row,) = (row for row in rows if row["line"] == 25)
    assert slope == pytest.approx(7.5, abs=0.5) and row["derivative_mw"] == pytest.approx(
        slope, abs=4
    )
    assert row["derivative_low_mw"] < slope < row["derivative_high_mw"]
    assert min(row["p_large_loss"] for row in rows) >= 0


def test_a_line_that_is_certain_to_be_out_is_the_first_trigger(run):
    first = run("trigger-certain").risk("triggers")[0]
    assert (first["line"], first["probability"], first["risk_mw"]) == (1, 1, pytest.approx(1))
    rows = run("trigger-certain", outages__exact=None).risk("triggers")
    (drawn,) = (row for row in rows if row["line"] == 1)
    assert 0 < drawn["derivative_low_mw"] < 1 < drawn["derivative_high_mw"] < 3


def test_two_load_cases_on_the_same_lines_pair_up(run):
    results = run("sweep-unpaired")
    (row,), (today, later) = results.differences(), results.summary()
    assert row["saved_mw"] == pytest.approx(today["mean_lost_mw"] - later["mean_lost_mw"])


def test_the_cascades_loss_is_told_from_the_outages_own_and_leads(cli):
    grid = {"case": "case118", "capacity": "n_minus_1"}
    outages = {"kind": "independent", "probability": 1e-4, "exact": 2, "trials": 100}
    results = run_study({"grid": grid, "outages": outages, "record": "runs"}, "out.h5")
    row, runs = results.summary()[0], results.frame()
    assert row["cascade_mw"] == pytest.approx(runs.weight @ runs.lost_overload_mw)
    assert row["cascade_mw"] + row["outage_mw"] == pytest.approx(row["mean_lost_mw"])
    assert row["p_large_cascade"] == pytest.approx(runs.weight @ (runs.lost_overload_mw > 424.2))
    bridges = {7, 9, 113, 133, 134, 176, 177, 183, 184}
    assert not bridges & {row["line"] for row in results.risk("triggers")[:3]}
    assert cli("summary", "out.h5").out.startswith("Risk of cascades")


def test_a_large_loss_can_be_given_in_mw(cli):
    results = run_study(scenario(200), "out.h5")
    lost_mw = results.arrays()["lost_mw"]
    assert results.summary(loss_mw=300)[0]["p_large_loss"] == np.mean(lost_mw > 300)
    assert results.lines(loss_mw=300)[0]["large_cascades"] == np.sum(lost_mw > 300)
    assert "P(loss > 300 MW)" in cli("summary", "out.h5", "--loss-mw", 300).out
    assert (
        "lose more than 300 MW"
        in Path(cli("report", "out.h5", "--loss-mw", 300).out.strip()).read_text()
    )
    assert cli("summary", "out.h5", "--loss-mw", -1).code == 2


def test_policies_with_nothing_to_act_on_get_a_notice(cli):
    keys = {"policies": ["none", "shed"], "outages": {"kind": "all"}}
    for capacity, is_told in (("n_minus_1", True), ("safety_factor", False)):
        run_study({"grid": {"case": "case39", "capacity": capacity}} | keys, "out.h5", force=True)
        assert ("almost nothing cascades" in cli("summary", "out.h5").err) == is_told


def test_the_summary_can_be_written_as_a_workbook(cli):
    import openpyxl

    row = run_study(scenario(20), "out.h5").summary()[0]
    assert cli("summary", "out.h5", "-o", "out.xlsx").code == 0
    heading, values = openpyxl.load_workbook("out.xlsx").active.values
    assert dict(zip(heading, values, strict=True))["mean_yield"] == pytest.approx(row["mean_yield"])


def test_a_narrow_interval_is_not_rounded_to_no_width():
    assert with_interval(Interval(3340.3, 3340.1, 3340.4), figure) == (
        "3,340 (95% interval within 0.006%)"
    )

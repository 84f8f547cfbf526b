"""Exact means, repeats, controls, and what the summary says beside its numbers."""

from pathlib import Path

import numpy as np
import pytest

from simulator import InputError, Policy, Redispatch, run_study, write_report
from simulator.analysis.weighed import WeighedStore
from tests.engines import parallel, scenario
from tests.grids import make_grid


class Dice(Policy):
    def respond(self, view):
        if view.memory.setdefault("done", False):
            return []
        view.memory["done"] = True
        return [Redispatch(view.supply_mw, view.demand_mw * view.rng.uniform(0.9, 1))]


LISTED = {"grid": {"case": "case39"}, "outages": "all"}


@pytest.mark.parametrize(
    "keys",
    [
        {"cascade": {"relay": "probabilistic"}},
        {"cascade": {"hidden_failure": 0.05}},
        {"uncertainty": {"level_sd": 0.02}},
        {"uncertainty": {"bus_sd": 0.02}},
        {"policies": [Dice()]},
    ],
    ids=str,
)
def test_a_mean_is_exact_only_when_nothing_is_random(cli, keys):
    once = run_study(LISTED | keys, "once.h5", workers=1).summary()[0]
    assert not once["exact"] and np.isnan(once["ci_low"])
    assert "are not exact" in cli("summary", "once.h5").err
    assert WeighedStore(Path("once.h5")).header.points[0].sampled == ("policies" not in keys)
    row = run_study(LISTED | keys | {"repeats": 5}, "often.h5", workers=1).summary()[0]
    assert row["trials"] == 5 * 46 and row["ci_low"] < row["mean_yield"] < row["ci_high"]
    assert cli("summary", "often.h5").err == ""


def test_a_list_without_random_draws_is_exact_beside_a_policy_that_draws(tmp_path):
    source = LISTED | {"policies": ["none", Dice()], "repeats": 2, "uncertainty": {"level": 0.9}}
    plain, dice = run_study(source, tmp_path / "out.h5", workers=1).summary()
    assert (plain["exact"], dice["exact"]) == (True, False)
    assert np.isnan(plain["ci_low"]) and dice["gain_low"] < dice["gain"] < dice["gain_high"]


def test_the_interval_of_a_list_covers_that_lists_mean_and_is_no_wider_than_it_needs(tmp_path):
    """Line 1 or 2 alone trips the other with chance 0.4 and loses 120 MW; line 3 loses 500."""
    lines = [(1, 2, 0.1, 100), (1, 2, 0.1, 100), (1, 3, 0.1, 0)]
    grid, exact = make_grid(lines, [0, 120, 500], [(1, 620)]), 1 - (96 + 500) / 3 / 620
    source = {"grid": {"case": grid}, "outages": "all", "cascade": {"relay": "probabilistic"}}
    source |= {"repeats": 20, "record": "runs", "sweep": {"seed": range(400)}}
    results = run_study(source, tmp_path / "out.h5", workers=1)
    low, high = (np.array([row[c] for row in results.summary()]) for c in ("ci_low", "ci_high"))
    assert np.mean((low <= exact) & (exact <= high)) == pytest.approx(0.95, abs=0.032)
    error = 120 / 620 * np.sqrt(2 * 0.24 / 20) / 3
    assert np.mean(high - low) == pytest.approx(2 * 2.02 * error, rel=0.05)
    bands = [row for row in results.exceedance() if row["lost_mw"] == pytest.approx(120)]
    covered = [row["band_low"] <= 1.8 / 3 <= row["band_high"] for row in bands]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.032)


def test_repeats_of_drawn_outages_are_refused(tmp_path):
    with pytest.raises(InputError, match="repeats: 3 repeats need a fixed list"):
        run_study(scenario(repeats=3), tmp_path / "out.h5")


def test_the_order_of_an_areas_centres_changes_no_draw(tmp_path):
    first, second = (
        run_study(
            scenario(outages={"kind": "area", "hops": 1, "centers": centers, "trials": 9}),
            tmp_path / f"{centers[0]}.h5",
        ).arrays()["outage"]
        for centers in ([5, 30, 69], [69, 5, 30])
    )
    assert first.tolist() == second.tolist()


def test_a_policy_that_overloads_the_intact_grid_has_its_no_outage_yield_beside_it(cli):
    source = {"grid": {"case": "pglib_opf_case57_ieee", "dispatch": "opf"}, "outages": "all"}
    results = run_study(source | {"policies": ["none", "refine", "redispatch"]}, "out.h5")
    controls = [row["no_outage_yield"] for row in results.summary()]
    assert controls == pytest.approx([np.nan, 0.261, np.nan], abs=5e-4, nan_ok=True)
    printed = cli("summary", "out.h5").out
    assert "with no outage" in printed and f"{controls[1]:.4f}" in printed
    assert (
        f"With no outage at all its yield is {controls[1]:.4f}" in write_report(results).read_text()
    )


def test_the_summary_says_when_cascades_last_for_days_or_meet_their_horizon(cli):
    """The second line is 0.001% over, and takes 750,000 s to trip."""
    source = {"grid": {"case": parallel(200, 120 / 1.00001)}, "outages": "all"}
    run_study(source | {"cascade": {"relay": "inverse_time"}}, "long.h5")
    assert "1 cascade ran for over an hour, the longest for 9 days" in cli("summary", "long.h5").err
    results = run_study(
        source | {"cascade": {"relay": "inverse_time", "horizon_s": 4000}}, "cut.h5"
    )
    assert results.arrays()["overloads_left"].tolist() == [1, 0]
    assert results.summary()[0]["cut_short"] == 1
    said = cli("summary", "cut.h5").err
    assert "1 cascade under none reached cascade.horizon_s" in said and "hour" not in said
    late = {"kind": "list", "sets": [[{"lines": 2, "time_s": 9000}]]}
    run_study(source | {"outages": late}, "late.h5")
    assert cli("summary", "late.h5").err == ""


def test_uncertain_demand_in_an_area_that_only_hvdc_feeds_gets_a_notice(tmp_path, caplog):
    grid = make_grid([(1, 2, 0.1, 0)], [0, 50, 40], [(1, 90)], links=[(2, 3, 40, 40)])
    source = {"grid": {"case": grid}, "outages": "all", "uncertainty": {"level": 0.99}}
    run_study(source, tmp_path / "out.h5")
    assert "only HVDC feeds bus 3" in caplog.text

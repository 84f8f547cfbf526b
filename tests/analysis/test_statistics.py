from collections import Counter

import numpy as np
import pytest
from scipy import stats

from simulator import run_study
from simulator.analysis.estimator import Design, Sample
from simulator.intervals import share_interval
from tests.engines import scenario


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    source = scenario(400, policies=["ici", "none"], cascade={"hidden_failure": 0.03})
    return run_study(source, tmp_path_factory.mktemp("study") / "out.h5")


def test_the_summary_equals_scipys_statistics_on_the_exported_runs(results):
    frame, row = results.frame(), results.summary(loss_share=0.3)[0]
    own, base = (frame[frame.policy == name].reset_index() for name in ("ici", "none"))
    gain = own["yield"] - base["yield"]
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(
        stats.ttest_1samp(own["yield"], 0).confidence_interval()
    )
    assert (row["gain_low"], row["gain_high"]) == pytest.approx(
        stats.ttest_rel(own["yield"], base["yield"]).confidence_interval()
    )
    assert (row["helped"], row["harmed"]) == ((gain > 1e-9).mean(), (gain < -1e-9).mean())
    assert [row["q05"], row["median"]] == pytest.approx(own["yield"].quantile([0.05, 0.5]).tolist())
    assert row["p_large_loss"] == (own["yield"] < 0.7).mean()
    assert row["switched_lines"] == own.switched_lines.mean()
    worst = np.sort(own.lost_mw)[::-1]
    assert (row["var_mw"], row["cvar_mw"]) == pytest.approx((worst[20], worst[:20].mean()))


def test_conditional_value_at_risk_is_right_when_most_trials_tie():
    count = np.array([99.0, 1.0])
    sample = Sample(Design(False), count, np.zeros(2, int), count, count)
    assert sample.value_at_risk(np.array([0, 100.0]), 0.95) == pytest.approx((0, 20))


def test_losses_by_cause_sum_to_the_loss(results):
    runs = results.arrays()
    causes = [runs[f"lost_{cause}_mw"] for cause in ("outage", "overload", "hidden", "policy")]
    assert sum(causes) == pytest.approx(runs["lost_mw"], abs=1e-8)
    assert all(cause.max() > 1 for cause in causes)
    assert results.causes()[0]["lost_policy_mw"] == pytest.approx(causes[3][::2].mean())


def test_the_exceedance_curve_counts_the_trials_and_has_wilsons_bands(results):
    lost = results.arrays()["lost_mw"][1::2]
    rows = [row for row in results.exceedance() if row["policy"] == "none"]
    assert rows[-1]["lost_mw"] == lost.max()
    for row in rows:
        count = int((lost >= row["lost_mw"]).sum())
        band = stats.binomtest(count, 400).proportion_ci(method="wilson")
        low = band.low if count > 3 else min(band.low, stats.chi2.ppf(0.05, 2 * count) / 800)
        assert [row[c] for c in ("probability", "band_low", "band_high")] == pytest.approx(
            [count / 400, low, band.high]
        )
    assert share_interval(1.0, 5)[1] == 1


def test_line_rankings_and_the_influence_graph_count_the_exported_events(results):
    runs, events = (results.frame(table).query("policy == 'none'") for table in ("runs", "events"))
    large = events[events.trial.isin(runs.trial[runs["yield"] < 0.9])]
    started, carried = (
        Counter(large.line[large.cause == "outage"]),
        Counter(large.line[large.cause != "outage"]),
    )
    rows = results.lines(policy="none")
    assert {r["line"]: (r["started"], r["carried"]) for r in rows} == {
        line: (started[line], carried[line]) for line in started | carried
    }
    assert rows[0]["started"] == max(started.values())
    pairs = events.merge(events.assign(round=events["round"] - 1), on=["trial", "round"])
    graph = results.influence_graph("none")
    assert {(a, b): data["count"] for a, b, data in graph.edges(data=True)} == Counter(
        zip(pairs.line_x, pairs.line_y, strict=True)
    )


def test_the_95_percent_intervals_cover_about_95_percent(tmp_path):
    """The true means are known, from every two-line outage. Allowed: 2.9 standard errors."""
    grid = {"case": "case39", "capacity": {"kind": "safety_factor", "alpha": 1.5}}
    keys = {"grid": grid, "policies": ["none", "refine"], "record": "runs"}
    exact = run_study(
        scenario(outages={"kind": "all", "k": 2}, **keys), tmp_path / "all.h5"
    ).summary()[1]
    assert np.isnan(exact["ci_low"])
    sampled = run_study(
        scenario(100, sweep={"seed": range(400)}, **keys), tmp_path / "out.h5", workers=1
    )
    rows = sampled.summary()[1::2]
    for mean, name in (("mean_yield", "ci"), ("gain", "gain")):
        covered = [row[f"{name}_low"] <= exact[mean] <= row[f"{name}_high"] for row in rows]
        assert np.mean(covered) == pytest.approx(0.95, abs=0.032)

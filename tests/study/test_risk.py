"""Weighted studies, on a grid small enough that every one of its 4,096 outages can be run."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

from benchmarks.reproduce.risk import ALL_PAIRS, all_pairs, risk_of_case118
from simulator import InputError, Outage, open_results, run_study, write_report
from simulator.model.system import build_system
from simulator.outages.rare import RareSets
from simulator.study import schedule
from tests.engines import engine_for
from tests.grids import make_grid

ENDS = [
    (1, 2),
    (1, 2),
    (1, 3),
    (2, 3),
    (2, 4),
    (3, 4),
    (3, 5),
    (4, 5),
    (4, 6),
    (5, 6),
    (1, 5),
    (6, 7),
]
RATINGS = [70, 70, 85, 45, 60, 45, 45, 35, 62, 62, 85, 50]
GRID = make_grid(
    [(*ends, 0.1, rating) for ends, rating in zip(ENDS, RATINGS, strict=True)],
    [0, 20, 30, 40, 30, 50, 10],
    [(1, 170), (4, 10)],
)
CHANCE = np.array([0.02, 0.05, 0.01, 0.08, 0.03, 0.1, 0.02, 0.06, 0.015, 0.04, 0.03, 0.005])
SETS = np.array(list(product((False, True), repeat=12)))
POLICY = {"kind": "refine", "clusters": 2}


def chances(chance=CHANCE):
    return np.where(SETS, chance, 1 - chance).prod(axis=1)


@pytest.fixture(scope="module")
def truth():
    """The MW lost after every outage, under each policy; and the cascade's part under none."""
    engines = {
        "none": engine_for(build_system(GRID)),
        "refine": engine_for(build_system(GRID), POLICY),
    }
    return {
        name: np.array([engine.run(Outage(np.flatnonzero(out))).lost_mw for out in SETS])
        for name, engine in engines.items()
    } | {
        "cascade": np.array(
            [engines["none"].run(Outage(np.flatnonzero(out))).lost_overload_mw for out in SETS]
        )
    }


@pytest.fixture
def study(tmp_path):
    def study(chance=CHANCE, outages=(), **keys):
        rows = "".join(f"{line},{p}\n" for line, p in enumerate(chance, 1))
        (tmp_path / "p.csv").write_text(f"line,probability\n{rows}")
        outages = {"kind": "independent", "file": str(tmp_path / "p.csv"), "exact": 2} | dict(
            outages
        )
        source = {"grid": {"case": GRID}, "outages": outages} | keys
        return run_study(source, tmp_path / "out.h5", workers=1, force=True)

    return study


def test_enumerating_everything_gives_the_true_risk_and_no_interval(study, truth):
    results = study(outages={"exact": 12})
    row, lost, weight = results.summary(0.3, 0.99)[0], truth["none"], chances()
    assert (row["trials"], row["exact"], np.isnan(row["lost_low_mw"])) == (4096, True, True)
    assert row["mean_lost_mw"] == pytest.approx(weight @ lost)
    assert row["p_large_loss"] == pytest.approx(weight @ (lost > 54 + 1e-6))
    assert row["var_mw"] == pytest.approx(
        np.quantile(lost, 0.99, weights=weight, method="inverted_cdf")
    )
    assert row["failed_lines"] > CHANCE.sum() and results.causes()[0]["lost_overload_mw"] > 0
    assert sum(list(results.causes()[0].values())[1:]) == pytest.approx(weight @ lost)
    for point in results.exceedance():
        if np.abs(lost - point["lost_mw"])[np.abs(lost - point["lost_mw"]) > 0].min() > 1e-9:
            assert point["probability"] == pytest.approx(weight @ (lost >= point["lost_mw"]))


def test_the_tables_of_risk_split_the_true_risk(study, truth):
    results, lost, weight = study(outages={"exact": 12}), truth["none"], chances()
    orders = [row["risk_mw"] for row in results.risk("orders")]
    assert orders == pytest.approx(np.bincount(SETS.sum(1), weight * lost))
    assert sum(row["risk_mw"] for row in results.risk("sizes")) == pytest.approx(weight @ lost)
    triggers = results.risk("triggers")
    assert len(triggers) > 8 and triggers[0]["cascade_mw"] == max(
        row["cascade_mw"] for row in triggers
    )
    for row in triggers:
        moved = chances(CHANCE + 1e-4 * (np.arange(12) == row["line"] - 1))
        assert row["derivative_mw"] == pytest.approx((moved - weight) @ lost / 1e-4)
        slope = (moved - weight) @ truth["cascade"] / 1e-4
        assert row["cascade_mw"] == pytest.approx(row["probability"] * slope, abs=1e-9)
    for table in ("orders", "sizes"):
        assert sum(row["cascade_mw"] for row in results.risk(table)) == pytest.approx(
            weight @ truth["cascade"]
        )
    runs, events = results.frame(), results.frame("events")
    tripped = events[events.cause == "overload"].merge(runs, on="trial")
    carried = (tripped.weight * tripped.lost_mw).groupby(tripped.line).sum()
    assert {r["line"]: r["risk_mw"] for r in results.risk("carriers")} == pytest.approx(
        dict(carried)
    )
    first = tripped[tripped["round"] == 1]
    for column, lost_mw in (
        ("first_mw", first.lost_mw),
        ("first_cascade_mw", first.lost_overload_mw),
    ):
        found = {r["line"]: r[column] for r in results.risk("carriers") if r["first_mw"]}
        expected = (first.weight * lost_mw).groupby(first.line).sum()
        assert found == pytest.approx({line: expected[line] for line in found}) and len(found) > 5
    large = tripped[tripped["yield"] < 0.9 - 1e-9]
    by_line = {row["line"]: row["carried"] for row in results.lines() if row["carried"]}
    assert by_line == pytest.approx(dict(large.weight.groupby(large.line).sum()))
    worst, best = (
        results.risk("combinations")[0],
        np.argmax(weight * truth["cascade"] * (lost > 18 + 1e-6)),
    )
    assert worst["lines"] == " ".join(map(str, np.flatnonzero(SETS[best]) + 1))
    assert (worst["probability"], worst["lost_mw"]) == pytest.approx((weight[best], lost[best]))


@pytest.mark.parametrize("exact", [0, 1, 2, 3])
def test_each_drawn_set_stands_for_its_own_probability(exact):
    """Summed over many samples, the weights of a set are its probability."""
    engine, n = engine_for(build_system(GRID)), 200_000
    plan = RareSets.of(np.arange(12), CHANCE, exact, n, 1, engine)
    sets, stored, stratum, _ = plan.weighted_sets_at(np.arange(len(plan)))
    aimed, rest = stratum == 2, stratum == 3
    assert aimed.any()
    stored[aimed] /= aimed.sum()
    stored[rest] = (plan.beyond - stored[aimed].sum()) / rest.sum()
    code = np.bincount(
        np.repeat(np.arange(len(sets)), sets.sizes), 2 ** (11 - sets.position), len(sets)
    )
    found, times = (np.bincount(code.astype(int), w, 4096) for w in (stored, None))
    small = SETS.sum(1) <= exact
    assert found[small] == pytest.approx(chances()[small]) and (times[small] == 1).all()
    often = ~small & (times > 100)
    z = (found[often] / chances()[often] - 1) * np.sqrt(times[often])
    assert often.sum() > 50 and abs(z.mean()) < 0.3 and z.std() < 1.2


def test_intervals_cover_at_their_rate_with_unequal_probabilities_and_under_a_policy(study, truth):
    """400 seeds. Allowed: 2.9 standard errors."""
    keys = {"policies": ["none", POLICY], "record": "runs", "sweep": {"seed": range(400)}}
    results, weight = study(outages={"trials": 300}, **keys), chances()
    rows = results.summary(0.3)
    for own, name in ((rows[::2], "none"), (rows[1::2], "refine")):
        for value, mean, low, high in (
            (weight @ truth[name], "mean_lost_mw", "lost_low_mw", "lost_high_mw"),
            (weight @ (truth[name] > 54 + 1e-6), "p_large_loss", "p_large_low", "p_large_high"),
        ):
            assert np.mean([r[low] <= value <= r[high] for r in own]) == pytest.approx(
                0.95, abs=0.032
            )
            found = np.array([row[mean] for row in own])
            assert abs(found.mean() - value) < 3 * found.std() / 20
    gain = weight @ (truth["none"] - truth["refine"]) / 180
    covered = [row["gain_low"] <= gain <= row["gain_high"] for row in rows[1::2]]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.032)


@pytest.mark.parametrize("exact", [None, 1])
def test_the_exported_weights_sum_to_one_and_give_the_summary(study, exact):
    chance = np.r_[1, 0, CHANCE[2:]]
    results = study(chance, {"exact": exact, "trials": 50}, policies=["none", POLICY])
    runs = results.frame()
    assert runs.outage.str.match(r"1\b(?! 2\b)").all()
    for row in results.summary():
        own = runs[runs.policy == row["policy"]]
        assert own.weight.sum() == pytest.approx(1, abs=1e-14) and own.weight.min() > 0
        assert own.weight @ own["yield"] == pytest.approx(row["mean_yield"])
        assert own.weight @ own.rounds == pytest.approx(row["rounds"])


def test_under_random_relays_the_interval_counts_the_enumerated_runs_too(study):
    keys = {"cascade": {"relay": "probabilistic"}, "record": "runs", "sweep": {"seed": range(30)}}
    rows = study(outages={"exact": 12}, **keys).summary()
    mean = np.mean([row["mean_lost_mw"] for row in rows])
    assert not rows[0]["exact"]
    assert np.mean([row["lost_low_mw"] <= mean <= row["lost_high_mw"] for row in rows]) >= 0.9


def test_a_relative_precision_stops_at_the_same_trial_whatever_the_chunks(study, monkeypatch):
    keys = {
        "record": "runs",
        "outages": {"trials": 10**6},
        "precision": {"relative_width": 0.01, "loss_share": 0.3},
    }
    row = study(**keys).summary(0.3)[0]
    assert 79 + 200 < row["trials"] < 10**5
    assert 0.008 < (row["p_large_high"] - row["p_large_low"]) / row["p_large_loss"] < 0.01
    monkeypatch.setattr(schedule, "MAX_CHUNK_RUNS", 137)
    results = study(**keys)
    assert results.summary(0.3)[0]["trials"] == row["trials"]
    assert results.arrays()["weight"].sum() == pytest.approx(1)


def test_sweep_points_on_the_same_trials_get_paired_differences(study, truth, cli):
    results = study(
        outages={"trials": 2000}, record="runs", sweep={"cascade.relay.tolerance": [1e-6, 0.3]}
    )
    runs, (row,) = results.frame(), results.differences()
    first, second = (own.reset_index() for _, own in runs.groupby("cascade.relay.tolerance"))
    assert first.outage.tolist() == second.outage.tolist()
    assert row["saved_mw"] == pytest.approx(first.weight @ (first.lost_mw - second.lost_mw))
    engine = engine_for(build_system(GRID), relay={"kind": "instant", "tolerance": 0.3})
    lost = [engine.run(Outage(np.flatnonzero(out))).lost_mw for out in SETS]
    assert 0 < row["saved_low_mw"] < chances() @ (truth["none"] - lost) < row["saved_high_mw"]
    removed = chances() @ ((truth["none"] > 18 + 1e-6) * 1.0 - (np.array(lost) > 18 + 1e-6))
    assert 0 < row["removed_low"] < removed < row["removed_high"]
    assert "Saved against cascade.relay.tolerance = 1e-06" in cli("summary", results.path).out
    assert study(sweep={"seed": [1, 2]}).differences() == []


def test_rates_and_durations_give_the_share_of_time_that_a_line_is_out(cli):
    Path("p.csv").write_text("Line,Rate per year,Duration (min),Probability\n1,2,600,\n2,,,0.25\n")
    outages = {"kind": "independent", "file": "p.csv", "exact": 2}
    run_study({"grid": {"case": GRID}, "outages": outages}, "out.h5")
    p = 20 / 8780
    expected = [(1 - p) * 0.75, p * 0.75, (1 - p) * 0.25, p * 0.25]
    assert open_results("out.h5").arrays()["weight"] == pytest.approx(expected)
    for row, message in (
        ("1,2,,", "duration_h: got nothing"),
        ("1,2,3,0.1", "stands beside a rate"),
    ):
        Path("p.csv").write_text(f"line,rate_per_year,duration_h,probability\n{row}\n")
        with pytest.raises(InputError, match=f"p.csv:2: .*{message}"):
            run_study({"grid": {"case": GRID}, "outages": outages}, "bad.h5")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "outages.exact: all sets of up to 5 among 186 lines are 1,806,641,034 cascades"),
        ({"uncertainty": {"level_sd": 0.1}}, "uncertainty: each enumerated set runs once"),
    ],
)
def test_an_enumeration_that_cannot_work_is_refused_before_the_dispatch(monkeypatch, keys, message):
    monkeypatch.setattr("simulator.study.builder.Builder._point", None)
    outages = {"kind": "independent", "probability": 0.001, "exact": 5}
    with pytest.raises(InputError, match=message):
        run_study({"grid": {"case": "case118"}, "outages": outages} | keys, "never.h5")


@pytest.mark.parametrize("case", ["case39", "case118"])
def test_every_pair_of_a_secure_grid_gives_the_references_figures(tmp_path, case):
    assert all_pairs(case, tmp_path / "out.h5") == ALL_PAIRS[case]


def test_the_risk_of_case118_is_the_references(tmp_path):
    """From a separate program: 7.8341 MW, standard error 0.0004; and 0.0069472, 3e-7."""
    row = risk_of_case118(tmp_path / "out.h5", 3, 20_000)
    assert row["lost_low_mw"] - 0.0008 < 7.8341 < row["lost_high_mw"] + 0.0008
    assert row["p_large_low"] - 6e-7 < 0.0069472 < row["p_large_high"] + 6e-7
    assert row["lost_high_mw"] - row["lost_low_mw"] < 0.03


def test_the_report_and_the_summary_say_where_the_risk_comes_from(study, cli):
    results = study(sweep={"grid.capacity.upgrade": [{}, {3: 2}]})
    page, first = write_report(results).read_text(), results.risk("triggers")[0]
    assert "the chance of losing more than 10% of demand is" in page
    for table in ("orders", "sizes", "triggers", "carriers", "combinations"):
        assert f'<table id="{table}"' in page
        assert len(cli("summary", results.path, "--table", table, "--top", 2).out.splitlines()) == 5
    assert f"<tr><td>{first['line']}</td>" in page and "What each point saves" in page
    assert 'id="risk_triggers"' in page and 'id="lines_started"' not in page


def test_a_line_that_no_sample_shows_in_a_large_loss_is_not_said_to_prevent_them(tmp_path):
    outages = {"kind": "independent", "probability": 1e-5, "exact": 1, "trials": 20}
    grid = {"case": "case118", "capacity": "n_minus_1"}
    rows = run_study({"grid": grid, "outages": outages}, tmp_path / "out.h5").risk("triggers")
    chance = {row["line"]: row["p_large_loss"] for row in rows}
    assert (chance[7], chance[184]) == (pytest.approx(1e-5, rel=0.02), 0)

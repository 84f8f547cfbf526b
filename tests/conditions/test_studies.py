import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simulator import InputError, load_grid, open_results, run_study, write_report
from simulator.study import schedule
from tests.conditions.years import RATES, year

RESULTS = ["yield", "lost_mw", "rounds", "failed_lines", "islands", "lost_outage_mw", "further_mw"]
PRIORS = {"kind": "independent", "probability": 0.05, "generator_probability": 0.1}


@pytest.fixture
def run(tmp_path):
    return lambda source, name="out", **keys: run_study(
        source, tmp_path / f"{name}.h5", force=True, **{"workers": 1} | keys
    )


@pytest.mark.parametrize(
    ("seed", "keys"),
    [
        (0, {}),
        (1, {"dispatch": "balanced", "prior_outages": PRIORS, "policies": ["none", "shed"]}),
        (2, {"cascade": {"balancing": "scale"}, "record": "events"}),
        (3, {"dispatch": "secure", "policies": [{"kind": "refine", "clusters": 2}, "none"]}),
    ],
)
def test_each_condition_gives_the_runs_of_a_plain_study_on_its_grid(run, seed, keys):
    source = year(seed, 24, **keys)
    results = run(source)
    runs, named = results.frame(), results._store.named(0)
    assert results.failed == 0 and not runs[runs.policy == "none"].overloaded_before.any()
    for condition in (0, 7, 23):
        own, grid = runs[runs.condition == condition], results.grid(0, condition)
        outages = [named[trial % len(named)] for trial in own.trial.unique()]
        sets = [
            [{"lines": o.lines + 1, "buses": o.buses + 1, "generators": o.generators + 1}]
            for o in outages
        ]
        plain = source | {
            "hours": None,
            "prior_outages": None,
            "outages": {"kind": "list", "sets": sets},
        }
        plain["grid"] = source["grid"] | {"case": grid, "dispatch": "file"}
        plain["cascade"] = {"balancing": "participation"} | source.get("cascade", {})
        expected = run(plain, "plain").frame()
        assert own[RESULTS[:-1]].to_numpy() == pytest.approx(
            expected[RESULTS[:-1]].to_numpy(), abs=1e-6
        )
    assert runs.rounds.max() > 1


def test_runs_stored_once_for_many_give_every_table_as_runs_stored_one_by_one(run):
    keys = {"policies": ["none", "shed"], "sweep": {"grid.capacity.upgrade": [{}, {1: 2}]}}
    few, each = (run(year(4, 30, record=record, **keys), record) for record in ("runs", "events"))
    assert sum(few._store.row_counts) < 0.8 * sum(each._store.row_counts)
    for table in (
        "runs",
        "summary",
        "conditions",
        "triggers",
        "overloads",
        "differences",
        "orders",
        "causes",
    ):
        pd.testing.assert_frame_equal(
            few.frame(table), each.frame(table), check_exact=False, atol=1e-7
        )
    ours, theirs = (
        r.frame("contingencies")
        .set_index(["grid.capacity.upgrade", "policy", "contingency"])
        .sort_index()
        for r in (few, each)
    )
    assert (ours.verdict == theirs.verdict).all()
    assert ours.further_mw.tolist() == pytest.approx(
        theirs.further_mw.tolist(), abs=1e-3, nan_ok=True
    )


def test_figures_per_year_are_sums_of_share_times_rate(run):
    source = year(5, 12)
    results = run(source)
    row, runs, conditions = (
        results.summary(loss_mw=40)[0],
        results.frame(),
        results.frame("conditions"),
    )
    duration = source["hours"]["load"].duration_h
    assert conditions.share.tolist() == pytest.approx((duration / duration.sum()).tolist())
    often = runs.condition.map(conditions.share) * runs.family.map(RATES)
    assert row["blackouts_per_year"] == pytest.approx(often @ (runs.lost_mw > 40))
    assert row["lost_mw_per_year"] == pytest.approx(often @ runs.lost_mw)
    assert row["cascade_mw_per_year"] == pytest.approx(often @ runs.lost_overload_mw)
    assert runs.weight.tolist() == pytest.approx((often / often.sum()).tolist())
    assert row["mean_yield"] == pytest.approx(runs.weight @ runs["yield"])
    assert row["unserved_h_per_year"] == pytest.approx(
        8760 * conditions.share @ (conditions.unserved_mw > 1e-6)
    )
    assert (
        0
        < row["unserved_mwh_per_year"]
        == pytest.approx(8760 * conditions.share @ conditions.unserved_mw)
    )
    assert row["exact"] and np.isnan([row["blackouts_low"], row["unserved_h_low"]]).all()
    assert conditions.share @ conditions.lost_mw_per_year == pytest.approx(row["lost_mw_per_year"])
    by_name = (often * runs.lost_mw).groupby(runs.contingency).sum()
    triggers = results.frame("triggers").set_index("contingency").lost_mw_per_year
    assert triggers.to_dict() == pytest.approx(by_name[by_name > 1e-6].to_dict())
    worst = results.contingencies()[0]
    assert worst["further_mw"] == pytest.approx(runs.further_mw.max())
    assert results.replay(contingency=worst["contingency"]).lost_mw == pytest.approx(
        worst["lost_mw"]
    )


def test_listed_prior_outages_are_crossed_with_hours_and_give_no_figures_per_year(run, cli):
    results = run(
        year(6, 3, prior_outages={"kind": "list", "sets": [[], [2], [{"generators": 2}]]})
    )
    conditions, runs, row = results.frame("conditions"), results.frame(), results.summary()[0]
    assert conditions.hour.tolist() == list("111222333")
    assert [text.split(" (")[0] for text in conditions.prior_outage[:3]] == [
        "",
        "line 2",
        "generator 2",
    ]
    assert not runs[runs.condition % 3 == 1].outage.str.contains(r"\b2\b").any()
    assert (runs[runs.condition == 1].family == "buses").sum() == 10
    assert np.isnan([row["blackouts_per_year"], row["unserved_h_per_year"]]).all()
    assert "hold given the prior outages" in cli("summary", results.path).err
    left_out = next(t for t in range(len(runs)) if t not in set(runs.trial))
    assert "out or idle in its condition" in cli("replay", results.path, "--trial", left_out).err
    assert "line 2 (" in cli("replay", results.path, "--contingency", "bus 3", "--condition", 1).out


def test_redispatch_between_two_outages_loses_less_than_both_at_once(run):
    grid = {"case": "case39", "dispatch": "secure", "capacity": "rating"}
    common = {"grid": grid, "cascade": {"balancing": "participation"}, "record": "runs"}
    at_once = run(common | {"outages": {"kind": "all", "k": 2}}, "pairs")
    in_turn = run(
        common | {"prior_outages": {"kind": "all", "k": 1}, "outages": {"kind": "all", "k": 1}}
    )
    conditions, runs = in_turn.frame("conditions"), in_turn.frame()
    assert len(runs) == 46 * 45
    unserved_mw = conditions.unserved_mw.mean()
    assert (
        in_turn.summary()[0]["mean_lost_mw"] + unserved_mw
        < 0.8 * at_once.summary()[0]["mean_lost_mw"]
    )
    # Without line 3, the operator moves output until the grid can lose line 6 too.
    first, second = 3, 6
    together = at_once.replay(
        int(at_once.frame().query(f"outage == '{first} {second}'").trial.iloc[0])
    )
    apart = in_turn.replay(
        int(runs.query(f"condition == {first - 1} and outage == '{second}'").trial.iloc[0])
    )
    assert together.rounds > 0 and together.lost_mw > 100
    assert (apart.rounds, conditions.unserved_mw[first - 1]) == (0, 0)
    tripped = next(event for event in together.events if event.cause == "overload")
    assert (
        tripped.loading
        > 1
        > abs(apart.flow_mw[tripped.line - 1]) / apart._system.capacity_mw[tripped.line - 1]
    )
    moved_mw = in_turn.grid(0, first - 1).generators.output_mw - together._system.point.generator_mw
    assert np.abs(moved_mw).sum() > 100


def test_under_ac_no_condition_starts_overloaded_and_one_without_a_base_case_is_counted(run, cli):
    source = {
        "grid": {
            "case": "case39",
            "dispatch": "balanced",
            "capacity": {"kind": "rating", "factor": 1.1},
        },
        "cascade": {"power_flow": "ac"},
        "prior_outages": {"kind": "list", "sets": [[23], [35], [1, 2], [10, 11, 13, 16]]},
        "outages": {"kind": "list", "sets": [[], [3]]},
    }
    results = run(source)
    conditions, runs = results.frame("conditions"), results.frame()
    assert (conditions.moved_mw[:2] > 10).all() and not (runs.overloaded_before == 1).any()
    assert conditions.unserved_mw.isna().sum() * 2 == results.failed > 0
    assert results.summary()[0]["failed_conditions"] == results.failed / 8
    assert "had no base case" in cli("summary", results.path).err
    assert "had no base case" in write_report(results).read_text()


def test_chunks_workers_and_a_resume_change_no_export(run, cli, monkeypatch):
    source = year(7, 40, prior_outages=PRIORS, repeats=2, policies=["none", "switch"])

    def tables(path):
        return cli("export", path).out, cli("summary", path, "--table", "conditions").out

    expected = tables(run(source).path)
    assert tables(run(source, "workers", workers=2).path) == expected

    def stop(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(schedule, "MAX_CHUNK_RUNS", 5)
    with pytest.raises(KeyboardInterrupt):
        run_study(source, "killed.h5", workers=1, progress=stop)
    assert 30 < len(open_results("killed.h5").conditions(policy="none")) < 80
    assert "unfinished" in write_report("killed.h5").read_text()
    assert tables(run_study(source, "killed.h5", workers=1, resume=True).path) == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"repeats": 10**6, "policies": [{"kind": "none", "name": f"p{i}"} for i in range(9)]},
            r"has [\d,]{14} runs .* hours.sample",
        ),
        (
            {"outages": {"kind": "independent", "probability": 0.1, "exact": 1}},
            "outages.exact: this cannot go with hours",
        ),
        ({"outages": "greedy"}, "greedy is an attack"),
        ({"uncertainty": {"level_sd": 0.1}}, "uncertainty: this cannot go with hours"),
        (
            {"outages": {"kind": "random"}, "precision": {"width": 0.1}},
            "precision: stopping early cannot",
        ),
        ({"cascade": {"power_flow": "ac"}}, "AC flow cannot go with hours"),
        (
            {"prior_outages": {"kind": "list", "sets": [[{"lines": 1, "time_s": 5}]]}},
            "remove its time_s",
        ),
    ],
)
def test_what_cannot_go_with_conditions_is_refused(run, keys, message):
    with pytest.raises(InputError, match=message):
        run(year(0, 100, **keys))


def test_the_report_opens_with_how_often_and_shows_when_and_why(run):
    source = year(5, 48, policies=["none", "shed"])
    for table in source["hours"].values():
        table["hour"] = pd.date_range("2025-01-01", periods=48, freq="h").astype(str)
        del table["duration_h"]
    page = write_report(run(source), loss_mw=50).read_text()
    opening = re.search(r'class="headline">([^<]*)', page)[1]
    assert re.match(
        r"A loss of over 50 MW happens (once in|[\d.]+ times).* unserved for [\d,.]+ hours", opening
    )
    for name in (
        "calendar",
        "risk_against_load",
        "worst-conditions",
        "triggers",
        "overloaded",
        "replay-data",
    ):
        assert f'id="{name}"' in page
    assert "no interval covers the doubt" in page


def test_the_year_template_runs_with_a_made_up_load_or_ones_own(cli):
    assert "made-up" in cli("init", "--template", "year", "--tables").out
    ran = cli("run", "year.yaml")
    assert ran.code == 0 and ran.out.startswith("In a year")
    Path("mine.csv").write_text("hour,load_mw\n1,5000\n2,6000\n")
    assert cli("init", "own.yaml", "--case", "case39", "--load", "mine.csv").code == 0
    assert cli("run", "own.yaml").code == 0
    table = pd.read_csv(
        io.StringIO(
            cli("summary", "results/own.h5", "--table", "conditions", "--format", "csv").out
        )
    )
    assert table.demand_mw.tolist() == pytest.approx([5000, 6000])
    assert cli("init", "case.yaml", "--template", "year", "--case", "case_ACTIVSg200").code == 0
    assert "source: case" in Path("case.yaml").read_text()


def test_the_peak_of_the_rts_79_is_unserved_as_often_as_convolution_says(run, tmp_path):
    """Forced outage rates by size are those of the IEEE Reliability Test System of 1979."""
    by_size = {
        12: 0.02,
        20: 0.1,
        50: 0.01,
        76: 0.02,
        100: 0.04,
        155: 0.04,
        197: 0.05,
        350: 0.08,
        400: 0.12,
    }
    sizes = load_grid("case24_ieee_rts").generators.max_mw
    rows = "".join(f"{unit},{by_size.get(size, 0)}\n" for unit, size in enumerate(sizes, 1))
    (tmp_path / "out.csv").write_text(f"generator,probability\n{rows}")
    source = {
        "grid": {
            "case": "case24_ieee_rts",
            "dispatch": "balanced",
            "capacity": {"kind": "uniform", "alpha": 100},
        },
        "prior_outages": {"kind": "independent", "file": str(tmp_path / "out.csv"), "trials": 1500},
        "record": "runs",
    }
    row = run(source).summary()[0]
    assert 0.05 < row["unserved_h_low"] / 8760 < 0.08458 < row["unserved_h_high"] / 8760 < 0.11
    assert 8 < row["unserved_mwh_low"] / 8760 < 14.69 < row["unserved_mwh_high"] / 8760 < 21

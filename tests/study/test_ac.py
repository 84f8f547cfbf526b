"""Whole studies under AC flow: workers, resuming, export, replay, and DC beside AC."""

import csv
import io

import numpy as np
import pytest

from simulator import open_results, run_study, simulate
from simulator.analysis.caveats import caveats
from simulator.analysis.dc_against_ac import Pair, compare, pairs
from simulator.analysis.weighed import WeighedStore
from simulator.study.replay import Replayer
from tests.ac_grids import random_ac_grid

RATED = {"kind": "rating", "min_margin": 1.2}
BOTH = {"cascade.power_flow": ["dc", "ac"]}
UNIFORM = {"kind": "ac", "collapse": "uniform"}


def study(capacity=RATED, case="case39", **keys):
    grid = {"case": case, "capacity": capacity}
    return {
        "grid": grid,
        "cascade": {"power_flow": "ac"},
        "outages": {"kind": "all", "k": 1},
    } | keys


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    path = tmp_path_factory.mktemp("ac") / "out.h5"
    return run_study(study(sweep=BOTH), path, workers=1)


def test_losses_by_cause_and_shedding_events_add_up_in_the_exports(swept):
    runs, events = swept.frame(), swept.frame("shedding")
    assert runs.filter(regex="lost_.+_mw").sum(axis=1).to_numpy() == pytest.approx(runs.lost_mw)
    dc, ac = (runs[runs["cascade.power_flow"] == side].set_index("trial") for side in ("dc", "ac"))
    assert dc.lowest_voltage_pu.isna().all()
    assert ac.lowest_voltage_pu.between(0.7, 1).all()
    for cause in ("collapse", "undervoltage", "overvoltage"):
        summed = events[events.cause == cause].groupby("trial").lost_mw.sum()
        assert len(summed)
        assert summed.reindex(ac.index, fill_value=0).to_numpy() == pytest.approx(
            ac[f"lost_{cause}_mw"]
        )
        assert swept.causes()[1][f"lost_{cause}_mw"] == pytest.approx(summed.sum() / 46)
    single = simulate("case39", [9], capacity=RATED, power_flow="ac")
    assert [*events[events.trial == 8].iloc[:, 3:].itertuples(index=False)] == [*single.shedding]


def test_a_dc_study_has_no_ac_columns(tmp_path):
    results = run_study(study(cascade={}), tmp_path / "out.h5")
    assert not any("voltage" in name for name in [*results.arrays(), *results.causes()[0]])
    assert len(results.arrays("shedding")["bus"]) == 0


@pytest.mark.parametrize("outages", [{}, {"kind": "independent", "probability": 0.02, "exact": 1}])
def test_dc_and_ac_are_compared_trial_by_trial_with_weights(swept, outages, tmp_path):
    if outages:
        scenario = study(sweep=BOTH, outages=outages | {"trials": 40})
        swept = run_study(scenario, tmp_path / "out.h5", workers=1)
    store, runs = WeighedStore(swept.path), swept.frame()
    assert pairs(store.header) == [Pair(0, 1)]
    dc, ac = (runs[runs["cascade.power_flow"] == side].set_index("trial") for side in ("dc", "ac"))
    (found,), gap = compare(store, Pair(0, 1)), ac["yield"] - dc["yield"]
    assert found.row["ac_worse"] == pytest.approx(ac.weight[gap < -0.01].sum())
    assert found.row["ac_better"] == pytest.approx(ac.weight[gap > 0.01].sum())
    assert found.row["dc_lost_mw"] == pytest.approx(swept.summary()[0]["mean_lost_mw"])
    assert found.widest[0]["trial"] == gap.abs().idxmax()


@pytest.mark.parametrize("kind", ["safety_factor", "n_minus_1"])
def test_capacities_that_differ_are_said_to_and_flows_both_makes_them_the_larger(kind, tmp_path):
    own, both = (
        WeighedStore(
            run_study(
                study({"kind": kind, "flows": flows}, sweep=BOTH), tmp_path / f"{flows}.h5"
            ).path
        )
        for flows in ("own", "both")
    )
    assert "do not have the same capacities" in caveats(own)[0]
    assert caveats(both) == []
    larger = np.maximum(own.system(0).capacity_mw, own.system(1).capacity_mw)
    assert both.system(0).capacity_mw == pytest.approx(larger)


def test_flows_both_sizes_the_dc_side_with_the_ac_sides_options(tmp_path):
    grid = {"case": "pglib_opf_case300_ieee", "dispatch": "balanced"}
    scenario = {
        "grid": grid | {"capacity": {"kind": "n_minus_1", "flows": "both"}},
        "outages": {"kind": "random", "k": 2, "trials": 2},
        "sweep": {"cascade.power_flow": ["dc", {"kind": "ac", "q_limits": False}]},
    }
    store = WeighedStore(run_study(scenario, tmp_path / "out.h5", workers=1).path)
    assert (store.system(0).capacity_mw == store.system(1).capacity_mw).all()


def test_attacks_choose_by_ac_cascades_and_are_not_paired_with_dcs(tmp_path):
    sweep = {"cascade.power_flow": ["dc", UNIFORM]}  # which chooses another line than DC
    scenario = study("safety_factor", outages={"kind": "greedy", "k": 1}, sweep=sweep)
    results = run_study(scenario, tmp_path / "out.h5", workers=1)
    every = run_study(
        study("safety_factor", cascade={"power_flow": UNIFORM}), tmp_path / "all.h5", workers=1
    )
    assert results.arrays()["yield"][1] == every.arrays()["yield"].min()
    assert "did not run the same outages" in caveats(WeighedStore(results.path))[-1]
    assert compare(WeighedStore(results.path), Pair(0, 1)) == []


def test_a_replay_needs_only_the_file(tmp_path):
    grid = {"case": random_ac_grid(3), "dispatch": "balanced", "capacity": "safety_factor"}
    keys = {"cascade": {"power_flow": {"kind": "ac", "shed_voltage_pu": 0.99}}, "grid": grid}
    outages = {"kind": "random", "k": 2, "trials": 5}
    store = WeighedStore(run_study(study(outages=outages, **keys), tmp_path / "out.h5").path)
    replayer, runs = Replayer(store, 0, "none"), store.collect(0, [*range(5)], "shedding")
    replays = [replayer.replay(run, 5) for run in runs.values()]
    stored = [mw for run in runs.values() for mw in run["shedding"]["lost_mw"]]
    assert stored
    assert [shed.lost_mw for replay in replays for shed in replay.sheds] == stored


def test_replay_prints_each_shedding_event_under_its_round(tmp_path, cli):
    scenario = study(cascade={"power_flow": UNIFORM}, outages={"kind": "list", "sets": [[9]]})
    out = cli("replay", run_study(scenario, tmp_path / "out.h5").path, "--trial", 0).out
    assert "round 2: under-voltage shedding; 88.2 MW lost\n  bus 4 at 0.860 pu sheds 50.0 MW" in out
    assert "bus 31 at 0.893 pu sheds 0.5 MW\n\nround 2: voltage collapse" in out
    assert out.endswith("lowest voltage 0.860 pu\n")


def test_an_interrupted_study_resumes_on_two_workers_to_the_same_numbers(tmp_path):
    scenario = study(
        cascade={"power_flow": "ac", "hidden_failure": 0.02},
        outages={"kind": "random", "k": 2, "trials": 60},
        uncertainty={"bus_sd": 0.03},
        sweep={"seed": [1, 2]},
    )
    whole = run_study(scenario, tmp_path / "whole.h5", workers=1)

    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(scenario, tmp_path / "out.h5", workers=1, progress=stop)
    assert not open_results(tmp_path / "out.h5").complete
    resumed = run_study(scenario, tmp_path / "out.h5", workers=2, resume=True)
    for table in ("runs", "events", "shedding"):
        assert resumed.frame(table).equals(whole.frame(table))


def test_an_exception_in_a_solve_is_a_failed_run_and_no_collapse(tmp_path, monkeypatch):
    from simulator.solvers.ac.solver import CompiledAcSolver

    def settle(self, real=CompiledAcSolver.settle):
        return real(self) if self.state.closed[0] else 1 / 0

    monkeypatch.setattr(CompiledAcSolver, "settle", settle)
    scenario = study(outages={"kind": "list", "sets": [[1], [2]]})
    runs = run_study(scenario, tmp_path / "out.h5", workers=1).arrays()
    assert "ZeroDivisionError" in runs["error"][0]
    assert np.isnan(runs["lost_collapse_mw"][0])
    assert runs["yield"][1] == pytest.approx(1)


def test_flows_prints_pypowers_ac_solution(cli):
    from pypower.api import case14, ppoption, runpf

    solved = runpf(case14(), ppoption(VERBOSE=0, OUT_ALL=0))[0]
    out = cli("flows", "case14", "--power-flow", "{kind: ac, q_limits: false}", "--format", "csv")
    rows, branch = list(csv.DictReader(io.StringIO(out.out))), solved["branch"]
    at_ends = {
        end: solved["bus"][branch[:, i].astype(int) - 1] for i, end in enumerate(("from", "to"))
    }
    expected = {
        "flow_mw": branch[:, 13],
        "flow_mvar": branch[:, 14],
        "loss_mw": branch[:, 13] + branch[:, 15],
        **{f"{end}_voltage_pu": bus[:, 7] for end, bus in at_ends.items()},
        **{f"{end}_angle_deg": bus[:, 8] for end, bus in at_ends.items()},
    }
    for name, values in expected.items():
        assert [float(row[name]) for row in rows] == pytest.approx(values, abs=1e-5), name

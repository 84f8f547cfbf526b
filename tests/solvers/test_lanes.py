"""Endings in bulk against the engine."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from simulator import Open, Outage, Policy, Redispatch, load_grid, run_study
from simulator.cascade.bulk import outage_rows, sets_of_rows
from simulator.errors import SingularGridError
from simulator.model.system import build_system
from simulator.solvers.bulk import OutageSets
from simulator.study import run as run_module
from simulator.study import schedule
from tests.awkward import awkward_case
from tests.engines import TIGHT, engine_for, scenario
from tests.grids import make_grid, random_grid, stressed_grid


def assert_as_the_engine(engine, outages):
    """Returns the outcomes of those that the lanes ended."""
    grid, trials = engine.solver.model.system.grid, np.arange(len(outages))
    found = engine.shortcut(sets_of_rows([outage_rows(outage, grid) for outage in outages]), trials)
    ended = []
    for trial in np.flatnonzero(found.done).tolist():
        ended.append(engine.run(outages[trial], trial))
        assert_same(found[trial], ended[-1], engine.start.state.demand_mw)
    return ended


def assert_same(found, expected, demand_mw):
    scale = [demand_mw if name.endswith("_mw") else 1 for name in found._fields]
    assert_allclose(np.divide(found, scale), np.divide(expected, scale), rtol=0, atol=1e-9)


MODELS = [
    {},
    {"relay": "probabilistic"},
    {"relay": {"kind": "probabilistic", "lower": 0.7}, "hidden_failure": 0.1},
    {"relay": {"kind": "instant", "tolerance": 0.1}, "hidden_failure": 0.2},
]


@pytest.mark.parametrize("balancing", ["scale", "participation"])
@pytest.mark.parametrize("model", MODELS, ids=str)
def test_lanes_end_as_the_engine_does_on_awkward_multigraphs(balancing, model):
    ended, asked = [], 0
    for seed in range(24):
        grid, engine, outages = awkward_case(seed, balancing=balancing, **model)
        outages.append(Outage(np.arange(grid.n_lines)))
        ended += assert_as_the_engine(engine.seeded(seed), outages)
        asked += len(outages)
    assert len(ended) == asked and max(outcome.rounds for outcome in ended) >= 5
    assert {0, 30} <= {outcome.yield_ for outcome in ended} | {outcome.islands for outcome in ended}
    assert any(outcome.lost_hidden_mw for outcome in ended) == ("hidden_failure" in model)


@pytest.mark.parametrize("case", ["case300", "case1888rte", "case2383wp"])
@pytest.mark.parametrize("balancing", ["scale", "participation"])
def test_lanes_end_as_the_engine_does_on_real_grids(case, balancing):
    system, rng = build_system(load_grid(case), "file", TIGHT), np.random.default_rng(1)
    outages = [Outage(rng.choice(system.grid.n_lines, 2, replace=False)) for _ in range(100)]
    ended = assert_as_the_engine(engine_for(system, balancing=balancing), outages)
    assert len(ended) > 90 and max(outcome.rounds for outcome in ended) > 8


@pytest.mark.parametrize("balancing", ["scale", "participation"])
@pytest.mark.parametrize("model", MODELS[::2], ids=str)
def test_many_candidates_in_mid_cascade_end_as_each_does_alone(balancing, model):
    compared = []

    class Compares(Policy):
        def respond(self, view):
            lines = view.rng.choice(view.grid.n_lines, (4, 3))
            candidates = [[], *([Open(a[:2]), Open(a[1:])] for a in lines), [Open(lines[0], True)]]
            candidates.append([Redispatch(view.supply_mw, view.demand_mw * 0.9)])
            for actions, found in zip(candidates, view.simulate_many(candidates), strict=True):
                assert_same(found, view.simulate(actions), 1000)
            compared.append(view.round)
            return candidates[1] if len(compared) % 3 == 0 else []

    for seed in range(8):
        system = build_system(random_grid(seed, islands=1 + seed % 2), "file", TIGHT)
        engine_for(system, Compares(), balancing=balancing, **model).run(
            Outage([seed], [], [1]), seed
        )
    assert max(compared) >= 3


def test_a_cancelled_pivot_is_left_to_the_engine():
    """Bus 2's weights cancel once line 3 is out. Lines 5 and 6 cancel outright without line 7."""
    ends = [
        (1, 2, 0.1),
        (2, 3, -0.1),
        (1, 2, 0.2),
        (3, 1, 0.3),
        (3, 4, 0.1),
        (3, 4, -0.1),
        (3, 4, 0.2),
    ]
    ends += [(3, 5, 0.1), (5, 1, 0.1), (5, 6, 0.1), (6, 1, 0.1), (6, 3, 0.1)]
    grid = make_grid([(*line, 0) for line in ends], [0, 5, 9, 4, 1, 1], [(1, 20)])
    engine = engine_for(build_system(grid, "file", {"kind": "uniform", "alpha": 99}))
    sets = OutageSets.of(np.array([[0], [2], [6]]))
    assert engine.shortcut(sets, np.arange(3)).done.tolist() == [True, False, False]
    assert engine.run_many(sets.take(np.arange(2)), np.arange(2))[1] == engine.run(Outage([2]))
    with pytest.raises(SingularGridError, match=r"lines \[7\]"):
        engine.run_many(sets, np.arange(3))


class Always(Policy):
    def respond(self, view):
        return [] if view.lost_mw > 1 else [Redispatch(view.supply_mw, view.demand_mw * 0.99)]


@pytest.mark.parametrize(
    "keys",
    [
        {"policies": ["none", "shed", Always(), {"kind": "refine", "reclose": True}]},
        {"cascade": {"relay": "inverse_time"}},
        {"uncertainty": {"level_sd": 0.05}},
        {
            "outages": {
                "kind": "list",
                "sets": [[8], [8, {"lines": 38, "time_s": 5}], [{"buses": 5}]],
            }
        },
        {"outages": {"kind": "independent", "probability": 0.01, "trials": 40}},
        {"outages": {"kind": "all", "element": "generators"}},
        {"grid": {"case": stressed_grid(3, 20), "capacity": TIGHT}},
    ],
    ids=["policies", "timed", "uncertain", "later", "independent", "generators", "hvdc"],
)
def test_recording_runs_gives_the_runs_of_recording_events_whatever_falls_back(tmp_path, keys):
    quick, logged = (
        run_study(
            scenario(30, record=record, **keys), tmp_path / f"{record}.h5", workers=1
        ).arrays()
        for record in ("runs", "events")
    )
    for name, values in logged.items():
        if values.dtype.kind == "f":
            assert_allclose(quick[name], values, rtol=0, atol=1e-9)
        else:
            assert quick[name].tolist() == values.tolist()


STUDY = scenario(
    300,
    record="runs",
    grid={"case": "case300", "capacity": TIGHT},
    cascade={"relay": "probabilistic", "balancing": "participation", "hidden_failure": 0.01},
)


def test_a_run_depends_on_neither_its_lane_nor_its_chunk_nor_workers_nor_a_resume(cli, monkeypatch):
    expected = cli("export", run_study(STUDY, "whole.h5", workers=1).path)
    monkeypatch.setattr(schedule, "MAX_CHUNK_RUNS", 13)
    assert cli("export", run_study(STUDY, "workers.h5", workers=2).path) == expected

    def interrupt(done, total):
        if done > 100:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(STUDY, "resumed.h5", workers=1, progress=interrupt)
    monkeypatch.setattr(schedule, "MAX_CHUNK_RUNS", 5)
    assert cli("export", run_study(STUDY, "resumed.h5", workers=1, resume=True).path) == expected
    assert "tripped by overload" in cli("replay", "resumed.h5", "--trial", 3).out
    assert 'id="replay-data"' in open(cli("report", "resumed.h5").out.strip()).read()  # noqa: SIM115


def test_a_long_study_that_logs_events_hints_at_recording_runs(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(run_module, "TRIAL_PERIOD_S", 1e-9)
    monkeypatch.setattr(run_module, "WORTH_A_HINT_S", 0)
    for keys, hints in (
        ({"record": "runs"}, 0),
        ({"cascade": {"relay": "inverse_time"}}, 0),
        ({}, 1),
    ):
        run_study(scenario(700, **keys), tmp_path / "out.h5", workers=1, force=True)
        assert caplog.text.count("with record: runs") == hints


@pytest.mark.parametrize(("record", "first"), [("runs", [96, 192, 200]), ("events", [1, 2, 3])])
def test_chunks_fill_the_lanes_however_slow_a_cascade_is(tmp_path, monkeypatch, record, first):
    monkeypatch.setattr(schedule, "CHUNK_S", 0)
    done = []
    study = scenario(200 if record == "runs" else 3, record=record)
    run_study(study, tmp_path / "out.h5", workers=1, progress=lambda n, _: done.append(n))
    assert done[1:] == first


def test_a_processor_without_wide_vectors_exports_the_same_bytes(cli, tmp_path):
    Path("study.yaml").write_text(yaml.safe_dump(STUDY))
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-m", "simulator", "run", "study.yaml", "--workers", "1"]
    subprocess.run(command, env=generic, check=True, capture_output=True)
    assert cli("export", "results/study.h5") == cli("export", run_study(STUDY, "own.h5").path)

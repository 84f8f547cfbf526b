"""The sparse screen against the engine: it never lets a set pass that overloads a line."""

import os
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simulator import Outage, run_study
from simulator.cascade.bulk import outage_rows, sets_of_rows
from simulator.model.system import build_system
from simulator.sensitivity import screening
from simulator.sensitivity.screening import OVERLOADS, QUIET, UNKNOWN
from simulator.solvers.sparse_screen import screen as sparse
from simulator.study import screens
from tests.engines import engine_for, scenario
from tests.grids import random_grid, stressed_grid

SEEDS = int(os.environ.get("SCREEN_SEEDS", 16))


def awkward(seed):
    """A system with limits within 1e-7 MW, either way, of flows that some outage brings."""
    rng, model = (
        np.random.default_rng(seed),
        {"balancing": ("scale", "participation")[seed % 4 == 3]},
    )
    grid = random_grid(seed, islands=1 + seed % 2, links=seed % 9 == 0)
    grid = grid if seed % 3 == 0 else stressed_grid(seed, 16)
    system = build_system(grid, "file", {"kind": "uniform", "alpha": 1e6})
    m, units = grid.n_lines, range(len(grid.generators.bus))
    outages = [Outage(lines) for k in range(3) for lines in combinations(range(m), k)]
    outages += [Outage(generators=own) for k in (1, 2) for own in combinations(units, k)]
    outages += [Outage([line], generators=[line % len(units)]) for line in range(m)]
    outages += [Outage([0, 1, 2]), Outage(buses=[1]), Outage([0], buses=[2])]
    free = engine_for(replace(system, capacity_mw=np.full(m, np.inf)), **model)
    flows = np.abs([(free.run(outage), free.view.flow_mw)[1] for outage in outages])
    rank = rng.integers(len(outages) * (0.97, 0.995)[seed % 2], len(outages), m)
    level = np.sort(flows, axis=0)[rank, np.arange(m)] + rng.uniform(-1e-7, 1e-7, m)
    level = np.maximum(level, flows[0] + 1e-4)
    relay = {"kind": "instant", "tolerance": 0}
    engine = engine_for(replace(system, capacity_mw=level - 1e-6), relay=relay, **model)
    return engine, outages, (flows - level).max(axis=1)


def test_no_set_that_overloads_a_line_is_judged_quiet_and_the_quiet_end_as_on_the_engine(
    monkeypatch,
):
    seen = Counter()
    for seed in (*range(SEEDS), 30, 102):  # in those two, a pair overloads a bridge
        monkeypatch.setattr(sparse, "_DEPTH_FOR_PAIRS", (8, 128)[seed % 5 > 0])
        engine, outages, excess = awkward(seed)
        grid = engine.solver.model.system.grid
        sets = sets_of_rows([outage_rows(outage, grid) for outage in outages])
        screen, trials = sparse.SparseScreen(engine.solver, pairs=True), np.arange(len(sets))
        verdict, passed = screen.verdicts(sets), screen.endings(sets)
        assert (excess[verdict == QUIET] < 0).all()
        found = engine.shortcut(sets, trials, passed.done, screen=lambda _, p=passed: p)
        quiet = np.flatnonzero(passed.done)
        assert_allclose(
            found.table.T[quiet],
            np.array([engine.run(outages[i]) for i in quiet]).reshape(len(quiet), len(found.table)),
            atol=1e-9,
        )
        shuffled = np.random.default_rng(seed).permutation(len(sets))
        again = sparse.SparseScreen(engine.solver, pairs=True).verdicts(sets.take(shuffled))
        assert (again == verdict[shuffled]).all()
        seen.update(verdict.tolist())
        seen["near"] += int(((excess > 0) & (excess < 1e-7)).sum())
        seen["false alarms"] += int((excess[verdict == OVERLOADS] < -1e-3).sum())
        seen["lossy"] += int((passed.lost_mw[quiet] > 1).sum())
        seen["two bridges"] += int((screen._judge(sets)[2][quiet] == 2).sum())
        seen["generators"] += int(sets.any(sets.element > 0)[quiet].sum())
    assert 2 * seen[QUIET] > seen[UNKNOWN] and seen[OVERLOADS] > 10 * seen["false alarms"]
    assert min(seen[name] for name in ("near", "lossy", "two bridges", "generators")) > 10


@pytest.mark.parametrize(
    "keys",
    [
        {"outages": {"kind": "all", "k": 2}},
        {"outages": {"kind": "all", "k": 2}, "policies": ["none", "shed"], "record": "runs"},
        {"outages": {"kind": "all", "k": 2}, "cascade": {"balancing": "participation"}},
        {"outages": {"kind": "all", "k": 1}},
        {"outages": {"kind": "all", "element": "generators"}, "record": "runs"},
        {
            "outages": {"kind": "contingencies", "families": ["lines", "generators"]},
            "record": "runs",
        },
    ],
    ids=str,
)
def test_a_study_too_large_for_dense_factors_records_what_the_engine_does(
    tmp_path, monkeypatch, keys
):
    monkeypatch.setattr(screening, "MAX_MESHED", 5)
    monkeypatch.setattr(screens, "MANY_LINES", 0)
    ended, endings = [], sparse.SparseScreen.endings
    monkeypatch.setattr(
        sparse.SparseScreen, "endings", lambda *given: ended.append(endings(*given)) or ended[-1]
    )
    grid = {"case": "case39", "capacity": {"kind": "rating", "min_margin": 1.5}}
    source, studies = scenario(1, grid=grid) | keys, []
    for screen_from in (0, np.inf):
        monkeypatch.setattr(screens, "SCREEN_FROM", screen_from)
        studies.append(run_study(source, tmp_path / f"{screen_from}.h5", workers=1).arrays())
    assert sum(found.done.sum() for found in ended) > 3
    for name, values in studies[0].items():
        plain = studies[1][name]
        if values.dtype.kind == "f":
            assert_allclose(values, plain, atol=1e-8)
        else:
            assert repr(values.tolist()) == repr(plain.tolist())

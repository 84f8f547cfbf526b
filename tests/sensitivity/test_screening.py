"""The screen against the engine: it never lets a set pass that overloads a line."""

from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from simulator import Outage, run_study
from simulator.cascade.bulk import sets_of_lines, shortcuts_for
from simulator.model.system import build_system
from simulator.sensitivity import screening
from simulator.sensitivity.screening import OVERLOADS, QUIET, UNKNOWN
from simulator.study import screens
from tests.engines import engine_for, scenario
from tests.grids import stressed_grid

ROOMY = {"kind": "uniform", "alpha": 1e6}


def flows_after(system, sets, **model):
    engine = engine_for(replace(system, capacity_mw=np.full(system.grid.n_lines, np.inf)), **model)
    return np.abs([(engine.run(Outage(lines)), engine.view.flow_mw)[1] for lines in sets])


@pytest.mark.parametrize("listed", [2, 32])
def test_no_set_that_overloads_a_line_is_judged_quiet(monkeypatch, listed):
    """Many limits are put within 1e-7 MW, either way, of the flow that some set brings."""
    monkeypatch.setattr(screening, "_LISTED", listed)
    seen = Counter()
    for seed in range(30):
        rng, model = (
            np.random.default_rng(seed),
            {"balancing": ("scale", "participation")[seed % 2]},
        )
        system = build_system(stressed_grid(seed, 14), "file", ROOMY)
        m = system.grid.n_lines
        sets = [(), *combinations(range(m), 1), *combinations(range(m), 2)]
        sets += [tuple(rng.choice(m, k, replace=False)) for k in (3, 4, 9) for _ in range(15)]
        flows = flows_after(system, sets, **model)
        level = np.sort(flows, axis=0)[rng.integers(len(sets) * 0.95, len(sets), m), np.arange(m)]
        level = np.maximum(level + rng.uniform(-1e-7, 1e-7, m), flows[0] + 1e-4)
        system = replace(system, capacity_mw=level - 1e-6)
        engine = engine_for(system, relay={"kind": "instant", "tolerance": 0}, **model)
        found, verdict = shortcuts_for(engine.solver).screen.endings(sets_of_lines(sets))

        excess = (flows - level).max(axis=1)
        assert (excess[verdict == QUIET] < 0).all()
        assert (excess[verdict == OVERLOADS] > -1e-3).all()
        for index in np.flatnonzero(found.done):
            outcome = engine.run(Outage(sets[index]))
            assert (outcome.rounds, outcome.islands) == (0, found.counts[index, 3])
            assert outcome.yield_ == pytest.approx(found.served[index], abs=1e-9)
        seen.update(verdict.tolist())
        seen["near"] += int(((excess > 0) & (excess < 1e-7)).sum())
        seen["lossy"] += int((found.served[found.done] < 1).sum())
    assert seen[QUIET] > 3 * seen[UNKNOWN] > 0
    assert min(seen[OVERLOADS], seen["near"], seen["lossy"]) > 20


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"cascade": {"relay": "inverse_time", "balancing": "participation"}},
        {"cascade": {"relay": "probabilistic"}, "record": "runs"},
        {"cascade": {"relay": {"kind": "probabilistic", "lower": 0.5}}},
        {"cascade": {"hidden_failure": 0.1}},
        {"policies": ["none", "ici", {"kind": "refine", "clusters": 2}]},
        {"outages": {"kind": "all", "element": "buses"}},
        {"outages": {"kind": "independent", "probability": 0.03, "trials": 300}},
    ],
    ids=str,
)
def test_a_screened_study_records_what_the_engine_does(tmp_path, monkeypatch, keys):
    grid = {"case": "case39", "capacity": {"kind": "rating", "min_margin": 1.5}}
    source, studies = scenario(300, grid=grid) | keys, []
    for screen_from in (0, np.inf):
        monkeypatch.setattr(screens, "SCREEN_FROM", screen_from)
        studies.append(run_study(source, tmp_path / f"{screen_from}.h5", workers=1))
    for table in ("runs", "events")[: 1 if "record" in keys else 2]:
        screened, plain = (results.arrays(table) for results in studies)
        if table == "events":
            solved = screened.pop("resolved_buses")
            assert ((solved == 0) | (solved == plain["resolved_buses"])).all()
            can_skip = not any(word in str(keys) for word in ("lower", "hidden", "buses"))
            assert (solved.sum() < plain["resolved_buses"].sum()) == can_skip
        for name, values in screened.items():
            exact = values.dtype.kind != "f"
            assert values.tolist() == (
                plain[name].tolist() if exact else pytest.approx(plain[name])
            )


def test_a_grid_whose_factors_would_not_fit_goes_without_this_screen(monkeypatch):
    monkeypatch.setattr(screening, "MAX_MESHED", 5)
    engine = engine_for(build_system(stressed_grid(0, 14), "file", ROOMY))
    sets = sets_of_lines([(0, 1), (2,)])
    assert shortcuts_for(engine.solver).screen.verdicts(sets)[0].tolist() == [UNKNOWN] * 2
    assert engine.shortcut(sets, np.arange(2), screened=True).done.all()

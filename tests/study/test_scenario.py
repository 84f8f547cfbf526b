from collections import Counter
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pytest

from simulator import InputError, Policy, load_grid, run_study, simulate
from simulator.flow import power_flows
from simulator.study import builder
from simulator.study.scenario import Scenario
from simulator.study.source import Source
from simulator.study.sweep import expand
from tests.engines import scenario

GOOD = """\
seed: 1
grid:
  case: case118
  capacity: {kind: safety_factor, alpha: 1.5}
outages:
  kind: list
  sets:
    - [8]
    - [38, "30-38"]
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed", "sead", "storm.yaml:1: sead: unknown key; did you mean 'seed'?"),
        ("alpha", "alfa", "storm.yaml:4: grid.capacity.alfa: unknown key; did you mean 'alpha'?"),
        (
            "1.5",
            "0.5",
            "storm.yaml:4: grid.capacity.alpha: expected a number of 1 or more, got 0.5",
        ),
        ("1.5", ".nan", "storm.yaml:4: grid.capacity.alpha: expected a finite number"),
        ("seed: 1", "seed: true", "storm.yaml:1: seed: expected a number, got true"),
        ("[8]", "[190]", "storm.yaml:8: outages.sets[0]: no line 190; this grid has lines 1-186"),
        ("[8]", "8", "storm.yaml:8: outages.sets[0]: 8 is not a set"),
        ("30-38", "49-54", "storm.yaml:9: outages.sets[1]:"),
        (
            "kind: list",
            "kind: lst",
            "storm.yaml:5: outages: unknown outage kind 'lst'; did you mean 'list'?",
        ),
        ("case118", "nowhere.m", "storm.yaml:3: grid.case:"),
        ("  case: case118\n", "", "storm.yaml:2: grid.case: this key is required"),
        (
            "case118\n  capacity: {kind: safety_factor, alpha: 1.5}",
            "case2383wp",
            "storm.yaml:2: grid.capacity: the base case is over capacity",
        ),
        (
            "case118",
            "pglib_opf_case118_ieee__sad\n  dispatch: best",
            "storm.yaml:4: grid.dispatch: unknown dispatch 'best'; use one of: file, balanced, opf",
        ),
        (
            "seed: 1",
            "policies: [none, {kind: mves_rb, k: 2}]",
            "policies[1]: mves_rb is an attack, not a policy: it chooses what fails, so "
            "write it as outages:",
        ),
        ("seed: 1", "policies: [ici, ici]", "policies[1]: two policies are named 'ici'"),
        ("seed: 1", "policies: [nowhere:Thing]", "cannot load 'nowhere:Thing'"),
        ("seed: 1", "policies: ['os:getcwd']", "'os:getcwd' is no policy"),
        ("seed: 1", "precision: {width: 0.1}", "precision: stopping early needs random outages"),
        (
            "seed: 1",
            "sweep: {seed: 3}",
            "storm.yaml:1: sweep.seed: expected a list of values, got 3",
        ),
        (
            "seed: 1",
            "sweep: {grid.capacity.alpha: [2, x]}",
            "storm.yaml:1: sweep.grid.capacity.alpha[1]: expected a number, got 'x'",
        ),
        (
            "seed: 1",
            "sweep: {outages.set: [1]}",
            "sweep.outages.set[0]: unknown key; did you mean 'sets'?",
        ),
        (
            "seed: 1",
            "cascade: {relay: {kind: probabilistic, upper: 0.5}}",
            "cascade.relay.upper: 0.5 is not above lower",
        ),
        (GOOD, "just text", "storm.yaml:1: expected keys such as grid and outages"),
    ],
)
def test_bad_input_exits_2_with_one_placed_message_and_writes_nothing(cli, old, new, message):
    Path("storm.yaml").write_text(GOOD.replace(old, new))
    ran = cli("run", "storm.yaml")
    assert (ran.code, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert message in ran.err
    assert [path.name for path in Path().iterdir()] == ["storm.yaml"]


def test_an_infeasible_dispatch_and_a_missing_file_exit_2_and_write_nothing(cli):
    Path("short.m").write_text(
        "function mpc = short\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 2 1 90 0 0 0 1 1 0 1 1 1.1 0.9];\n"
        "mpc.gen = [1 90 0 0 0 1 100 1 200 0];\nmpc.branch = [1 2 0 0.1 0 50 0 0 0 0 1 -360 360];\n"
        "mpc.gencost = [2 0 0 2 1 0];\n"
    )
    Path("s.yaml").write_text("grid: {case: short.m, dispatch: opf}\noutages: all\n")
    for file, message in (
        ("s.yaml", "is infeasible: .* raise the ratings"),
        ("t.yaml", "no scenario file t.yaml; check"),
    ):
        with pytest.raises(InputError, match=message):
            run_study(file)
        assert cli("run", file).code == 2
    assert not Path("results").exists()


def test_letter_case_and_stray_spaces_in_keys_and_choices_are_forgiven():
    typed = {"Grid ": {"CASE": "case9", "Dispatch": " OPF"}, "outages": {"Kind": "Random ", "K": 2}}
    clean = {"grid": {"case": "case9", "dispatch": "opf"}, "outages": {"kind": "random", "k": 2}}
    assert Scenario.parse(typed).describe() == Scenario.parse(clean).describe()


@pytest.mark.parametrize(
    "file", sorted(Path(__file__).parents[2].glob("scenarios/*.yaml")), ids=lambda f: f.name
)
def test_each_shipped_scenario_is_valid_and_its_resolved_form_reads_back(file):
    for _, data, _ in expand(Source.read(file).data):
        resolved = Scenario.parse(data).describe()
        assert Scenario.parse(resolved).describe() == resolved


def test_a_sweep_is_the_cross_product_and_each_point_equals_its_own_study(tmp_path):
    policies = ["none", {"kind": "ici", "name": "split"}]
    sweep = {
        "outages.k": [1, 2],
        "policies.split.islands": [2, 3],
        "cascade.relay.tolerance": [0.1],
    }
    runs = run_study(scenario(5, policies=policies, sweep=sweep), tmp_path / "all.h5").arrays()
    assert runs["outages.k"].tolist() == [1] * 20 + [2] * 20
    assert runs["policies.split.islands"].tolist() == ([2] * 10 + [3] * 10) * 2
    assert runs["trial"].tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4] * 4
    chosen = {"outages.k": 2, "policies[1].islands": 3, "cascade.relay.tolerance": 0.1}
    alone = run_study(
        scenario(5, policies=policies), tmp_path / "one.h5", overrides=chosen
    ).arrays()
    assert runs["yield"][30:].tolist() == alone["yield"].tolist()


def test_whole_sections_can_be_swept_and_set_overrides_a_swept_key(tmp_path):
    sweep = {"outages.k": [1, 2], "outages": ["max_flow", {"kind": "random", "trials": 2}]}
    runs = run_study(
        scenario(sweep=sweep), tmp_path / "out.h5", overrides={"outages.k": 3}
    ).arrays()
    assert runs["outages"].tolist() == ["max_flow", "random(trials=2)", "random(trials=2)"]
    assert [len(text.split()) for text in runs["outage"]] == [3, 3, 3]


def test_grids_dispatches_and_preventive_plans_are_built_once_for_each_setting(
    tmp_path, monkeypatch
):
    calls = Counter()

    class Counted(Policy):
        def prepare(self, view):
            calls["prepare"] += 1
            return []

    for name in ("load_grid", "operating_point", "build_solver"):
        module = power_flows if name == "operating_point" else builder
        real = getattr(module, name)
        monkeypatch.setattr(
            module,
            name,
            lambda *a, name=name, real=real, **k: calls.update([name]) or real(*a, **k),
        )
    sweep = {"outages.k": [1, 2, 3], "seed": [1, 2], "grid.capacity.alpha": [1.2, 1.5]}
    run_study(scenario(100, policies=[Counted()], sweep=sweep), tmp_path / "out.h5")
    assert calls == {"load_grid": 1, "operating_point": 1, "build_solver": 2, "prepare": 2}


def test_a_study_equals_its_single_cascades_and_takes_a_grid_from_python(tmp_path):
    grid, capacity = load_grid("case118"), {"kind": "safety_factor", "alpha": 1.5}
    runs = run_study(
        scenario(5, grid={"case": grid, "capacity": capacity}), tmp_path / "out.h5"
    ).arrays()
    singles = [simulate(grid, text.split(), capacity=capacity) for text in runs["outage"]]
    for column in ("yield", "lost_mw", "rounds", "failed_lines", "islands"):
        assert np.array_equal(
            runs[column], [getattr(s, column.replace("yield", "yield_")) for s in singles]
        )


def test_a_kind_can_come_from_an_entry_point(monkeypatch):
    point = EntryPoint("theirs", "simulator.policies.shed:Shed", "gridcascade.policies")
    monkeypatch.setattr(
        "importlib.metadata.entry_points", lambda group: [point] * (group == point.group)
    )
    theirs, ours = (
        simulate("case118", [8], capacity="uniform", policy=p) for p in ("theirs", "shed")
    )
    assert theirs.events == ours.events


@pytest.mark.parametrize(
    ("sweep", "overrides"),
    [
        ({"policies.ici.islands": [2, 3]}, {"policies.1.islands": 5}),
        ({"outages.k": [1, 2]}, {"outages": {"kind": "random", "k": 5}}),
        ({"outages": ["random"]}, {"outages.k": 5}),
    ],
)
def test_a_set_that_the_sweep_would_undo_is_refused(tmp_path, sweep, overrides):
    with pytest.raises(InputError, match="overrides .* would replace it"):
        run_study(
            scenario(policies=["none", "ici"], sweep=sweep), tmp_path / "o.h5", overrides=overrides
        )


def test_swept_lists_of_sets_have_distinct_labels(tmp_path):
    source = scenario(outages={"kind": "list"}, sweep={"outages.sets": [[[1], [2]], [[1, 2]]]})
    points = run_study(source, tmp_path / "out.h5").points
    assert points == [{"outages.sets": "[1] [2]"}, {"outages.sets": "[1 2]"}]

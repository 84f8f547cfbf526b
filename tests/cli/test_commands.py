import csv
import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import networkx
import numpy as np
import pytest

import simulator
from simulator import Factors, open_results, run_study, simulate
from simulator.cli.main import COMMANDS
from tests.engines import TIGHT, scenario


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("flags", [(), ("--tables",)])
def test_init_then_check_then_run_works_and_overwrites_nothing_without_force(cli, flags):
    assert cli("init", *flags).code == 0
    assert "ok: " in cli("check", "scenario.yaml").out
    ran = cli("run", "scenario.yaml", *(() if flags else ("--set", "outages.trials=20")))
    assert (ran.code, "wrote results/scenario.h5" in ran.err) == (0, True)
    assert ran.out == cli("summary", "results/scenario.h5").out
    assert open_results("results/scenario.h5").summary()[0]["rounds"] > 0
    before = Path("results/scenario.h5").read_bytes()
    for command in (["init"], ["run", "scenario.yaml"]):
        assert (cli(*command).code, "--force" in cli(*command).err) == (2, True)
    assert Path("results/scenario.h5").read_bytes() == before
    assert (
        cli("run", "scenario.yaml", "--force", "--set", "outages={kind: list, sets: [[1]]}").code
        == 0
    )
    assert len(table(cli("export", "results/scenario.h5").out)) == 2


def test_help_imports_no_numba_and_the_public_surface_is_what_we_mean_to_keep():
    script = (
        "import sys\nfrom simulator.cli.main import main\n"
        "try:\n    main(['--help'])\nfinally:\n    print({'numba', 'numpy'} & set(sys.modules))"
    )
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert out.endswith("set()\n")
    assert all(f"\n  {name} " in out for name in COMMANDS)
    assert {name for name in simulator.__all__ if getattr(simulator, name)} == {
        *("load_grid", "simulate", "run_study", "open_results", "write_report", "figures"),
        *("partition_grid", "Factors", "InputError", "StudyStopped"),
        *("Policy", "View", "Action", "Open", "Redispatch", "SetOutputs", "Outcome"),
        *("Outages", "Outage", "Target"),
        *("Grid", "CascadeResult", "Event", "SheddingEvent", "Results"),
        *("Partition", "PartitionStep", "ReactanceChange"),
        *("reinforce", "Reinforcement"),
    }


def test_a_second_process_compiles_nothing():
    script = (
        "from numba.core import event\nfrom simulator import simulate\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        "    simulate('case118', [8], capacity='safety_factor')\nprint(len(compiled.buffer))"
    )
    simulate("case118", [8], capacity="safety_factor")
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
        == "0\n"
    )


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    root = Path(__file__).parents[2]
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(command, cwd=root, check=True, capture_output=True)
    files = (f for f in root.glob("simulator/**/*") if f.is_file() and "__pycache__" not in f.parts)
    packed = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    assert {file.relative_to(root).as_posix() for file in files} <= set(packed)


def test_export_and_summary_have_the_contracts_columns_at_full_precision(cli):
    results = run_study(
        scenario(8, sweep={"outages.k": [1, 2]}, policies=["none", "ici"]), "out.h5"
    )
    assert cli("export", "out.h5", "-o", "runs.csv").out == ""
    rows = table(Path("runs.csv").read_text())
    contract = (
        "trial policy outages.k outage yield lost_mw rounds failed_lines switched_lines islands"
    )
    assert list(rows[0])[:10] == contract.split()
    assert [float(row["yield"]) for row in rows] == results.arrays()["yield"].tolist()
    as_json = json.loads(cli("summary", "out.h5", "--format", "json").out)
    as_csv = table(cli("summary", "out.h5", "--format", "csv").out)
    means = [row["mean_yield"] for row in results.summary()]
    assert (
        [row["mean_yield"] for row in as_json] == [float(r["mean_yield"]) for r in as_csv] == means
    )
    assert (as_json[0]["gain"], as_csv[0]["gain"]) == (None, "")
    for name, column in (
        ("lines", "carried"),
        ("causes", "lost_policy_mw"),
        ("exceedance", "band_low"),
    ):
        assert column in cli("summary", "out.h5", "--table", name).out
    graph = networkx.parse_graphml(
        cli("export", "out.h5", "--table", "influence", "--point", 1).out
    )
    assert graph.number_of_edges() == results.influence_graph(point=1).number_of_edges() > 0


def test_replay_tells_each_round_and_refuses_what_is_not_there(cli):
    run_study(scenario(outages={"kind": "list", "sets": [[15, 47]]}), "out.h5")
    out = cli("replay", "out.h5", "--trial", 0).out
    assert "round 1: tripped by overload, 3 lines; 64.0 MW lost" in out
    assert "45 (19-34) at 292%" in out
    for flags, message in (
        (["--trial", 1], "no trial 1; out.h5 has trials 0-0"),
        (["--trial", 0, "--policy", "non"], "did you mean 'none'?"),
        (["--trial", 0, "--point", 2], "no sweep point 2"),
    ):
        ran = cli("replay", "out.h5", *flags)
        assert (ran.code, message in ran.err) == (2, True)


@pytest.mark.parametrize("name", ["=cmd|' /C calc'!A0", "@SUM(1)", "[red]x[/red]", "a\x1b[2Jb"])
def test_names_stay_text_in_exports_and_in_the_terminal(cli, name):
    run_study(scenario(2, policies=[{"kind": "none", "name": name}]), "out.h5")
    shown = name.replace("\x1b", "\\x1b")
    for command in (["export"], ["export", "--table", "events"], ["summary", "--format", "csv"]):
        assert table(cli(*command, "out.h5").out)[0]["policy"] == "'" * (name[0] in "=@") + shown
    for command in (["summary"], ["replay", "--trial", 0]):
        assert shown in cli(*command, "out.h5").out


def test_inspect_counts_bridges_and_blocks(cli):
    facts = json.loads(cli("inspect", "case118", "--format", "json").out)
    assert [facts[k] for k in ("buses", "bridges", "bridge_blocks", "largest_bridge_blocks")] == [
        118,
        9,
        10,
        [109],
    ]
    assert facts["failure_cost"] > facts["failure_cost_bound"]
    assert "buses  " in cli("inspect", "{kind: watts_strogatz, buses: 30}").out


def test_partition_prints_clean_json_even_when_the_solver_talks():
    flags = "--dispatch opf --method one_shot --selection milp --format json"
    command = [
        sys.executable,
        "-m",
        "simulator",
        "partition",
        "pglib_opf_case179_goc",
        *flags.split(),
    ]
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (len(result["lines"]), result["block_sizes_before"]) == (9, [136])


def test_attack_compares_kinds_and_reports_each_ones_cascade(cli):
    flags = ["--capacity", json.dumps(TIGHT), "-k", 2, "--format", "csv"]
    rows = table(
        cli("attack", "case39", "--kind", "mves_rb", "--kind", "stepwise_greedy", *flags).out
    )
    assert [row["attack"] for row in rows] == ["mves_rb", "stepwise_greedy"]
    for row in rows:
        assert (
            float(row["yield"]) == simulate("case39", row["outage"].split(), capacity=TIGHT).yield_
        )


def test_factors_writes_what_python_computes(cli):
    factors = Factors("case14")

    def matrix(*flags):
        return np.genfromtxt(io.StringIO(cli("factors", "case14", *flags).out), delimiter=",")[
            1:, 1:
        ]

    assert np.array_equal(matrix(), factors.lodf(), equal_nan=True)
    assert np.array_equal(
        matrix("--kind", "ptdf", "--rows", "1-2, 7", "--columns", "3,4"),
        factors.ptdf([1, 7], [3, 4]),
    )
    assert np.array_equal(
        matrix("--kind", "glodf", "--outage", "14,3", "--balancing", "scale"),
        factors.glodf([14, 3], balancing="scale"),
    )
    assert np.array_equal(matrix("--kind", "distance"), factors.resistance_distance())
    assert np.array_equal(
        matrix("--kind", "reactance", "--change", "3=0.1")[:, 1],
        factors.reactance_change({3: 0.1}).flow_change_mw,
    )
    assert len(matrix("--kind", "cycles", "--change", "3=0.1")) == 20 - 14 + 1
    assert len(matrix("--kind", "ratios", "--outage", "1,2")) == 2 * 19
    for kind in ("lodf", "lines"):
        assert cli("factors", "case14", "--kind", kind, "-o", f"{kind}.h5").code == 0
    with h5py.File("lodf.h5") as lodf, h5py.File("lines.h5") as lines:
        assert np.array_equal(lodf["lodf"], factors.lodf(), equal_nan=True)
        assert np.array_equal(lines["share"], factors.line_metrics()["share"])
    cli("factors", "case14", "--kind", "influence", "-o", "g.graphml")
    assert networkx.read_graphml("g.graphml").size() == factors.influence_graph().size()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("factors case14 --kind glodf", "needs --outage"),
        ("factors case14 --outage 3", "--outage goes with --kind glodf or ratios"),
        ("factors case14 --method dual", "unknown method 'dual'"),
        ("factors case14 --rows 99", "no line 99"),
        ("partition case14 --clustering spectral", "expected 'fastgreedy'"),
        ("partition case14 --clusters 1", "2 or more"),
        ("inspect case14 --plot a.bmp", "end the name in .svg"),
        ("attack case14 -k 99 --capacity uniform", "99 lines cannot fail"),
        ("inspect case14 --case-format matpower", "applies only to the path"),
        ("summary nowhere.h5", "no results file nowhere.h5"),
    ],
)
def test_bad_flags_exit_2_with_one_message(cli, command, message):
    ran = cli(*command.split())
    assert (ran.code, ran.out, ran.err.count("\n"), message in ran.err) == (2, "", 1, True)


@pytest.mark.parametrize("command", ["inspect", "partition", "factors"])
@pytest.mark.parametrize(
    ("suffix", "magic"), [("svg", b"<?xml"), ("pdf", b"%PDF"), ("png", b"\x89PNG")]
)
def test_plots_are_written_in_the_format_that_their_name_says(cli, command, suffix, magic):
    assert cli(command, "case39", "--plot", f"plot.{suffix}").code == 0
    assert Path(f"plot.{suffix}").read_bytes().startswith(magic)


@pytest.mark.parametrize("command", ["export", "report"])
@pytest.mark.parametrize("target", ["other.h5", "study.yaml"])
def test_exports_and_reports_overwrite_no_results_and_no_scenario(cli, command, target):
    run_study(scenario(1), "out.h5")
    Path(target).write_text("precious")
    assert (cli(command, "out.h5", "-o", target).code, Path(target).read_text()) == (2, "precious")

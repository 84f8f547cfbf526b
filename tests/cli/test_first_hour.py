"""What a new user meets first: templates, shorthands, flags and messages."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import gridcascade
import simulator
from simulator import InputError, open_results, run_study
from simulator.cli.templates import Subject, Template, scenario_text

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("template", ["robustness", "policies", "risk", "attack", "ac"])
def test_each_template_runs_on_a_grid_that_is_named(cli, template):
    assert cli("init", "--template", template, "--case", "case39").code == 0
    few = () if template == "attack" else ("--set", "outages.trials=20")
    ran = cli("run", f"{template}.yaml", *few)
    notices = [line for line in ran.err.splitlines() if "notice" in line]
    assert (ran.code, [text for text in notices if "raise outages.trials" not in text]) == (0, [])
    assert open_results(f"results/{template}.h5").grid().name == "case39"


def test_a_template_finds_the_users_tables_from_its_own_folder(cli):
    Path("mine").mkdir()
    Path("mine/buses.csv").write_text("bus,load_mw,generation_mw\nA,0,90\nB,50,\nC,40,\n")
    Path("mine/lines.csv").write_text("from_bus,to_bus,reactance_pu\nA,B,0.1\nB,C,0.1\nA,C,0.1\n")
    assert cli("init", "studies/a.yaml", "--template", "policies", "--case", "mine").code == 0
    assert "N-1 secure: none of 3" in cli("check", "studies/a.yaml").out


def test_the_risk_template_enumerates_no_more_than_is_allowed():
    texts = (scenario_text(Template.risk, "a", Subject("x", n_lines=n)) for n in (4400, 4500))
    assert [yaml.safe_load(text)["outages"]["exact"] for text in texts] == [2, 1]


def test_init_tables_keeps_an_existing_scenario_and_existing_tables(cli):
    Path("scenario.yaml").write_text("grid: grid\noutages: all\n")
    assert "kept scenario.yaml" in cli("init", "--tables").out
    edited = Path("grid/buses.csv").read_text().replace("Farms,20", "Farms,21")
    Path("grid/buses.csv").write_text(edited)
    assert "kept the tables" in cli("init", "--tables", "--template", "risk").out
    assert Path("grid/buses.csv").read_text() == edited
    assert "531.0 MW of demand" in cli("check", "scenario.yaml").out


def test_a_case_alone_is_short_for_the_grid_section_also_under_set_and_sweep(cli):
    Path("s.yaml").write_text("grid: case39\noutages: all\nsweep: {grid.dispatch: [file, opf]}\n")
    assert "ok: 92 cascades" in cli("check", "s.yaml", "--set", "grid.capacity=n_minus_1").out


def test_both_import_names_give_the_same_objects_and_one_version(cli):
    assert gridcascade.__all__ == simulator.__all__
    assert all(getattr(gridcascade, n) is getattr(simulator, n) for n in simulator.__all__)
    version = yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"]
    assert cli("--version").out == f"gridcascade {version}\n"
    assert gridcascade.__version__ == version
    assert cli("run", "-h") == cli("run", "--help")
    script = "import sys, gridcascade; print({'numba', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_python_names_its_arguments_and_the_command_line_its_flags(cli):
    Path("s.yaml").write_text("grid: case9\noutages: all\n")
    run_study("s.yaml")
    with pytest.raises(InputError, match="with output, or overwrite it with force=True"):
        run_study("s.yaml")
    assert "with -o, or overwrite it with --force" in cli("run", "s.yaml").err


def test_a_tilde_is_the_home_folder_in_every_path(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    cli("init", "home/s.yaml", "--tables")
    assert simulator.load_grid("~/grid").n_buses == 10
    run_study("~/s.yaml", "~/out.h5", overrides={"grid.case": "~/grid"})
    simulator.write_report("~/out.h5", "~/out.html", figures="~/figures")
    assert open_results("~/out.h5").complete
    assert {"out.html", "figures"} <= {path.name for path in Path("home").iterdir()}
    assert not Path("~").exists()


@pytest.mark.parametrize(
    "setting",
    [
        *("seed=x", "seed=-1", "seed=1.5", "record=all", "repeats=[1]", "grid=[1]", "sweep=3"),
        *("cascade=3", "cascade.localize=maybe", "cascade.hidden_failure=2", "policies=[]"),
        *("cascade.horizon_s=.nan", "policies=[{kind: ici, groups: 3}]", "grid.hvdc={}"),
        *("policies=[{kind: none, name: ''}]", "outages={kind: list}", "grid.encoding=[1]"),
    ],
)
def test_a_bad_value_is_told_in_our_own_words(cli, setting):
    Path("s.yaml").write_text("grid: {case: case9}\noutages: all\n")
    ran = cli("check", "s.yaml", "--set", setting)
    assert (ran.code, ran.err.count("\n")) == (2, 1)
    for theirs in ("nput should", "valid ", "should have", "Field required", "pydantic"):
        assert theirs not in ran.err

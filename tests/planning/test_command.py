import csv
import io
import shutil
from pathlib import Path

import pytest
import yaml

from simulator import InputError, open_results, reinforce, run_study

OLD = Path(__file__).parents[1] / "results"
SCENARIO = """\
grid: {case: {buses: buses.csv, lines: lines.csv}}
outages: {kind: independent, file: chances.csv, trials: 200}
policies: [none, shed]
sweep: {grid.capacity.factor: [1, 10]}
"""


@pytest.fixture
def study(cli):
    """Three circuits to a town, and a spur. The scenario is not in the working directory."""
    (folder := Path("inputs")).mkdir()
    (folder / "buses.csv").write_text("bus,load_mw,gen_mw\n1,0,95\n2,90,0\n3,5,0\n")
    lines = "from_bus,to_bus,x,rating_mw\n" + "1,2,0.1,40\n" * 3 + "2,3,0.1,inf\n"
    (folder / "lines.csv").write_text(lines)
    (folder / "chances.csv").write_text("line,probability\n1,0.3\n4,0.2\n")
    (folder / "s.yaml").write_text(SCENARIO)
    run_study("inputs/s.yaml", "out/s.h5", workers=1)
    return "out/s.h5"


def test_it_prints_fresh_draws_first_and_writes_a_scenario_that_runs(cli, study):
    ran = cli("reinforce", study, "--budget", 2, "--objective", "lost_mw")
    assert ran.code == 0 and ran.out.startswith("On fresh draws, 2 upgrades at a cost of 2 take")
    assert "paired 95% interval" in ran.out and "the outages cause that by themselves" in ran.out
    page = Path("out/s-plan.html").read_text(encoding="utf-8")
    assert page.count("<img") == 2 and "with the next" in page and "On fresh draws" in page
    written = yaml.safe_load(Path("out/s-upgraded.yaml").read_text())
    assert written["seed"] == 1 and written["outages"]["file"] == "../inputs/chances.csv"
    assert written["sweep"] == {"grid.capacity.upgrade": [{}, {2: 1.5, 3: 1.5}]}
    (saved,) = run_study("out/s-upgraded.yaml", workers=1).differences()
    assert f"That removes {saved['saved_mw']:.2f}," in ran.out


def test_csv_has_a_row_for_each_line_and_nothing_else(cli, study):
    Path("inputs").rename("moved")
    ran = cli("reinforce", study, "--budget", 2, "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(ran.out)))
    columns = [(r["line"], r["factor"], r["cost"], float(r["p_large_loss"])) for r in rows]
    assert columns == [("2", "1.5", "1.0", 0), ("3", "1.5", "1.0", 0)]
    assert "chances.csv cannot be found; give the folder" in ran.err


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--budget", 0], "The budget buys nothing"),
        (["--budget", 5, "--point", 1], "No cascade of this study loses any demand"),
        (["--budget", 5, "--loss-mw", 500], "No cascade makes a loss large"),
        (["--budget", 5, "--factor", 1.01], "None of those tried lowers it"),
    ],
)
def test_an_empty_plan_says_why(cli, study, flags, reason):
    ran = cli("reinforce", study, *flags, "--folder", "inputs")
    assert ran.code == 0 and ran.out.startswith("No upgrade is chosen") and reason in ran.out
    assert reason in Path("out/s-plan.html").read_text(encoding="utf-8")


def test_the_policy_that_is_named_is_planned_for(study):
    plan = reinforce(study, 1, policy="shed", objective="lost_mw", folder="inputs")
    assert plan.before == pytest.approx(open_results(study).summary()[1]["mean_lost_mw"])


def test_options_are_read_as_tolerantly_as_other_tables(study, caplog):
    Path("o.csv").write_text(
        "Our options\nBranch;Upgrade (%);Price;Owner\n"
        "1-2#2;125;2,5;A\n1-2#3;150;1,5;B\n2-3;200;1;A\n"
    )
    plan = reinforce(study, 4, options="o.csv", folder="inputs")
    assert plan.upgrade == {2: 1.25, 3: 1.5} and plan.steps[-1]["spent"] == 4
    assert "Owner" in caplog.text and "unlimited, gain nothing" in caplog.text


def test_costs_are_never_dropped_and_a_huge_factor_is_questioned(study, caplog):
    Path("o.csv").write_text("line,factor,Cost (M$)\n2,1.5,40\n")
    with pytest.raises(InputError, match="is not read as the cost"):
        reinforce(study, 4, options="o.csv", folder="inputs")
    Path("o.csv").write_text("line,upgrade\n2,150\n")
    reinforce(study, 0, options="o.csv", folder="inputs")
    assert "o.csv:2: 150 is read as 150 times" in caplog.text


def test_bad_input_gets_its_place_and_remedy(cli, study):
    for rows, message in {
        "9,2,1": "o.csv:2: line: ",
        "2,+1.2,1": "o.csv:2: factor: +1.2 looks like an addition",
        "1,0.5,1": "o.csv:2: factor: got 0.5; give more than 1",
        "1,2,-1": "o.csv:2: cost: got -1",
        "1,2,": "o.csv:2: cost: the cell is empty",
        "1,2,1\n1-2#1,2,3": "o.csv:3: line: 1-2#1 has this factor at o.csv:2 too",
    }.items():
        Path("o.csv").write_text(f"line,factor,cost\n{rows}\n")
        ran = cli("reinforce", study, "--budget", 1, "--options", "o.csv")
        assert ran.code == 2 and message in ran.err
    for flags, message in {
        ("--budget", -1): "--budget -1.0 is no budget",
        ("--factor", 1): "--factor 1.0 is no upgrade",
        ("--objective", "lost"): "did you mean 'lost_mw'",
        ("--folder", "nowhere"): "is no folder",
        ("--scenario", "inputs/s.yaml"): "is not the scenario of a plan, so it is not replaced",
    }.items():
        ran = cli("reinforce", study, "--budget", 1, *flags)
        assert ran.code == 2 and message in ran.err


def test_an_unfinished_study_is_refused(study):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study("inputs/s.yaml", "part.h5", workers=1, progress=interrupt)
    with pytest.raises(InputError, match="unfinished.*resume=True"):
        reinforce("part.h5", 1)


@pytest.mark.parametrize("name", ["format-1", "format-1-absorbing", "format-2"])
def test_earlier_formats_get_the_figures_of_todays_model(tmp_path, name):
    results = open_results(shutil.copy(OLD / f"{name}.h5", tmp_path))
    plan = reinforce(results, 1, factor=3, objective="lost_mw")
    seed = results._store.header.points[0].scenario["seed"]
    rows = run_study(plan.scenario | {"seed": seed}, tmp_path / "again.h5", workers=1).summary()
    assert [plan.before, plan.after] == pytest.approx(
        [rows[0]["mean_lost_mw"], rows[-1]["mean_lost_mw"]], rel=1e-9
    )
    is_as_recorded = plan.before == pytest.approx(results.summary()[0]["mean_lost_mw"])
    assert is_as_recorded != ("has been corrected" in plan._repr_html_())

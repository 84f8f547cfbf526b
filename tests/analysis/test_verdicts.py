import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from simulator import InputError, Policy, run_study, simulate, write_report
from tests.grids import make_grid

# Three lines feed a town, and two more feed a suburb. A village hangs on one.
GRID = make_grid(
    [*[(1, 2, 0.1, 120)] * 3, *[(2, 3, 0.1, 15)] * 2, (2, 4, 0.1, 0)],
    [0, 140, 20, 40],
    [(1, 150), (1, 50)],
    max_mw=[400, 400],
)
LIST = """\
name,lines,generators,rate_per_year
one feeder,1,,1
two feeders,1 2,,0.01
suburb,4,,0.5
village,6,,2
unit,,1,4
typo,99,,1
"""


@pytest.fixture
def run(cli):
    def run(**keys):
        Path("list.csv").write_text(LIST)
        outages = {"kind": "contingencies", "file": "list.csv", "skip_unknown": True}
        return run_study({"grid": {"case": GRID}, "outages": outages} | keys, "out.h5", force=True)

    return run


def test_three_commands_give_a_report_and_a_workbook_of_verdicts(cli):
    Path("own.con").write_text("CONTINGENCY A\nOPEN LINE FROM BUS 4 TO BUS 5\nEND\nEND\n")
    cli("init", "--case", "case39", "--contingencies", "own.con")
    cli("run", "contingencies.yaml", "--report")
    cli("summary", "results/contingencies.h5", "--table", "contingencies", "-o", "out.xlsx")
    assert "1 contingency" in Path("results/contingencies.html").read_text()
    assert [cell.value for cell in openpyxl.load_workbook("out.xlsx").active["B"]][1:] == ["A"]


def verdicts(results, **keys):
    return {row["contingency"]: row["verdict"] for row in results.contingencies(**keys)}


@pytest.mark.parametrize("record", ["runs", "events"])
def test_each_contingency_gets_its_verdict_the_worst_first(run, record):
    results = run(record=record)
    rows = results.contingencies(0.15)
    assert [(row["contingency"], row["verdict"]) for row in rows] == [
        ("two feeders", "cascades"),
        ("suburb", "contained"),
        ("village", "holds"),
        ("one feeder", "holds"),
        ("unit", "holds"),
        ("typo", "not run"),
    ]
    names = (
        "lost_mw",
        "lost_outage_mw",
        "further_mw",
        "rounds",
        "tripped_lines",
        "worst_line",
        "worst_loading",
    )
    assert [rows[0][name] for name in names] == pytest.approx([200, 0, 200, 1, 1, 3, 200 / 120])
    assert [rows[2][name] for name in names] == pytest.approx([40, 40, 0, 0, 0, None, None])
    assert (rows[4]["lost_generation_mw"], "no line 99" in rows[5]["reason"]) == (150, True)
    assert verdicts(results, loss_mw=19)["suburb"] == "cascades"
    assert verdicts(results, loss_mw=500, max_rounds=0)["suburb"] == "cascades"
    assert verdicts(results, loss_mw=500, max_rounds=1)["two feeders"] == "contained"


def test_reserves_cover_a_unit_unless_the_scenario_says_scale(run):
    assert verdicts(run(cascade={"balancing": "scale"}))["unit"] == "cascades"
    assert verdicts(run(cascade={"relay": "inverse_time"}))["unit"] == "holds"


class Fails(Policy):
    def respond(self, view):
        return [1 / 0] if 2 in view.overloaded else []


def test_an_overload_that_a_policy_relieves_is_contained_and_an_error_is_no_pass(run):
    results = run(policies=["shed", Fails()])
    assert verdicts(results, policy="shed")["suburb"] == "contained"
    row = results.contingencies(policy=results.policies[1])[0]
    assert (row["verdict"], row["lost_mw"], "ZeroDivision" in row["reason"]) == (
        "failed",
        None,
        True,
    )


def test_rates_give_figures_per_year_and_triggers_by_contingency(run):
    results = run()
    row, triggers = results.summary(loss_mw=30)[0], results.risk("triggers", loss_mw=30)
    assert (row["blackouts_per_year"], row["cascades_per_year"]) == pytest.approx((2.01, 0.01))
    assert (row["lost_mw_per_year"], row["mean_lost_mw"]) == pytest.approx((92, 92 / 7.51))
    assert [
        (r["contingency"], r["cascade_mw_per_year"], r["lost_mw_per_year"]) for r in triggers
    ] == [
        ("suburb", pytest.approx(10), pytest.approx(10)),
        ("two feeders", pytest.approx(2), pytest.approx(2)),
        ("village", 0, pytest.approx(80)),
    ]


def test_under_a_random_relay_repeats_give_an_interval_that_holds_the_rate(run):
    row = run(
        cascade={"relay": {"kind": "probabilistic", "upper": 2}}, repeats=400, record="runs"
    ).summary()[0]
    # The suburb's last line trips one time in three, and the town's two times in three.
    assert row["cascade_mw_per_year_low"] < 10 / 3 + 4 / 3 < row["cascade_mw_per_year_high"] < 6


def test_verdicts_become_a_workbook_and_a_report_and_replay_by_name(run, cli):
    results = run()
    assert cli("summary", "out.h5", "--table", "contingencies", "-o", "verdicts.xlsx").code == 0
    assert len(list(openpyxl.load_workbook("verdicts.xlsx").active.values)) == 7
    page = write_report(results, loss_mw=30).read_text()
    assert "Of 6 contingencies, 3 hold, 1 is contained, 1 cascades and 1 was not run." in page
    assert "over 30 MW beyond what it cuts off" in page and '"outage": "two feeders"' in page
    assert "tripped by overload" in cli("replay", "out.h5", "--contingency", "Two_Feeders").out
    assert "typo was not run" in cli("replay", "out.h5", "--contingency", "typo").err
    assert "did you mean 'suburb'" in cli("replay", "out.h5", "--contingency", "subrb").err
    assert results.replay(contingency="suburb").events == simulate(GRID, [4]).events


def test_a_study_without_contingencies_says_how_to_get_verdicts(tmp_path):
    results = run_study({"grid": "case9", "outages": "all"}, tmp_path / "out.h5")
    with pytest.raises(InputError, match="use kind: contingencies"):
        results.contingencies()
    assert results.replay(3).lost_mw == pytest.approx(results.arrays()["lost_mw"][3])


def test_under_ac_a_row_has_the_lowest_voltage(cli):
    assert cli("init", "--template", "contingencies", "--case", "case9").code == 0
    results = run_study("contingencies.yaml", overrides={"cascade.power_flow": "ac"})
    (row,) = (row for row in results.contingencies() if row["contingency"] == "line 9-4")
    expected = simulate(
        "case9", ["9-4"], dispatch="balanced", power_flow="ac", balancing="participation"
    )
    assert row["lowest_voltage_pu"] == pytest.approx(expected.lowest_voltage_pu)


@pytest.mark.parametrize("power_flow", ["dc", "ac"])
def test_flows_after_an_outage_are_those_before_any_relay_acts(cli, power_flow):
    arguments = (
        "--outage",
        "16-21",
        "--outage",
        "{generators: 1}",
        "--dispatch",
        "balanced",
        "--power-flow",
        power_flow,
    )
    heading, *rows = (
        line.split(",")
        for line in cli("flows", "case39", *arguments, "--format", "csv").out.splitlines()
    )
    table = dict(zip(heading, np.array(rows, float).T, strict=True))
    loose = {"kind": "uniform", "alpha": 100}
    expected = simulate(
        "case39",
        ["16-21", {"generators": 1}],
        dispatch="balanced",
        capacity=loose,
        power_flow=power_flow,
        balancing="participation",
    )
    assert table["flow_mw"] == pytest.approx(expected.flow_mw)
    assert table["loading"] == pytest.approx(
        np.abs(table.get("apparent_mva", table["flow_mw"])) / table["capacity_mw"]
    )
    assert ("to_voltage_pu" in table) == (power_flow == "ac")
    assert re.search("no line 99", cli("flows", "case39", "--outage", "99").err)

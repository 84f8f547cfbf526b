"""Units in headings, and a user's own headings."""

import json

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

from simulator import InputError, load_grid, run_study
from simulator.files.contingencies import read_contingencies, read_probabilities
from tests.readers.awkward import flows, write, write_tables

BUSES = {"bus": [1, 2], "load_mw": [0, 50], "reference": [1, 0], "base_kv": [200, 200]}
LINES = {"from_bus": [1], "to_bus": [2], "reactance_pu": [0.1]}


def grid_with(table, heading, value, instead="", **options):
    tables = {"buses": pd.DataFrame(BUSES), "lines": pd.DataFrame(LINES)}
    tables[table] = tables[table].drop(columns=instead, errors="ignore").assign(**{heading: value})
    return load_grid(tables, **options)


READ = {
    "load_mw": ("buses", lambda grid: grid.buses.load_mw[1]),
    "max_mw": ("buses", lambda grid: grid.generators.max_mw[0]),
    "cost_per_mwh": ("buses", lambda grid: grid.generators.cost[0, 4]),
    "load_mvar": ("buses", lambda grid: grid.ac["bus"][1, 3]),
    "reactance_pu": ("lines", lambda grid: grid.lines.reactance_pu[0]),
    "rating_mw": ("lines", lambda grid: grid.lines.rating_mw[0, 0]),
    "shift_deg": ("lines", lambda grid: grid.lines.shift_deg[0]),
    "charging_pu": ("lines", lambda grid: grid.ac["branch"][0, 4]),
}


@pytest.mark.parametrize(
    ("column", "heading", "cell", "value"),
    [
        ("load_mw", "MW Load", 50, 50),
        ("load_mw", "LoadKW", 50, 0.05),
        ("load_mw", "Load (kW)", 50, 0.05),
        ("load_mw", "Demand in GW", 2, 2000),
        ("max_mw", "PMax [kW]", 500, 0.5),
        ("cost_per_mwh", "Cost ($/MWh)", 12, 12),
        ("cost_per_mwh", "Cost (EUR/kWh)", 0.012, 12),
        ("load_mvar", "Load (kVAr)", 500, 0.5),
        ("reactance_pu", "Reactance (%)", 5, 0.05),
        ("reactance_pu", "X p.u.", 5, 5),
        ("reactance_pu", "X (\u2126)", 40, 0.1),
        ("reactance_pu", "reactance_ohms", 40, 0.1),
        ("rating_mw", "Rating (kVA)", 500, 0.5),
        ("rating_mw", "Rating A (MW)", 500, 500),
        ("rating_mw", "Rating (kA)", 1, 346.410162),
        ("rating_mw", "Rating (amps)", 500, 173.205081),
        ("shift_deg", "Shift (\u00b0)", 3, 3),
        ("shift_deg", "Shift (rad)", np.pi / 6, 30),
        ("charging_pu", "B (\u00b5S)", 250, 0.1),
    ],
)
def test_a_unit_in_a_heading_is_converted(column, heading, cell, value):
    table, read = READ[column]
    assert read(grid_with(table, heading, cell, column)) == pytest.approx(value)


@pytest.mark.parametrize(
    ("table", "heading", "instead"),
    [
        ("buses", "Load (%)", "load_mw"),
        ("buses", "Load %", "load_mw"),
        ("buses", "Load (MVA)", "load_mw"),
        ("buses", "load_pu", "load_mw"),
        ("buses", "Generation (MWh)", ""),
        ("buses", "Cost (k$/MWh)", ""),
        ("lines", "X (ohm/km)", "reactance_pu"),
        ("lines", "Rating (%)", ""),
        ("lines", "Rating (A)", ""),
        ("lines", "Rating (hp)", ""),
        ("lines", "Tap (%)", ""),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(table, heading, instead):
    with pytest.raises(InputError, match="cannot convert"):
        grid_with(table, heading, 5, instead)


def test_a_column_in_another_unit_beside_the_usual_one_is_left_unread():
    for heading in ("Load (%)", "load_kw"):
        grid = grid_with("buses", heading, 7)
        assert (grid.buses.load_mw[1], repr(heading) in grid.notices[0]) == (50, True)


def test_ohms_across_two_voltages_are_refused():
    buses = pd.DataFrame(BUSES | {"base_kv": [200, 400]})
    lines = pd.DataFrame(LINES).rename(columns={"reactance_pu": "x_ohm"})
    with pytest.raises(InputError, match="x_ohm: its buses have a base_kv of 200 and 400"):
        load_grid({"buses": buses, "lines": lines})


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Probability (%)", 0.9),
        ("% probability", "0.9%"),
        ("Probability", "0.9 %"),
        ("Probability", "\uff10.009"),
        ("Probability \u2030", 9),
    ],
)
def test_a_probability_in_percent_is_the_very_same_share(tmp_path, heading, cell):
    path = write(tmp_path / "p.csv", f"Line,{heading}\n8,{cell}\n")
    assert read_probabilities(path)[0][0][3] == 0.009


def test_a_cell_that_a_spreadsheet_shows_in_percent_is_not_divided_again(tmp_path):
    book = openpyxl.Workbook()
    for row in (["line", "Probability (%)"], [1, 0.005], [2, 0.5], [3, 0.5]):
        book.active.append(row)
    book.active["B2"].number_format, book.active["B3"].number_format = "0.0%", '0.0"%"'
    book.save(tmp_path / "p.xlsx")
    assert [row[3] for row in read_probabilities(tmp_path / "p.xlsx")[0]] == [0.005] * 3


@pytest.mark.parametrize(("unit", "seconds"), [("ms", 0.002), ("min", 120), ("hours", 7200)])
def test_a_contingencys_time_is_converted(tmp_path, unit, seconds):
    path = write(tmp_path / "c.csv", f"lines,Time ({unit})\n1,2\n")
    assert read_contingencies(path)[0].time_s == seconds


@pytest.mark.parametrize(
    ("heading", "columns", "load_mw"),
    [
        ("Peak", {"peak": "load_mw"}, 70),
        ("Peak", {"buses": {"Peak": "load_kw"}}, 0.07),
        ("Peak kW 2030", {"Peak kW 2030": "load_mw"}, 0.07),
        ("PeakKW", {"PeakKW": "load_mw"}, 0.07),
        ("Peak (K W)", {"Peak (kW)": "load_mw"}, 0.07),
        ("Load (winter)", {"Load (winter)": "load_mw"}, 70),
        ("lod_mw", {"lod_mw": None}, 50),
    ],
)
def test_a_mapped_heading_wins_and_keeps_its_unit(heading, columns, load_mw):
    assert grid_with("buses", heading, 70, columns=columns).buses.load_mw[1] == load_mw


@pytest.mark.parametrize(
    ("heading", "columns", "message"),
    [
        ("Peak", {"Peek": "load_mw"}, "no heading 'Peek' in buses; did you mean 'Peak'"),
        ("Peak", {"Peak": "lod_mw"}, "did you mean 'load_mw'"),
        ("Peak", {"load_mw": "Peak"}, "write your heading first, as {Peak: load_mw}"),
        ("Peak", {"bus": {"Peak": "load_mw"}}, "did you mean 'buses'"),
        ("Peak", "Peak=load_mw", "give your headings with ours"),
        ("Peak (%)", {"Peak (%)": "load_mw"}, "cannot convert 'percent'"),
        ("Peak MWh", {"Peak MWh": "load_mw"}, "cannot convert 'mwh'"),
        ("Peak (1000 MW)", {"Peak (1000 MW)": "load_mw"}, "cannot convert '1000 mw'"),
        ("Peak (kW)", {"Peak (kW)": "load_gw"}, "states its own unit"),
    ],
)
def test_a_mapping_that_cannot_be_followed_is_refused(heading, columns, message):
    with pytest.raises(InputError, match=message):
        grid_with("buses", heading, 70, columns=columns)


def test_columns_apply_to_no_other_format():
    with pytest.raises(InputError, match="columns applies only to a case in the format tables"):
        load_grid("case9", columns={"Peak": "load_mw"})


def test_columns_work_in_scenarios_commands_and_graphs(cli, tmp_path):
    write_tables(tmp_path, buses="bus,Peak,slack\n1,,1\n2,50,\n", lines="from,to,x\n1,2,0.1\n")
    assert "set columns to {YOUR HEADING: load_mw}" in cli("flows", ".").err
    for flags in (["flows", "--columns"], ["attack", "--columns"], ["inspect", "--columns"]):
        ran = cli(*flags, "{Peak: load_kw}", ".", "--format", "json")
        assert "0.05" in json.dumps(json.loads(ran.out))
    assert cli("factors", ".", "--grid-columns", "{Peak: load_kw}").code == 0
    sweep = {"grid.columns": [{"Peak": "load_mw"}, {"Peak": "load_kw"}]}
    results = run_study({"grid": {"case": "."}, "outages": "all", "sweep": sweep})
    assert results.arrays()["lost_mw"].tolist() == [50, 0.05]
    graph = nx.path_graph(2)
    graph.nodes[0]["reference"], graph.nodes[1]["peak"] = True, 50
    assert flows(graph, columns={"peak": "load_kw"}) == pytest.approx([0.05])

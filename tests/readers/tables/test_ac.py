"""Tables with AC columns are the same grid as its MATPOWER case."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from simulator import InputError, load_grid
from simulator.flow.ac.base import solve_base
from tests.readers.awkward import flows

OURS = {
    "buses": "bus,-,load_mw,load_mvar,shunt_mw,shunt_mvar",
    "lines": "from_bus,to_bus,resistance_pu,reactance_pu,charging_pu,rating_mw,-,-,tap,shift_deg,"
    "in_service",
    "generators": "bus,generation_mw,generation_mvar,max_mvar,min_mvar,voltage_pu,-,in_service,"
    "max_mw,min_mw",
}
RTS_GMLC = {
    "bus": "Bus ID,Bus Type,MW Load,MVAR Load,MW Shunt G,MVAR Shunt B,Area,V Mag,V Angle,BaseKV",
    "branch": "From Bus,To Bus,R,X,B,Cont Rating,LTE Rating,STE Rating,Tr Ratio",
    "gen": "Bus ID,MW Inj,MVAR Inj,QMax MVAR,QMin MVAR,V Setpoint p.u.,Base MVA,-,PMax MW,PMin MW",
}


def frame(matrix, headings):
    headings = headings.split(",")
    table = pd.DataFrame(matrix[:, : len(headings)], columns=headings)
    return table.drop(columns="-", errors="ignore")


def as_tables(case):
    matrices = case.ac["bus"], case.ac["branch"], case.ac["gen"]
    tables = {name: frame(m, OURS[name]) for name, m in zip(OURS, matrices, strict=True)}
    tables["buses"]["reference"] = case.buses.is_reference
    return tables


def assert_same_voltages(grid, case):
    ours, theirs = (solve_base(g).state.voltage_pu for g in (grid, case))
    assert grid.ac_lacks == ()
    assert ours / ours[0] * abs(ours[0]) == pytest.approx(theirs / theirs[0] * abs(theirs[0]))


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case118", "case300"])
def test_frames_give_the_voltages_and_the_flows_of_the_matpower_case(name):
    case = load_grid(name)
    grid = load_grid(as_tables(case))
    assert_same_voltages(grid, case)
    assert flows(grid) == pytest.approx(flows(case))
    assert np.array_equal(grid.ac["bus"][:, :6], case.ac["bus"][:, :6])
    assert np.array_equal(grid.ac["branch"][:, :6], case.ac["branch"][:, :6])
    assert [m.shape for m in grid.ac.values()] == [m.shape for m in case.ac.values()]


def test_a_graph_with_condensers_gives_the_voltages_of_the_matpower_case():
    case = load_grid("case14")
    tables = as_tables(case)
    units = tables["generators"].drop(columns=["max_mw", "min_mw", "in_service"])
    graph = nx.MultiDiGraph()
    for row in tables["buses"].merge(units, "left", on="bus").to_dict("records"):
        graph.add_node(int(row.pop("bus")), **{k: v for k, v in row.items() if v == v})
    for row in tables["lines"].to_dict("records"):
        graph.add_edge(int(row.pop("from_bus")), int(row.pop("to_bus")), **row)
    grid = load_grid(graph)
    assert_same_voltages(grid, case)
    assert grid.generators.max_mw.tolist() == [np.inf, np.inf, 0, 0, 0]


def test_files_with_the_names_and_headings_of_rts_gmlc_need_no_editing(tmp_path):
    case = load_grid("case_RTS_GMLC", hvdc="ignore")
    tables = {name: frame(case.ac[name], headings) for name, headings in RTS_GMLC.items()}
    tables["bus"]["Bus Type"] = tables["bus"]["Bus Type"].map({1: "PQ", 2: "PV", 3: "Ref"})
    tables["gen"] = tables["gen"][case.generators.in_service].assign(**{"Gen ID": 1, "Fuel": "Oil"})
    tables["branch"].insert(0, "UID", [f"A{row}" for row in range(case.n_lines)])
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    grid = load_grid(tmp_path)
    assert_same_voltages(grid, case)
    assert flows(grid) == pytest.approx(flows(case))
    assert np.array_equal(grid.lines.rating_mw, case.lines.rating_mw)
    assert len(grid.notices) == 1 and grid.lines.id


@pytest.fixture
def tables():
    return as_tables(load_grid("case9"))


def test_tables_without_ac_columns_have_no_ac_data_and_name_what_to_add(tables):
    dc = {name: table.filter(regex="bus$|_mw$|reactance") for name, table in tables.items()}
    grid = load_grid(dc)
    assert (grid.ac, grid.notices) == (None, ())
    with pytest.raises(
        InputError,
        match="resistance_pu, charging_pu for lines, and load_mvar for buses, and voltage_pu, "
        "max_mvar, min_mvar for generators",
    ):
        solve_base(grid)


@pytest.mark.parametrize(
    ("table", "change", "lack"),
    [
        (
            "lines",
            lambda t: t.drop(columns="charging_pu"),
            "need the columns charging_pu for lines",
        ),
        ("buses", lambda t: t.assign(load_mvar="n/a"), "buses:0: load_mvar: got 'n/a'"),
        ("buses", lambda t: t.rename(columns={"shunt_mvar": "Bs (%)"}), "cannot convert"),
        ("generators", lambda t: t.assign(voltage_pu=[None, 1, 1]), "bus 1 need a set point"),
    ],
)
def test_a_fault_in_the_ac_columns_stops_ac_alone(tables, table, change, lack):
    grid = load_grid(tables | {table: change(tables[table])})
    assert flows(grid) == pytest.approx(flows(tables))
    with pytest.raises(InputError, match=lack):
        solve_base(grid)


def test_a_bad_ac_cell_gets_a_notice_under_dc(tables):
    grid = load_grid(tables | {"lines": tables["lines"].assign(resistance_pu="(1)")})
    assert "only DC flow is possible: DataFrame lines:0: resistance_pu" in grid.notices[0]


def test_a_generator_without_a_set_point_or_on_a_pq_bus_holds_its_reactive_output(tables):
    case = load_grid("case9")
    matrices = {name: matrix.copy() for name, matrix in case.ac.items()} | {"baseMVA": 100}
    matrices["bus"][2, 1], matrices["gen"][2, 2] = 1, 15
    tables["generators"].loc[2, "generation_mvar"] = 15
    typed = tables["buses"].assign(type=matrices["bus"][:, 1]).drop(columns="reference")
    assert_same_voltages(load_grid(tables | {"buses": typed}), load_grid(matrices))
    tables["generators"].loc[2, "voltage_pu"] = None
    assert_same_voltages(load_grid(tables), load_grid(matrices))


@pytest.mark.parametrize("cells", [["substation"] * 9, [1, 2, 4] * 3])
def test_a_type_that_is_not_matpowers_is_left_unread(tables, cells):
    grid = load_grid(tables | {"buses": tables["buses"].assign(type=cells)})
    assert (grid.buses.in_service.all(), "'type' in buses" in grid.notices[0]) == (True, True)

"""Names, IDs, circuits and places, held against what each format's owner holds or was given."""

import networkx as nx
import numpy as np
import pandas as pd
import powerio
import pytest
from scipy.io import savemat

import simulator
from simulator.grid.names import find_circuit, find_generator, find_line, find_link, find_unit
from simulator.readers.load import load_grid
from simulator.results.grids import read_grid
from tests.readers.awkward import m_text, ppc, write
from tests.readers.owners import INPUTS

ENDS = [(1, 2), (2, 1), (1, 2), (2, 3), (2, 3)]


def raw_text(units=("2", "1", "G"), circuits=("2", "1", "B", "1", "2")):
    return "\n".join(
        [
            "0, 100, 33, 0, 0, 60\n\n",
            "1,'DAM  ',230,3,7,5,1,1,0\n2,'TOWN',230,1,7,6,1,1,0\n3,'MILL',230,1,8,6,1,1,0\n0\n0",
            "2,'1',1,4,0\n0",
            *(f"1,'{unit} ',1,0,99,-99,1,0,100,0,1,0,0,1,1,100,99,0" for unit in units),
            "0",
            *(
                f"{a},{b},'{circuit} ',0,.1,0,0,0,0,0,0,0,0,1"
                for (a, b), circuit in zip(ENDS, circuits, strict=True)
            ),
            "0\n1,2,3,'T7',1,1,1,0,0,2,'BANK',1\n0,.1,100,0,.1,100,0,.1,100,1,0",
            *["1,0,0,0,0,0"] * 3,
            "0\nQ\n",
        ]
    )


def test_psse_keeps_names_places_and_star_points(tmp_path):
    grid = load_grid(write(tmp_path / "a.raw", raw_text()))
    buses = grid.buses
    assert buses.alias == ("DAM", "TOWN", "MILL", "")
    assert (buses.area, buses.zone) == (("7", "7", "8", "7"), ("5", "6", "6", "5"))
    assert buses.is_star.tolist() == [False, False, False, True]
    assert buses.shunt_mw.tolist() == [0, 4, 0, 0]
    assert grid.lines.is_transformer.tolist() == [False] * 5 + [True] * 3
    assert [grid.line_label(k) for k in (2, 5)] == ["3 (1-2 ckt B)", "6 (BANK, 1-4 ckt T7)"]
    assert grid.generator_label(2) == "3 (bus 1 unit G)"
    assert (find_line(grid, "town-dam ckt b"), find_generator(grid, "1 unit 1")) == (2, 1)
    station = load_grid(INPUTS / "psse-substation-open-breaker.raw").buses.substation
    assert station == ("", "", "C", "C")


@pytest.mark.parametrize("seed", range(8))
def test_psse_ids_are_those_of_the_file_in_any_order(tmp_path, seed):
    rng, ids = np.random.default_rng(seed), ["1", "2", "3", "4", "G"]
    units, circuits = (tuple(rng.permutation(ids)[:n].tolist()) for n in (4, 5))
    grid = load_grid(write(tmp_path / "a.raw", raw_text(units, circuits)))
    assert (grid.generators.unit, grid.lines.circuit[:5]) == (units, circuits)
    assert [find_unit(grid, 0, unit) for unit in units] == [0, 1, 2, 3]
    assert [find_circuit(grid, 1, 0, circuit) for circuit in circuits[:3]] == [0, 1, 2]


@pytest.mark.parametrize("circuits", ["123", "213", "B21", "312", "132"])
def test_powerworld_circuits_are_those_of_the_file(tmp_path, circuits):
    powerio.emit(powerio.parse(write(tmp_path / "a.m", m_text())), "powerworld", tmp_path / "a.aux")
    head = (tmp_path / "a.aux").read_text().partition("DATA (Branch")[0]
    a, b = ppc()["bus"][:2, 0].astype(int)
    ends = [f"{a} {b}", f"{b} {a}", f"{a} {b}"]
    rows = "".join(f'{pair} "{c}" 0.1\n' for pair, c in zip(ends, circuits, strict=True))
    text = f"{head}DATA (Branch, [BusNum, BusNum:1, LineCircuit, LineX])\n{{\n{rows}}}\n"
    assert load_grid(write(tmp_path / "b.aux", text)).lines.circuit == tuple(circuits)


def test_results_file_keeps_every_column(tmp_path):
    source, path = write(tmp_path / "a.raw", raw_text()), tmp_path / "r.h5"
    case = {"case": str(source), "capacity": {"kind": "safety_factor", "alpha": 2}}
    simulator.run_study({"grid": case, "outages": {"kind": "all", "k": 1}}, output=path)
    grid, stored = load_grid(source), read_grid(path, 0)
    for table in ("buses", "lines", "generators"):
        pd.testing.assert_frame_equal(stored.frame(table), grid.frame(table))
    assert stored.line_label(2) == grid.line_label(2)


def test_matpower_names_come_from_text_binary_and_dict(tmp_path):
    case = ppc()
    names = [f"St John's {k}; 5%" for k in range(len(case["bus"]))]
    units = [f"G{k}" for k in range(len(case["gen"]))]
    cells = "".join("'{}'; % 'no'\n".format(name.replace("'", "''")) for name in names)
    rows = "".join(f"'{unit}' 'CT' 3\n" for unit in units)
    text = f"{m_text()}mpc.bus_name = {{\n{cells}}};\nmpc.gen_name = {{{rows}}};\n"
    case |= {"bus_name": np.array(names, object), "gen_name": np.array(units, object)}
    savemat(tmp_path / "a.mat", {"mpc": case})
    for source in (write(tmp_path / "a.m", text), tmp_path / "a.mat", case):
        grid = load_grid(source)
        assert (grid.buses.alias, grid.generators.name) == (tuple(names), tuple(units))
        assert grid.buses.kv.tolist() == case["bus"][:, 9].tolist()
        assert grid.line_label(0) == load_grid(ppc()).line_label(0)
    grid = load_grid(case | {"gen_name": ["one"]})
    assert not grid.generators.name and "gen_name has 1 names" in " ".join(grid.notices)


def test_pandapower_keeps_names_and_indices():
    net = pytest.importorskip("pandapower.networks").example_simple()
    grid = load_grid(net)
    assert grid.buses.alias == tuple(net.bus.name)
    assert grid.buses.kv.tolist() == net.bus.vn_kv.tolist()
    for index, line in net.line.iterrows():
        found = find_line(grid, f"id:{index}")
        assert found == find_line(grid, line["name"])
        assert grid.buses.id[grid.lines.to_bus[found]] == line.to_bus
    assert np.flatnonzero(grid.lines.is_transformer).tolist() == [find_line(grid, "trafo 0")]
    assert grid.generators.output_mw[find_generator(grid, "sgen 0")] == net.sgen.p_mw[0]


def test_pypsa_keeps_names():
    network = pytest.importorskip("pypsa").Network()
    network.add("Bus", ["a", "b"], v_nom=380, country=["DE", "FR"])
    network.add("Line", "tie", bus0="a", bus1="b", x=1)
    network.add("Transformer", "shifter", bus0="a", bus1="b", x=1, s_nom=10)
    network.add("Generator", "wind", bus="a", p_nom=5)
    network.add("Load", "town", bus="b", p_set=1)
    network.add("Link", "cable", bus0="a", bus1="b")
    grid = load_grid(network)
    assert (grid.lines.name, grid.buses.area) == (("tie", "shifter"), ("DE", "FR"))
    assert grid.lines.is_transformer.tolist() == [False, True]
    assert (find_generator(grid, "wind"), find_link(grid, "cable")) == (0, 0)


def test_powsybl_keeps_substations_and_identifiers():
    network = pytest.importorskip("pypowsybl").network.create_eurostag_tutorial_example1_network()
    grid, levels = load_grid(network), network.get_voltage_levels()
    for is_transformer, table in enumerate(
        [network.get_lines(), network.get_2_windings_transformers()]
    ):
        for name, row in table.iterrows():
            line = find_line(grid, name)
            station = levels.substation_id[row.voltage_level1_id]
            assert grid.buses.substation[grid.lines.from_bus[line]] == station
            assert grid.lines.is_transformer[line] == is_transformer
    assert set(grid.generators.id) == set(network.get_generators().index)


def tables(lines=(), generators=()):
    ends = {"from": [1, 1], "to": [2, 2], "x": [0.1, 0.1]}
    return {
        "buses": pd.DataFrame({"bus": [1, 2], "load": [0, 50], "Area": [1.0, 2.0], "kV": [230, 0]}),
        "lines": pd.DataFrame(ends | dict(lines)),
        "generators": pd.DataFrame({"bus": [1], "pmax": [100], "pg": [50]} | dict(generators)),
    }


def test_tables_and_graphs_are_read_under_their_usual_headings(tmp_path):
    own = {"Line ID": [2, 1], "Ckt": ["A", "B"], "Name": ["N", ""], "Thermal limit (MVA)": [5, 6]}
    places = write(tmp_path / "xy.csv", "bus,x,y,substation\n2,0,0,Town\n1,1,1,Dam\n")
    grid = load_grid(tables(own), coordinates=places)
    assert grid.end_names(0) == {"line_name": "N", "line_id": "2", "circuit": "A"}
    assert grid.lines.rating_mw[:, 0].tolist() == [5, 6]
    assert (grid.buses.area, grid.buses.substation) == (("1", "2"), ("Dam", "Town"))
    np.testing.assert_array_equal(grid.buses.kv, [230, np.nan])
    again = load_grid({table: grid.frame(table) for table in tables()})
    assert (again.end_names(1), again.buses.area) == (grid.end_names(1), grid.buses.area)
    graph = nx.Graph([(1, 2, {"id": "L7"})])
    graph.add_node(1, generation_mw=1, substation="Dam")
    graph.add_node(2, load_mw=1)
    grid = load_grid(graph)
    assert (grid.lines.id, grid.buses.substation) == (("L7",), ("Dam", ""))


def test_outage_statistics_follow_from_rates_and_times():
    lines = {"Perm OutRate": [0.5, None], "Duration": [12, 10]}
    grid = load_grid(tables(lines, {"MTTF Hr": [450], "MTTR Hr": [50]}))
    np.testing.assert_allclose(grid.lines.unavailability, [6 / 8766, np.nan])
    assert grid.generators.rate_per_year == pytest.approx([8760 / 450])
    assert grid.generators.unavailability == pytest.approx([0.1])
    grid = load_grid(tables(generators={"FOR": [5]}))
    assert grid.generators.unavailability is None
    assert "put (%) in the heading" in " ".join(grid.notices)


@pytest.mark.parametrize(
    ("increments", "points"),
    [((8000, 9000), [40, 840, 60, 1180, 100, 1940]), ((9000, 8000), [40, 840, 100, 1900])],
)
def test_heat_rates_become_a_convex_cost(increments, points):
    columns = {"Output_pct_0": 0.4, "Output_pct_1": 0.6, "Output_pct_2": 1, "Output_pct_3": "NA"}
    columns |= {"HR_avg_0": 10000, "HR_incr_1": increments[0], "HR_incr_2": increments[1]}
    columns |= {"Fuel Price $/MMBTU": 2, "VOM": 1}
    cost = load_grid(tables(generators=columns)).generators.cost[0]
    assert cost[: 4 + len(points)] == pytest.approx([1, 0, 0, len(points) / 2, *points])

import networkx as nx
import numpy as np
import pytest

import simulator
from simulator.errors import InputError
from simulator.readers.load import load_grid
from simulator.readers.tables.template import TEMPLATE
from tests.readers.awkward import csv_text, flows, tables, write, write_tables

BUSES, LINES = map(csv_text, tables().values())


def test_template_is_within_its_ratings_and_can_cascade(tmp_path):
    for name, text in TEMPLATE.items():
        write(tmp_path / name, text)
    grid = load_grid(tmp_path)
    assert not grid.notices
    assert np.isfinite(grid.buses.xy).all()
    assert (np.abs(flows(grid)) < grid.lines.rating_mw[:, 0]).all()
    yields = [
        simulator.simulate(grid, outage=[line], dispatch="file", capacity="rating").yield_
        for line in range(1, grid.n_lines + 1)
    ]
    assert min(yields) < 0.9
    assert max(yields) == pytest.approx(1)


def test_lines_may_use_names_in_any_case_beside_numbers(tmp_path):
    buses = "bus,name,load_mw,reference\n10,Old Mill,,yes\n20,Dam,5,\n"
    write_tables(tmp_path, buses=buses, lines="from,to,x\nold  mill,20.0,0.1\n")
    grid = load_grid(tmp_path / "lines.csv")
    assert grid.line_label(0) == "1 (Old Mill-Dam)"
    assert flows(grid) == pytest.approx([5])


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"buses": BUSES + "5,1,,\n"}, "buses.csv:9: bus: '5' is already on line 4"),
        ({"buses": BUSES + "Source: us,,,\n"}, "buses.csv:9: 'Source: us' has no values"),
        ({"buses": BUSES.replace("90", "NaN")}, "buses.csv:4: load_mw: got 'NaN'"),
        ({"lines": LINES.replace("30,31", "30,32")}, "lines.csv:9: to_bus: no bus 32"),
        ({"lines": LINES.replace("0.06,250", "0.06,-5")}, r"lines.csv:2: line 1 \(1-2\): a rating"),
        ({"lines": LINES.replace("rating_mw", "ratng_mw")}, "did you mean 'rating_mw'"),
        ({"lines": LINES.replace("reactance_pu", "x_ohm")}, "add a column base_kv"),
        ({"lines": LINES.partition("\n")[0]}, "has no lines"),
    ],
)
def test_bad_table_is_refused_by_line(tmp_path, texts, message):
    with pytest.raises(InputError, match=message):
        load_grid(write_tables(tmp_path, **texts))


def test_coordinates_come_from_a_table_beside_the_case(tmp_path):
    write(tmp_path / "where.csv", "Bus;Lat;Lon;Town\n2;52,5;4,25;Leiden\n")
    grid = load_grid("case9", coordinates="where.csv", folder=tmp_path)
    assert grid.buses.xy[1].tolist() == [4.25, 52.5]
    assert "no coordinates for bus 1, 3" in grid.notices[0]
    with pytest.raises(InputError, match="where.csv:2: bus: no bus 77"):
        load_grid("case9", coordinates=write(tmp_path / "where.csv", "bus,x,y\n77,1,2\n"))


def test_graph_without_reactances_gets_ones_and_says_so():
    graph = nx.grid_2d_graph(2, 2)
    graph.nodes[0, 0].update(generation_mw=8, pos=(3, 4))
    graph.nodes[0, 1].update(load_mw=8, colour="red")
    grid = load_grid(graph)
    assert sorted(np.abs(flows(grid))) == pytest.approx([2, 2, 2, 6])
    assert grid.buses.xy[0].tolist() == [3, 4]
    assert grid.notices == (
        "no edge has a reactance_pu, so each is 1",
        "attributes not read: colour",
    )

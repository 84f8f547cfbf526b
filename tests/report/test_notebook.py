"""Grids, cascades and results as a notebook shows them."""

import pytest
from matplotlib.figure import Figure

from simulator import InputError, load_grid, partition_grid, run_study, simulate
from simulator.study.results import ANALYSES
from tests.conditions.years import year
from tests.engines import scenario


@pytest.fixture(scope="module")
def cascade():
    return simulate("case39", [35], dispatch="balanced", power_flow="ac")


def test_reprs_are_one_short_line(cascade):
    for shown in (load_grid("case300"), cascade, partition_grid("case39")):
        assert len(repr(shown)) < 90 and "\n" not in repr(shown)


def test_a_cascades_tables_add_up_to_its_loss(cascade):
    buses = cascade.frame("buses")
    assert (buses.demand_mw - buses.served_mw).sum() == pytest.approx(cascade.lost_mw)
    assert cascade.frame("events", "line").line.tolist() == [e.line for e in cascade.events]
    assert (cascade.frame("lines").flow_mw == 0).sum() >= cascade.failed_lines > 1
    to_voltage = cascade.lost_collapse_mw + cascade.lost_undervoltage_mw
    assert cascade.frame("shedding").lost_mw.sum() == pytest.approx(to_voltage)
    with pytest.raises(InputError, match="did you mean 'line'"):
        cascade.frame("events", "lines")


def test_a_grids_tables_go_by_the_files_numbers():
    grid = load_grid("case300")
    assert grid.frame().iloc[0][["line", "from_bus", "to_bus"]].tolist() == [1, 37, 9001]
    assert [len(grid.frame(name)) for name in ("buses", "generators", "links")] == [300, 69, 0]


def test_every_table_of_a_study_is_a_frame_and_one_column_needs_no_list(tmp_path):
    study = scenario(30, sweep={"grid.capacity.alpha": [1.5, 2]})
    results = run_study(study, tmp_path / "out.h5")
    listed = run_study(year(0), tmp_path / "year.h5")
    for table in ("runs", "events", "summary", *ANALYSES):
        needs_list = table in ("overloads", "contingencies", "conditions")
        assert len((listed if needs_list else results).frame(table))
    assert (
        list(results.frame("runs", "yield")) == list(results.arrays("runs", "yield")) == ["yield"]
    )
    assert f"{results.summary()[1]['mean_yield']:.4f}" in results._repr_html_()


def test_names_are_text_in_html_and_labels_on_a_small_drawing(tmp_path):
    (tmp_path / "buses.csv").write_text("bus,load_mw,generation_mw\n<b>A,0,9\nB,9,\n")
    (tmp_path / "lines.csv").write_text("from_bus,to_bus,reactance_pu,rating_mw\n<b>A,B,0.1,10\n")
    grid = load_grid(tmp_path)
    assert "&lt;b&gt;A-B" in simulate(grid, [1])._repr_html_()
    for drawn in (grid, simulate(grid, [1])):
        assert [text.get_text() for text in drawn.draw(Figure().subplots()).texts] == ["<b>A", "B"]
    assert not load_grid("case118").draw(Figure().subplots()).texts

"""A table of generators, DataFrames, and names beside numbers."""

import pandas as pd
import pytest

from simulator import InputError, load_grid, open_results, run_study, simulate
from tests.readers.awkward import flows, write, write_tables

BUSES = "bus,load_mw,reference\nA,0,yes\nB,60,\nC,40,\n"
LINES = "from_bus,to_bus,reactance_pu,rating_mw\nA,B,0.1,200\nB,C,0.1,200\nA,C,0.1,200\n"
GENERATORS = "bus,generation_mw\nA,20\nC,40\nC,40\n"
FLOWS = [80 / 3, -100 / 3, -20 / 3]


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "generators.csv", GENERATORS)
    return write_tables(tmp_path, buses=BUSES, lines=LINES)


def frames(folder):
    return {name: pd.read_csv(folder / f"{name}.csv") for name in ("buses", "lines", "generators")}


def test_generators_are_read_from_a_file_a_sheet_or_a_frame(folder):
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        for name, frame in frames(folder).items():
            frame.to_excel(book, sheet_name=name.title(), index=False)
    mixed = frames(folder) | {"lines": folder / "lines.csv"}
    for case in (folder, folder / "generators.csv", folder / "book.xlsx", frames(folder), mixed):
        grid = load_grid(case)
        assert (grid.generators.bus.tolist(), grid.notices) == ([0, 2, 2], ())
        assert flows(grid) == pytest.approx(FLOWS)


def test_one_of_two_generators_at_a_bus_can_fail_in_a_study_of_frames(folder):
    write(folder / "generators.csv", "bus,generation_mw,max_mw\nA,20,20\nC,30,30\nC,50,50\n")
    outages = {"kind": "list", "sets": [{"generators": [2]}, {"generators": [3]}]}
    study = {"grid": {"case": frames(folder)}, "outages": outages, "sweep": {"seed": [1, 2]}}
    assert run_study(study, folder / "out.h5").arrays()["lost_mw"] == pytest.approx([30, 50] * 2)


def test_sheets_and_files_that_are_not_read_get_one_notice(folder):
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        for name, frame in (frames(folder) | {"Loads": pd.DataFrame({"a": [1]})}).items():
            frame.to_excel(book, sheet_name=name, index=False)
        pd.DataFrame().to_excel(book, sheet_name="Empty")
    write(folder / "dc_branch.csv", "from,to\n")
    for case, name in ((folder / "book.xlsx", "Loads"), (folder, "dc_branch.csv")):
        assert [text.partition(" not read")[0] for text in load_grid(case).notices] == [name]


def test_generators_in_both_tables_never_count_twice(folder):
    write(folder / "buses.csv", "bus,load_mw,generation_mw\nA,0,\nB,60,5\nC,40,\n")
    assert load_grid(folder).generators.output_mw.tolist() == [5, 20, 40, 40]
    write(folder / "buses.csv", "bus,load_mw,generation_mw\nA,0,20\nB,60,\nC,40,80\n")
    grid = load_grid(folder)
    assert (grid.generators.output_mw.tolist(), "not read" in grid.notices[0]) == ([20, 80], True)
    write(folder / "buses.csv", "bus,load_mw,generation_mw\nA,0,\nB,60,\nC,40,7\n")
    with pytest.raises(InputError, match=r"generators.csv:3: .*buses.csv:4 too"):
        load_grid(folder)


def test_a_row_that_repeats_a_bus_is_another_generator(tmp_path):
    buses = "bus,load_mw,generation_mw,reference\nA,0,20,yes\nC,40,40,\nC,0,40,\nB,60,,\n"
    grid = load_grid(write_tables(tmp_path, buses=buses, lines=LINES))
    assert (grid.generators.bus.tolist(), "buses.csv:4" in grid.notices[0]) == ([0, 1, 1], True)
    assert flows(grid) == pytest.approx(FLOWS)


def test_a_generator_can_be_off_or_the_reference_and_has_its_own_cost(folder):
    write(folder / "buses.csv", "bus,load_mw\nA,0\nB,60\nC,40\n")
    text = "bus,pg,pmax,status,reference,cost\nA,20,70,1,,5\nA,99,99,0,,1\nC,0,,,yes,9\n"
    write(folder / "generators.csv", text)
    assert flows(folder) == pytest.approx(FLOWS)
    assert simulate(folder, [], dispatch="opf").yield_ == 1


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("generators", "bus,pg\nA,1\nD,2\n", "generators.csv:3: bus: no bus 'D'"),
        ("generators", "bus,pg\nA,1\nA,1e16\n", "generators.csv:3: generator 2: the output"),
        ("generators", "bus,pg,cost\nA,1,2\nA,1,\n", "generators.csv:3: cost_per_mwh: empty"),
        ("generators", "bus,fuel\nA,gas\n", "with generation_mw or max_mw"),
        ("buses", BUSES + "A,0,\n", "'A' is already on line 2"),
        ("buses", "bus,load,pg\nA,5,1\nB,1,\nC,1,\nA,5,1\n", "another generator, without a load"),
    ],
)
def test_a_bad_generator_is_refused_by_its_line(folder, file, text, message):
    write(folder / f"{file}.csv", text)
    with pytest.raises(InputError, match=message):
        load_grid(folder)


def test_a_frames_index_may_name_its_buses_and_its_gaps_are_empty_cells(folder):
    given = frames(folder)
    indexed = given["buses"].convert_dtypes().set_index("bus")
    lines = given["lines"].set_index(["from_bus", "to_bus"])
    for buses in (indexed, indexed.rename_axis(None), indexed.rename_axis("node")):
        assert flows(given | {"buses": buses, "lines": lines}) == pytest.approx(FLOWS)
    given["lines"].loc[1, "reactance_pu"] = None
    with pytest.raises(InputError, match="DataFrame lines:1: reactance_pu: the cell is empty"):
        load_grid(given)
    with pytest.raises(InputError, match="give a path or a pandas DataFrame"):
        load_grid(given | {"lines": [[1, 2]]})


def test_a_workbook_from_pandapower_names_the_way_to_save_it(tmp_path):
    with pd.ExcelWriter(tmp_path / "net.xlsx") as book:
        for name in ("bus", "line", "ext_grid"):
            pd.DataFrame({"name": ["a"]}).to_excel(book, sheet_name=name)
    with pytest.raises(InputError, match="to_json"):
        load_grid(tmp_path / "net.xlsx")


def test_names_beside_numbers_work_in_scenarios_and_show_in_output(cli, folder):
    write(folder / "buses.csv", "bus,name,load_mw,reference\n7,A,0,yes\n8,B,60,\n9,C,40,\n")
    write(folder / "where.csv", "name,x,y\nA,0,0\nb,1,0\nC,0,1\n")
    outages = {"kind": "list", "sets": [["a-B", "8-C"], ["7-8", "8-9"], {"buses": ["B"]}]}
    study = {"grid": {"case": ".", "coordinates": "where.csv"}, "outages": outages}
    runs = run_study(study, "out.h5").arrays()
    assert (runs["lost_mw"].tolist(), runs["outage_buses"][2]) == ([60] * 3, "8")
    assert "1 (A-B)" in cli("replay", "out.h5", "--trial", 0).out
    row = open_results("out.h5").lines()[0]
    assert (row["from_bus"], row["from_name"], row["to_name"]) == (7, "A", "B")
    assert cli("flows", ".", "--format", "csv").out.splitlines()[1].endswith(",A,B")


def test_a_name_that_two_buses_share_names_neither(tmp_path):
    buses = "bus,name,load_mw,reference\n1,Dam,0,yes\n2,Dam,5,\n3,Town,5,\n"
    grid = load_grid(write_tables(tmp_path, buses=buses, lines="from,to,x\n1,2,1\n2,Town,1\n"))
    assert grid.line_label(1) == "2 (2-Town)"
    with pytest.raises(InputError, match="2 buses have a name like 'Dam'; give its number"):
        load_grid(write_tables(tmp_path, buses=buses, lines="from,to,x\nDam,3,1\n"))


def test_contingencies_whose_names_differ_in_case_or_spacing_are_one_trial(tmp_path):
    write(tmp_path / "c.csv", "name,lines\nIce Storm,2\nice_storm,3\nFlood,5\n,6\n,8\nFLOOD ,9\n")
    outages = {"kind": "csv", "file": str(tmp_path / "c.csv")}
    runs = run_study({"grid": {"case": "case9"}, "outages": outages}, tmp_path / "o.h5").arrays()
    assert runs["outage"].tolist() == ["2 3", "5 9", "6", "8"]
    assert runs["contingency"].tolist() == ["Ice Storm", "Flood", "", ""]

"""Tables as people lay them out: merged cells, units beside numbers, dashes and totals."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

from simulator import InputError, load_grid, run_study
from simulator.files.contingencies import read_contingencies, read_probabilities
from simulator.files.tables import read_table
from simulator.readers.tables.layouts import BUSES, LINES

MERGED = Path(__file__).parents[1] / "inputs" / "usage" / "merged-cells"
ENDS = "from,to,x"


@pytest.fixture
def saved(tmp_path):
    def save(text, *merged):
        if not merged:
            (tmp_path / "t.csv").write_text(text + "\n", encoding="utf-8")
            return tmp_path / "t.csv"
        book = openpyxl.Workbook()
        for row in text.split("\n"):
            book.active.append([cell or None for cell in row.split(",")])
        for cells in merged:
            book.active.merge_cells(cells)
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return save


def test_a_merged_rating_holds_for_every_line():
    assert np.isfinite(load_grid(MERGED / "merged.xlsx").lines.rating_mw[:, 0]).all()


def test_a_merged_name_makes_one_contingency_of_its_rows(tmp_path):
    assert len(run_study(MERGED / "mc.yaml", tmp_path / "out.h5").arrays()["trial"]) == 2


@pytest.mark.parametrize(
    ("text", "merged"),
    [
        ("bus,load\nA,5\n,\nB,7", ["A2:A3", "B2:B3"]),
        ("bus,,load\nA,,5\nB,,7", ["A1:B1", "A2:B2"]),
        ("Bus,,\nbus,load,\nA,5,\nB,7,", ["A1:C1"]),
        ("bus,load\n,kW\nA,5000\nB,7000", ["A1:A2"]),
    ],
)
def test_merging_for_looks_adds_no_row_and_no_column(saved, text, merged):
    table = read_table(saved(text, *merged), BUSES)
    assert (table.text("bus"), table.numbers("load_mw").tolist()) == (["A", "B"], [5, 7])


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("bus,load\nA,5 MW\nB,500kW\nC,-\nD,1e1", "load_mw", [5, 0.5, 0, 10]),
        ("bus,Load (kW)\nA,5 MW\nB,500", "load_mw", [5, 0.5]),
        ("bus;load\nA;1,234 MW\nB;0,5 MW", "load_mw", [1.234, 0.5]),
        ("bus,load,cost\nA,1,$12.5\nB,1,-$2\nC,1,0.03 $/kWh", "cost_per_mwh", [12.5, -2, 30]),
        ("bus,load,cost\n-,[kW],$/MWh\nA,500,1", "load_mw", [0.5]),
        ("bus,load_mw\n,MW\nA,500", "load_mw", [500]),
    ],
)
def test_a_unit_in_a_cell_or_under_a_heading_is_converted(saved, text, column, expected):
    assert read_table(saved(text), BUSES).numbers(column, 0.0).tolist() == expected


def test_a_row_of_units_can_state_ohms(saved):
    assert read_table(saved(f"{ENDS}\n,,Ohm\n1,2,5"), LINES).header.units == {"reactance_pu": "ohm"}


def test_hours_and_dashes_are_read_in_lists_of_lines(saved):
    rows, _ = read_probabilities(saved("line,rate_per_year,duration\n1,2,10.5 h\n2,2,630 min"))
    assert [row[-1] for row in rows] == [21 / 8781] * 2
    assert read_contingencies(saved("name,lines,buses\na,3,-"))[0].buses == []


def test_a_status_may_be_a_word_but_no_dash(saved):
    text = f"{ENDS},status\n1,2,1,Closed\n1,2,1,OPEN\n1,2,1,In-service\n1,2,1,Out of service"
    assert read_table(saved(text), LINES).flags("in_service", True).tolist() == [1, 0, 1, 0]
    with pytest.raises(InputError, match="got '-'; write 1 or 0"):
        read_table(saved(f"{ENDS},status\n1,2,1,-"), LINES).flags("in_service", True)


@pytest.mark.parametrize(
    "text", ["bus,load\nA,5\nTotal,5", "no,bus,load\n1,A,5\n,TOTAL:,5", "load,bus\n5,A\n5,Total"]
)
def test_a_last_row_of_totals_is_left_out_with_a_notice(saved, caplog, text):
    assert read_table(saved(text), BUSES).text("bus") == ["A"]
    assert "t.csv:3: the last row" in caplog.text


@pytest.mark.parametrize(
    ("text", "layout", "column", "message"),
    [
        ("bus,load_mw\n,kW\nA,5", BUSES, "load_mw", "states another unit"),
        ("bus,load,pmax\n,MWh,MW\nA,5,1", BUSES, "load_mw", "cannot convert 'MWh'"),
        ("bus,load\nA,$5", BUSES, "load_mw", "write a plain number"),
        ("bus,load,cost\nA,1,$5\nB,1,5 EUR", BUSES, "cost_per_mwh", "one currency"),
        (f"{ENDS}\n1,2,5 ohm", LINES, "reactance_pu", "state that unit in the heading"),
        (f"{ENDS},rating\n1,2,1,500 A", LINES, "rating_mw", "state that unit in the heading"),
        (f"{ENDS}\n1,2,-", LINES, "reactance_pu", "fill it in"),
        (f"{ENDS}\nSum,2,1", LINES, "reactance_pu", "row of totals"),
    ],
)
def test_a_doubtful_unit_or_row_is_refused(saved, text, layout, column, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text), layout).numbers(column)

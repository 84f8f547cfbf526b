"""Tables written as workbooks."""

from pathlib import Path

import numpy as np
import pytest
from openpyxl import load_workbook

from simulator import run_study
from simulator.cli.destination import write_sheets, write_table
from simulator.display import by_column
from simulator.errors import InputError
from simulator.files import workbook_writer
from simulator.files.kinds import EXPORT

STUDY = {"grid": "case9", "outages": {"kind": "all"}, "sweep": {"outages.k": [1, 2]}}


def rows(sheet):
    return [list(row) for row in sheet.iter_rows(values_only=True)]


def test_an_exported_workbook_holds_every_digit_of_the_results(cli):
    runs = run_study(STUDY, "out.h5").arrays()
    assert cli("export", "out.h5", "-o", "runs.xlsx").code == 0
    sheet = load_workbook("runs.xlsx")["runs"]
    found = {name: cells for name, *cells in sheet.iter_cols(values_only=True)}
    assert list(found) == list(runs)
    for name in ("trial", "yield", "lost_mw", "outage"):
        assert found[name] == runs[name].tolist()
    assert sheet.freeze_panes == "A2"
    assert all(sheet.column_dimensions[c.column_letter].width > len(c.value) for c in sheet[1])


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", "1-2", "007", "#N/A", "1e5", "-", "a\x07"]
    numbers = [0.1 + 0.2, np.float64(1e-300), np.int64(3), True, np.nan, None, np.inf]
    write_table(tmp_path / "t.xlsx", [{"=name": texts, "value": numbers}], "t")
    sheet = load_workbook(tmp_path / "t.xlsx")["t"]
    assert [cell.value for cell in sheet["A"]] == ["=name", *texts[:-1], "a_x0007_"]
    assert {(cell.data_type, cell.number_format) for cell in sheet["A"]} == {("s", "@")}
    assert [cell.value for cell in sheet["B"][1:]] == [0.1 + 0.2, 1e-300, 3, 1, None, None, "inf"]


def test_a_table_longer_than_a_sheet_goes_on_in_the_next(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(workbook_writer, "MAX_ROWS", 3)
    tables = {"long": [{"n": np.arange(3)}, {"n": [3]}], "empty": [], "short": [{"m": [9]}]}
    write_sheets(tmp_path / "t.xlsx", tables)
    assert {sheet.title: rows(sheet) for sheet in load_workbook(tmp_path / "t.xlsx")} == {
        "long": [["n"], [0], [1]],
        "long 2": [["n"], [2], [3]],
        "empty": [],
        "short": [["m"], [9]],
    }
    assert "goes on in 'long 2'" in caplog.text


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_a_summary_replaces_a_summary_and_no_export_does(cli, name):
    summary = [by_column(run_study(STUDY, "out.h5").summary())]
    for _ in range(2):
        write_table(Path(name), summary, "policies")
    with pytest.raises(InputError, match="is not an export"):
        write_table(Path(name), summary, "runs", EXPORT)


def test_a_workbook_that_someone_saved_since_is_not_replaced(tmp_path):
    write_table(path := tmp_path / "t.xlsx", [{"n": [1]}], "t")
    book = load_workbook(path)
    book.properties.lastModifiedBy = "A. Planner"
    book.save(path)
    with pytest.raises(InputError, match="is not replaced"):
        write_table(path, [{"n": [2]}], "t")


@pytest.mark.parametrize(
    ("name", "text", "remedy"),
    [("t.xlsx", "x" * 40_000, "in .csv"), ("t.xlsx.gz", "x", "remove")],
    ids=["long", "compressed"],
)
def test_what_no_workbook_can_hold_is_refused_and_leaves_no_file(tmp_path, name, text, remedy):
    with pytest.raises(InputError, match=remedy):
        write_table(tmp_path / name, [{"n": [text]}], "t")
    assert not list(tmp_path.iterdir())

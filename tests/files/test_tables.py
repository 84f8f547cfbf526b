import datetime

import openpyxl
import pytest

from simulator.errors import InputError
from simulator.files.headings import Column, Layout
from simulator.files.tables import read_table
from simulator.files.units import MW
from tests.readers.awkward import write

LAYOUT = Layout(
    {"name": Column(is_text=True), "load_mw": Column((), MW)}, [["name"], ["load_mw"]], ["loads"]
)


def values(path, encoding=None):
    table = read_table(path, LAYOUT, encoding)
    return list(zip(table.text("name"), table.numbers("load_mw").tolist(), strict=True))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "name,load_mw\nMühle,1234.5\nB,-2",
        "sep=;\r\nName;Load (MW)\r\nMühle;1.234,5\r\nB;-2\r\n",
        "Loads, 2030\n\n NAME \t load_mw\t\nMühle \t1 234,5\t\n\t\t\nB\t-2e0\t\n",
        ',load_mw,name\r0,"1,234.5","Mühle"\r# a remark\r1,-2,B\r',
    ],
)
def test_table_reads_the_same_however_it_is_saved(tmp_path, text, encoding):
    assert values(write(tmp_path / "a.csv", text, encoding)) == [("Mühle", 1234.5), ("B", -2)]


def test_code_page_is_never_guessed_silently(tmp_path, caplog):
    path = write(tmp_path / "a.csv", "name,load_mw\nŁódź,1\n", "cp1250")
    assert values(path, "cp1250") == [("Łódź", 1)] and not caplog.text
    values(path)
    assert "a.csv:2: not UTF-8, so read as Windows-1252" in caplog.text


def test_other_cells_settle_an_ambiguous_number(tmp_path, caplog):
    path = write(tmp_path / "a.csv", "name;load_mw\nA;1,234\nB;0,5\nC;1.234\n")
    assert [value for _, value in values(path)] == [1.234, 0.5, 1234]
    assert "'1.234' is read as 1234" in caplog.text


def test_unread_column_is_listed(tmp_path):
    table = read_table(write(tmp_path / "a.csv", "name,load_mw,owner\nA,1,us\n"), LAYOUT)
    assert table.header.unread == ["owner"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name;load_mw\nA;1.234\n", "2: load_mw: '1.234' may have a decimal mark"),
        ("name,load_mw\nA,1,5\n", "2: '5' is under no heading"),
        ("name,load_mw\nA,5 MWh\n", "2: load_mw: got '5 MWh'"),
        ("name,load_mw\nA,1\nB", "3: the last row ends early"),
        ('load_mw,name\n1,"A\n2,B\n', "2: a quote is not closed"),
        ("name,load_mw\nA,1\nTotal,1\nB,1\n", "3: this looks like a row of totals"),
        ("name,load_mw,Load MW\n", "1: 'load_mw' and 'Load MW' both give"),
        ("name,load_hp\n", "1: found 'name', 'load_hp'; it needs"),
        ("", " the table is empty"),
    ],
)
def test_fault_is_refused_by_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.csv:{message}"):
        values(write(tmp_path / "a.csv", text))


def workbook(path, cell, titles=("Sheet",)):
    book = openpyxl.Workbook()
    for title in titles:
        sheet = book.create_sheet(title)
        for row in (["Title"], [], [None, "name", "load_mw"], [None, 7, cell]):
            sheet.append(row)
    book.save(path)
    return path


def test_workbook_number_is_never_ambiguous(tmp_path):
    assert values(workbook(tmp_path / "a.xlsx", 1.234, ["old", "Loads"])) == [("7", 1.234)]


@pytest.mark.parametrize(
    ("cell", "titles", "message"),
    [
        ("=1+1", ["a"], r"\[a\]:4: load_mw: a formula without a saved value"),
        (datetime.date(2030, 3, 4), ["a"], "made this a date"),
        (1, ["a", "b"], "both hold such a table"),
    ],
)
def test_workbook_fault_is_refused(tmp_path, cell, titles, message):
    with pytest.raises(InputError, match=message):
        values(workbook(tmp_path / "a.xlsx", cell, titles))

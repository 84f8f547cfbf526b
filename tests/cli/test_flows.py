import csv
import io
import json

import numpy as np
import pytest

from tests.grids import make_grid
from tests.readers.awkward import flows, m_text, ppc, pypower_flows, write, write_tables


def test_csv_has_a_row_for_each_line_with_the_files_numbers(cli, tmp_path):
    ran = cli("flows", write(tmp_path / "a b.m", m_text()), "--format", "csv")
    header, *rows = csv.reader(io.StringIO(ran.out))
    assert (ran.code, ran.err, header) == (0, "", ["line", "from_bus", "to_bus", "flow_mw"])
    table = np.array(rows, float)
    np.testing.assert_array_equal(table[:, :3], np.c_[1:12, ppc()["branch"][:, :2]])
    np.testing.assert_allclose(table[:, 3], pypower_flows(ppc()), atol=1e-10)


def test_ties_and_the_lines_they_short_carry_the_limit_of_a_small_reactance():
    case = ppc()
    case["branch"][2, 9] = 4  # a phase shifter, in parallel with a tie
    case["branch"][[1, 6, 7, 8], 3] = 1e-9  # that tie, and a loop of three
    expected = pypower_flows(case)
    case["branch"][[1, 6, 7, 8], 3] = 0
    np.testing.assert_allclose(flows(case), expected, atol=1e-4)


def test_ties_carry_hvdc_power_and_nothing_in_a_dead_island():
    lines = [(1, 2, 0, 0), (2, 3, 0.1, 0), (4, 5, 0, 0)]
    grid = make_grid(lines, [0, 0, 30, 5, 5], [(1, 30)], links=[(2, 3, 10, 9)])
    assert flows(grid) == pytest.approx([31, 21, 0])


@pytest.mark.parametrize("format", ["table", "csv", "json"])
def test_names_stay_text(cli, tmp_path, format):
    names = "=1+1", "[red]\x1b[2J"
    buses = f"bus,load_mw,reference\n{names[0]},0,1\n{names[1]},5,0\n"
    write_tables(tmp_path, buses=buses, lines=f"from,to,x\n{names[0]},{names[1]},0\n")
    ran = cli("flows", ".", "--format", format)
    assert "\x1b" not in ran.out + ran.err
    assert "[red]" in ran.out and "[red]" in ran.err
    assert format != "csv" or ",'=1+1," in ran.out


def test_flags_give_the_encoding_and_the_format(cli, tmp_path):
    write(tmp_path / "buses.csv", "bus,load_mw,reference\nŁódź,0,1\nB,5,0\n", "cp1250")
    write(tmp_path / "lines.csv", "from,to,x\nŁódź,B,1\n", "cp1250")
    ran = cli("flows", ".", "--encoding", "cp1250", "--case-format", "tables")
    assert "Łódź" in ran.out and not ran.err


def test_bad_case_exits_2_with_one_message(cli, tmp_path):
    ran = cli("flows", write(tmp_path / "a.m", m_text()[:200]))
    assert (ran.code, ran.out, ran.err.count("\n")) == (2, "", 1)


def test_cases_lists_the_built_in_names(cli):
    assert {"case": "case118", "source": "PYPOWER"} in json.loads(
        cli("cases", "--format", "json").out
    )

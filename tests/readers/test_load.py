from dataclasses import replace

import numpy as np
import pytest

from simulator.errors import InputError
from simulator.files.text import MAX_FILE_BYTES
from simulator.readers import validate
from simulator.readers.load import load_grid
from tests.readers.awkward import flows, m_text, ppc, pypower_flows, write


def changed(table, where, value):
    case = ppc()
    case[table][where] = value
    return case


def test_options_apply_to_a_grid_and_leave_it_alone():
    grid = load_grid(ppc())
    plain = load_grid(grid, unit_reactance=True, net_injections=True)
    assert plain.net_injections and not grid.net_injections
    assert {*plain.lines.reactance_pu, *plain.lines.tap} == {1}
    assert not plain.lines.shift_deg.any()
    assert load_grid(plain) is plain


def test_callers_arrays_are_neither_frozen_nor_shared():
    case = ppc()
    grid = load_grid(case)
    case["branch"][0, 3] = 9
    assert grid.lines.reactance_pu[0] == grid.ac["branch"][0, 3] == 0.06


def test_line_from_a_bus_to_itself_takes_no_part():
    grid = load_grid(changed("branch", np.s_[2, 1], 1))
    assert grid.notices == ("lines from a bus to itself take no part: 3 (1-1)",)
    np.testing.assert_allclose(flows(grid), pypower_flows(changed("branch", np.s_[2, 10], 0)))


def test_second_reference_bus_in_an_island_gets_a_notice():
    assert "reference buses 1, 2" in load_grid(changed("bus", np.s_[1, 1], 3)).notices[0]


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (changed("bus", np.s_[:, 2], 0), "no bus has any demand"),
        (changed("gen", np.s_[:, 7], 0), "no generator is in service"),
        (changed("gen", np.s_[1, 1], np.inf), "generator 2: the output is inf"),
        (changed("bus", np.s_[3, 0], 7.5), "the bus number is 7.5"),
        (ppc() | {"baseMVA": 0}, "the MVA base is 0"),
        (ppc() | {"bus": [[1, 2], [3]]}, "bus is not a matrix"),
        (ppc() | {"gencost": [[2, 0, 0, 3, 1]] * 3}, "generator 1: the cost has no room"),
        ({"buses": "a.csv"}, "cannot read a grid from the keys"),
        (118, "give a case name such as case118"),
        ("no/such.m", "no such file"),
        ("", "no case, file or folder"),
    ],
)
def test_unusable_case_is_refused(case, message):
    with pytest.raises(InputError, match=message):
        load_grid(case)


def test_grid_built_by_hand_is_checked_too():
    grid = load_grid(ppc())
    with pytest.raises(InputError, match="to_bus must hold positions 0-6"):
        load_grid(replace(grid, lines=replace(grid.lines, to_bus=grid.lines.to_bus + 1)))


def test_windows_path_works_everywhere(tmp_path):
    write(tmp_path / "my grids" / "a.m", m_text())
    assert load_grid("my grids\\a.m", folder=tmp_path).n_buses == 7


def test_limits_on_size_and_buses_refuse(tmp_path, monkeypatch):
    with open(tmp_path / "huge.m", "wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MB"):
        load_grid(tmp_path / "huge.m")
    monkeypatch.setattr(validate, "MAX_BUSES", 6)
    with pytest.raises(InputError, match="7 buses is over the limit of 6"):
        load_grid(ppc())

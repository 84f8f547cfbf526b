from dataclasses import replace

import pytest

from simulator.errors import InputError
from simulator.grid.names import find_bus, find_generator, find_line
from simulator.readers.load import load_grid
from tests.grids import make_grid


@pytest.fixture(scope="module")
def grid():
    return load_grid("case118")


@pytest.mark.parametrize(
    ("name", "number"),
    [(54, 54), (" 54 ", 54), ("54.0", 54), ("30-38", 54), ("38 \u2013 30", 54), ("49-54#2", 76)],
)
def test_line_is_found_by_number_or_by_its_buses(grid, name, number):
    assert find_line(grid, name) == number - 1


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (190, "^no line 190; this grid has lines 1-186$"),
        (0, "no line 0;"),
        (-1, "no line -1;"),
        (True, "give a number from 1 to 186"),
        ("1.5", "give a number from 1 to 186"),
        ("49-54", r"49-54#1 \(line 75\), 49-54#2 \(line 76\)"),
        ("49-54#3", "no line 49-54#3"),
        ("1-118", r"the lines at bus 1 are: 1 \(1-2\), 2 \(1-3\)"),
        ("1-500", "no bus 500; this grid has buses 1-118"),
    ],
)
def test_unknown_line_is_refused_with_the_choices(grid, name, message):
    with pytest.raises(InputError, match=message):
        find_line(grid, name)


def test_bus_and_generator_are_found_by_their_numbers(grid):
    assert (find_bus(grid, 30), find_generator(grid, "54")) == (29, 53)
    with pytest.raises(InputError, match="no generator 55; this grid has generators 1-54"):
        find_generator(grid, 55)


def test_names_may_hold_hyphens_spaces_and_hashes():
    grid = make_grid([(1, 2, 1, 0), (3, 4, 1, 0), (1, 5, 1, 0)], [0, 1, 1, 1, 1], [(1, 4)])
    grid = replace(grid, buses=replace(grid.buses, name=("A-B", "C", "A", "B-C", "Old Mill #2")))
    assert find_line(grid, "C-A-B") == 0
    assert find_line(grid, "a-b-old_mill_#2") == 2
    with pytest.raises(InputError, match="more than one pair"):
        find_line(grid, "A-B-C")
    with pytest.raises(InputError, match="no bus 2"):
        find_bus(grid, 2)


@pytest.fixture
def named():
    grid = make_grid([(1, 2, 1, 0), (1, 3, 1, 0), (2, 3, 1, 0)], [0, 1, 1], [(1, 2)])
    lines = replace(grid.lines, id=("3", "2", "70"), name=("Old Mill", "1-2", "Old Mill"))
    return replace(grid, lines=lines)


def test_bare_number_is_the_row_with_a_notice_if_it_is_another_lines_id(named, caplog):
    assert [find_line(named, name) for name in ("id:3", "ID: 70", 2, "name:1-2")] == [0, 2, 1, 1]
    assert not caplog.messages
    assert (find_line(named, 3), find_line(named, "3")) == (2, 2)
    assert caplog.messages == [
        "3 is read as the row, line 3 (Old Mill, 2-3); for line 1 (Old Mill, 1-2), whose ID is 3, "
        "write id:3"
    ]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (70, "for the ID, write id:70"),
        ("id:1", "line ids: 3, 2"),
        ("old_mill", "2 lines are called"),
        ("1-2", "is the name of line 2 .* and the buses of line 1"),
        ("2-3 ckt 2", "no circuit '2' between buses 2 and 3; use one of: 1"),
    ],
)
def test_doubtful_name_is_refused(named, name, message):
    with pytest.raises(InputError, match=message):
        find_line(named, name)


def test_parallel_lines_without_circuit_ids_count_from_one(grid):
    assert [find_line(grid, f"54-49 ckt {nth}") for nth in (1, 2)] == [74, 75]

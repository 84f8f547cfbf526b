import pytest

from simulator.errors import InputError
from simulator.files.contingencies import read_contingencies, read_probabilities
from tests.readers.awkward import write


def test_rows_keep_their_places_names_and_times(tmp_path):
    text = "Name;Line;Bus;Generators;Time (s)\nstorm;8 30 - 38 49-54#2;;;\n\n;;5, 6;2;1,5\n"
    path = write(tmp_path / "list.csv", text)
    assert [row[:6] for row in read_contingencies(path)] == [
        (f"{path}:2", "storm", ["8", "30 - 38", "49-54#2"], [], [], 0),
        (f"{path}:4", "", [], ["5", "6"], ["2"], 1.5),
    ]


def test_quotes_keep_a_name_with_spaces_whole(tmp_path):
    path = write(tmp_path / "list.csv", "lines\n'Old Mill'-Dam O'Hare-L'Isle Dam-'A B'#2\n")
    assert read_contingencies(path)[0].lines == ["Old Mill-Dam", "O'Hare-L'Isle", "Dam-A B#2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lines\na,\n", "2: nothing fails"),
        ("lines,time_s\n1,-2\n", "2: time_s: got -2"),
        ('lines\n"1,234"\n', "2: lines: '1,234' may be one number or two"),
        ("name,lines\na,1,2\n", "2: '2' is under no heading"),
        ("8\n9\n", "1: .*header row with lines or buses or generators"),
        ("lines\n", " no rows"),
    ],
)
def test_fault_is_refused_by_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"list.csv:{message}"):
        read_contingencies(write(tmp_path / "list.csv", text))


def test_line_values_come_with_their_places(tmp_path):
    path = write(tmp_path / "p.csv", "Line;Probability;Owner\n30-38;0,25;us\n")
    assert read_probabilities(path) == ([(f"{path}:2", "line", "30-38", 0.25)], False)

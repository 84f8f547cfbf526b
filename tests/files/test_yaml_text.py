import pytest
import yaml

from simulator.errors import InputError
from simulator.files.yaml_text import load_yaml, parse_value
from tests.readers.awkward import write

TEXT = """\
# Zürich
Grid:
  case: Mühle.m
outages:
  sets:
    - [8]
    - &pair {lines: [38, "30-38"], time_s: 0.5}
    - {<<: *pair, time_s: 2}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_data_are_pyyamls_in_any_encoding_and_keys_have_lines(tmp_path, encoding):
    data, lines = load_yaml(write(tmp_path / "a.yaml", TEXT.replace("\n", "\r\n"), encoding))
    assert data == yaml.safe_load(TEXT)
    assert (lines["grid",], lines["grid", "case"], lines["outages", "sets", 1]) == (2, 3, 7)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("10_000", 10000),
        ("010", 10),
        ("1:30", "1:30"),
        ("[no, on, TRUE, '1', ~]", ["no", "on", True, "1", None]),
        ("2024-01-02", "2024-01-02"),
        ("[49-54#2, 3] # note", ["49-54#2", 3]),
        ("a:\t1\t# note\n\t\nb:\xa02", {"a": 1, "b": 2}),
        ("", None),
    ],
)
def test_value_means_what_people_mean(text, value):
    assert repr(parse_value(text)) == repr(value)


def test_alias_is_a_copy():
    data = parse_value("{a: &x [1], b: *x}")
    assert data["a"] == data["b"] and data["a"] is not data["b"]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nA : 2", "2: the key 'A' is already given on line 1"),
        ("a:\n\tb: 1", "2: a tab in the indentation"),
        ("a: {alpha: 1,2}", "1: the comma splits '1,2'"),
        ("a: {k:2}", "1: put a space after the colon"),
        ("a: [1,\nb: 2", "1: not valid YAML"),
        ('a: "C:\\Users"', "1: .*single quotes"),
        ("a: 1\n---\nb: 2", "3: a second YAML document"),
        ("a: !!python/name:os.getcwd", "1: the tag"),
        ("a: &a [*a]", "1: the alias"),
        pytest.param("[" * 100_000, "1: nested more than 32", id="deep"),
        pytest.param(BOMB, "7: more than 500,000 values", id="aliases"),
        pytest.param("#" * (2**20 + 1), " larger than the limit of 1 MB", id="large"),
    ],
)
def test_fault_is_refused_by_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.yaml:{message}"):
        load_yaml(write(tmp_path / "a.yaml", text))

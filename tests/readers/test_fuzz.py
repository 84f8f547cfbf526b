"""Seeded damage to good files gives a result or an InputError, and nothing else."""

import os
import random

import pytest

from simulator.errors import InputError
from simulator.files.contingencies import read_contingencies
from simulator.files.yaml_text import load_yaml
from simulator.grid.names import find_line
from simulator.readers.load import load_grid
from tests.readers.awkward import m_text, write, write_tables
from tests.readers.psse.test_raw import RAW
from tests.readers.pypsa.test_network import FOLDER
from tests.readers.test_formats import written

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "250"))
PIECES = [
    *(bytes([byte]) for byte in b"[]{}()'\",;:=%#&*!|<>-+.~^/\\ \t\n\r\0\xff\xe90"),
    *b"NaN Inf 1e999 -1 1e-320 end if ... null true 99999999999999999999 [] (:) <<: \\U".split(),
    "\u00b2".encode(),
]
STATEMENTS = """define_constants; k = find(mpc.bus(:, PD) > 50)'; n = size(mpc.bus, 1);
if n > 1, mpc.bus(k, [PD QD]) = max(mpc.bus(k, 3:4), 1) / 2^2; else, x = {'a'}; end
[a, b] = idx_gen; mpc.branch(end+1, :) = [1 2 zeros(1, 1) ones(1, 6) 0 1 0 0]; mpc.gen(3, :) = [];
mpc.gencost = [2 0 0 2 1 0; 2 0 0 2 sum(k) 0]; mpc.dcline = [1 2 1 5 4];
"""
SCENARIO = """seed: 1_000
grid: &g {case: "a\\tb", capacity: {kind: uniform, alpha: 1e-3}}  # note
other:
  <<: *g
  sets:
    - [8, '30-38', !!str 5]
    - |
      text
"""


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice([b"", data[other : other + 20], *rng.choices(PIECES, k=6)])
        data = data[:at] + piece + data[at + rng.choice([0, 0, 1, 1, 3, 30]) :]
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data


def target(kind, folder):
    """The files to damage, and what reads them."""
    if kind == "yaml":
        return [path := write(folder / "a.yaml", SCENARIO)], lambda: load_yaml(path)
    if kind == "list":
        path = write(folder / "a.csv", "name,lines,time_s\na,1 '1'-4#1,0.5\nb,\"2,3\",\n")
        grid = load_grid("case9")
        rows = lambda: read_contingencies(path)  # noqa: E731
        return [path], lambda: [find_line(grid, line) for row in rows() for line in row.lines]
    if kind == "tables":
        return sorted(write_tables(folder).iterdir()), lambda: load_grid(folder)
    if kind == "pypsa":
        paths = [write(folder / f"{name}.csv", text) for name, text in FOLDER.items()]
        return paths, lambda: load_grid(folder)
    texts = {"a.m": m_text(), "b.m": m_text().replace("\t", " ") + STATEMENTS, "a.raw": RAW}
    path = write(folder / kind, texts[kind]) if kind in texts else written(kind, folder)
    return [path], lambda: load_grid(path)


@pytest.mark.parametrize(
    "kind",
    [
        *("yaml", "list", "tables", "pypsa", "a.m", "b.m", "a.raw", "a.xlsx"),
        *("pandapower.json", "powermodels.json"),
    ],
)
def test_damaged_file_never_gives_a_traceback(tmp_path, kind):
    rng = random.Random(kind)
    paths, read = target(kind, tmp_path)
    read()
    refused = 0
    for _ in range(ROUNDS):
        path = rng.choice(paths)
        whole = path.read_bytes()
        path.write_bytes(damaged(whole, rng))
        try:
            read()
        except InputError:
            refused += 1
        path.write_bytes(whole)
    assert refused > 0

"""One made-up grid with taps, a phase shifter, parallel and open lines and gaps in its numbers."""

import warnings

import numpy as np
from pypower.api import ppoption, rundcpf

from simulator.flow.dispatch import operating_point
from simulator.flow.ties import flows_with_ties
from simulator.readers.load import load_grid

# number, type, load, kV
BUSES = [(1, 3, 0, 380), (2, 2, 20, 380), (5, 1, 90, 380), (7, 1, 0, 380), (12, 2, 100, 220)]
BUSES += [(30, 1, 125, 220), (31, 1, 40.5, 220)]
# bus, output, in service
GENERATORS = [(1, 150, 1), (2, 163, 1), (12, 60, 1)]
# from, to, x, rating, tap, shift, in service; transformers last, as most formats list them
LINES = [
    (1, 2, 0.06, 250, 0, 0, 1),
    (1, 5, 0.09, 250, 0, 0, 1),
    (1, 5, 0.11, 150, 0, 0, 1),
    (2, 7, 0.07, 300, 0, 0, 1),
    (2, 5, 0.1, 150, 0, 0, 0),
    (5, 7, 0.08, 250, 0, 0, 1),
    (12, 30, 0.16, 250, 0, 0, 1),
    (30, 31, 0.085, 250, 0, 0, 1),
    (12, 31, 0.12, 250, 0, 0, 1),
    (5, 12, 0.05, 300, 0.975, 0, 1),
    (7, 30, 0.04, 300, 1.05, -3, 1),
]


def ppc():
    bus = [[n, kind, mw, 0, 0, 0, 1, 1, 0, kv, 1, 1.1, 0.9] for n, kind, mw, kv in BUSES]
    gen = [[n, mw, 0, 300, -300, 1, 100, on, 300, 0] for n, mw, on in GENERATORS]
    branch = [[a, b, 0, x, 0, mw, 0, 0, *rest, -360, 360] for a, b, x, mw, *rest in LINES]
    tables = {"bus": bus, "gen": gen, "branch": branch}
    return {"version": "2", "baseMVA": 100.0} | {k: np.array(v, float) for k, v in tables.items()}


def m_text(case=None):
    text = "function mpc = awkward\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name in ("bus", "gen", "branch"):
        rows = "".join(
            "\t" + "\t".join(f"{v:g}" for v in row) + ";\n" for row in (case or ppc())[name]
        )
        text += f"mpc.{name} = [\n{rows}];\n"
    return text


def tables():
    output = {n: mw for n, mw, _ in GENERATORS}
    buses = [[n, mw, output.get(n, ""), int(kind == 3)] for n, kind, mw, _ in BUSES]
    header = ["from_bus", "to_bus", "reactance_pu", "rating_mw", "tap", "shift_deg", "in_service"]
    return {
        "buses": [["bus", "load_mw", "generation_mw", "reference"], *buses],
        "lines": [header, *map(list, LINES)],
    }


def csv_text(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def write_tables(folder, **texts):
    for name, rows in tables().items():
        write(folder / f"{name}.csv", texts.get(name, csv_text(rows)))
    return folder


def flows(case, **options):
    grid = load_grid(case, **options)
    return flows_with_ties(grid, operating_point(grid))


def pypower_flows(case):
    """The flows of an outside solver."""
    with warnings.catch_warnings(action="ignore", category=PendingDeprecationWarning):
        solved, converged = rundcpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    return solved["branch"][:, 13]

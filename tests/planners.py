"""Grids and plans for the tests of contingency studies."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from simulator import load_grid
from simulator.model.system import build_system
from simulator.outages import OUTAGES
from simulator.outages.base import Target
from tests.ac_grids import ac_grid

BUSES = {
    1: ("NORTH", 345, 1),
    2: ("SOUTH", 345, 1),
    3: ("MILL", 138, 1),
    4: ("MILL", 13.8, 2),
    5: ("O'HARE", 138, 2),
    6: ("YARD", 138, 2),
    7: ("PLANT", 20, 1),
}
BRANCHES = [(1, 2, "1", 0.1, 1), (2, 1, "B", 0.1, 1), (3, 5, "1", 0.1, 1), (3, 5, "2", 0.1, 0)]
BRANCHES += [(5, 6, "@1", 0, 1)]
_WINDING = "1.0,0,0,300,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0\n"
RAW = (
    "0, 100.0, 33, 0, 1, 60.0\n\n\n"
    + "".join(
        f'{bus},"{name}",{kv},{ {1: 3, 7: 2}.get(bus, 1) },{area},{bus},1,1.0,0.0\n'
        for bus, (name, kv, area) in BUSES.items()
    )
    + "0 / BEGIN LOAD DATA\n6,'1',1,1,1,50,10,0,0,0,0,1,1,0\n4,'1',1,1,1,10,0,0,0,0,0,1,1,0\n"
    + "0 / BEGIN FIXED SHUNT DATA\n0 / BEGIN GENERATOR DATA\n"
    + "".join(
        f"{bus},'{unit}',{mw},0,99,-99,1.0,0,100,0,1,0,0,1,{on},100,200,0,1,1\n"
        for bus, unit, mw, on in [(1, 1, 30, 1), (7, "A", 30, 1), (7, "B", 0, 1), (7, "C", 0, 0)]
    )
    + "0 / BEGIN BRANCH DATA\n"
    + "".join(
        f"{a},{b},'{c}',0,{x},0,300,0,0,0,0,0,0,{on},1,0,1,1\n" for a, b, c, x, on in BRANCHES
    )
    + "0 / BEGIN TRANSFORMER DATA\n"
    + f"7,1,0,'1',1,1,1,0,0,2,'GSU',1,1,1\n0,0.1,100\n{_WINDING}1.0,0\n"
    + f"2,3,4,'1',1,1,1,0,0,2,'BANK',1,1,1\n0,0.1,100,0,0.2,100,0,0.2,100,1.0,0\n{_WINDING * 3}"
    + "0\nQ\n"
)
"""Lines 1 to 5 are BRANCHES, 6 is the step-up transformer, and 7 to 9 are the windings."""


@cache
def yard():
    """The grid of RAW, with an HVDC link."""
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "yard.raw").write_text(RAW)
        grid = load_grid(path)
    one = np.ones(1)
    links = type(grid.links)(np.array([0]), np.array([5]), one, one, one > 0, ("DC 1",))
    return replace(grid, links=links)


def planners_grid(seed, size=9):
    """Seeded, with parallel lines, a tie, two three-winding transformers that share two buses,
    a link, a unit at 0 MW, and a line and a unit out of service. The last two buses are stars."""
    rng = np.random.default_rng(seed)
    ends = [(bus, rng.integers(1, bus)) for bus in range(2, size + 1)]
    ends += [tuple(rng.choice(size, 2, replace=False) + 1) for _ in range(4)]
    ends += [ends[each][::-1] for each in rng.integers(len(ends), size=2)]
    a, b, c, d = rng.choice(size, 4, replace=False) + 1
    windings = [(bus, size + 1) for bus in (a, b, c)] + [(size + 2, bus) for bus in (a, b, d)]
    lines = [(*pair, 0.005, rng.uniform(0.05, 0.2), 0.01) for pair in ends + windings]
    tie, *transformers = rng.choice(size - 1, 3, replace=False)
    lines[tie] = (*ends[tie], 0, 0, 0)
    loads = np.r_[rng.uniform((5, 0), (30, 6), (size, 2)), np.zeros((2, 2))]
    sites, mw = [1, *(rng.integers(size, size=4) + 1)], loads[:, 0].sum() / 3
    units = [(bus, mw * (nth < 3), -90, 90, 1.02) for nth, bus in enumerate(sites)]
    grid = ac_grid(lines, loads, units, [(a, d, 4, 3.9)])
    rows = np.arange(len(lines))
    return replace(
        grid,
        buses=replace(
            grid.buses,
            kv=rng.choice([69.0, 138.0, 345.0], size + 2),
            is_star=np.arange(size + 2) >= size,
        ),
        lines=replace(
            grid.lines,
            in_service=rows != size,
            is_transformer=np.isin(rows, transformers) | (rows >= len(ends)),
        ),
        generators=replace(grid.generators, in_service=np.arange(5) < 4),
    )


@cache
def _system(grid):
    return build_system(grid, "file", {"kind": "uniform", "alpha": 2})


def plan(grid=None, kind="contingencies", **options):
    outages = OUTAGES.build({"kind": kind, **options})
    return outages.plan(Target(_system(grid or yard()), 0, None))


def spelled(outage):
    """Such as ``L1 L2 B3 G1 D1``, counted from 1, with ``@30`` before what fails later."""
    parts = {"L": outage.lines, "B": outage.buses, "G": outage.generators, "D": outage.links}
    words = [f"{letter}{at + 1}" for letter, part in parts.items() for at in part]
    return " ".join(words + [f"@{time_s:g} {spelled(later)}" for time_s, later in outage.later])


def by_name(found):
    return {found[trial].name: spelled(found[trial]) for trial in range(len(found))}

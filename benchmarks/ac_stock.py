"""The local collapse rule on the stock cases: single outages beside PYPOWER, and light load.

    python -m benchmarks.ac_stock [--max-buses N] [--work N] [CASE ...]

It needs the ``cases`` extra. It exits 1 if we find no solution where PYPOWER finds one
within its reactive limits and our voltage limits, or if a light load blacks a case out.
Under-voltage shedding beside a plant that exports can itself end the solution: that is listed.
"""

import argparse
import logging
import re
import sys
import time
import warnings
from contextlib import redirect_stdout
from io import StringIO
from typing import Any

import numpy as np
from pypower.api import ppoption, runpf
from pypower.idx_brch import BR_STATUS
from pypower.idx_bus import BUS_I, BUS_TYPE, PQ, REF, VA, VM
from pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, QG, QMAX, QMIN

from benchmarks.common import show
from simulator import load_grid
from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.events import Outage
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.uncertainty import Uncertainty
from simulator.conditions.sizing import sized_system
from simulator.errors import InputError, log
from simulator.flow.ac.base import AcBase
from simulator.flow.ac.point import AcPoint
from simulator.grid.model import Grid
from simulator.grid.topology import find_blocks
from simulator.policies.none import NoPolicy
from simulator.readers.cases import known_cases

LEVELS = 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0
_MOST_ASKED = 12
"""PYPOWER is slow, so it gets only this many of a case's outages that collapse."""


def pypower_solves(base: AcBase, line: int) -> bool:
    """From our base case. A bus that passes a limit is held there, as ``enforce_q_lims`` does, and
    a reference bus that does is no solution."""
    grid = base.data.grid
    assert grid.ac is not None
    bus, gen, branch = (np.array(grid.ac[name], float) for name in ("bus", "gen", "branch"))
    voltage = base.state.voltage_pu[grid.node]
    bus[:, BUS_I], bus[:, VM], bus[:, VA] = (
        np.arange(len(bus)),
        abs(voltage),
        np.angle(voltage, True),
    )
    gen[:, GEN_BUS], gen[:, PG] = grid.generators.bus, base.generator_mw
    gen[:, GEN_STATUS] = base.data.running
    branch[:, 0], branch[:, 1] = grid.lines.from_bus, grid.lines.to_bus
    branch[line, BR_STATUS] = 0
    at, on = grid.generators.bus, base.data.running
    gen = np.pad(gen, ((0, 0), (0, max(21 - gen.shape[1], 0))))
    case = {"version": "2", "baseMVA": grid.base_mva, "bus": bus, "gen": gen, "branch": branch}
    while True:
        with warnings.catch_warnings(), redirect_stdout(StringIO()):
            warnings.simplefilter("ignore")
            case, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
        if not converged:
            return False
        bus, gen = case["bus"], case["gen"]
        made, low, high = (np.bincount(at[on], gen[on, c], len(bus)) for c in (QG, QMIN, QMAX))
        free = bus[:, BUS_TYPE] != PQ
        above, below = free & (made > high + 1e-4), free & (made < low - 1e-4)
        if not (passing := (above | below) & (bus[:, BUS_TYPE] != REF)).any():
            break
        gen[:, QG] = np.select([above[at], below[at]], [gen[:, QMAX], gen[:, QMIN]], gen[:, QG])
        bus[passing, BUS_TYPE] = PQ
    size, live = bus[:, VM], voltage != 0
    within = (base.floor_pu[grid.node] <= size) & (size <= base.options.max_voltage_pu)
    return bool(within[live].all() and not (above | below).any())


def _engine(grid: Grid, **options: Any) -> Engine | None:
    settings, unlimited = (
        CascadeSettings.parse({"power_flow": {"kind": "ac"} | options}),
        {"kind": "uniform", "alpha": 1e6},
    )
    for dispatch in ("file", "balanced"):
        try:
            system = sized_system(grid, dispatch, unlimited, settings)
        except InputError:
            continue
        return Engine(build_solver(system, settings), settings, NoPolicy())
    return None


def survey(name: str, engine: Engine, work: int) -> dict[str, Any]:
    """Outages that split the grid are left out, since PYPOWER cannot solve them."""
    grid, point = engine.solver.model.system.grid, engine.solver.model.system.point
    assert isinstance(point, AcPoint)
    lines = np.flatnonzero(grid.network.closed & ~find_blocks(grid.network).bridges)
    lines = np.random.default_rng(1).permutation(lines)[: max(work // grid.n_buses, 20)]
    ends = {line: engine.run(Outage([line])) for line in lines.tolist()}
    collapsing = [line for line, end in ends.items() if end.lost_collapse_mw > 1e-6]
    asked = collapsing[:_MOST_ASKED]
    solved = [line for line in asked if pypower_solves(point.setup.base, line)]
    unshed = _engine(grid, shed_voltage_pu=0) if solved else None
    at_once = [line for line in solved if unshed and unshed.run(Outage([line])).lost_collapse_mw]
    light = {level: engine.seeded(0, Uncertainty(level=level)).run(Outage()) for level in LEVELS}
    return {
        "case": name,
        "outages": len(lines),
        "collapse": len(collapsing),
        "scaled": sum(end.scaled_islands > 0 for end in ends.values()),
        "worst loss": f"{1 - min((end.yield_ for end in ends.values()), default=1):z.1%}",
        "PYPOWER asked": len(asked),
        "and solves": [line + 1 for line in at_once] or "",
        "or we collapse only once we shed": [line + 1 for line in solved if line not in at_once]
        or "",
        "lowest yield at light load": min(end.yield_ for end in light.values()),
        "MW to collapse/under/over-voltage at light load": "; ".join(
            f"{level:.0%}: {end.lost_collapse_mw:.3g}/{end.lost_undervoltage_mw:.3g}/"
            f"{end.lost_overvoltage_mw:.3g}"
            for level, end in light.items()
            if end.yield_ < 1 - 1e-9
        ),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description="Check the local collapse rule on stock cases.")
    parser.add_argument("cases", nargs="*", help="by default all but PGLib's variants")
    parser.add_argument("--max-buses", type=int, default=3000)
    parser.add_argument("--work", type=int, default=1_000_000, help="outages times buses, a case")
    given = parser.parse_args()
    log.setLevel(logging.ERROR)
    rows, refused = [], []
    for name in given.cases or known_cases():
        size = re.search(r"(\d+)(k?)", name)
        is_large = size and int(size[1]) * (1000 if size[2] else 1) > given.max_buses
        if not given.cases and (is_large or "__" in name or name == "case_SyntheticUSA"):
            continue
        if engine := _engine(load_grid(name)):
            rows.append(survey(name, engine, given.work))
            print(*rows[-1].values(), f"{time.process_time():.0f} s", sep=" | ", file=sys.stderr)
        else:
            refused.append(name)
    show("Single outages and light load under the local rule", rows)
    print(f"\nWithout an AC base case: {', '.join(refused) or 'none'}")
    return any(row["and solves"] or row["lowest yield at light load"] < 1e-6 for row in rows)


if __name__ == "__main__":
    sys.exit(main())

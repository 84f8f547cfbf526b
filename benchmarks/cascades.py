"""Whole studies beside a plain scipy loop and a loop on PYPOWER, with equal yields.

The peers run the first of the same outages. Cascades differ in length, so ratios are taken for
each round.
"""

import warnings
from typing import Any

import numpy as np
from pypower.dcpf import dcpf
from pypower.makeBdc import makeBdc

from benchmarks.common import (
    HEAVY,
    outages_of,
    pairs,
    require_equal,
    seconds,
    show,
    study,
    system_of,
)
from benchmarks.plain_loop import PlainLoop
from simulator.arrays import Bools, Floats, Ints
from simulator.model.system import System

QUIET = {"kind": "rating", "min_margin": 1.2}

# For each case: our trials, and how many of them the peers run.
WORKLOADS: dict[str, tuple[dict[str, Any], str, dict[str, tuple[int, int]]]] = {
    "Heavy cascades (safety_factor 1.2)": (
        HEAVY,
        "instant",
        {
            "case118": (40_000, 300),
            "case2383wp": (6000, 80),
            "case9241pegase": (1500, 15),
            "case_ACTIVSg70k": (600, 5),
        },
    ),
    "Mostly quiet (rating, min_margin 1.2)": (
        QUIET,
        "instant",
        {
            "case39": (60_000, 600),
            "case2383wp": (20_000, 200),
            "case9241pegase": (8000, 80),
            "case_ACTIVSg70k": (1500, 10),
        },
    ),
    "Timed relays (inverse_time, safety_factor 1.2)": (
        HEAVY,
        "inverse_time",
        {"case118": (6000, 60), "case2383wp": (300, 4), "case9241pegase": (20, 1)},
    ),
}


class PypowerLoop(PlainLoop):
    """The same loop around PYPOWER's ``makeBdc`` and ``dcpf``: ``rundcpf`` less its copying."""

    def __init__(self, system: System, timed: bool) -> None:
        super().__init__(system, timed)
        grid = system.grid
        assert grid.ac is not None
        self.base, self.bus, self.branch = (
            grid.base_mva,
            grid.ac["bus"].copy(),
            grid.ac["branch"].copy(),
        )
        self.bus[:, 0] = np.arange(grid.n_buses)
        self.branch[:, 0], self.branch[:, 1] = grid.network.tail, grid.network.head

    def flows(self, lines: Ints, free: Bools, supply: Floats, demand: Floats) -> Floats:
        matrix, to_flow, bus_shift, flow_shift = makeBdc(self.base, self.bus, self.branch[lines])
        injection = (supply - demand) / self.base - bus_shift
        reference, others = np.flatnonzero(~free), np.flatnonzero(free)
        angle = dcpf(matrix, injection, np.zeros(len(free)), reference, others[:1], others[1:])
        return (to_flow @ angle + flow_shift) * self.base


def main() -> None:
    warnings.simplefilter("ignore", PendingDeprecationWarning)  # PYPOWER uses numpy.matrix
    for title, (capacity, relay, cases) in WORKLOADS.items():
        show(title, [_row(case, capacity, relay, *counts) for case, counts in cases.items()])


def _row(
    case: str, capacity: dict[str, Any], relay: str, trials: int, shared: int
) -> dict[str, Any]:
    elapsed, runs = study(
        case, {"capacity": capacity}, outages=pairs(trials), cascade={"relay": relay}
    )
    rounds, outages = runs["rounds"] + 1, outages_of(runs, shared)
    ours = elapsed / rounds.sum()
    row = {
        "case": case,
        "cascades/s": trials / elapsed,
        "rounds": float(rounds.mean()),
        "µs a round": ours * 1e6,
    }
    for name, kind in (("plain loop", PlainLoop), ("PYPOWER", PypowerLoop)):
        peer = kind(system_of(case, capacity=capacity), relay == "inverse_time")
        theirs, yields = seconds(lambda peer=peer: [peer.cascade(lines) for lines in outages], 2)
        require_equal(f"yields of {name} on {case}", runs["yield"][:shared], yields)
        theirs /= rounds[:shared].sum()
        row |= {f"{name}, µs": theirs * 1e6, f"times {name}": theirs / ours}
    return row

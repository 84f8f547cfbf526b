"""What the tests that hold a reader against the owner of its format share.

Each runs a few seeded grids. For many: ``OWNER_GRIDS=200 pytest tests/readers -k random``.
"""

import os
from pathlib import Path

import numpy as np

from simulator.flow.ac.base import solve_base
from simulator.flow.ac.options import AcOptions

INPUTS = Path(__file__).with_name("inputs")


def seeds(quick):
    return range(int(os.environ.get("OWNER_GRIDS", quick)))


def mesh(rng, buses):
    """The pairs of a ring with chords, which stays whole when any one of them opens."""
    ring = [(buses[i - 1], buses[i]) for i in range(len(buses))]
    chords = [tuple(rng.choice(buses, 2, replace=False).tolist()) for _ in range(len(buses) // 2)]
    return [pair[:: rng.choice([1, -1])] for pair in ring + chords]


def ac_flows(grid):
    """MVA into each line's first end, without reactive limits."""
    base = solve_base(grid, AcOptions(q_limits=False))
    return base.data.end_flows_mva(base.state.voltage_pu, np.arange(grid.n_lines))[0]

"""The bookkeeping of a round, which in numpy takes longer than a small grid's power flow."""

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.flow.ac.data import Phasors
from simulator.flow.sharing import DEADBAND
from simulator.jit import kernel


@kernel
def scale_islands(
    island: Ints, n_islands: int, supply: Floats, demand: Floats, absorbed: Floats
) -> tuple[Floats, float]:
    """``balance`` under ``scale`` without links. Returns each bus's factor on supply, and the
    demand shed."""
    made, taken = np.zeros(n_islands + 1), np.zeros(n_islands + 1)
    for bus in range(len(island)):
        made[island[bus] + 1] += supply[bus]
        taken[island[bus] + 1] += demand[bus] + absorbed[bus]
    factor, shed_mw = np.ones(len(island)), 0.0
    for bus in range(len(island)):
        has, needs = made[island[bus] + 1], taken[island[bus] + 1]
        if has - needs > DEADBAND * (has + needs):
            factor[bus] = needs / has
            supply[bus] *= factor[bus]
        elif needs - has > DEADBAND * (has + needs):
            before = demand[bus]
            demand[bus] *= has / needs
            absorbed[bus] *= has / needs
            shed_mw += before - demand[bus]
    return factor, shed_mw


@kernel
def take_over(held: Floats, new: Floats, rounding: float) -> None:
    for bus in range(len(held)):
        if abs(new[bus] - held[bus]) > rounding or new[bus] == 0:
            held[bus] = new[bus]


@kernel
def resolved_buses(island: Ints, n_islands: int, voltage: Phasors, before: Phasors) -> Bools:
    """The live buses of the islands in which any voltage differs."""
    changed, resolved = np.zeros(n_islands + 1, np.bool_), np.zeros(len(island), np.bool_)
    for bus in range(len(island)):
        changed[island[bus] + 1] |= voltage[bus] != before[bus]
    for bus in range(len(island)):
        resolved[bus] = changed[island[bus] + 1] and voltage[bus] != 0
    return resolved

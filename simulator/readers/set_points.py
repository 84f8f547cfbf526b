"""Makes MATPOWER's ``gen`` matrix say what a format's own power flow does with it."""

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.errors import some
from simulator.grid.model import Grid

QG, QMAX, QMIN, VG = 2, 3, 4, 5


def settle(gen: Floats, at: Ints, holding: Bools, *, last_wins: bool) -> Ints:
    """Give the ``holding`` units of each bus one set point, and return the buses that had several.

    One of them whose reactive limits are equal makes that much, whatever its stated output.
    """
    pinned = holding & (gen[:, QMIN] == gen[:, QMAX]) & np.isfinite(gen[:, QMAX])
    gen[pinned, QG] = gen[pinned, QMAX]
    usable = (gen[:, VG] > 0) & (gen[:, VG] < 2)  # the others are refused later, by name
    units = np.flatnonzero(holding & usable)[:: -1 if last_wins else 1]
    if not last_wins:  # the first that has a range to regulate with
        units = units[np.argsort(pinned[units], kind="stable")]
    _, winner, group = np.unique(at[units], return_index=True, return_inverse=True)
    chosen = gen[units[winner], VG][group]
    overruled = np.abs(gen[units, VG] - chosen) > 1e-6
    differing = np.unique(at[units][overruled & (last_wins | ~pinned[units])])
    gen[units, VG] = chosen
    return differing


def several_set_points(grid: Grid, buses: Ints, winner: str) -> tuple[str, ...]:
    """The notice, for formats that do not say which one counts."""
    if not len(buses):
        return ()
    return (
        f"generators on one bus have different voltage set points, so AC holds the {winner}: "
        f"bus {some(list(grid.bus_labels(buses)))}",
    )

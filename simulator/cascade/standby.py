"""Which switched lines must close again to keep their island whole."""

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.grid.network import Network, spanning_forest
from simulator.grid.topology import islands_of


def lines_to_reclose(network: Network, closed: Bools, standby: Ints, capacity_mw: Floats) -> Ints:
    """The fewest standby lines that rejoin what ``closed`` leaves apart, strongest first.

    This is Guo's remedy (section VII) for the failure of a bridge that switching created.
    """
    island = islands_of(network, closed)[1]
    lines = standby[np.argsort(-capacity_mw[standby], kind="stable")]
    return np.sort(lines[spanning_forest(island[network.tail[lines]], island[network.head[lines]])])

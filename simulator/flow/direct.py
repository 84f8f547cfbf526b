"""The plain DC power flow: one pivoting sparse solve, from scratch."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from simulator.arrays import Bools, Floats, Ints
from simulator.errors import SingularGridError
from simulator.grid.network import Network


def laplacian(network: Network) -> csc_array:
    """The matrix ``L`` of ``L @ angle = injection``, in MW for each radian."""
    on = network.closed
    tail, head, b = network.tail[on], network.head[on], network.susceptance_mw[on]
    rows, columns = np.r_[tail, head, tail, head], np.r_[tail, head, head, tail]
    return csc_array((np.r_[b, b, -b, -b], (rows, columns)), shape=(network.n_buses,) * 2)


def solve_angles(network: Network, injection_mw: Floats, free: Bools) -> Floats:
    """Solve ``L @ angle = injection`` at the ``free`` buses, all other angles being 0."""
    angle = np.zeros(injection_mw.shape)
    if free.any():
        try:
            angle[free] = splu(laplacian(network)[free][:, free]).solve(injection_mw[free])
        except RuntimeError:
            raise SingularGridError() from None
    return angle


def free_buses(island: Ints) -> Bools:
    """Every bus in an island but its first, which is the reference."""
    free = island >= 0
    free[np.unique(island, return_index=True)[1]] = False
    return free


def dc_flow(network: Network, injection_mw: Floats) -> Floats:
    """Each line's flow in MW, 0 on open lines. The injections of each island must sum to 0."""
    b = np.where(network.closed, network.susceptance_mw, 0.0)
    shifted = injection_mw + network.outflow(b * network.shift_rad)
    angle = solve_angles(network, shifted, free_buses(network.islands()[1]))
    return b * (angle[network.tail] - angle[network.head] - network.shift_rad) + 0.0

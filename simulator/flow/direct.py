"""The plain DC power flow: one pivoting sparse solve, from scratch."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from simulator.arrays import Bools, Floats, Ints
from simulator.errors import SingularGridError
from simulator.grid.network import Network


def laplacian(network: Network, free: Bools | None = None) -> csc_array:
    """The matrix ``L`` of ``L @ angle = injection`` in MW a radian, or its ``free`` buses' part."""
    on = network.closed
    free = np.ones(network.n_buses, np.bool_) if free is None else free
    tail, head, b = network.tail[on], network.head[on], network.susceptance_mw[on]
    rows, columns = (
        np.concatenate([tail, head, tail, head]),
        np.concatenate([tail, head, head, tail]),
    )
    keep, index = free[rows] & free[columns], np.cumsum(free) - 1
    values = np.concatenate([b, b, -b, -b])[keep]
    return csc_array((values, (index[rows[keep]], index[columns[keep]])), shape=(free.sum(),) * 2)


def factorize(matrix: csc_array) -> Callable[[Floats], Floats]:
    """The solver of a symmetric system, by sparse LU with threshold pivoting."""
    if matrix.shape[0] == 0:
        return lambda right: right
    try:
        lu = splu(matrix, "MMD_AT_PLUS_A", 0.1, 1, 1, {"SymmetricMode": True})
    except RuntimeError:
        raise SingularGridError() from None
    return lu.solve


class Angles:
    """Solves ``L @ angle = injection`` at the ``free`` buses, all other angles being 0.

    By default, the first bus of each island is its reference and takes any mismatch.
    """

    def __init__(self, network: Network, free: Bools | None = None) -> None:
        self.network = network
        self.free = free_buses(network.islands()[1]) if free is None else free
        self._solve = factorize(laplacian(network, self.free))

    def __call__(self, injection_mw: Floats) -> Floats:
        """For one vector of injections, or for each row of a matrix."""
        angle = np.zeros(injection_mw.shape)
        angle[..., self.free] = self._solve(injection_mw.compress(self.free, axis=-1).T).T
        return angle

    def flow_change(self, injection_mw: Floats, lines: Ints | slice = slice(None)) -> Floats:
        """The flows that these injections add on ``lines``. Phase shifts add none."""
        network, angle = self.network, self(injection_mw)
        change = angle.take(network.tail[lines], axis=-1)
        change -= angle.take(network.head[lines], axis=-1)
        change *= (network.susceptance_mw * network.closed)[lines]
        return change

    def flow(self, injection_mw: Floats) -> Floats:
        network = self.network
        shifted = network.susceptance_mw * network.closed * network.shift_rad
        return self.flow_change(injection_mw + network.outflow(shifted)) - shifted + 0.0


def transfers(n_buses: int, source: Ints, sink: Ints) -> Floats:
    """A row of injections for each pair: 1 MW in at ``source`` and out at ``sink``."""
    injection = np.zeros((len(source), n_buses))
    injection[np.arange(len(source)), source] += 1
    injection[np.arange(len(source)), sink] -= 1
    return injection


def free_buses(island: Ints) -> Bools:
    """Every bus in an island but its first, which is the reference."""
    free = island >= 0
    free[np.unique(island, return_index=True)[1]] = False
    return free


def dc_flow(network: Network, injection_mw: Floats) -> Floats:
    """Each line's flow in MW, 0 on open lines. The injections of each island must sum to 0."""
    return Angles(network).flow(injection_mw)

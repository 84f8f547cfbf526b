"""Soltan's measures of how much a single failure moves the other flows."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from simulator.arrays import Array, Bools, Floats
from simulator.grid.network import Network
from simulator.sensitivity.resistance import Resistance


def failure_cost(network: Network, share: Floats, meshed: Bools) -> Floats:
    """``bR / (1 - bR) / (m - 1)`` for each line that is no bridge, else NaN (Lemma 6).

    That is the mean over the other lines k of ``LODF[k, l]**2 * b[l] / b[k]``, so at equal
    reactances the mean squared LODF.
    """
    cost = np.full(network.n_lines, np.nan)
    cost[meshed] = share[meshed] / (1 - share[meshed]) / (network.closed.sum() - 1)
    return cost


def failure_cost_bound(network: Network, meshed: Bools) -> float:
    """The least mean cost that lines of positive reactance can have (Lemma 7).

    Their ``bR`` sum to the rank of the network without its bridges, and the cost is convex.
    """
    if not meshed.any():
        return np.nan
    n_lines = network.closed.sum()
    rank = network.live.sum() - network.islands()[0] - (n_lines - meshed.sum())
    return float(rank / (meshed.sum() - rank) / (n_lines - 1))


def distances_from(resistance: Resistance, line: int) -> tuple[Array, Floats]:
    """Each line's distance from this one, in hops and in resistance, between the nearest ends."""
    network = resistance.network
    ends, on = np.array([network.tail[line], network.head[line]]), network.closed
    graph = csr_array(
        (np.ones(on.sum()), (network.tail[on], network.head[on])), (network.n_buses,) * 2
    )
    hops = dijkstra(graph, directed=False, indices=ends, unweighted=True, min_only=True)
    ohms = resistance.from_buses(ends).min(axis=0)
    return (
        np.minimum(hops[network.tail], hops[network.head]),
        np.minimum(ohms[network.tail], ohms[network.head]),
    )

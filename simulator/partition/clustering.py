"""Clusters of buses with little flow between them: Zocca's optimal block identification."""

from typing import Literal

import numpy as np

from simulator.arrays import Floats, Ints, numbered, sum_by
from simulator.errors import InputError
from simulator.grid.network import Network
from simulator.partition.fastgreedy import merge_greedily

Clustering = Literal["fastgreedy", "spectral_ln", "spectral_bn"]


def cluster(
    network: Network, weight: Floats, count: int, method: Clustering = "fastgreedy", seed: int = 0
) -> Ints:
    """Split a connected network into ``count`` connected clusters. Returns each bus's cluster."""
    if count > network.n_buses:
        raise InputError(
            f"{count} clusters do not fit in a block of {network.n_buses} buses; ask for fewer",
            ("clusters",),
        )
    if method == "fastgreedy":
        return merge(network.tail, network.head, weight, np.full(network.n_buses, -1), count)
    from simulator.partition.spectral import spectral_labels

    label = spectral_labels(network, weight, count, method == "spectral_bn", seed)
    return make_connected(network, weight, label, count)


def merge(tail: Ints, head: Ints, weight: Floats, group: Ints, count: int) -> Ints:
    """:func:`merge_greedily`, with clusters numbered by their first vertex."""
    arrays = [np.array(array, np.int64) for array in (tail, head, group)]
    return numbered(merge_greedily(arrays[0], arrays[1], np.array(weight, float), arrays[2], count))


def make_connected(network: Network, weight: Floats, label: Ints, count: int) -> Ints:
    """Keep each cluster's largest piece, and merge its other pieces into their neighbours."""
    cross = np.flatnonzero(label[network.tail] != label[network.head])
    n_pieces, piece = network.without(cross).islands()
    if n_pieces < count:
        raise InputError(
            f"spectral clustering finds only {n_pieces} clusters here; "
            "ask for fewer, or use fastgreedy",
            ("clusters",),
        )
    cluster_of = label[np.unique(piece, return_index=True)[1]]
    by_size = np.argsort(-np.bincount(piece), kind="stable")
    largest = by_size[np.unique(cluster_of[by_size], return_index=True)[1]]
    cores = np.r_[largest, by_size[~np.isin(by_size, largest)]][:count]
    group = np.full(n_pieces, -1)
    group[cores] = np.arange(count)
    return numbered(merge(piece[network.tail], piece[network.head], weight, group, count)[piece])


def modularity(network: Network, weight: Floats, label: Ints) -> float:
    """Newman's Q: the share of weight inside clusters, less what chance would put there."""
    if not (total := weight.sum()):
        return 0.0
    tail, head = label[network.tail], label[network.head]
    volume = sum_by(np.r_[tail, head], np.r_[weight, weight]) / (2 * total)
    return float(weight[tail == head].sum() / total - (volume**2).sum())

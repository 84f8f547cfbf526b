"""Spectral clustering on the normalized Laplacian Ln or the normalized modularity matrix Bn."""

import warnings

import numpy as np
from scipy import sparse
from scipy.cluster.vq import kmeans2
from scipy.sparse.linalg import eigsh

from simulator.arrays import Floats, Ints
from simulator.grid.network import Network

_RESTARTS = 10


def spectral_labels(network: Network, weight: Floats, count: int, modular: bool, seed: int) -> Ints:
    """k-means on the rows of ``count`` eigenvectors, scaled to unit length.

    With ``u`` the unit vector along the square roots of the degrees, ``Bn = I - Ln - u u'``. Its
    leading eigenvectors are those of Ln's smallest eigenvalues, without ``u``. So the dense Bn is
    never formed, and both methods share one sparse shift-invert solve.
    """
    n, rng = network.n_buses, np.random.default_rng(seed)
    if count == n:
        return np.arange(n)
    # A floor keeps the graph connected across lines that carry nothing.
    weight = weight + 1e-6 * (weight.mean() or 1.0)
    adjacency = sparse.coo_array((weight, (network.tail, network.head)), shape=(n, n))
    adjacency = adjacency + adjacency.T
    scale = sparse.diags_array(adjacency.sum(axis=1) ** -0.5)
    normalized = sparse.csc_array(sparse.eye_array(n) - scale @ adjacency @ scale)
    wanted = count + modular
    if n < 4 * wanted + 20:  # too small for ARPACK's basis
        values, vectors = np.linalg.eigh(normalized.toarray())
    else:
        values, vectors = eigsh(normalized, wanted, sigma=-1e-6, v0=rng.standard_normal(n))
    points = vectors[:, np.argsort(values)[int(modular) : wanted]]
    points /= np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-300)

    def attempt() -> tuple[float, Ints]:
        centers, label = kmeans2(points, count, iter=20, minit="++", rng=rng)
        return float(((points - centers[label]) ** 2).sum()), label

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster is dealt with when they are connected
        return min((attempt() for _ in range(_RESTARTS)), key=lambda found: found[0])[1]

"""Optimal bridge selection: which cross lines stay, so that the clusters form a tree."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from simulator.arrays import Floats, Ints, sum_by
from simulator.errors import InputError
from simulator.flow.direct import Angles, free_buses, transfers
from simulator.model.capacity import loading
from simulator.partition.region import Region

TIE = 1e-7
"""Congestions closer than this, relatively, are equal."""

MAX_TREES = 2_000_000


@dataclass(frozen=True, eq=False)
class Selection:
    choices: list[Ints]
    """Sets of the region's lines to open, best first."""
    flow_mw: Floats
    """The region's flows under the best."""
    congestion: float
    candidates: int | None = None
    """How many trees were enumerated."""
    rejected: int = 0
    gap: float = 0.0
    """How far above the optimum the congestion may be, as a share of it."""


class ReducedGraph:
    """The clusters as vertices, and the cross lines as edges."""

    def __init__(self, region: Region, label: Ints) -> None:
        self.cross = np.flatnonzero(region.crossing(label))
        self.count = int(label.max()) + 1
        self.tail = label[region.network.tail[self.cross]]
        self.head = label[region.network.head[self.cross]]
        self.incidence = transfers(self.count, self.tail, self.head).T

    def n_trees(self) -> float:
        """By Kirchhoff's theorem."""
        return float(np.round(np.linalg.det(self.incidence[1:] @ self.incidence[1:].T)))

    def trees(self, limit: int = MAX_TREES) -> Iterator[tuple[int, ...]]:
        """Every spanning tree, as indices into ``cross``."""
        if (count := self.n_trees()) > limit:
            raise InputError(
                f"these clusters have {count:.3g} spanning trees, and at most {limit:,} are "
                "enumerated; ask for fewer clusters, or use the recursive method or the DC milp"
            )
        between: dict[tuple[int, int], list[int]] = {}
        for index, ends in enumerate(zip(self.tail.tolist(), self.head.tolist(), strict=True)):
            between.setdefault((min(ends), max(ends)), []).append(index)
        if len(between) == self.count - 1:
            return product(*between.values())
        import networkx

        shapes = networkx.SpanningTreeIterator(networkx.Graph(list(between)))
        return (
            tree
            for shape in shapes
            for tree in product(*(between[min(ends), max(ends)] for ends in shape.edges))
        )

    def opened(self, tree: Ints | tuple[int, ...]) -> Ints:
        return np.delete(self.cross, np.asarray(tree))


class TreeFlows(ReducedGraph):
    """The region's flows as ``base + cross_flow @ response``, for any choice of bridges.

    Across a bridge no angle constraint holds, so each cluster has its own reference bus. The
    bridges' flows follow from the clusters' net injections alone.
    """

    def __init__(self, region: Region, label: Ints) -> None:
        super().__init__(region, label)
        self.region = region
        network, injection = region.network, region.injection_mw
        angles = Angles(network.without(self.cross), free_buses(label))
        self.net_mw = sum_by(label, injection)
        self.base = angles.flow(injection)
        taken = transfers(network.n_buses, network.head[self.cross], network.tail[self.cross])
        self.response = angles.flow_change(taken)
        self.response[np.arange(len(self.cross)), self.cross] = 1.0

    def flows(self, trees: Ints) -> Floats:
        """A row of flows for each row of ``trees``."""
        incidence = self.incidence[1:, trees].transpose(1, 0, 2)
        net = np.broadcast_to(self.net_mw[1:, None], (*trees.shape, 1))
        bridge_mw = np.linalg.solve(incidence, net)[..., 0]
        return self.base + np.einsum("tk,tkl->tl", bridge_mw, self.response[trees])

    def scores(self, trees: Ints) -> Floats:
        return score(self.flows(trees), self.region)

    def selection(self, trees: Ints, candidates: int | None = None, gap: float = 0.0) -> Selection:
        flow = self.flows(trees[:1])[0]
        congestion = float(loading(flow, self.region.capacity_mw).max())
        return Selection(
            [self.opened(tree) for tree in trees], flow, congestion, candidates, 0, gap
        )


def score(flows_mw: Floats, region: Region) -> Floats:
    """For each row of the region's flows: its congestion, and its number of overloaded lines."""
    congestion = loading(flows_mw, region.capacity_mw).max(1)
    return np.column_stack([congestion, (np.abs(flows_mw) > region.level_mw).sum(1)])


def ranking(scores: Floats) -> Ints:
    """Rows from best to worst. Ties go to fewer congested lines, and then to the earlier row."""
    least = scores[:, 0].min()
    return np.lexsort((scores[:, 1], np.maximum(scores[:, 0], least * (1 + TIE))))


def enumerate_trees(problem: TreeFlows, keep: int = 1) -> Selection:
    """Try every spanning tree, and keep the best few."""
    trees, size = problem.trees(), max(1, 2**20 // problem.count // len(problem.base))
    batches = []
    while batch := list(islice(trees, size)):
        batches.append(np.array(batch, dtype=np.int32))
    order = ranking(np.concatenate([problem.scores(batch) for batch in batches]))
    return problem.selection(np.concatenate(batches)[order[:keep]], len(order))

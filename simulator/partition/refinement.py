"""Bridge-block refinement: Zocca's Algorithms 1 (one-shot) and 2 (recursive)."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from pydantic import Field

from simulator.arrays import Floats, Ints
from simulator.grid.network import Network
from simulator.grid.topology import bridge_blocks
from simulator.model.capacity import ROUNDING, loading, trip_level_mw
from simulator.partition.clustering import Clustering, cluster
from simulator.partition.region import Region
from simulator.partition.selection import Selection, TreeFlows, enumerate_trees
from simulator.plugins import Options

AUTO_TREES = 20_000
"""Up to this many trees, enumeration is quicker than the MILP."""


class RefineOptions(Options):
    method: Literal["recursive", "one_shot"] = Field(
        default="recursive", description="`recursive` halves a block at each step; or `one_shot`."
    )
    clusters: int = Field(
        default=4, ge=2, le=10**6, description="Blocks to make; `recursive` takes one step fewer."
    )
    clustering: Clustering = Field(
        default="fastgreedy", description="`fastgreedy`, `spectral_ln` or `spectral_bn`."
    )
    selection: Literal["auto", "enumerate", "milp"] = Field(
        default="auto",
        description="`enumerate`, `milp`, or `auto` by the number of spanning trees.",
    )
    max_congestion: float | None = Field(
        default=None, gt=0, description="Stop before a step that would load its block above this."
    )
    time_limit_s: float = Field(default=60.0, gt=0, description="For each MILP.")
    seed: int = Field(default=0, ge=0, description="Of spectral clustering.")


class Flows(Protocol):
    """The power flow that refinement switches: DC or AC."""

    network: Network
    flow_mw: Floats
    capacity_mw: Floats

    def loading(self) -> Floats: ...

    def select(self, region: Region, label: Ints, options: RefineOptions) -> Selection | None:
        """The best bridges, or None if no candidate has a solution."""

    def switch(self, region: Region, selection: Selection) -> None: ...


@dataclass
class DcFlows:
    network: Network
    flow_mw: Floats
    capacity_mw: Floats
    keep: int = 1
    """How many choices an enumeration returns."""

    def loading(self) -> Floats:
        return loading(self.flow_mw, self.capacity_mw)

    def select(self, region: Region, label: Ints, options: RefineOptions) -> Selection:
        problem = TreeFlows(region, label)
        few = options.selection == "auto" and problem.n_trees() <= AUTO_TREES
        if few or options.selection == "enumerate":
            return enumerate_trees(problem, self.keep)
        from simulator.partition.milp import solve_milp

        return solve_milp(problem, options.time_limit_s)

    def switch(self, region: Region, selection: Selection) -> None:
        """No flow outside the block changes (Zocca 4.4)."""
        self.network = self.network.without(region.lines[selection.choices[0]])
        self.flow_mw = self.flow_mw.copy()
        self.flow_mw[region.lines] = selection.flow_mw


@dataclass(frozen=True, eq=False)
class Split:
    """One block, its clusters, and the bridges chosen between them."""

    region: Region
    label: Ints
    selection: Selection
    loading: Floats
    """Of the whole grid, afterwards."""

    @property
    def lines(self) -> Ints:
        return self.region.lines[self.selection.choices[0]]


def refine(
    flows: Flows,
    options: RefineOptions,
    overloaded: bool = False,
    emphasis: Floats | None = None,
    tolerance: float = ROUNDING,
) -> tuple[list[Split], str]:
    """Refine ``flows`` in place. Returns the splits, and why there are fewer than asked, if so.

    Each step takes the largest bridge-block or, with ``overloaded``, the one with the most loaded
    overloaded line. Lines weigh their absolute flow, times ``emphasis``. ``tolerance`` is the
    relay's.
    """
    one_shot = options.method == "one_shot"
    splits: list[Split] = []
    for _ in range(1 if one_shot else options.clusters - 1):
        network, (_, block) = flows.network, bridge_blocks(flows.network)
        meshed = network.closed & (block[network.tail] == block[network.head])
        if not meshed.any():
            return splits, "every line is a bridge, so there is no block left to split"
        if overloaded:
            hot = meshed & (np.abs(flows.flow_mw) > trip_level_mw(flows.capacity_mw, tolerance))
            if not hot.any():
                return splits, "no block is overloaded"
            worst = np.argmax(flows.loading() * hot)
            chosen = block[network.tail[worst]]
        else:
            chosen = np.argmax(np.bincount(block[block >= 0]))
        region = Region.of(network, block == chosen, flows.flow_mw, flows.capacity_mw, tolerance)
        count = options.clusters if one_shot else 2
        count = min(count, len(region.buses)) if overloaded else count
        weight = np.abs(region.flow_mw) * (1.0 if emphasis is None else emphasis[region.lines])
        label = cluster(region.network, weight, count, options.clustering, options.seed)
        selection = flows.select(region, label, options)
        if selection is None:
            trees = TreeFlows(region, label).n_trees()
            return splits, f"the AC power flow converged for none of {trees:.0f} candidates"
        if options.max_congestion and selection.congestion > options.max_congestion * (1 + 1e-6):
            return splits, f"the next step would load its block to {selection.congestion:.3f}"
        flows.switch(region, selection)
        splits.append(Split(region, label, selection, flows.loading()))
    return splits, ""


def opened_lines(splits: list[Split]) -> Ints:
    return np.sort(np.concatenate([np.zeros(0, np.int64), *(split.lines for split in splits)]))

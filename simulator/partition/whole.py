"""``partition_grid``: refine a whole grid, and report it in the numbers that people see."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator import display
from simulator.conditions.sizing import sized_system
from simulator.errors import InputError, plural, suggest, under
from simulator.flow.dispatch_rules import DISPATCHES
from simulator.grid.model import Grid
from simulator.grid.topology import bridge_block_sizes
from simulator.model.capacity import CAPACITIES, ROUNDING
from simulator.partition.clustering import modularity
from simulator.partition.refinement import (
    DcFlows,
    Flows,
    RefineOptions,
    Split,
    opened_lines,
    refine,
)
from simulator.readers.load import load_grid

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class PartitionStep:
    """One block that was split."""

    clusters: list[list[int | str]]
    """The buses of each cluster of the block that was split."""
    modularity: float
    cross_lines: list[int]
    lines: list[int]
    """The cross lines to open."""
    block_congestion: float
    grid_congestion: float
    congested_lines: int
    candidates: int | None
    """Spanning trees enumerated; None under the MILP."""
    rejected: int
    """Candidates whose AC power flow did not converge."""
    gap: float
    """0 when the choice is proved optimal; else the MILP's relative gap at its time limit."""


@dataclass(frozen=True)
class Partition:
    """The lines to open, and what that does to the grid."""

    lines: list[int]
    """The numbers of the lines to open."""
    congestion_before: float
    """The highest loading of any line."""
    congestion_after: float
    block_congestion_after: float
    """Over the lines of the bridge-block that was split first."""
    block_sizes_before: list[int]
    block_sizes_after: list[int]
    """Buses in each bridge-block of more than one, largest first."""
    steps: list[PartitionStep]
    stopped: str
    """Why there are fewer steps than asked for; empty otherwise."""

    def __repr__(self) -> str:
        return (
            f"<Partition: open {plural(len(self.lines), 'line')}, congestion "
            f"{self.congestion_before:.3f} to {self.congestion_after:.3f}>"
        )

    def frame(self, columns: display.Names = None) -> "pandas.DataFrame":
        """The steps as a DataFrame."""
        return display.data_frame(
            display.by_column([vars(s) for s in self.steps]), columns, "steps"
        )


def partition_grid(
    grid: Grid | Any,
    *,
    dispatch: Any = "file",
    capacity: Any = "rating",
    power_flow: str = "dc",
    **options: Any,
) -> Partition:
    """Choose lines to open so that the grid's largest bridge-block becomes several.

    ``options`` are those of the policy ``refine``: ``method``, ``clusters``, ``clustering``,
    ``selection``, ``max_congestion``, ``time_limit_s`` and ``seed``.
    """
    settings = RefineOptions.parse(options)
    if power_flow not in ("dc", "ac"):
        remedy = suggest(str(power_flow), ("dc", "ac"))
        raise InputError(f"unknown value {power_flow!r}; {remedy}", ("power_flow",))
    with under("dispatch"):
        dispatch = DISPATCHES.build(dispatch)
    grid = grid if isinstance(grid, Grid) else load_grid(grid)
    flows: Flows
    if power_flow == "ac":
        from simulator.partition.ac import AcFlows

        with under("capacity"):
            rule = CAPACITIES.build(capacity)
        flows = AcFlows(grid, dispatch, rule)
    else:
        system = sized_system(grid, dispatch, capacity)
        flows = DcFlows(grid.network, system.point.flow_mw, system.capacity_mw)
    before = flows.loading()
    splits, stopped = refine(flows, settings)
    after = flows.loading()
    sizes = [bridge_block_sizes(network) for network in (grid.network, flows.network)]
    return Partition(
        (opened_lines(splits) + 1).tolist(),
        float(before.max(initial=0)),
        float(after.max(initial=0)),
        float((after[splits[0].region.lines] if splits else after).max(initial=0)),
        sizes[0][sizes[0] > 1].tolist(),
        sizes[1][sizes[1] > 1].tolist(),
        [_step(grid, split) for split in splits],
        stopped,
    )


def _step(grid: Grid, split: Split) -> PartitionStep:
    region, label, selection = split.region, split.label, split.selection
    return PartitionStep(
        [grid.bus_labels(region.buses[label == c]).tolist() for c in range(label.max() + 1)],
        modularity(region.network, np.abs(region.flow_mw), label),
        (region.lines[region.crossing(label)] + 1).tolist(),
        (split.lines + 1).tolist(),
        selection.congestion,
        float(split.loading.max()),
        int((split.loading > 1 + ROUNDING).sum()),
        selection.candidates,
        selection.rejected,
        selection.gap,
    )

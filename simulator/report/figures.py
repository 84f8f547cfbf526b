"""The report's figures. Each paints on the matplotlib axes that it is given."""

from simulator.report.grid_figures import before_and_after, bridge_blocks, influence
from simulator.report.study_figures import (
    critical_lines,
    exceedance,
    loss_by_cause,
    paired_gains,
    policy_yields,
    sweep,
)

__all__ = [
    "before_and_after",
    "bridge_blocks",
    "critical_lines",
    "exceedance",
    "influence",
    "loss_by_cause",
    "paired_gains",
    "policy_yields",
    "sweep",
]

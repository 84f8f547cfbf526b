"""Capacity rules: how much each line may carry."""

from abc import abstractmethod
from typing import Literal

import numpy as np
from pydantic import Field

from simulator.arrays import Floats
from simulator.errors import notice
from simulator.grid.model import Grid
from simulator.plugins import Family, Options

MARGIN_MW = 1e-6
"""Added to every trip level, so that rounding cannot trip a line whose capacity is 0."""


class Capacity(Options):
    @abstractmethod
    def capacity_mw(self, grid: Grid, base_flow_mw: Floats) -> Floats:
        """Each line's capacity; infinite where it is unlimited."""


class Rating(Capacity):
    """The file's ratings. A rating of 0 is unlimited."""

    column: Literal["a", "b", "c"] = Field(
        default="a", description="Which of the file's ratings to use."
    )
    min_margin: float | None = Field(
        default=None,
        ge=1,
        description="Lift each rating to at least this times the line's base flow.",
    )

    def capacity_mw(self, grid: Grid, base_flow_mw: Floats) -> Floats:
        rating = grid.lines.rating_mw[:, "abc".index(self.column)]
        if np.isinf(rating[grid.network.closed]).all():
            notice(
                f"{grid.name} has no rating {self.column} on any line, so nothing can overload; "
                "for cascades use the capacity {kind: safety_factor, alpha: 1.2}"
            )
        return np.maximum(rating, (self.min_margin or 0.0) * np.abs(base_flow_mw))


class SafetyFactor(Capacity):
    """A multiple of each line's own base flow."""

    alpha: float = Field(default=1.2, ge=1, description="Capacity over the line's base flow.")

    def capacity_mw(self, grid: Grid, base_flow_mw: Floats) -> Floats:
        return self.alpha * np.abs(base_flow_mw)


class Uniform(Capacity):
    """One capacity for all lines."""

    alpha: float = Field(default=1.2, ge=1, description="Capacity over the largest base flow.")

    def capacity_mw(self, grid: Grid, base_flow_mw: Floats) -> Floats:
        return np.full(grid.n_lines, self.alpha * np.abs(base_flow_mw).max(initial=0.0))


CAPACITIES: Family[Capacity] = Family(
    "capacity rule",
    "capacities",
    Capacity,  # type: ignore[type-abstract]
    {
        "rating": f"{__name__}:Rating",
        "safety_factor": f"{__name__}:SafetyFactor",
        "uniform": f"{__name__}:Uniform",
    },
)


def loading(flow_mw: Floats, capacity_mw: Floats) -> Floats:
    """Absolute flow over capacity. It stays finite where the capacity is 0."""
    return np.abs(flow_mw) / np.maximum(capacity_mw, MARGIN_MW)


def trip_level_mw(capacity_mw: Floats, tolerance: float) -> Floats:
    """The flow above which a line is overloaded."""
    return capacity_mw * (1 + tolerance) + MARGIN_MW

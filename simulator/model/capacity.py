"""Capacity rules: how much each line may carry."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from simulator.arrays import Floats
from simulator.errors import InputError, notice, some, under
from simulator.flow.links import NEGLIGIBLE_MW
from simulator.grid.model import Grid
from simulator.grid.names import find_line
from simulator.plugins import Family, Options

ROUNDING = 1e-6
"""The default tolerance of relays, which allows for rounding and for nothing else."""

_NEXT_TO_NONE = 1e-3
"""A capacity below this share of the mean base flow is worth a warning."""


class Capacity(Options):
    min_mw: float = Field(default=0.0, ge=0, description="A floor under every line's capacity.")
    upgrade: dict[str, Annotated[float, Field(gt=0)]] | None = Field(
        default=None,
        description="Factors on capacities by line, such as `{54: 1.3, 8-9: 2}`, applied last.",
    )
    flows: Literal["own", "both"] = Field(
        default="own",
        description="`both` sizes from the larger of a line's DC and AC flow, so that both power "
        "flows get the same capacities.",
    )

    needs_outages: ClassVar[bool] = False
    """Whether the rule is given each line's largest flow over the base case and all single
    outages, in place of its base flow."""

    @property
    def covers_units(self) -> bool:
        """Whether those outages include each generator's."""
        return False

    @property
    def needs_flows(self) -> bool:
        """Whether the capacities depend on them."""
        return True

    @field_validator("upgrade", mode="before")
    @classmethod
    def _by_name(cls, value: Any) -> Any:
        if value is None:
            return None
        if not isinstance(value, Mapping) or any(isinstance(v, bool) for v in value.values()):
            raise ValueError("expected lines with factors, such as {54: 1.3, 30-38: 2}")
        named = {str(line).strip(): factor for line, factor in value.items()}
        if len(named) < len(value):
            raise ValueError("expected each line once")
        return named or None

    @abstractmethod
    def capacity_mw(self, grid: Grid, base_flow_mw: Floats) -> Floats:
        """Each line's capacity by the rule alone; infinite where it is unlimited."""

    def apply(self, grid: Grid, base_flow_mw: Floats, largest_mw: Floats | None = None) -> Floats:
        """The rule, and then the options that all rules share.

        ``largest_mw`` is for a rule that :attr:`needs_outages`.
        """
        factors, flow_mw = self.upgrades(grid), base_flow_mw
        if self.needs_outages:
            if largest_mw is None:
                raise InputError(
                    "this rule needs the flows after outages, which are not solved here; "
                    "use rating or safety_factor"
                )
            flow_mw = largest_mw
        capacity = np.maximum(np.array(self.capacity_mw(grid, flow_mw), float), self.min_mw)
        for line, factor in factors.items():
            if not 0 < capacity[line] < np.inf:
                has = "an unlimited capacity" if capacity[line] else "a capacity of 0"
                notice(f"line {grid.line_label(line)} has {has}, so its upgrade changes nothing")
            capacity[line] *= factor
        closed = grid.network.closed
        least = _NEXT_TO_NONE * np.abs(base_flow_mw[closed]).sum() / max(closed.sum(), 1)
        weak = np.flatnonzero(closed & (capacity < least))
        if len(weak) and not self.min_mw:
            notice(
                f"{grid.name}: {len(weak):,} of {closed.sum():,} lines get a capacity under "
                f"{least:.2g} MW, so almost any flow trips them: "
                f"{some([grid.line_label(line) for line in weak], 3)}; set a floor with the "
                "capacity's min_mw"
            )
        return capacity

    def upgrades(self, grid: Grid) -> dict[int, float]:
        """The factors of ``upgrade``, by position."""
        factors: dict[int, float] = {}
        for name, factor in (self.upgrade or {}).items():
            with under("upgrade", name):
                if (line := find_line(grid, name)) in factors:
                    raise InputError(f"line {grid.line_label(line)} is named twice; keep one")
            factors[line] = factor
        return factors


class Rating(Capacity):
    """The file's ratings. A rating of 0 is unlimited."""

    column: Literal["a", "b", "c"] = Field(
        default="a", description="Which of the file's ratings to use."
    )
    factor: float = Field(
        default=1.0, gt=0, description="Multiply the ratings, as for an emergency limit."
    )
    min_margin: float | None = Field(
        default=None,
        ge=1,
        description="Lift each rating to at least this times the line's base flow.",
    )

    @property
    def needs_flows(self) -> bool:
        return self.min_margin is not None

    def capacity_mw(self, grid: Grid, base_flow_mw: Floats) -> Floats:
        rating = self.factor * grid.lines.rating_mw[:, "abc".index(self.column)]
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


class NMinus1(Capacity):
    """Enough for each line's largest flow after any one line outage, so that none cascades."""

    alpha: float = Field(
        default=1.05,
        ge=1,
        description="Capacity over the line's largest flow, with or without an outage.",
    )
    at_least: Literal["a", "b", "c", "none"] = Field(
        default="a", description="No less than this rating, where the line has one; or `none`."
    )

    generators: bool = Field(default=False, description="Cover the loss of any one unit too.")

    needs_outages = True

    @property
    def covers_units(self) -> bool:
        return self.generators

    def capacity_mw(self, grid: Grid, base_flow_mw: Floats) -> Floats:
        needed = self.alpha * np.abs(base_flow_mw)
        if self.at_least == "none":
            return needed
        rating = grid.lines.rating_mw[:, "abc".index(self.at_least)]
        return np.maximum(needed, np.where(np.isfinite(rating), rating, 0.0))


CAPACITIES: Family[Capacity] = Family(
    "capacity rule",
    "capacities",
    Capacity,  # type: ignore[type-abstract]
    {
        "rating": f"{__name__}:Rating",
        "safety_factor": f"{__name__}:SafetyFactor",
        "uniform": f"{__name__}:Uniform",
        "n_minus_1": f"{__name__}:NMinus1",
    },
)


def loading(flow_mw: Floats, capacity_mw: Floats) -> Floats:
    """Absolute flow over capacity. It stays finite where the capacity is 0."""
    return np.abs(flow_mw) / np.maximum(capacity_mw, NEGLIGIBLE_MW)


def trip_level_mw(capacity_mw: Floats, tolerance: float) -> Floats:
    """The flow above which a line is overloaded: the one definition, for relays and policies.

    The added watt keeps rounding from tripping a line whose capacity is 0.
    """
    return capacity_mw * (1 + tolerance) + NEGLIGIBLE_MW


def usable_mw(capacity_mw: Floats, level_mw: Floats) -> Floats:
    """The flow that an optimizer may aim at: the trip level less its allowance for rounding."""
    is_default = level_mw <= trip_level_mw(capacity_mw, ROUNDING)
    return np.where(is_default, capacity_mw, level_mw - NEGLIGIBLE_MW)

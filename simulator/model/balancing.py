"""Balancing rules, and their plain implementation for the reference solvers."""

from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from simulator.arrays import Floats, ratio
from simulator.errors import InputError, under
from simulator.flow.sharing import DEADBAND
from simulator.grid.names import find_generator
from simulator.model.system import System
from simulator.plugins import Family, Options, fold


class Balancing(Options):
    def shares(self, system: System) -> Floats | None:
        """Each generator's participation factor, or None if generators do not respond."""
        return None


class Scale(Balancing):
    """Scale the larger of an island's supply and demand down by one factor."""


class Participation(Balancing):
    """Generators share the imbalance within their limits; what is left is scaled away."""

    factors: Literal["max_output", "output", "equal"] | dict[int, float] = Field(
        default="max_output",
        description="`max_output`, `output`, `equal`, or factors by generator number, "
        "such as `{1: 2.0, 4: 1.0}`; others then have none.",
    )

    @field_validator("factors", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, validate: Any) -> Any:
        try:
            return validate(fold(value) if isinstance(value, str) else value)
        except ValueError:
            raise ValueError(
                "expected max_output, output, equal, or {generator number: factor}"
            ) from None

    def shares(self, system: System) -> Floats:
        output, limit = system.point.generator_mw, system.grid.generators.max_mw
        if self.factors == "max_output":
            return np.maximum(np.where(np.isfinite(limit), limit, output), 0)
        if isinstance(self.factors, str):
            return np.maximum(output, 0) if self.factors == "output" else np.ones(len(output))
        shares = np.zeros(len(output))
        for number, factor in self.factors.items():
            with under("factors", str(number)):
                if factor < 0:
                    raise InputError(f"the factor {factor} is negative; use 0 or more")
                shares[find_generator(system.grid, number)] = factor
        return shares


BALANCINGS: Family[Balancing] = Family(
    "balancing rule",
    "balancings",
    Balancing,
    {"scale": f"{__name__}:Scale", "participation": f"{__name__}:Participation"},
)


def mismatch(supply_mw: Floats, demand_mw: Floats, import_mw: Floats) -> Floats:
    """Each island's shortage of supply; 0 within the deadband."""
    short = demand_mw - supply_mw - import_mw
    return np.where(np.abs(short) > DEADBAND * (supply_mw + demand_mw), short, 0.0)


def scale_factors(supply_mw: Floats, demand_mw: Floats, import_mw: Floats) -> tuple[Floats, Floats]:
    """The factors on each island's supply and demand that balance it."""
    short = mismatch(supply_mw, demand_mw, import_mw)
    return (
        np.where(short < 0, ratio(np.maximum(demand_mw - import_mw, 0), supply_mw), 1.0),
        np.where(short > 0, ratio(np.maximum(supply_mw + import_mw, 0), demand_mw), 1.0),
    )

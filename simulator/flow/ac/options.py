"""The constants of the AC model."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from simulator.arrays import Floats
from simulator.plugins import Options


class AcOptions(Options):
    """AC power flow, with reactive limits, voltage collapse and under-voltage shedding."""

    q_limits: bool = Field(
        default=True, description="Whether generators stop regulating at their reactive limits."
    )
    tolerance_pu: float = Field(
        default=1e-9, gt=0, le=1e-3, description="The largest power mismatch of a solution."
    )
    max_iterations: int = Field(
        default=20, ge=1, le=1000, description="Newton iterations before a solve has failed."
    )
    limit_tolerance_pu: float = Field(
        default=1e-6,
        gt=0,
        description="How far a bus must pass a reactive limit to be held at it, or its set point "
        "to be freed.",
    )
    max_passes: int = Field(
        default=30, ge=1, le=1000, description="Sets of reactive limits to try in one solve."
    )
    min_voltage_pu: float = Field(
        default=0.7, ge=0, lt=1, description="A solution with a lower voltage does not count."
    )
    min_voltage_drop_pu: float = Field(
        default=0.1,
        ge=0,
        description="A bus may always fall this far from its base voltage and still count.",
    )
    max_voltage_pu: float = Field(
        default=1.3,
        gt=1,
        description="Equipment above this voltage trips. Under `collapse: uniform`, a solution "
        "with a higher voltage does not count.",
    )
    collapse_step: float = Field(
        default=0.05,
        ge=0.001,
        le=1,
        description="Without a solution, load is cut in multiples of this share.",
    )
    shed_voltage_pu: float = Field(
        default=0.9, ge=0, le=1, description="A bus sheds demand under this voltage."
    )
    shed_drop_pu: float = Field(
        default=0.02,
        ge=0,
        description="A bus sheds only if it is also this far under its base voltage.",
    )
    shed_step: float = Field(
        default=0.05,
        ge=0.001,
        le=1,
        description="The least share of its initial demand that a bus sheds at a time.",
    )
    collapse: Literal["local", "uniform"] = Field(
        default="local",
        description="Without a solution, `local` cuts demand and supply where the trouble is, and "
        "`uniform` scales the whole island down.",
    )

    @property
    def is_local(self) -> bool:
        return self.collapse == "local"

    def load_levels(self) -> Floats:
        """The factors on an island's load to try in turn: 1, 0.95, ... 0.05."""
        return 1 - self.collapse_step * np.arange(math.ceil(1 / self.collapse_step - 1e-9))

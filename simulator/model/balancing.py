"""Balancing rules, and their plain implementation for the reference solvers."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from simulator.arrays import Bools, Floats, Frozen, Ints, sum_by
from simulator.errors import InputError, under
from simulator.flow.dispatch import running_generators
from simulator.grid.names import find_generator
from simulator.model.system import System
from simulator.plugins import Family, Options, fold

DEADBAND = 1e-13
"""A relative mismatch below this is rounding. Leaving it keeps a settled island's bits."""

LINK_SLACK_MW = 1e-9
"""How far an island's export may exceed its supply, by rounding, before its links stop."""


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


@dataclass(frozen=True, eq=False)
class Units(Frozen):
    """The sources of supply: the generators in their own order, then the negative loads."""

    bus: Ints
    start_mw: Floats
    min_mw: Floats
    max_mw: Floats
    share: Floats

    @classmethod
    def of(cls, system: System, shares: Floats | None) -> "Units":
        grid, point = system.grid, system.point
        load = np.where(grid.buses.in_service, grid.buses.load_mw, 0.0)
        sources = np.flatnonzero(load < 0)
        bus = grid.node[np.r_[grid.generators.bus, sources]]
        gross = np.r_[np.maximum(point.generator_mw, 0), -load[sources]]
        start = gross * _ratio(point.supply_mw, sum_by(bus, gross, grid.n_buses))[bus]
        netted = gross - start  # what net_injections has set against the bus's own demand
        fixed = np.zeros(len(sources))
        responds = np.r_[running_generators(grid) & (point.generator_mw >= 0), fixed] > 0
        low, high = np.r_[grid.generators.min_mw, fixed], np.r_[grid.generators.max_mw, fixed]
        return cls(
            bus,
            start,
            np.where(responds, np.maximum(low - netted, 0), start),
            np.where(responds, np.maximum(high - netted, start), start),
            np.zeros(len(bus)) if shares is None else np.r_[shares, fixed] * responds,
        )

    def follow(self, unit_mw: Floats, supply_mw: Floats) -> Floats:
        """Outputs that sum to each bus's supply: a fall pro rata, a rise by headroom."""
        n = len(supply_mw)
        present = sum_by(self.bus, unit_mw, n)
        room = np.clip(self.max_mw - unit_mw, 1e-12, 1e12)
        rise = _ratio(supply_mw - present, sum_by(self.bus, room, n))
        fallen = unit_mw * _ratio(supply_mw, present)[self.bus]
        return np.where(rise[self.bus] > 0, unit_mw + room * rise[self.bus], fallen)


def share_out(need_mw: Floats, group: Ints, room_mw: Floats, share: Floats) -> Floats:
    """What each member takes of its group's need: by ``share``, and at most its ``room_mw``."""
    full = (room_mw <= 0) | (share <= 0)
    limit = np.where(share > 0, np.maximum(room_mw, 0), 0.0)
    while True:
        left = need_mw - sum_by(group, np.where(full, limit, 0.0), len(need_mw))
        offer = share * _ratio(left, sum_by(group, np.where(full, 0, share), len(need_mw)))[group]
        filled = ~full & (offer >= limit)
        if not filled.any():
            return np.where(full, limit, offer)
        full |= filled


def stuck_islands(reach_mw: Floats, demand_mw: Floats, import_mw: Floats) -> Bools:
    """Islands whose HVDC links must stop: dead, or unable to take or give the fixed transfer."""
    return (reach_mw <= 0) | (demand_mw <= import_mw) | (reach_mw + import_mw < -LINK_SLACK_MW)


def mismatch(supply_mw: Floats, demand_mw: Floats, import_mw: Floats) -> Floats:
    """Each island's shortage of supply; 0 within the deadband."""
    short = demand_mw - supply_mw - import_mw
    return np.where(np.abs(short) > DEADBAND * (supply_mw + demand_mw), short, 0.0)


def scale_factors(supply_mw: Floats, demand_mw: Floats, import_mw: Floats) -> tuple[Floats, Floats]:
    """The factors on each island's supply and demand that balance it."""
    short = mismatch(supply_mw, demand_mw, import_mw)
    return (
        np.where(short < 0, _ratio(np.maximum(demand_mw - import_mw, 0), supply_mw), 1.0),
        np.where(short > 0, _ratio(np.maximum(supply_mw + import_mw, 0), demand_mw), 1.0),
    )


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)

"""Dispatch rules: what each generator makes before anything fails."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from simulator.arrays import Bools, Floats, Ints, sum_by
from simulator.errors import InputError, notice, plural, some
from simulator.flow.links import NEGLIGIBLE_MW
from simulator.flow.sharing import move_units
from simulator.grid.model import Grid
from simulator.grid.network import Network
from simulator.plugins import Family, Options


@dataclass(frozen=True, eq=False)
class Request:
    """What a dispatch must serve."""

    grid: Grid
    network: Network
    """Its closed lines are those of the islands that have a running generator."""
    island: Ints
    """Each bus's island, from 1; 0 for a bus that takes no part."""
    running: Bools
    """For each generator."""
    load_mw: Floats
    """For each bus: its load, less what HVDC links bring."""
    limit_mw: Floats
    """For each line: the flow that a least-cost dispatch keeps to."""

    @property
    def generator_island(self) -> Ints:
        return self.island[self.grid.node[self.grid.generators.bus]]

    def shortage_mw(self, output_mw: Floats) -> Floats:
        """For each island: its load less these outputs."""
        load = sum_by(self.island, self.load_mw)
        return load - sum_by(self.generator_island, output_mw, len(load))


class Outputs(NamedTuple):
    generator_mw: Floats
    cost: float | None = None
    """$/h, if the rule knows it."""


class Dispatch(Options):
    @abstractmethod
    def outputs(self, request: Request) -> Outputs:
        """Each generator's output. The reference bus of each island takes any mismatch."""


class File(Dispatch):
    """The file's outputs. The reference bus takes the mismatch, as in MATPOWER."""

    def outputs(self, request: Request) -> Outputs:
        return Outputs(np.where(request.running, request.grid.generators.output_mw, 0.0))


class Balanced(Dispatch):
    """The file's outputs, with the mismatch shared by all running generators within limits."""

    def outputs(self, request: Request) -> Outputs:
        grid, island = request.grid, request.generator_island
        output = File().outputs(request).generator_mw
        low, high = supply_limits(grid, output, request.running)
        output = np.clip(output, low, high)
        output, left = move_units(request.shortage_mw(output), island, output, low, high)
        for label in np.flatnonzero(np.abs(left) > NEGLIGIBLE_MW):
            made, short = output[island == label].sum(), left[label] > 0
            bus = grid.bus_label(int(np.argmax(request.island == label)))
            raise InputError(
                f"the island of bus {bus} in {grid.name} needs {made + left[label]:.6g} MW, and "
                f"its generators {'can' if short else 'must'} make {made:.6g} MW; "
                f"{'raise their maximum' if short else 'lower their minimum'} outputs, or use "
                "dispatch: file"
            )
        return Outputs(output)


class LeastCost(Dispatch):
    """Least cost within rating `a` and the generators' limits."""

    def outputs(self, request: Request) -> Outputs:
        from simulator.flow.opf import least_cost

        output, cost = least_cost(
            request.grid, request.network, request.running, request.load_mw, request.limit_mw
        )
        return Outputs(without_residue(request, output), cost)


class Secure(Dispatch):
    """As `opf`, and within emergency limits after any one line outage that splits nothing."""

    emergency: float = Field(
        default=1.0,
        ge=1,
        description="After an outage, a line may carry this times its rating. Give the capacity "
        "`rating` the same `factor`.",
    )
    column: Literal["a", "b", "c"] = Field(
        default="a",
        description="The rating that holds after an outage. Give the capacity `rating` the same.",
    )

    def emergency_mw(self, grid: Grid) -> Floats:
        return self.emergency * grid.lines.rating_mw[:, "abc".index(self.column)]

    def outputs(self, request: Request) -> Outputs:
        from simulator.flow.secure import secure_dispatch

        grid, emergency_mw = request.grid, self.emergency_mw(request.grid)
        if np.isinf(emergency_mw[request.network.closed]).all():
            raise InputError(
                f"{grid.name} has no rating {self.column} on any line, so there is no limit to "
                "keep after an outage; choose another column, or use dispatch: balanced with "
                "capacity: n_minus_1"
            )
        output, cost, excess_mw = secure_dispatch(
            grid, request.network, request.running, request.load_mw, request.limit_mw, emergency_mw
        )
        if count := int(np.count_nonzero(excess_mw)):
            worst = [
                f"{grid.line_label(line)} by {excess_mw[line]:.4g} MW"
                for line in np.argsort(-excess_mw, kind="stable")[:count]
            ]
            notice(
                f"{grid.name} has no secure dispatch, so this is the one of least excess, "
                f"{excess_mw.sum():.6g} MW in all: single outages still pass the emergency limit "
                f"of {plural(count, 'line')}, {some(worst, 3)}; these hold only where the "
                "capacity rule gives them more than that limit"
            )
        return Outputs(without_residue(request, output), cost)


def without_residue(request: Request, output_mw: Floats) -> Floats:
    """An optimizer's outputs, with its rounding given to the largest output of each island."""
    units = np.flatnonzero(request.running)
    units = units[np.argsort(-output_mw[units], kind="stable")]
    labels, first = np.unique(request.generator_island[units], return_index=True)
    output_mw = output_mw.copy()
    output_mw[units[first]] += request.shortage_mw(output_mw)[labels]
    return output_mw


def supply_limits(grid: Grid, output_mw: Floats, movable: Bools) -> tuple[Floats, Floats]:
    """The range of each generator as a supplier. One that draws power is demand, and is held."""
    movable = movable & (output_mw >= 0)
    high = np.maximum(grid.generators.max_mw, 0)
    low = np.clip(grid.generators.min_mw, 0, high)
    return np.where(movable, low, output_mw), np.where(movable, high, output_mw)


DISPATCHES: Family[Dispatch] = Family(
    "dispatch",
    "dispatches",
    Dispatch,  # type: ignore[type-abstract]
    {
        "file": f"{__name__}:File",
        "balanced": f"{__name__}:Balanced",
        "opf": f"{__name__}:LeastCost",
        "secure": f"{__name__}:Secure",
    },
)

"""All the lines around a bus."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from simulator.arrays import Bools, Ints
from simulator.cascade.events import Outage
from simulator.errors import InputError, some, under
from simulator.grid.model import Grid
from simulator.grid.names import find_bus
from simulator.model.stream_kernels import purpose, sample
from simulator.outages.base import Outages, Plan, Target

_PURPOSE = purpose("area outage")
_KM_PER_DEGREE = 111.195


class Area(Outages):
    """Every line within some hops, or some distance, of a bus. Give one of the three sizes."""

    hops: int | None = Field(
        default=None, ge=1, le=10**6, description="1: the bus's lines; 2: its neighbours' too."
    )
    radius_km: float | None = Field(default=None, gt=0, description="For longitude and latitude.")
    radius: float | None = Field(
        default=None, gt=0, description="For plane coordinates, in their unit."
    )
    centers: list[Any] | None = Field(
        default=None, min_length=1, description="Buses; default: all."
    )
    trials: int | None = Field(
        default=None, ge=1, le=10**12, description="Draw this many centres; default: each in turn."
    )

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if [self.hops, self.radius_km, self.radius].count(None) != 2:
            raise InputError("give exactly one of hops, radius_km and radius")
        return self

    def plan(self, target: Target) -> Plan:
        grid = target.system.grid
        if self.hops is None:
            with under("radius" if self.radius else "radius_km"):
                self._require_coordinates(grid)
        centers = np.flatnonzero(grid.buses.in_service)
        if self.centers is not None:
            centers = np.zeros(len(self.centers), np.int64)
            for index, name in enumerate(self.centers):
                with under("centers", index):
                    centers[index] = find_bus(grid, name)
                    if not grid.buses.in_service[centers[index]]:
                        raise InputError(f"bus {name} is out of service; remove it here")
        # Draws must not depend on the order in which the centres are listed.
        return _Areas(self, grid, np.sort(centers) if self.is_sample else centers, target.seed)

    def _require_coordinates(self, grid: Grid) -> None:
        xy = np.full((grid.n_buses, 2), np.nan) if grid.buses.xy is None else grid.buses.xy
        unknown = np.flatnonzero(np.isnan(xy).any(axis=1) & grid.buses.in_service)
        if len(unknown):
            raise InputError(
                f"bus {some(list(grid.bus_labels(unknown)))} has no coordinates; "
                "give a table as grid.coordinates, or use hops"
            )
        if self.radius_km and (np.abs(xy) > (360, 90)).any():
            raise InputError("the coordinates are not longitude and latitude; use radius")

    @property
    def is_sample(self) -> bool:
        return self.trials is not None


@dataclass(frozen=True, eq=False)
class _Areas:
    area: Area
    grid: Grid
    centers: Ints
    seed: int

    def __len__(self) -> int:
        return self.area.trials or len(self.centers)

    def __getitem__(self, trial: int) -> Outage:
        drawn = self.area.trials is not None
        center = (
            sample(self.seed, trial, _PURPOSE, self.centers, 1)[0] if drawn else self.centers[trial]
        )
        hit = self._by_hops(center, self.area.hops) if self.area.hops else self._by_distance(center)
        return Outage(np.flatnonzero(hit & self.grid.network.closed))

    def _by_hops(self, center: int, hops: int) -> Bools:
        network = self.grid.network
        reached = np.arange(network.n_buses) == self.grid.node[center]
        for _ in range(min(hops, network.n_buses)):
            hit = network.closed & (reached[network.tail] | reached[network.head])
            reached[network.tail[hit]] = reached[network.head[hit]] = True
        return hit

    def _by_distance(self, center: int) -> Bools:
        """Lines are straight, and are hit anywhere along their length."""
        xy, lines = self.grid.buses.xy, self.grid.lines
        assert xy is not None
        offset = xy - xy[center]
        if self.area.radius_km:  # a local flat map around the centre
            offset[:, 0] = ((offset[:, 0] + 180) % 360 - 180) * np.cos(np.deg2rad(xy[center, 1]))
            offset *= _KM_PER_DEGREE
        start, span = offset[lines.from_bus], offset[lines.to_bus] - offset[lines.from_bus]
        along = np.clip(-(start * span).sum(1) / np.maximum((span**2).sum(1), 1e-300), 0, 1)
        nearest = start + along[:, None] * span
        return np.hypot(*nearest.T) <= (self.area.radius_km or self.area.radius)

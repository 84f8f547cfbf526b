"""Collects series from a case and from tables. A later one replaces an earlier, by element."""

from collections import defaultdict
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.grid.hours import Hours
from simulator.grid.model import Grid
from simulator.readers.hours.clock import Clock, joined

_POSITIONS = {
    "storage_mw": "storage_buses",
    "available_mw": "available_generators",
    "output_mw": "output_generators",
    "min_mw": "drawing_generators",
    "rating_mw": "rated_lines",
    "withdrawal_mw": "links",
    "injection_mw": "links",
}


class Draft:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.clock: Clock | None = None
        buses = grid.buses
        self.shunt_mw = np.zeros(grid.n_buses) if buses.shunt_mw is None else buses.shunt_mw
        load = buses.load_mw - self.shunt_mw
        self.customers_mw: Floats = np.maximum(load, 0)
        """The case's own load, which gives each bus its share."""
        self.negative_mw: Floats = np.minimum(load, 0)
        self.load_column = np.full(grid.n_buses, -1)
        self._share = np.zeros(grid.n_buses)
        self._loads: list[Floats] = []
        self.series: dict[str, dict[int, Floats | float]] = defaultdict(dict)
        """By a field of ``Hours`` and then by position. A number holds in every hour."""

    def join(self, clock: Clock) -> None:
        self.clock = clock if self.clock is None else joined(self.clock, clock)

    def case_mw(self, buses: Ints) -> Floats:
        """The load in service at each of these buses."""
        return self.customers_mw[buses] * self.grid.buses.in_service[buses]

    def share_load(self, buses: Ints, mw: Floats) -> None:
        """These buses, which have some load, draw ``mw`` together."""
        own = self.case_mw(buses)
        self.load_column[buses], self._share[buses] = len(self._loads), own / own.sum()
        self._loads.append(mw)

    def bus_load(self, bus: int, mw: Floats) -> None:
        self.load_column[bus], self._share[bus] = len(self._loads), 1.0
        self._loads.append(mw)

    def finish(self) -> Hours:
        assert self.clock is not None
        count, varies = len(self.clock.labels), self.load_column >= 0
        used, column = np.unique(self.load_column[varies], return_inverse=True)
        load_column = np.full(len(varies), -1)
        load_column[varies] = column
        fields: dict[str, Any] = {}
        for name, series in self.series.items():
            at = sorted(series)
            fields[_POSITIONS[name]] = np.array(at, np.int64)
            fields[name] = _side_by_side([series[position] for position in at], count)
        return Hours(
            labels=self.clock.labels,
            duration_h=self.clock.duration_h,
            start=self.clock.start,
            load_mw=_side_by_side([self._loads[at] for at in used], count),
            load_column=load_column,
            load_share=self._share,
            steady_mw=self.shunt_mw + self.negative_mw + self.customers_mw * ~varies,
            **fields,
        )


def _side_by_side(columns: list[Any], count: int) -> Floats:
    table = np.empty((count, len(columns)))
    for at, column in enumerate(columns):
        table[:, at] = column
    return table

"""The table of lines, with ohms, siemens and amperes converted at their buses' voltage."""

import math

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import InputError
from simulator.files import units
from simulator.files.tables import Table
from simulator.grid.model import Lines
from simulator.grid.names import BusIndex
from simulator.readers.identity import joins_voltages, texts
from simulator.readers.tables.buses import find_buses, own_ids
from simulator.readers.tables.failures import failure_statistics, if_known
from simulator.readers.tables.layouts import BASE_MVA


class LineTable:
    def __init__(self, table: Table, buses: Table, finder: BusIndex) -> None:
        self.table, self._buses = table, buses
        self.notices: list[str] = []
        self._ends: list[Ints] = [find_buses(table, end, finder) for end in ("from_bus", "to_bus")]

    def lines(self, kv: Floats | None) -> Lines:
        table = self.table
        columns = ("rating_mw", "rating_b_mw", "rating_c_mw")
        ratings = np.column_stack([self.numbers(name, np.inf, unlimited=True) for name in columns])
        tap = table.numbers("tap", 1.0)
        shift, failures = table.numbers("shift_deg", 0.0), failure_statistics(table, self.notices)
        # Many tables give every line a ratio of 1; where lines have 0 or none, 1 is a real one.
        stated = table.numbers("tap", 0.0)
        has_ratio = (stated != 0) & ((stated != 1) | (stated == 0).any())
        inferred = has_ratio | (shift != 0) | joins_voltages(kv, *self._ends)
        is_blank = np.array([not cell for cell in table.text("is_transformer")])
        return Lines(
            self._ends[0],
            self._ends[1],
            self.numbers("reactance_pu"),
            np.where(tap == 0, 1.0, tap),
            shift,
            np.where(ratings == 0, np.inf, ratings),
            table.flags("in_service", True),
            name=texts(table.text("line_name")),
            id=texts(table.text("line_id")) or own_ids(table.text("line")),
            circuit=texts(cell.strip("'") for cell in table.text("circuit")),
            is_transformer=np.where(is_blank, inferred, table.flags("is_transformer", False)),
            rate_per_year=if_known(failures[:, 0]),
            unavailability=if_known(failures[:, 1]),
        )

    def numbers(self, column: str, blank: float | None = None, unlimited: bool = False) -> Floats:
        """In the column's own unit."""
        values = self.table.numbers(column, blank, unlimited)
        unit = self.table.header.units.get(column)
        if unit in units.OHM:
            return values * BASE_MVA / self._kv(column, values) ** 2
        if unit in units.SIEMENS:
            return values * self._kv(column, values) ** 2 / BASE_MVA
        if unit in units.KILOAMPERE:
            return values * math.sqrt(3) * self._kv(column, values)
        return values

    def _kv(self, column: str, values: Floats) -> Floats:
        """The voltage of each line whose value needs one, and 1 for the others."""
        table, heading = self.table, self.table.header.heading(column)
        if "base_kv" not in self._buses:
            raise InputError(
                f"{table.source}: {heading!r} cannot be converted without the buses' voltages; add "
                f"a column base_kv to {self._buses.source}, or give {column}"
            )
        kv, needed = self._buses.numbers("base_kv", 0.0), np.isfinite(values) & (values != 0)
        start, end = (kv[buses] for buses in self._ends)
        for row in np.flatnonzero(needed & ((start != end) | (start <= 0)))[:1].tolist():
            raise table.error(
                row,
                heading,
                f"its buses have a base_kv of {start[row]:g} and {end[row]:g}, so it cannot be "
                f"converted; give both one voltage, or give {column} for every line",
            )
        return np.where(needed, start, 1.0)

"""A grid's generators: one at a bus from the table of buses, and any number from their own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Bools, Floats, Ints, sum_by
from simulator.errors import InputError, some
from simulator.files.tables import Table
from simulator.grid.model import Generators
from simulator.grid.names import BusIndex
from simulator.readers.identity import texts
from simulator.readers.tables.buses import find_buses, has_generator, own_ids
from simulator.readers.tables.failures import failure_statistics, if_known
from simulator.readers.tables.heat_rates import fuel_costs
from simulator.readers.tables.layouts import HEAT_RATES


class Part(NamedTuple):
    """Some rows of a table, each a generator."""

    table: Table
    rows: Ints
    bus: Ints
    makes_power: bool = True


class GeneratorRows:
    """Those of the buses come first, so that a further table renumbers none."""

    def __init__(
        self, buses: Table, further: Table, listed: Table | None, finder: BusIndex, reference: Bools
    ) -> None:
        """``further`` holds the rows of the table of buses that repeat a bus."""
        self._buses = buses
        self.notices: list[str] = []
        again = Part(further, np.arange(len(further)), find_buses(further, _key(further), finder))
        has_one = has_generator(buses)
        given = has_one | np.isin(np.arange(len(buses)), again.bus)
        output = buses.numbers("generation_mw", 0.0)
        output += sum_by(again.bus, further.numbers("generation_mw", 0.0), len(buses))
        self.listed = self._listed(listed, finder, given, output) if listed is not None else []
        at = np.flatnonzero(has_one if self.listed else has_one | (reference & ~given))
        self.parts = [Part(buses, at, at), again, *self.listed]
        if len(further):
            self.notices.append(
                "a row that repeats a bus is another generator there: "
                + some([further.place(row) for row in range(len(further))], 3)
            )
        condensers = np.setdiff1d(_with_reactive_power(buses), self.bus)
        self.parts.append(Part(buses, condensers, condensers, makes_power=False))

    def _listed(self, table: Table, finder: BusIndex, has_one: Bools, output: Floats) -> list[Part]:
        at = find_buses(table, _key(table), finder)
        if not len(twice := np.flatnonzero(has_one[at])):
            return [Part(table, np.arange(len(table)), at)] if len(table) else []
        running_mw = table.numbers("generation_mw", 0.0) * table.flags("in_service", True)
        if output.any() and np.allclose(sum_by(at, running_mw, len(output)), output):
            self.notices.append(
                f"{table.source} is not read, since the buses give the same outputs; remove their "
                "generation_mw and max_mw to have each generator apart"
            )
            return []
        raise InputError(
            f"{table.place(twice[0])}: this bus has a generator at "
            f"{self._buses.place(at[twice[0]])} too, so its output may count twice; give a bus's "
            "generators in one of the two tables"
        )

    @property
    def bus(self) -> Ints:
        return np.concatenate([part.bus for part in self.parts])

    def gather(self, read: Callable[[Table], Array]) -> Array:
        """A column that ``read`` takes from a whole table, for each generator."""
        return np.concatenate([read(part.table)[part.rows] for part in self.parts])

    def numbers(self, column: str, blank: float, unlimited: bool = False) -> Floats:
        return self.gather(lambda table: table.numbers(column, blank, unlimited))

    def place(self, generator: int) -> str:
        return [part.table.place(row) for part in self.parts for row in part.rows][generator]

    def generators(self) -> Generators:
        output, least = self.numbers("generation_mw", 0.0), self.numbers("min_mw", np.nan)
        least = np.where(np.isnan(least), np.minimum(output, 0), least)
        makes_power = np.concatenate([np.full(len(p.rows), p.makes_power) for p in self.parts])
        most = np.where(makes_power, self.numbers("max_mw", np.inf, unlimited=True), 0.0)
        in_service = self.gather(
            lambda table: table.flags("in_service", True) | (table is self._buses)
        )
        price, cost = self.numbers("cost_per_mwh", np.nan), None
        if not np.isnan(price).all():
            for unit in np.flatnonzero(np.isnan(price) & (most != 0))[:1].tolist():
                raise InputError(
                    f"{self.place(unit)}: cost_per_mwh: empty; give every generator a cost, or none"
                )
            cost = np.tile([2.0, 0, 0, 2, 0, 0], (len(price), 1))
            cost[:, 4] = np.nan_to_num(price)
        elif self.listed:
            cost = self._fuel_costs(makes_power)
        failures = self.gather(lambda table: failure_statistics(table, self.notices))
        units = texts(cell.strip("'") for cell in self._text("unit"))
        ids = texts(self._text("generator_id")) or own_ids(self._text("generator"))
        return Generators(
            self.bus,
            output,
            least,
            most,
            in_service,
            cost,
            name=texts(self._text("generator_name")),
            id=ids or (units if len(set(units)) == len(units) else ()),
            unit=units,
            rate_per_year=if_known(failures[:, 0]),
            unavailability=if_known(failures[:, 1]),
        )

    def _text(self, column: str) -> list[str]:
        return self.gather(lambda table: np.array(table.text(column), object)).tolist()

    def _fuel_costs(self, makes_power: Bools) -> Floats | None:
        """Only opf needs costs, so heat rates that cannot be used are a notice."""
        table, needed = self.listed[0].table, ("fuel_price_per_mmbtu", HEAT_RATES[0])
        if not any(column in table for column in (*needed, "vom_per_mwh")):
            return None
        try:
            if absent := [column for column in needed if column not in table]:
                raise InputError(f"{table.source}: add {some(absent)}, or give cost_per_mwh")
            if makes_power.sum() > len(table):
                raise InputError(f"{self.place(0)}: move this generator to {table.source}")
            cost = fuel_costs(table, self.notices)
        except InputError as error:
            self.notices.append(f"generators' costs are not read: {error}")
            return None
        free = np.zeros((len(makes_power) - len(cost), cost.shape[1]))
        free[:, [0, 3]] = 2
        return np.vstack([cost, free])


def _key(table: Table) -> str:
    return next(column for column in ("bus", "bus_name", "name") if column in table)


def _with_reactive_power(buses: Table) -> Ints:
    """The buses that have a reactive output or limit. Bad cells are the AC data's to report."""
    found = np.zeros(len(buses), np.bool_)
    for column in ("generation_mvar", "max_mvar", "min_mvar"):
        try:
            found |= buses.numbers(column, 0.0, unlimited=True) != 0
        except InputError:
            continue
    return np.flatnonzero(found)

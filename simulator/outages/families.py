"""The families of contingencies that follow from the grid itself."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.errors import InputError, notice, some
from simulator.grid.indexes import rows_by
from simulator.grid.network import join_buses
from simulator.model.system import require_separate_generators
from simulator.outages.named import CODES, sets_of
from simulator.readers.contingencies.equipment import Equipment
from simulator.solvers.bulk import LINE, OutageSets

Members = tuple[OutageSets, list[str]]
"""A family's sets, and their names."""


class Families:
    """Those of one grid, from ``min_kv`` up."""

    def __init__(self, equipment: Equipment, min_kv: float | None) -> None:
        self._equipment, self._grid = equipment, equipment.grid
        self._high = self._connects_high = np.ones(self._grid.n_buses, np.bool_)
        if min_kv is None:
            return
        if (kv := self._grid.buses.kv) is None:
            raise InputError("the grid has no nominal voltages; remove this key", ("min_kv",))
        if len(unknown := np.flatnonzero(np.isnan(kv) & self._grid.buses.in_service)):
            labels = some([self._grid.bus_label(bus) for bus in unknown.tolist()])
            notice(f"min_kv keeps the buses whose nominal voltage is unknown: {labels}")
        self._high = ~(kv < min_kv)
        self._connects_high = ~(equipment.connection_kv(kv) < min_kv)

    def lines(self) -> Members:
        equipment = self._equipment
        chosen = np.flatnonzero(equipment.ends_among(self._high))
        return self._branches.take(chosen), [self._branch_names[each] for each in chosen.tolist()]

    def generators(self) -> Members:
        require_separate_generators(self._grid)
        return self._singly("generators", self._connects_high[self._grid.generators.bus])

    def links(self) -> Members:
        links, high = self._grid.links, self._connects_high
        return self._singly("links", high[links.from_bus] | high[links.to_bus])

    def buses(self) -> Members:
        name = self._equipment.name
        groups = [own for own in self._equipment.tied.values() if self._high[own].any()]
        return _of_buses(groups), [" + ".join(name("buses", bus) for bus in own) for own in groups]

    def parallel(self) -> Members:
        pairs, is_parallel = self._neighbours
        return self._in_pairs(pairs[is_parallel])

    def neighbours(self) -> Members:
        return self._in_pairs(self._neighbours[0])

    def substations(self) -> Members:
        """A bus without one belongs with those that transformers, ties or switches join it to."""
        grid, lines = self._grid, self._grid.lines
        inner = self._equipment.is_transformer | (lines.reactance_pu == 0)
        site = join_buses(grid.n_buses, lines.from_bus[inner], lines.to_bus[inner]).tolist()
        stated = grid.buses.substation or ("",) * grid.n_buses
        buses = np.flatnonzero(grid.buses.in_service & ~self._equipment.is_star)
        called = {site[bus]: stated[bus] for bus in buses[::-1].tolist() if stated[bus]}
        keys = [stated[bus] or called.get(site[bus], site[bus]) for bus in buses.tolist()]
        groups = {key: buses[rows].tolist() for key, rows in rows_by(keys).items()}
        groups = {key: own for key, own in groups.items() if self._high[own].any()}
        return _of_buses(list(groups.values())), [
            f"substation {key if isinstance(key, str) else f'at {grid.bus_label(own[0])}'}"
            for key, own in groups.items()
        ]

    def own_rates(self, family: str, members: Members) -> Floats:
        """The rates that the grid's tables give. A transformer has its windings' highest."""
        (sets, names), given = members, getattr(self._grid, family).rate_per_year
        remedy = f"give the table of {family} a full column rate_per_year, or a number here"
        if given is None:
            raise InputError(f"the grid has no rates for its {family}; {remedy}")
        rates = np.fmax.reduceat(given[sets.position], sets.start[:-1]) if names else given[:0]
        if lacking := [names[each] for each in np.flatnonzero(np.isnan(rates))]:
            raise InputError(f"the grid has no rate for {some(lacking)}; {remedy}")
        return rates

    @cached_property
    def _branches(self) -> OutageSets:
        return OutageSets.of(self._equipment.lines, self._equipment.start, LINE)

    @cached_property
    def _branch_names(self) -> list[str]:
        return [self._equipment.name("lines", line) for line in self._equipment.branches.tolist()]

    @cached_property
    def _neighbours(self) -> tuple[Ints, Bools]:
        return self._equipment.neighbours(self._high)

    def _singly(self, kind: str, is_high: Bools) -> Members:
        chosen = np.flatnonzero(self._equipment.in_service[kind] & is_high)
        names = [self._equipment.name(kind, each) for each in chosen.tolist()]
        return OutageSets.of(chosen[:, None], element=CODES[kind]), names

    def _in_pairs(self, pairs: Ints) -> Members:
        both, names = self._branches.take(pairs.ravel()), self._branch_names
        start = np.ascontiguousarray(both.start[::2])
        owner = np.repeat(np.arange(len(pairs)), np.diff(start))
        sets = OutageSets.of(both.position[np.lexsort((both.position, owner))], start, LINE)
        return sets, [f"{names[a]} + {names[b]}" for a, b in pairs.tolist()]


def _of_buses(groups: list[list[int]]) -> OutageSets:
    return sets_of([[("buses", bus, 0.0) for bus in own] for own in groups])


FAMILIES: dict[str, Callable[[Families], Members]] = {
    "lines": Families.lines,
    "generators": Families.generators,
    "buses": Families.buses,
    "links": Families.links,
    "parallel": Families.parallel,
    "neighbours": Families.neighbours,
    "substations": Families.substations,
}
"""A set that two of them have belongs to the first."""

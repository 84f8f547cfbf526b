"""The grid as its file describes it: every bus, line and generator, in the file's order.

Columns named ``bus``, ``from_bus`` and ``to_bus`` hold 0-based positions in the bus table.
A column that the source does not have is an empty tuple or None. In one that it has, a blank text
or NaN is unknown.
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from simulator import display
from simulator.arrays import Array, Bools, Floats, Frozen, Ints
from simulator.grid.devices import Devices
from simulator.grid.network import Network, join_buses
from simulator.grid.tables import TABLES, grid_table

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Buses(Frozen):
    id: Ints
    """The file's bus number."""
    in_service: Bools
    is_reference: Bools
    load_mw: Floats
    """Load plus shunt conductance. A negative load is supply."""
    name: tuple[str, ...] = ()
    """Empty, or what people see in place of each number: for files that identify buses by name."""
    xy: Floats | None = None
    """Shape (buses, 2): longitude and latitude, or any plane; NaN where unknown."""
    alias: tuple[str, ...] = ()
    """Empty, or a further name for each bus. Such names may be blank, and may repeat."""
    kv: Floats | None = None
    """The nominal voltage."""
    area: tuple[str, ...] = ()
    """A numbered area, zone or substation is its number's text."""
    zone: tuple[str, ...] = ()
    substation: tuple[str, ...] = ()
    is_star: Bools | None = None
    """The star point of a three-winding transformer."""
    shunt_mw: Floats | None = None
    """The part of ``load_mw`` that is shunt conductance."""
    by_number: bool = False
    """Whether labels show numbers although there are aliases, as planners' files are read."""


@dataclass(frozen=True, eq=False)
class Lines(Frozen):
    from_bus: Ints
    to_bus: Ints
    reactance_pu: Floats
    tap: Floats
    """The turns ratio; 1 for a plain line, never 0."""
    shift_deg: Floats
    rating_mw: Floats
    """Shape (lines, 3): ratings a, b and c; infinite where unlimited."""
    in_service: Bools
    name: tuple[str, ...] = ()
    id: tuple[str, ...] = ()
    """The file's identifier, which need not be the row."""
    circuit: tuple[str, ...] = ()
    """What tells it from other lines between the same buses."""
    is_transformer: Bools | None = None
    rate_per_year: Floats | None = None
    """How often it fails."""
    unavailability: Floats | None = None
    """The share of the time that it is out after a failure."""


@dataclass(frozen=True, eq=False)
class Generators(Frozen):
    bus: Ints
    output_mw: Floats
    min_mw: Floats
    max_mw: Floats
    in_service: Bools
    cost: Floats | None = None
    """A row for each generator in the layout of MATPOWER's ``gencost``."""
    name: tuple[str, ...] = ()
    id: tuple[str, ...] = ()
    unit: tuple[str, ...] = ()
    """What tells it from other generators at its bus: PSS/E's machine ID."""
    rate_per_year: Floats | None = None
    unavailability: Floats | None = None
    is_fixed: Bools | None = None
    """Least-cost dispatch leaves its output alone: pandapower's ``controllable`` is off."""


@dataclass(frozen=True, eq=False)
class Links(Frozen):
    """HVDC links: each a fixed withdrawal at one bus and a fixed injection at another."""

    from_bus: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    to_bus: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    withdrawal_mw: Floats = field(default_factory=lambda: np.zeros(0))
    injection_mw: Floats = field(default_factory=lambda: np.zeros(0))
    in_service: Bools = field(default_factory=lambda: np.zeros(0, np.bool_))
    name: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """A grid as its file describes it. ``load_grid`` makes one, and nothing changes it."""

    name: str
    base_mva: float
    buses: Buses
    lines: Lines
    generators: Generators
    links: Links = field(default_factory=Links)
    net_injections: bool = False
    """Whether supply and demand are netted at each bus once the dispatch is known."""
    ac: dict[str, Array] | None = None
    """MATPOWER's ``bus``, ``gen`` and ``branch`` matrices, row for row, if the source has them.

    Perhaps also ``branch_shunt``, of shape (lines, 4), with the G and B in per unit to add to Yff
    and to Ytt; ``reactance``, where that of the AC model is not ``lines.reactance_pu``; and
    ``opf_mvar``, each generator's Qmax and Qmin, where the optimum has its own."""
    notices: tuple[str, ...] = ()
    """The choices that the reader made for you."""
    ac_lacks: tuple[str, ...] = ()
    """Why an AC power flow of this grid would be wrong: data that the source does not have, and
    elements that the AC model does not, each by name. AC refuses a grid with any."""
    devices: Devices = field(default_factory=Devices)
    """What only an AC power flow sees: loads that depend on voltage, remote voltage control,
    compensators and HVDC converters."""

    @property
    def n_buses(self) -> int:
        return len(self.buses.id)

    @property
    def n_lines(self) -> int:
        return len(self.lines.from_bus)

    def __repr__(self) -> str:
        return f"<Grid {self.name!r}: {self.n_buses:,} buses, {self.n_lines:,} lines>"

    def _repr_html_(self) -> str:
        facts = {
            "buses": f"{self.n_buses:,}",
            "lines": f"{self.n_lines:,}",
            "generators": f"{len(self.generators.bus):,}",
            "load, MW": f"{self.buses.load_mw[self.buses.in_service].sum():,.1f}",
            "rated lines": f"{np.isfinite(self.lines.rating_mw[:, 0]).sum():,}",
            "AC data": "yes" if self.ac is not None and not self.ac_lacks else "no",
        }
        return display.html(f"Grid {self.name}", [facts], self.notices)

    def frame(self, table: str = "lines", columns: display.Names = None) -> "pandas.DataFrame":
        """``buses``, ``lines``, ``generators`` or ``links`` as a DataFrame."""
        display.require_table(table, TABLES)
        return display.data_frame(grid_table(self, table), columns, table)

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        """Draw it, with the buses' names if there are at most 60."""
        return display.drawers["grid"](self, ax)

    @cached_property
    def energized(self) -> Bools:
        """Lines in service between buses in service."""
        lines, on = self.lines, self.buses.in_service
        return lines.in_service & on[lines.from_bus] & on[lines.to_bus]

    @cached_property
    def ties(self) -> Bools:
        """Energized lines without reactance. They merge their buses and never fail."""
        return self.energized & (self.lines.reactance_pu == 0)

    @cached_property
    def node(self) -> Ints:
        """For each bus, the bus that stands for it: itself, or the first that it is tied to."""
        lines = self.lines
        return join_buses(self.n_buses, lines.from_bus[self.ties], lines.to_bus[self.ties])

    @cached_property
    def network(self) -> Network:
        lines = self.lines
        tail, head = self.node[lines.from_bus], self.node[lines.to_bus]
        closed = self.energized & (tail != head)
        susceptance = np.zeros(self.n_lines)
        susceptance[closed] = self.base_mva / (lines.reactance_pu * lines.tap)[closed]
        live = self.buses.in_service & (self.node == np.arange(self.n_buses))
        return Network(tail, head, susceptance, np.deg2rad(lines.shift_deg), closed, live)

    def bus_label(self, bus: int) -> str:
        """What people call the bus at this position."""
        return self.buses.name[bus] if self.buses.name else str(self.buses.id[bus])

    def bus_name(self, bus: int) -> int | str:
        """The same for a table's cell, where a number stays a number."""
        return self.buses.name[bus] if self.buses.name else int(self.buses.id[bus])

    def bus_labels(self, buses: Ints) -> Array:
        """The same for many buses: their numbers, or their names as objects."""
        names = self.buses.name
        return np.array(names, dtype=object)[buses] if names else self.buses.id[buses]

    def line_label(self, line: int | np.integer) -> str:
        """The line at this position as people see it, such as ``54 (30-38)``.

        With a circuit ID it is ``54 (30-38 ckt 2)``, and with a name ``54 (North, 30-38)``.
        """
        lines = self.lines
        where = self._between(lines.from_bus[line], lines.to_bus[line])
        if lines.circuit and lines.circuit[line]:
            where += f" ckt {lines.circuit[line]}"
        return _label(line, lines.name, lines.id, where)

    def generator_label(self, generator: int | np.integer) -> str:
        """Such as ``5 (bus 10)``, ``5 (bus 10 unit 2)`` or ``5 (Hoover, bus 10)``."""
        units = self.generators
        where = f"bus {self._called(units.bus[generator])}"
        if units.unit and units.unit[generator]:
            where += f" unit {units.unit[generator]}"
        return _label(generator, units.name, units.id, where)

    def link_label(self, link: int | np.integer) -> str:
        """Such as ``1 (113-316)`` or ``1 (DC1, 113-316)``."""
        links = self.links
        return _label(link, links.name, (), self._between(links.from_bus[link], links.to_bus[link]))

    def _called(self, bus: int) -> str:
        return self._own_aliases.get(bus) or self.bus_label(bus)

    def _between(self, start: int, end: int) -> str:
        return f"{self._called(start)}-{self._called(end)}"

    def end_names(self, line: int) -> dict[str, str]:
        """Further cells for a line's row in a table: whatever names it and its buses have."""
        lines, alias, cells = self.lines, self.buses.alias, {}
        if alias:
            cells = {"from_name": alias[lines.from_bus[line]], "to_name": alias[lines.to_bus[line]]}
        own = {"line_name": lines.name, "line_id": lines.id, "circuit": lines.circuit}
        return cells | {heading: texts[line] for heading, texts in own.items() if texts}

    def generator_names(self, generator: int) -> dict[str, str]:
        """The same for a generator's row."""
        units = self.generators
        own = {"generator_name": units.name, "generator_id": units.id, "unit": units.unit}
        return {heading: texts[generator] for heading, texts in own.items() if texts}

    @cached_property
    def _own_aliases(self) -> dict[int, str]:
        count = Counter(() if self.buses.name or self.buses.by_number else self.buses.alias)
        return {bus: name for bus, name in enumerate(self.buses.alias) if name and count[name] == 1}


def _label(row: int | np.integer, names: tuple[str, ...], ids: tuple[str, ...], where: str) -> str:
    name = names[row] if names else ""
    if not name and ids and not ids[row].isdecimal():
        name = ids[row]
    return f"{row + 1} ({name}, {where})" if name else f"{row + 1} ({where})"

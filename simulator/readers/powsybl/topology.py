"""The tables of a pypowsybl network, and the bus of ours at each of its terminals."""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from simulator.grid.network import join_buses
from simulator.readers.builder import Builder
from simulator.readers.powsybl.numbering import Numbering

Row = dict[str, Any]

_SIDES = {
    **dict.fromkeys(("lines", "2_windings_transformers", "switches"), "12"),
    "3_windings_transformers": "123",
    **{table: [""] for table in ("generators", "loads")},
}


class Topology:
    """A bus of ours is buses of the bus-breaker view, joined by the closed switches that are not
    lines of ours."""

    def __init__(self, network: Any, numbering: Numbering, case: Builder) -> None:
        self.network, self.numbering, self.case = network, numbering, case
        self._tables: dict[str, dict[str, Row]] = {}
        self.nodes = self.table("bus_breaker_view_buses")
        self._group = self._joined()
        self._bus: dict[str, Hashable] = self._matched()
        self._names = {bus["name"] for bus in numbering.buses.values()}
        node_of = {number: node for node, number in self._bus.items()}
        for number, bus in numbering.buses.items():
            voltage = self._voltage(node_of[number]) if number in node_of else (1.0, 0.0)
            level = self.nodes[node_of[number]]["voltage_level_id"] if number in node_of else None
            place = self._place(level)
            case.bus(number, bus["kv"], name=bus["name"], xy=bus["xy"], voltage=voltage, **place)
        self.matched = set(node_of)

    def table(self, name: str) -> dict[str, Row]:
        """Rows by identifier."""
        if name not in self._tables:
            frame = getattr(self.network, f"get_{name}")(all_attributes=True)
            self._tables[name] = dict(zip(frame.index, frame.to_dict("records"), strict=True))
        return self._tables[name]

    def kv(self, row: Row, side: str = "") -> float:
        return self.table("voltage_levels")[row[f"voltage_level{side}_id"]]["nominal_v"]

    def bus(self, name: str, row: Row, side: str = "") -> Hashable:
        """Where the element ``name`` is connected, or would be."""
        listed = self.numbering.ends.get(name, [])[int(side or 1) - 1 :]
        node = row[f"bus_breaker_bus{side}_id"]
        if listed and not (node and row.get(f"connected{side}", True)):
            return listed[0]
        if node:
            return self.at_node(node)
        return self.new_bus(f"{name} end{side}", self.kv(row, side), row[f"voltage_level{side}_id"])

    def at_node(self, node: str) -> Hashable:
        group = self._group[node]
        if group not in self._bus:
            row = self.nodes[group]
            name = row["name"] if row["name"] and row["name"] not in self._names else group
            self._bus[group] = self.new_bus(
                name, self.kv(row), row["voltage_level_id"], self._voltage(group)
            )
        return self._bus[group]

    def new_bus(
        self, name: str, kv: float, level: str | None, voltage: tuple[float, float] = (1, 0)
    ) -> Hashable:
        while name in self._names:
            name += "'"
        self._names.add(name)
        self.case.bus(name, kv, name=name, voltage=voltage, **self._place(level))
        return name

    def _place(self, level: str | None) -> dict[str, Any]:
        """A voltage level's substation, and its area or else its country."""
        if level is None:
            return {}
        key = self.table("voltage_levels")[level]["substation_id"]
        station = self.table("substations").get(key, {})
        area = self._areas.get(level) or station.get("country")
        return {"substation": station.get("name"), "station_id": key, "area": area}

    @cached_property
    def _areas(self) -> dict[str, str]:
        """Of each voltage level. It may be in one area of each type, and control areas win."""
        areas, levels = self.table("areas"), self.network.get_areas_voltage_levels()
        pairs = list(zip(levels["voltage_level_id"], levels.index, strict=True))
        pairs.sort(key=lambda pair: areas[pair[1]]["area_type"] == "ControlArea")
        return {level: areas[area]["name"] or area for level, area in pairs}

    def _voltage(self, node: str) -> tuple[float, float]:
        row = self.nodes[node]
        return row["v_mag"] / self.kv(row), 0.0 if math.isnan(row["v_angle"]) else row["v_angle"]

    def _joined(self) -> dict[str, str]:
        names, listed = list(self.nodes), set(self.numbering.order.get("switches", ()))
        index = {name: at for at, name in enumerate(names)}
        pairs = [
            [index.get(row[f"bus_breaker_bus{side}_id"], -1) for side in "12"]
            for name, row in self.table("switches").items()
            if not row["open"] and name not in listed
        ]
        ends = np.array([pair for pair in pairs if min(pair) >= 0], int).reshape(-1, 2)
        first = join_buses(len(names), *ends.T)
        return {name: names[at] for name, at in zip(names, first.tolist(), strict=True)}

    def _matched(self) -> dict[str, Hashable]:
        """Each group takes the numbered bus that shares its identifier or its equipment."""
        pairs = [(bus["uid"], number) for number, bus in self.numbering.buses.items()]
        pairs = [pair for pair in pairs if pair[0] in self.nodes]
        for table, sides in _SIDES.items():
            for name, row in self.table(table).items():
                for side, number in zip(sides, self.numbering.ends.get(name, ()), strict=False):
                    if row.get(f"connected{side}", True):
                        pairs.append((row[f"bus_breaker_bus{side}_id"], number))
        matched: dict[str, Hashable] = {}
        taken = set()
        for node, number in pairs:
            if node and self._group[node] not in matched and number not in taken:
                matched[self._group[node]] = number
                taken.add(number)
        return matched

"""What holds a voltage, by the rules of PowSyBl's load flow."""

import math
from collections.abc import Hashable
from functools import cached_property

from simulator.readers.devices import Hold
from simulator.readers.powsybl.topology import Row, Topology

UNLIMITED = 1e9
_ZERO_MW = 1e-4
_LEAST_RANGE_MVAR = 1.0
_PLAUSIBLE_PU = (0.8, 1.2)
_CHECKED_ABOVE_KV = 20.0


def stated(value: float, default: float) -> float:
    """IIDM writes NaN for no value, and the largest number for no limit."""
    return value if abs(value) < UNLIMITED else default


class Regulators:
    def __init__(self, topology: Topology) -> None:
        self.topology = topology

    def extension(self, name: str) -> dict[str, Row]:
        return self.topology.network.get_extensions(name).to_dict("index")

    @cached_property
    def _shares(self) -> dict[str, Row]:
        return self.extension("coordinatedReactiveControl")

    @cached_property
    def _curve_ranges(self) -> dict[str, float]:
        points = self.topology.network.get_reactive_capability_curve_points()
        return (points["max_q"] - points["min_q"]).groupby(level=0).max().to_dict()

    def hold(self, name: str, row: Row, bus: Hashable) -> Hold | None:
        """For an element whose regulator is on: what it holds, unless PowSyBl passes over it."""
        topology = self.topology
        is_idle = abs(row.get("target_p", 0)) < _ZERO_MW < row.get("min_p", 0)
        if is_idle and not (row.get("condenser") or row.get("fictitious")):
            text = "as in PowSyBl, units at 0 MW with a minimum above that hold no voltage"
            topology.case.note(text, row["name"] or name)
            return None
        kv, node = topology.kv(row), row.get("regulated_bus_breaker_bus_id")
        if node and row["regulated_bus_id"] not in ("", row["bus_id"]):
            bus, kv = topology.at_node(node), topology.kv(topology.nodes[node])
        set_point = row["target_v"] / kv
        if kv > _CHECKED_ABOVE_KV and not _PLAUSIBLE_PU[0] <= set_point <= _PLAUSIBLE_PU[1]:
            text = "as in PowSyBl, set points outside 0.8 to 1.2 per unit are not held"
            topology.case.note(text, row["name"] or name)
            return None
        return Hold(bus, set_point, self._shares.get(name, {}).get("q_percent", math.nan))

    def limits(self, name: str, row: Row) -> tuple[float, float]:
        """At its set power. With too little range to regulate, it makes its reactive target."""
        low, high = (
            stated(
                row.get(f"{end}_q_at_target_p", math.nan),
                stated(row.get(f"{end}_q", math.nan), most),
            )
            for end, most in (("min", -UNLIMITED), ("max", UNLIMITED))
        )
        if high - low < _LEAST_RANGE_MVAR and self._curve_ranges.get(name, 0) < _LEAST_RANGE_MVAR:
            low = high = stated(row["target_q"], 0)
        return low, high

    def terminal(self, element: str) -> Row:
        """The columns that tell where a regulated injection or busbar is; none for others."""
        for table in ("busbar_sections", "loads", "generators", "batteries", "shunt_compensators"):
            if row := self.topology.table(table).get(element):
                return {f"regulated_{key}": row[key] for key in ("bus_id", "bus_breaker_bus_id")}
        return {}

"""PowSyBl's lines, transformers, boundary lines and switches, with their limits."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from simulator.readers.powsybl.topology import Row, Topology
from simulator.readers.powsybl.voltage import Regulators

_SIDES = {"NONE": "", "ONE": "1", "TWO": "2", "THREE": "3"}
_NO_LIMIT = 1e15


class Branches:
    """IIDM gives ohms and siemens. A transformer's are at its second end, behind its ratio."""

    def __init__(self, topology: Topology, halves_are_lines: bool) -> None:
        """CGMES has a line on each side of a boundary node, where IIDM has one tie line."""
        self.topology, self.case, self.table = topology, topology.case, topology.table
        self.halves_are_lines = halves_are_lines
        self._far_ends: dict[str, Hashable] = {}
        self._unpaired: set[str] = set()
        self._limits: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(dict)
        limits = topology.network.get_loading_limits().reset_index().to_dict("records")
        # The permanent limit, whose duration is -1, and then the temporary ones from the longest.
        limits.sort(key=lambda row: (row["acceptable_duration"] >= 0, -row["acceptable_duration"]))
        for row in limits:
            place = self._limits[row["element_id"], _SIDES[row["side"]]]
            start = [] if row["acceptable_duration"] < 0 else [math.inf]
            place.setdefault(row["type"], start).append(row["value"])

    def add(self) -> None:
        numbering = self.topology.numbering
        kinds = {"2_windings_transformers": self.transformer, "lines": self.line}
        if self.halves_are_lines:
            kinds = dict(reversed(kinds.items()))
        else:
            kinds["tie_lines"] = self.tie_line
        waiting: dict[str, Callable[[], None]] = {
            name: partial(add, name, row)
            for table, add in kinds.items()
            for name, row in self.table(table).items()
        }
        for name, row in self.table("boundary_lines").items():
            if self.halves_are_lines or not row["paired"]:
                waiting[name] = partial(self.boundary_line, name, row)

        def add_listed(table: str) -> None:
            for name in numbering.order.get(table, ()):
                waiting.pop(name, partial(self.switch, name))()

        add_listed("branches")
        if not numbering.buses:
            while waiting:
                waiting.pop(next(iter(waiting)))()
        units = self.table("3_windings_transformers")
        for name in numbering.sorted("transformers_3w", units):
            self.windings(name, units[name])
        add_listed("switches")
        for add in waiting.values():
            add()

    def ratings(self, *ends: tuple[str, Row, str]) -> list[float]:
        """The least of each limit at these terminals, a current at its own side's voltage."""
        least = [math.inf] * 3
        for name, row, side in ends:
            for kind, values in self._limits.get((name, side), {}).items():
                scale = 3**0.5 * self.topology.kv(row, side) / 1000 if kind == "CURRENT" else 1
                for at, value in enumerate(values[:3]):
                    if 0 < value < _NO_LIMIT:
                        least[at] = min(least[at], value * scale)
        return least

    def _pi(
        self,
        ends: list[Hashable],
        kv: list[float],
        ohms: complex,
        siemens: tuple[complex, complex],
        ratings: list[float],
        ratio: float = 1.0,
        **state: Any,
    ) -> None:
        """``ratio`` times the first end's voltage is the voltage behind the tap."""
        base = kv[1] ** 2 / self.case.base_mva
        y, tap = [value * base for value in siemens], kv[1] / (kv[0] * ratio)
        self.case.line(ends, ohms / base, True, ratings, y=y, tap=tap, **state)

    def _two_ends(self, *ends: tuple[str, Row, str]) -> dict[str, Any]:
        return {
            "ends": [self.topology.bus(*end) for end in ends],
            "kv": [self.topology.kv(row, side) for _, row, side in ends],
            "ratings": self.ratings(*ends),
            "closed": [row[f"connected{side}"] for _, row, side in ends],
            "solved_mw": [row[f"p{side}"] for _, row, side in ends],
        }

    def line(self, name: str, row: Row) -> None:
        self._pi(
            ohms=complex(row["r"], row["x"]),
            siemens=(complex(row["g1"], row["b1"]), complex(row["g2"], row["b2"])),
            **_called(name, row),
            **self._two_ends((name, row, "1"), (name, row, "2")),
        )

    def transformer(self, name: str, row: Row) -> None:
        self._pi(
            **_at_tap(row, ""),
            **_called(name, row, True),
            **self._two_ends((name, row, "1"), (name, row, "2")),
        )

    def windings(self, name: str, row: Row) -> None:
        topology, closed = self.topology, [row[f"connected{side}"] for side in "123"]
        buses = [topology.bus(name, row, side) for side in "123"]
        star = self.case.star(row["name"] or name, buses[0], any(closed))
        for side, bus, is_closed in zip("123", buses, closed, strict=True):
            self._pi(
                [bus, star],
                [topology.kv(row, side), row["rated_u0"]],
                ratings=self.ratings((name, row, side)),
                closed=(is_closed, True),
                solved_mw=(row[f"p{side}"], -row[f"p{side}"]),
                **_at_tap(row, side),
                **_called(name, row, True),
            )

    def tie_line(self, name: str, row: Row) -> None:
        """Its halves in series. Each has its shunt at its own grid's end."""
        names = [row[f"boundary_line{side}_id"] for side in "12"]
        first, second = (self.table("boundary_lines")[half] for half in names)
        self._pi(
            ohms=complex(first["r"] + second["r"], first["x"] + second["x"]),
            siemens=(complex(first["g"], first["b"]), complex(second["g"], second["b"])),
            **_called(name, row),
            **self._two_ends((names[0], first, ""), (names[1], second, "")),
        )

    def boundary_line(self, name: str, row: Row) -> None:
        """A line to a boundary node. What lies beyond one that is not paired is a load there."""
        topology, kv = self.topology, self.topology.kv(row)
        listed = topology.numbering.ends.get(name, [])
        node = row["tie_line_id"] if row["paired"] else name
        near = topology.at_node(row["bus_breaker_bus_id"]) if row["bus_breaker_bus_id"] else None
        if node not in self._far_ends:
            free = [bus for bus in listed if bus not in topology.matched and bus != near]
            is_own = len(listed) == 2 and free and free[-1] not in self._far_ends.values()
            label = row["pairing_key"] or f"{name} boundary"
            self._far_ends[node] = free[-1] if is_own else topology.new_bus(label, kv, None)
        far = self._far_ends[node]
        near = topology.bus(name, row) if near is None else near
        way = -1 if len(listed) == 2 and listed[1] == near else 1  # the file's own direction
        self._pi(
            [near, far][::way],
            [kv, self.case.kv(far)][::way],
            complex(row["r"], row["x"]),
            (complex(row["g"], row["b"]), 0j) if way == 1 else (0j, complex(row["g"], row["b"])),
            self.ratings((name, row, "")),
            closed=(row["connected"], True)[::way],
            **_called(name, row),
        )
        if row["paired"] or not row["connected"]:
            return
        if row["pairing_key"] in self._unpaired:
            text = "as in PowSyBl, lines that are not paired do not meet at their boundary node"
            self.case.note(text, row["pairing_key"])
        self._unpaired |= {row["pairing_key"]} - {""}
        made = self.table("boundary_lines_generation").get(name, {})
        mw, mvar = (made.get(f"target_{part}", math.nan) for part in "pq")
        regulators = Regulators(topology)
        if made.get("voltage_regulator_on") and (hold := regulators.hold(name, row | made, far)):
            limits, mvar = regulators.limits(name, row | made), 0.0
            self.case.devices.compensator("boundary", name, far, hold, limits)
        self.case.load(far, row["p0"] - _or_zero(mw), row["q0"] - _or_zero(mvar))

    def switch(self, name: str) -> None:
        """Also what only powerio has: it keeps its number, and takes no part."""
        topology, row = self.topology, self.table("switches").get(name, {})
        ends: list[Any] = topology.numbering.ends[name]
        on = not row.get("open", True)
        if row.get("bus_breaker_bus1_id") and row.get("bus_breaker_bus2_id"):
            ends = [topology.bus(name, row, side) for side in "12"]
        elif topology.matched.issuperset(ends):  # its work is done in PowSyBl's buses
            on = False
        self.case.line(ends, 0j, on, **_called(name, row))


def _called(identifier: str, row: Row, is_transformer: bool = False) -> dict[str, Any]:
    return {"name": row.get("name"), "id": identifier, "is_transformer": is_transformer}


def _at_tap(row: Row, side: str) -> dict[str, Any]:
    r, x, g, b = (row[f"{part}{side}_at_current_tap"] for part in "rxgb")
    return {
        "ohms": complex(r, x),
        "siemens": (complex(g, b), 0j),
        "ratio": row[f"rho{side}"],
        "shift_deg": 0.0 - row[f"alpha{side}"],
    }


def _or_zero(value: float) -> float:
    return 0.0 if math.isnan(value) else value

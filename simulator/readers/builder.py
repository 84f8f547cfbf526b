"""Collects elements one by one, for formats that list loads and shunts apart from their buses."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.errors import InputError, some
from simulator.readers.ac_data import Optimum, Pi, completed, with_optimum
from simulator.readers.devices import DeviceRows, Hold
from simulator.readers.identity import Identities
from simulator.readers.matrices import BS, BUS_TYPE, GS, PD, QD, REFERENCE, from_matrices
from simulator.readers.reading import Reading

_PQ, _PV, _ISOLATED = 1, 2, 4


class Builder:
    """Powers are in MW and Mvar, and impedances in per unit on ``base_mva``.

    Buses are known by any key. ``at`` names the element being added, for messages. Further
    keywords of an element are its names and the like: the columns that ``Identities`` reads.
    """

    def __init__(self, name: str, source: str, base_mva: float) -> None:
        self.name, self.source, self.base_mva = name, source, base_mva
        self.at = source
        self.notices: list[str] = []
        self.unread_hvdc = ""
        self.devices = DeviceRows(self._position)
        self._rows: dict[str, list[list[float]]] = {
            "bus": [],
            "gen": [],
            "branch": [],
            "dcline": [],
        }
        self._places: dict[str, list[str]] = {table: [] for table in self._rows}
        self._buses: dict[Hashable, list[float]] = {}
        self._names: list[str] = []
        self._labels: dict[float, str] = {}
        self._xy: list[Sequence[float]] = []
        self._costs: list[list[float] | None] = []
        self._stars: list[str] = []
        self._highest = 0
        self._notes: dict[str, list[object]] = defaultdict(list)
        self._lacks: dict[str, list[object]] = defaultdict(list)
        self._positions: dict[Hashable, int] = {}
        self._optimum: dict[int, Optimum] = {}
        self._models: list[Pi] = []
        self._regulates: list[bool] = []
        self._solved: list[Sequence[float]] = []
        self._identities = Identities()
        self._about: dict[Hashable, dict[str, Any]] = {}

    def error(self, message: str) -> InputError:
        return InputError(f"{self.at}: {message}")

    def note(self, text: str, element: object) -> None:
        """A notice that is given once, with the elements that it is about."""
        self._notes[text].append(element)

    def lacks(self, kind: str, element: object) -> None:
        """An element of a ``kind`` that the AC model does not have."""
        self._lacks[kind].append(element)

    def _add(self, table: str, row: list[Any]) -> list[float]:
        self._rows[table].append([float(value) for value in row])
        self._places[table].append(self.at)
        return self._rows[table][-1]

    def _bus(self, key: Hashable) -> list[float]:
        if key not in self._buses:
            raise self.error(f"no bus {key!r}; add it to the buses, or mend the reference")
        return self._buses[key]

    def _position(self, key: Hashable) -> int:
        self._bus(key)
        return self._positions[key]

    def kv(self, bus: Hashable) -> float:
        return self._bus(bus)[9]

    def bus(
        self,
        key: Hashable,
        kv: float,
        *,
        number: int | None = None,
        name: str = "",
        on: bool = True,
        xy: Sequence[float] | None = None,
        voltage: tuple[float, float] = (1.0, 0.0),
        limits: tuple[float, float] = (1.1, 0.9),
        **identity: Any,
    ) -> None:
        """A bus has the file's ``number``, or else goes by its ``name``."""
        if key in self._buses:
            raise self.error(f"bus {key!r} is already defined; give each bus its own identity")
        number = self._highest + 1 if number is None else number
        self._highest = max(self._highest, number)
        if not (voltage[0] > 0 and math.isfinite(sum(voltage))):
            voltage = (1.0, 0.0)
        row = [number, _PQ if on else _ISOLATED, 0, 0, 0, 0, 1, *voltage, kv, 1, *limits]
        self._positions[key] = len(self._buses)
        self._buses[key] = self._add("bus", row)
        self._names.append(name)
        self._identities.buses.append(identity)
        self._about[key] = identity
        self._labels[number] = name or str(number)
        self._xy.append((math.nan, math.nan) if xy is None else (float(xy[0]), float(xy[1])))

    def is_on(self, bus: Hashable) -> bool:
        return self._bus(bus)[BUS_TYPE] != _ISOLATED

    def voltage(self, bus: Hashable) -> tuple[float, float]:
        row = self._bus(bus)
        return row[7], row[8]

    def label(self, bus: Hashable) -> str:
        row = self._bus(bus)
        return self._labels[row[0]]

    def star(
        self, label: str, beside: Hashable, on: bool, voltage: tuple[float, float] | None = None
    ) -> Hashable:
        """A new bus for the star point of a three-winding transformer."""
        key, named = ("star", len(self._stars)), bool(self._names[0])
        name = f"star {len(self._stars) + 1}" if named else ""
        kv, place = self.kv(beside), self._about[beside] | {"alias": "", "is_star": True}
        self.bus(key, kv, name=name, on=on, voltage=voltage or self.voltage(beside), **place)
        self._stars.append(f"{label} at bus {name or self._highest}")
        return key

    def reference(self, bus: Hashable) -> None:
        if (row := self._bus(bus))[BUS_TYPE] != _ISOLATED:
            row[BUS_TYPE] = REFERENCE

    def load(self, bus: Hashable, mw: float, mvar: float = 0.0) -> None:
        row = self._bus(bus)
        row[PD] += mw
        row[QD] += mvar

    def shunt(self, bus: Hashable, drawn_mw: float, injected_mvar: float) -> None:
        row = self._bus(bus)
        row[GS] += drawn_mw
        row[BS] += injected_mvar

    def line(
        self,
        ends: Sequence[Hashable],
        z: complex,
        on: bool,
        ratings: Sequence[float] = (0, 0, 0),
        *,
        y: Sequence[complex] = (0, 0),
        tap: float = 0.0,
        shift_deg: float = 0.0,
        closed: Sequence[bool] = (True, True),
        dc_reactance: float | None = None,
        solved_mw: Sequence[float] = (math.nan, math.nan),
        **identity: Any,
    ) -> None:
        """A pi behind a tap at the first end: ``z`` in series, and ``y`` to ground at each end.

        A line that is ``on`` but ``closed`` at one end only carries nothing, yet is still charged.
        ``dc_reactance`` is for formats whose own DC power flow does not use that of ``z``.
        """
        numbers = [self._bus(end)[0] for end in ends]
        live_end = closed.index(True) if on and sum(closed) == 1 else None
        x = z.imag if dc_reactance is None else dc_reactance
        self._models.append(Pi(complex(y[0]), complex(y[1]), live_end, x))
        self._solved.append(solved_mw)
        self._identities.lines.append(identity)
        b, on = (y[0] + y[1]).imag, on and all(closed)
        self._add("branch", [*numbers, z.real, z.imag, b, *ratings, tap, shift_deg, on, -360, 360])

    def generator(
        self,
        bus: Hashable,
        mw: float,
        limits_mw: tuple[float, float],
        on: bool,
        *,
        mvar: float = 0.0,
        limits_mvar: tuple[float, float] = (-1e9, 1e9),
        voltage: float | None = None,
        cost: list[float] | None = None,
        hold: Hold | None = None,
        optimum: Optimum | None = None,
        **identity: Any,
    ) -> None:
        """Limits are (least, most); ``cost`` is a row of gencost; ``voltage`` is a set point.

        With ``hold``, which may be of another bus, ``voltage`` is for when it is cut off from that.
        """
        row, position = self._bus(bus), len(self._costs)
        if voltage is not None and on:
            name = identity.get("name") or identity.get("id") or f"bus {self.label(bus)}"
            self.devices.control(name, bus, position, hold or Hold(bus, voltage))
        if optimum:
            self._optimum[position] = optimum
        if voltage is not None and on and row[BUS_TYPE] == _PQ:
            row[BUS_TYPE] = _PV
        state = [mw, mvar, *limits_mvar[::-1], voltage or 1.0, self.base_mva, on]
        self._add("gen", [row[0], *state, *limits_mw[::-1]])
        self._costs.append(cost)
        self._identities.generators.append(identity)
        self._regulates.append(voltage is not None)

    def link(
        self, ends: Sequence[Hashable], sent_mw: float, received_mw: float, on: bool, name: Any = ""
    ) -> int:
        """Returns its row."""
        self._identities.links.append({"name": name})
        self._add("dcline", [*(self._bus(end)[0] for end in ends), on, sent_mw, received_mw])
        return len(self._identities.links) - 1

    def finish(self) -> Reading:
        if self._stars:
            self.notices.append(
                "each three-winding transformer is three lines and a new bus at its star point: "
                + some(self._stars)
            )
        case = {"baseMVA": self.base_mva, "gencost": self._gencost(), **self._rows}
        xy = np.array(self._xy).reshape(-1, 2)
        reading = from_matrices(
            case,
            self.name,
            self.source,
            lambda table, row: self._places[table.removesuffix("cost")][row],
            bus_names=tuple(self._names) if all(self._names) else (),
            xy=None if np.isnan(xy).all() else xy,
            notices=(*self.notices, *_grouped("{}: {}", self._notes)),
            is_matpower=False,
        )
        grid = completed(reading.grid, self._models, np.array(self._regulates, bool))
        grid = self._identities.given_to(with_optimum(grid, self._optimum))
        lacks = _grouped("the model has no {} ({})", self._lacks)
        return reading._replace(
            grid=replace(
                grid, ac_lacks=(*lacks, *grid.ac_lacks), devices=self.devices.finish(grid)
            ),
            unread_hvdc=self.unread_hvdc,
            solved_mw=np.array(self._solved, float).reshape(-1, 2),
        )

    def _gencost(self) -> list[list[float]]:
        if not any(self._costs):
            return []
        if free := [row for row, cost in enumerate(self._costs, 1) if not cost]:
            self.notices.append(f"generators without a cost are free under opf: {some(free)}")
        rows = [cost or [2, 0, 0, 1, 0] for cost in self._costs]
        width = max(5, *map(len, rows))
        return [[*row, *[0] * (width - len(row))] for row in rows]


def _grouped(form: str, found: dict[str, list[object]]) -> tuple[str, ...]:
    return tuple(
        form.format(text, some(list(dict.fromkeys(items)))) for text, items in found.items()
    )

"""Collects a grid's AC devices one by one."""

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from simulator.grid.devices import Compensators, Controls, Devices, Sources, VoltageLoads
from simulator.grid.model import Grid

_EXPONENTS = {"svc": 2, "statcom": 1}
_UNLIMITED_MVAR = 1e9


class Hold(NamedTuple):
    """The voltage that something holds."""

    bus: Any
    set_point_pu: float
    share: float = math.nan


class DeviceRows:
    """``position`` finds a bus by the reader's key. ``grid.devices`` explains the values."""

    def __init__(self, position: Callable[[Any], int]) -> None:
        self._position = position
        self._loads: list[dict[str, Any]] = []
        self._controls: list[dict[str, Any]] = []
        self._compensators: list[dict[str, Any]] = []
        self._sources: list[dict[str, Any]] = []

    def _row(self, name: object, bus: Hashable, hold: Hold | None, **rest: Any) -> dict[str, Any]:
        if hold:
            rest |= hold._asdict() | {"held_bus": self._position(hold.bus)}
        return rest | {"name": name, "bus": self._position(bus)}

    def load(self, name: object, bus: Hashable, current: complex, impedance: complex) -> None:
        """Parts of a load that its bus already counts."""
        if current or impedance:
            row = self._row(name, bus, None, current_mva=current, impedance_mva=impedance)
            self._loads.append(row)

    def control(self, name: object, bus: Hashable, generator: int, hold: Hold) -> None:
        self._controls.append(self._row(name, bus, hold, generator=generator))

    def compensator(
        self,
        kind: str,
        name: object,
        bus: Hashable,
        hold: Hold | None = None,
        limits: tuple[float, float] = (-math.inf, math.inf),
        *,
        mvar: float = 0.0,
        link: int = -1,
    ) -> None:
        """It holds a voltage within ``limits``, or else makes ``mvar``."""
        low, high = (math.copysign(math.inf, q) if abs(q) >= _UNLIMITED_MVAR else q for q in limits)
        exponent = _EXPONENTS.get(kind, 0)
        if hold and low == high and not (low and exponent):
            hold, mvar = None, low
        if hold:
            mvar = 0.0
        elif mvar:
            hold, low, high = Hold(bus, math.nan), mvar, mvar
        else:
            return
        values = {"mvar": mvar, "min_mvar": low, "max_mvar": high, "exponent": exponent}
        self._compensators.append(self._row(name, bus, hold, kind=kind, link=link, **values))

    def source(
        self, name: object, bus: Hashable, z: complex, set_point: float, holds_terminal: bool
    ) -> None:
        values = {"impedance_pu": z, "set_point_pu": set_point, "holds_terminal": holds_terminal}
        self._sources.append(self._row(name, bus, None, **values))

    def finish(self, grid: Grid) -> Devices:
        on = grid.buses.in_service

        def live(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
            """What would hold a bus that is out of service holds its own."""
            return [
                row if on[row.get("held_bus", row["bus"])] else row | {"held_bus": row["bus"]}
                for row in rows
                if on[row["bus"]]
            ]

        compensators, controls = Compensators.of(live(self._compensators)), live(self._controls)
        shared = {row["held_bus"] for row in controls if row["held_bus"] != row["bus"]}
        shared |= set(compensators.held_bus[~np.isnan(compensators.set_point_pu)].tolist())
        return Devices(
            VoltageLoads.of(live(self._loads)),
            Controls.of([row for row in controls if row["held_bus"] in shared]),
            compensators,
            Sources.of(live(self._sources)),
        )

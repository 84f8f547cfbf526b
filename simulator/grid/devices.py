"""What only an AC power flow sees, and MATPOWER's matrices cannot say.

The tables list only what is in service in the file, on buses in service. ``bus`` and ``held_bus``
are 0-based positions in the bus table, before ties merge buses. V is a voltage in per unit of its
own bus. Nothing here is a generator or changes a DC flow: the active power of each device is
already in ``Buses.load_mw`` or in ``Links``.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from simulator.arrays import Array, Bools, Floats, Frozen, Ints


@dataclass(frozen=True, eq=False)
class _Table(Frozen):
    bus: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    name: tuple[str, ...] = ()
    """What messages call each row."""

    def __len__(self) -> int:
        return len(self.bus)

    @classmethod
    def of(cls, rows: list[dict[str, Any]]) -> Self:
        """From rows that each have every column."""
        columns: dict[str, Any] = {}
        for key, empty in vars(cls()).items():
            values = [row[key] for row in rows]
            is_text = isinstance(empty, tuple)
            columns[key] = tuple(map(str, values)) if is_text else np.array(values, empty.dtype)
        return cls(**columns)

    def where(self, kept: Bools) -> Self:
        columns = {column.name: getattr(self, column.name) for column in fields(self)}
        return self.of([{k: v[row] for k, v in columns.items()} for row in np.flatnonzero(kept)])


@dataclass(frozen=True, eq=False)
class VoltageLoads(_Table):
    """The parts of loads that depend on voltage. A bus may have several rows.

    ``PD + j QD`` of ``Grid.ac["bus"]`` is the whole load at V = 1, *these parts included*. That is
    what demand and yield count, so a sag is no loss. A bus draws

        PD + j QD + sum(current_mva * (V - 1) + impedance_mva * (V**2 - 1))

    and shedding scales all three parts alike.

    PSS/E's ``IP + j IQ`` and ``YP - j YQ`` come on top of ``PL + j QL``. It also weakens constant
    power below ``PQBRAK`` (0.7), and constant current below 0.5. pandapower gives percentages of
    a load; its power flow takes their plain mean over a bus's loads and applies that to the bus's
    net load, ``sgen`` included, so it agrees only where a bus's loads are alike and alone.
    PowSyBl counts every load at V = 1 unless ``useLoadModel`` is set.
    """

    current_mva: Array = field(default_factory=lambda: np.zeros(0, complex))
    """P + jQ drawn at V = 1, in proportion to V."""
    impedance_mva: Array = field(default_factory=lambda: np.zeros(0, complex))
    """P + jQ drawn at V = 1, in proportion to V squared."""


@dataclass(frozen=True, eq=False)
class Controls(_Table):
    """Generators that hold another bus, and all others that hold a bus which one of those or a
    compensator holds. A generator without a row is as ``Grid.ac`` says.

    One with a row is also a PV generator there, with its reactive limits. Its ``VG`` is what it
    holds at its own bus when it is cut off from ``held_bus``: IIDM's equivalent local target, or
    else ``set_point_pu``.

    A *plant* is all that holds ``held_bus`` from one bus, compensators included. Plants make
    reactive power in proportion to the sums of their ``share``. One that reaches its limit stays
    there, and the others go on. If any share is NaN, PowSyBl weighs each plant by the sum of its
    Qmax - Qmin, or all plants alike if some unit's range is under 1 or over 10,000 Mvar. Where
    the set points for one bus differ, it takes the first. pandapower's and MATPOWER's power
    flows have no remote control.
    """

    generator: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    held_bus: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    set_point_pu: Floats = field(default_factory=lambda: np.zeros(0, float))
    """Of ``held_bus``."""
    share: Floats = field(default_factory=lambda: np.zeros(0, float))
    """IIDM's ``qPercent``; or PSS/E's ``RMPCT``, which is a plant's, split evenly among its running
    units (PowSyBl's import drops it). NaN if the file has none."""


@dataclass(frozen=True, eq=False)
class Compensators(_Table):
    """Sources of reactive power alone. Mvar are positive into the grid, and in none of
    ``Grid.ac``'s columns. They cannot keep an island alive.

    One with a set point holds ``held_bus`` as a generator would, and shares as ``Controls`` says,
    between ``min_mvar * V**exponent`` and ``max_mvar * V**exponent`` at its own bus's V. One
    without makes ``mvar`` at any voltage.

    PowSyBl and PSS/E enforce these limits. pandapower lets an ``svc`` pass its firing angles, and
    makes a ``dcline``'s ends generators, as MATPOWER does. There a converter's set point wins over
    a generator's at its bus.
    """

    kind: tuple[str, ...] = ()
    """``svc``, ``statcom``, ``battery``, ``boundary``, ``vsc`` or ``lcc``."""
    held_bus: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    set_point_pu: Floats = field(default_factory=lambda: np.zeros(0, float))
    """Of ``held_bus``; NaN if it holds no voltage."""
    mvar: Floats = field(default_factory=lambda: np.zeros(0, float))
    """0 if it has a set point. An ``lcc``'s is negative, and in proportion to its link's power:
    from IIDM's power factor, or from PSS/E's converter equations at the file's voltage and tap.
    PowSyBl's import of PSS/E assumes an overlap of 60 degrees, and so draws far more."""
    min_mvar: Floats = field(default_factory=lambda: np.zeros(0, float))
    """At V = 1; infinite if unlimited."""
    max_mvar: Floats = field(default_factory=lambda: np.zeros(0, float))
    exponent: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """2 for an ``svc``, whose limit is a susceptance; 1 for a ``statcom``, a current; else 0."""
    share: Floats = field(default_factory=lambda: np.zeros(0, float))
    link: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """A converter's row in ``Links``, or -1. It stops when its link does. In PowSyBl a ``vsc``
    goes on when the far end is open, so its link may be out of service from the start."""


@dataclass(frozen=True, eq=False)
class Sources(_Table):
    """Voltage sources behind an impedance: pandapower's ``xward`` and ``ssc``.

    Each has an inner bus, which the grid does not list. That makes no active power and any reactive
    power, so the grid supplies the loss in the impedance. An ``xward``'s constant power and
    constant impedance are in its bus's load and shunt.
    """

    impedance_pu: Array = field(default_factory=lambda: np.zeros(0, complex))
    """R + jX from ``bus`` to the inner bus, on the grid's base."""
    set_point_pu: Floats = field(default_factory=lambda: np.zeros(0, float))
    holds_terminal: Bools = field(default_factory=lambda: np.zeros(0, np.bool_))
    """Whether the set point is of ``bus``, as for a controllable ``ssc``, or of the inner bus."""


@dataclass(frozen=True, eq=False)
class Devices:
    loads: VoltageLoads = field(default_factory=VoltageLoads)
    controls: Controls = field(default_factory=Controls)
    compensators: Compensators = field(default_factory=Compensators)
    sources: Sources = field(default_factory=Sources)

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def without_converters(self) -> Self:
        """Also without the controls that are listed only for a converter's sake."""
        units, rows = self.compensators.where(self.compensators.link < 0), self.controls
        held = np.r_[
            rows.held_bus[rows.held_bus != rows.bus], units.held_bus[units.set_point_pu > 0]
        ]
        return replace(self, compensators=units, controls=rows.where(np.isin(rows.held_bus, held)))

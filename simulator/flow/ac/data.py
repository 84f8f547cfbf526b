"""A grid's AC data, in MATPOWER's branch and shunt model."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from simulator.arrays import Array, Bools, Floats, Frozen, Ints, sum_by
from simulator.errors import InputError, notice, some
from simulator.grid.model import Grid

Phasors = Array
"""Complex numbers."""

# Columns of MATPOWER's bus, gen and branch matrices.
BUS_TYPE, PD, QD, GS, BS, VM, VA = 1, 2, 3, 4, 5, 7, 8
QG, QMAX, QMIN, VG = 2, 3, 4, 5
BR_R, BR_B = 2, 4
PV, REFERENCE = 2, 3

_ROUNDING = 16 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class AcData(Frozen):
    """Positions are the grid's own. What is "by node" is held at ``grid.node`` of each bus."""

    grid: Grid
    line_pu: Phasors
    """Shape (lines, 4): Yff, Yft, Ytf and Ytt. A tie has only its charging; a line that is out of
    service has nothing."""
    shunt_pu: Phasors
    """By node: the admittance to ground, with that of the lines inside a merged bus."""
    capacitor_pu: Floats
    """By node: the susceptance in ``shunt_pu`` that over-voltage can trip."""
    load_mva: Phasors
    """By bus, not merged: P + jQ, without the shunt; 0 if out of service."""
    voltage_pu: Phasors
    """By node: where the base case's iteration starts."""
    rounding_pu: Floats
    """By node: the mismatch that rounding alone can leave. It exceeds the usual tolerance only
    beside an impedance under about 1e-5."""
    generator_node: Ints
    running: Bools
    """Generators in service on a bus in service."""
    controls: Bools
    """Generators on a PV or reference bus."""
    generator_mw: Floats
    generator_mvar: Floats
    """What a generator makes where its bus does not regulate."""
    min_mvar: Floats
    max_mvar: Floats
    set_point_pu: Floats

    @classmethod
    def of(cls, grid: Grid) -> "AcData":
        ac = _checked(grid)
        bus, gen, n, node = ac["bus"], ac["gen"], grid.n_buses, grid.node
        network, at, on = grid.network, grid.generators.bus, grid.buses.in_service
        line = _line_admittances(grid, ac)
        shunt = sum_phasors(node[on], (bus[on, GS] + 1j * bus[on, BS]) / grid.base_mva, n)
        shunt += sum_phasors(network.tail, line.sum(axis=1) * ~network.closed, n)
        size = np.abs(line[:, 1])
        usable = (bus[:, VM] > 0) & np.isfinite(bus[:, [VM, VA]]).all(axis=1)
        magnitude, angle = np.where(usable, bus[:, VM], 1), np.where(usable, bus[:, VA], 0)
        running = grid.generators.in_service & on[at]
        return cls(
            grid,
            line,
            shunt,
            sum_by(node[on], np.maximum(bus[on, BS], 0) / grid.base_mva, n),
            bus[:, PD] * on + 1j * np.where(on, bus[:, QD], 0),
            magnitude * np.exp(1j * np.deg2rad(angle)),
            _ROUNDING * (sum_by(network.tail, size, n) + sum_by(network.head, size, n)),
            node[at],
            running,
            np.isin(bus[at, BUS_TYPE], (PV, REFERENCE)),
            *(
                np.where(running, column, 0.0)
                for column in (grid.generators.output_mw, *gen[:, [QG, QMIN, QMAX, VG]].T)
            ),
        )

    @property
    def is_reference(self) -> Bools:
        """By node."""
        return sum_by(self.grid.node, 1.0 * self.grid.buses.is_reference, self.grid.n_buses) > 0

    def admittance(self, closed: Bools, capacitor_on: Bools) -> csr_array:
        """The matrix ``Y`` of ``current = Y @ voltage``, with these of the network's lines."""
        n, network = self.grid.n_buses, self.grid.network
        tail, head, buses = network.tail[closed], network.head[closed], np.arange(n)
        places = np.r_[tail, tail, head, head, buses], np.r_[tail, head, tail, head, buses]
        shunt = self.shunt_pu - 1j * self.capacitor_pu * ~capacitor_on
        return csr_array((np.r_[self.line_pu[closed].T.ravel(), shunt], places), (n, n))

    def end_flows_mva(self, voltage_pu: Phasors, lines: Ints) -> tuple[Phasors, Phasors]:
        """P + jQ into these lines, at their from and their to ends."""
        network, (ff, ft, tf, tt) = self.grid.network, self.line_pu[lines].T
        tail, head = voltage_pu[network.tail[lines]], voltage_pu[network.head[lines]]
        base = self.grid.base_mva
        return (
            base * tail * np.conj(ff * tail + ft * head),
            base * head * np.conj(tf * tail + tt * head),
        )

    def regulation(self, generator_on: Bools, q_limits: bool) -> "Regulation":
        n, node = self.grid.n_buses, self.generator_node
        able = np.flatnonzero(generator_on & self.controls)
        low, high = (sum_by(node[able], q[able], n) for q in (self.min_mvar, self.max_mvar))
        if not q_limits:
            low[node[able]], high[node[able]] = -np.inf, np.inf
        regulates, set_point = high > low, np.ones(n)
        nodes, first = np.unique(node[able], return_index=True)
        set_point[nodes] = self.set_point_pu[able[first]]
        holding = generator_on & ~(self.controls & regulates[node])
        held = sum_by(node, self.generator_mvar * holding, n)
        return Regulation(regulates, set_point, low, high, held)


@dataclass(frozen=True, eq=False)
class Regulation:
    """What the running generators do for the voltage, by node."""

    regulates: Bools
    """A PV or reference bus with a running generator and, under limits, Qmax > Qmin."""
    set_point_pu: Floats
    """That of its first running generator."""
    min_mvar: Floats
    max_mvar: Floats
    held_mvar: Floats
    """What the generators that do not regulate make."""


def sum_phasors(group: Ints, values: Phasors, size: int) -> Phasors:
    return sum_by(group, values.real, size) + 1j * sum_by(group, values.imag, size)


def _line_admittances(grid: Grid, ac: dict[str, Array]) -> Phasors:
    lines, on = grid.lines, grid.energized
    resistance, charging = (np.where(on, ac["branch"][:, column], 0) for column in (BR_R, BR_B))
    reactance = ac.get("reactance", lines.reactance_pu)  # where the DC model has its own
    impedance, series = resistance + 1j * reactance, np.zeros(grid.n_lines, complex)
    np.divide(1, impedance, out=series, where=on & ~grid.ties)
    ratio, own = lines.tap * np.exp(1j * np.deg2rad(lines.shift_deg)), series + 0.5j * charging
    line = np.c_[own / lines.tap**2, -series / ratio.conj(), -series / ratio, own]
    if "branch_shunt" in ac:
        extra = ac["branch_shunt"][on]
        line[on, ::3] += extra[:, ::2] + 1j * extra[:, 1::2]
    return line


def require_ac_data(grid: Grid) -> dict[str, Array]:
    if grid.ac_lacks:
        raise InputError(
            f"{grid.name} cannot have an AC power flow: {'; '.join(grid.ac_lacks)}; "
            "mend that in its source, or use DC flow"
        )
    if grid.ac is None:
        raise InputError(f"{grid.name} has no AC data; read it from a full case, or use DC flow")
    return grid.ac


def _checked(grid: Grid) -> dict[str, Array]:
    ac = require_ac_data(grid)
    bus, gen, branch = (ac[name] for name in ("bus", "gen", "branch"))
    on, at = grid.buses.in_service, grid.generators.bus
    running, closed = grid.generators.in_service & on[at], grid.energized
    controls = running & np.isin(bus[at, BUS_TYPE], (PV, REFERENCE))
    names = {
        "bus": grid.bus_label,
        "line": grid.line_label,
        "generator": lambda row: f"{row + 1} (bus {grid.bus_label(int(at[row]))})",
    }

    def require(kind: str, used: Bools, what: str, values: Floats, good: Bools, fix: str) -> None:
        for row in np.flatnonzero(used & ~good)[:1].tolist():
            raise InputError(
                f"{grid.name}: {kind} {names[kind](row)}: {what} is {values[row]:g}; "
                f"{fix}, or use DC flow"
            )

    extra = ac.get("branch_shunt", np.zeros((grid.n_lines, 4)))
    for kind, used, what, values in (
        ("bus", on, "the reactive load", bus[:, QD]),
        ("bus", on, "the shunt susceptance", bus[:, BS]),
        ("line", closed, "the resistance", branch[:, BR_R]),
        ("line", closed, "the charging", branch[:, BR_B]),
        ("line", closed, "a shunt", extra.sum(axis=1)),
        ("generator", running, "the reactive output", gen[:, QG]),
    ):
        require(kind, used, what, values, np.isfinite(values), "give a finite number")
    low, high, target, tap = gen[:, QMIN], gen[:, QMAX], gen[:, VG], grid.lines.tap
    require("generator", controls, "Qmin", low, low < np.inf, "give a number")
    require("generator", controls, "Qmax", high, high > -np.inf, "give a number")
    sound = (target > 0) & (target < 2)
    require("generator", controls, "the voltage set point", target, sound, "give it in per unit")
    require("line", grid.ties, "it has no reactance, yet its tap", tap, tap == 1, "give it one")
    if len(lossy := np.flatnonzero(grid.ties & (branch[:, BR_R] != 0))):
        notice(
            f"{grid.name}: line {some([grid.line_label(line) for line in lossy])} has no reactance "
            "and so joins its buses; its resistance is left out"
        )
    return ac

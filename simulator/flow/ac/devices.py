"""A grid's devices as the power flow sees them, and what they inject at a voltage."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Bools, Floats, Frozen, Ints
from simulator.errors import InputError, notice, some
from simulator.flow.ac.data import AcData, Phasors, sum_phasors
from simulator.flow.ac.plants import ReactiveUnits
from simulator.grid.devices import Sources
from simulator.grid.model import Grid


@dataclass(frozen=True, eq=False)
class AcDevices(Frozen):
    units: ReactiveUnits
    load_mva: Phasors
    """Shape (3, 2, nodes): the loads' terms in V and in V squared. The first follow their node's
    demand, the second (negative loads) its supply, and the third its lone reactive load."""
    sources: Sources
    """Those that hold their inner bus."""

    @classmethod
    def of(cls, data: AcData, link_on: Bools) -> "AcDevices | None":
        grid = data.grid
        if not grid.devices:
            return None
        _check(grid)
        loads, sources = grid.devices.loads, grid.devices.sources
        parts, mw = (
            np.array([loads.current_mva, loads.impedance_mva]),
            data.load_mva.real[loads.bus],
        )
        drawn, made = parts * (mw > 0), parts.real * (mw < 0)
        by_node = [
            [sum_phasors(grid.node[loads.bus], term, grid.n_buses) for term in kind]
            for kind in (drawn, made, parts - drawn - made)
        ]
        units = ReactiveUnits.of(data, link_on)
        return cls(units, np.array(by_node), sources.where(~sources.holds_terminal))

    def tell_of_conflicts(self, data: AcData, link_on: Bools, q_limits: bool) -> None:
        grid, units = data.grid, self.units
        island = grid.network.islands()[1]
        plants = units.plants(data.running, link_on, island, q_limits)
        differs = np.abs(units.set_point_pu - plants.set_point_pu[units.node]) > 1e-6
        differs |= units.target != plants.target[units.node]
        differs &= plants.unit_regulates & (island[units.target] == island[units.node])
        if differs.any():
            notice(
                f"{grid.name}: a bus holds one voltage and is held at one set point, so under AC "
                "flow a unit gives way to another at bus "
                f"{some(list(grid.bus_labels(np.unique(units.bus[differs]))))}"
            )


def source_injection(
    impedance_pu: Phasors, inner_pu: Floats, terminal_pu: Floats
) -> tuple[Phasors, Phasors]:
    """What sources bring to their buses, and its derivative by log V.

    The inner bus makes jq at E behind Z, so ``V**2 = E**2 - 2 X q + |Z q / E|**2``, and
    ``jq - Z (q / E)**2`` arrives.
    """
    z, e2, v2 = impedance_pu, inner_pu**2, terminal_pu**2
    root = np.copysign(np.sqrt(np.maximum(z.imag**2 - abs(z) ** 2 * (1 - v2 / e2), 0)), z.imag)
    q = (e2 - v2) / (z.imag + root)
    slope = np.divide(-v2, root, out=np.zeros(len(q)), where=root != 0)
    return 1j * q - z * q**2 / e2, (1j - 2 * z * q / e2) * slope


def varying_mva(grid: Grid, size_pu: Floats) -> Phasors:
    """By bus, not merged: what whole loads and sources inject beyond the file's constant power."""
    loads, sources = grid.devices.loads, grid.devices.sources
    sources, v = sources.where(~sources.holds_terminal), size_pu[loads.bus]
    drawn = loads.current_mva * (v - 1) + loads.impedance_mva * (v**2 - 1)
    made = source_injection(sources.impedance_pu, sources.set_point_pu, size_pu[sources.bus])[0]
    at: Ints = np.r_[loads.bus, sources.bus]
    return sum_phasors(at, np.r_[-drawn, grid.base_mva * made], grid.n_buses) * (size_pu > 0)


def _check(grid: Grid) -> None:
    loads, controls, units, sources = vars(grid.devices).values()
    parts, z = loads.current_mva + loads.impedance_mva, sources.impedance_pu
    holds = ~np.isnan(units.set_point_pu)
    checks = [
        (loads, "a part of the load", parts, np.isfinite(parts), "give a finite number"),
        (units, "the reactive power", units.mvar, np.isfinite(units.mvar), "give a finite number"),
        (units, "Qmax", units.max_mvar, units.max_mvar >= units.min_mvar, "give at least Qmin"),
        (
            sources,
            "the impedance in per unit",
            z,
            np.isfinite(z) & ((z.imag != 0) | sources.holds_terminal),
            "give it a reactance",
        ),
        (
            sources,
            "the resistance in per unit",
            z.real,
            (z.real == 0) | ~sources.holds_terminal,
            "the model has no loss in a source that holds its own bus, so make it 0",
        ),
    ]
    for table, is_used in ((controls, True), (units, holds), (sources, True)):
        value = table.set_point_pu
        sound = ((value > 0) & (value < 2)) | np.logical_not(is_used)
        checks.append((table, "the voltage set point", value, sound, "give it in per unit"))
    for table, what, values, good, remedy in checks:
        for row in np.flatnonzero(~good)[:1].tolist():
            raise InputError(
                f"{grid.name}: {table.name[row]}: {what} is {values[row]:g}; {remedy}, "
                "or use DC flow"
            )

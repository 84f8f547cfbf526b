"""The AC columns of a grid's tables, as MATPOWER's matrices.

DC flow needs none of them, so a fault in one is no error here: it is something that AC lacks.
"""

from dataclasses import replace

import numpy as np

from simulator.arrays import Array, Floats, Ints, read_only
from simulator.errors import InputError, some
from simulator.files.tables import Table
from simulator.grid.model import Grid
from simulator.readers.matrices import BUS_TYPE, ISOLATED, REFERENCE
from simulator.readers.set_points import settle, several_set_points
from simulator.readers.tables.buses import PQ, PV
from simulator.readers.tables.generators import GeneratorRows
from simulator.readers.tables.layouts import BASE_MVA
from simulator.readers.tables.lines import LineTable

_COLUMNS = (
    *("resistance_pu", "charging_pu", "load_mvar", "shunt_mvar", "voltage_pu", "angle_deg"),
    *("generation_mvar", "max_mvar", "min_mvar", "max_voltage_pu", "min_voltage_pu"),
)
_UNLIMITED_MVAR = 1e9
"""Finite, as AC optimizers need."""


def with_ac(grid: Grid, buses: Table, lines: LineTable, units: GeneratorRows, types: Ints) -> Grid:
    tables = [buses, lines.table, *(part.table for part in units.listed)]
    lacks = [
        reason
        for table in tables
        for column, reason in table.header.refused.items()
        if column in _COLUMNS
    ]
    if missing := _missing_columns(buses, lines.table, units):
        lacks.append(f"its tables need the columns {', and '.join(missing)}")
    if not any(column in table for table in tables for column in _COLUMNS):
        return replace(grid, ac_lacks=tuple(lacks))
    try:
        set_point = _set_points(buses, units)
        ac = _matrices(grid, buses, lines, units, types, set_point)
    except InputError as error:
        said = f"only DC flow is possible: {error}"
        return replace(grid, ac_lacks=(*lacks, str(error)), notices=(said,))
    running = grid.generators.in_service & grid.buses.in_service[units.bus]
    held = units.bus[running & ~np.isnan(set_point)]
    regulating = running & ~np.isnan(set_point) & (ac["bus"][units.bus, BUS_TYPE] != PQ)
    differing = settle(ac["gen"], units.bus, regulating, last_wins=True)
    grid = replace(grid, notices=(*grid.notices, *several_set_points(grid, differing, "last")))
    must_hold = grid.buses.is_reference | (types == PV)
    unheld = np.setdiff1d(units.bus[running & must_hold[units.bus]], held)
    if len(unheld) and not missing:
        lacks.append(
            f"the generators at the reference or PV bus {some(list(grid.bus_labels(unheld)))} need "
            "a set point in voltage_pu"
        )
    return replace(grid, ac={k: read_only(v) for k, v in ac.items()}, ac_lacks=tuple(lacks))


def _missing_columns(buses: Table, lines: Table, units: GeneratorRows) -> list[str]:
    wanted = {"lines": (lines, ["resistance_pu", "charging_pu"]), "buses": (buses, ["load_mvar"])}
    for table in (part.table for part in units.parts if len(part.rows)):
        name = "buses" if table.header is buses.header else "generators"
        _, columns = wanted.setdefault(name, (table, []))
        columns += ["voltage_pu"] * ("voltage_pu" not in buses) + ["max_mvar", "min_mvar"]
    return [
        f"{', '.join(absent)} for {name}"
        for name, (table, columns) in wanted.items()
        if (absent := [column for column in dict.fromkeys(columns) if column not in table])
    ]


def _set_points(buses: Table, units: GeneratorRows) -> Floats:
    """NaN for a generator without one. A table without the column takes its buses' voltages."""
    own = units.gather(lambda table: np.full(len(table), "voltage_pu" in table))
    at_bus = buses.numbers("voltage_pu", np.nan)[units.bus]
    return np.where(own, units.numbers("voltage_pu", np.nan), at_bus)


def _matrices(
    grid: Grid, buses: Table, table: LineTable, units: GeneratorRows, types: Ints, set_point: Floats
) -> dict[str, Array]:
    ids, lines, generators, at = grid.buses.id, grid.lines, grid.generators, units.bus
    has_set_point = ~np.isnan(set_point)
    voltage = buses.numbers("voltage_pu", 1.0)
    target = voltage.copy()
    for usable in (has_set_point, has_set_point & generators.in_service):
        target[at[usable]] = set_point[usable]  # the last at each bus stays
    regulated = np.isin(np.arange(grid.n_buses), at[has_set_point & generators.in_service])
    kind = np.select(
        [~grid.buses.in_service, grid.buses.is_reference, regulated & (types != PQ)],
        [ISOLATED, REFERENCE, PV],
        PQ,
    )
    # A generator without a set point holds its reactive output, even beside one that regulates.
    mvar = units.numbers("generation_mvar", 0.0)
    most, least = (
        np.clip(units.numbers(column, blank, unlimited=True), -_UNLIMITED_MVAR, _UNLIMITED_MVAR)
        for column, blank in (("max_mvar", np.inf), ("min_mvar", -np.inf))
    )
    return {
        "bus": _columns(
            ids,
            kind,
            *(buses.numbers(name, 0.0) for name in ("load_mw", "load_mvar")),
            *(buses.numbers(name, 0.0) for name in ("shunt_mw", "shunt_mvar")),
            1,
            voltage,
            buses.numbers("angle_deg", 0.0),
            buses.numbers("base_kv", 0.0),
            1,
            buses.numbers("max_voltage_pu", 1.1),
            buses.numbers("min_voltage_pu", 0.9),
        ),
        "gen": _columns(
            ids[at],
            generators.output_mw,
            mvar,
            np.where(has_set_point, most, mvar),
            np.where(has_set_point, least, mvar),
            np.where(has_set_point, set_point, target[at]),
            BASE_MVA,
            generators.in_service,
            generators.max_mw,
            generators.min_mw,
            *[0] * 11,
        ),
        "branch": _columns(
            ids[lines.from_bus],
            ids[lines.to_bus],
            table.numbers("resistance_pu", 0.0),
            lines.reactance_pu,
            table.numbers("charging_pu", 0.0),
            *np.where(np.isinf(lines.rating_mw), 0, lines.rating_mw).T,
            np.where(lines.tap == 1, 0, lines.tap),
            lines.shift_deg,
            lines.in_service,
            -360,
            360,
        ),
    }


def _columns(*columns: Array | float) -> Floats:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)

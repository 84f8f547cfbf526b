"""From MATPOWER's matrices to a Grid. Every reader of AC data ends here."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.arrays import Array, Floats, Ints, read_only
from simulator.errors import InputError, some
from simulator.grid.model import Buses, Generators, Grid, Lines, Links
from simulator.readers.devices import DeviceRows, Hold
from simulator.readers.identity import joins_voltages, known_kv, number_texts
from simulator.readers.reading import Place, Reading
from simulator.readers.set_points import settle

FIELDS = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline", "switch", "shunt")

BUS_I, BUS_TYPE, PD, QD, GS, BS = range(6)
BUS_AREA, BASE_KV, ZONE, VMAX, VMIN = 6, 9, 10, 11, 12
QG, QMAX, QMIN, VG = 2, 3, 4, 5
PF, PT = 13, 15
GEN_BUS, PG, GEN_STATUS, PMAX, PMIN = 0, 1, 7, 8, 9
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS = range(11)
DC_STATUS, DC_PF, DC_PT, DC_LOSS0, DC_LOSS1 = 2, 3, 4, 15, 16
DC_QF, DC_VF, DC_QMINF = 5, 7, 11
PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4

_LEAST_COLUMNS = {
    "bus": 13,
    "gen": 10,
    "branch": 11,
    "gencost": 5,
    "dcline": 5,
    "switch": 5,
    "shunt": 6,
}
_UNREAD_TABLES = ("storage", "load", "pst", "sssc", "tcsc", "load3p", "gen3p")
"""What other tools add to a case, and may carry power."""
_DC_GRID_FIELDS = ("busdc", "dcbus", "convdc", "dcconv")


def from_matrices(
    case: Mapping[str, Any],
    name: str,
    source: str,
    place: Place | None = None,
    *,
    bus_names: tuple[str, ...] = (),
    xy: Floats | None = None,
    notices: tuple[str, ...] = (),
    is_matpower: bool = True,
) -> Reading:
    """``case`` has MATPOWER's fields, as a PYPOWER dict does.

    Unless it ``is_matpower``, the caller settles the generators' set points.
    """
    for field in FIELDS[:4]:
        if case.get(field) is None:
            raise InputError(
                f"{source}: no {field!r} is defined; a MATPOWER case needs baseMVA, bus, gen and "
                "branch, so check that the file is one, and is whole"
            )
    bus, gen, branch, cost, dcline = (_matrix(case, field, source) for field in FIELDS[1:6])
    base = _numbers(case, "baseMVA", source)
    if base.size != 1:
        raise InputError(f"{source}: baseMVA has {base.size} values; give one, such as 100")

    n_branches = len(branch)
    branch = _with_switches(branch, _matrix(case, "switch", source))

    def refuse(table: str, bad: Array, values: Array, message: str) -> None:
        for row in np.flatnonzero(bad)[:1].tolist():
            if table == "branch" and row >= n_branches:
                table, row, values = "switch", row - n_branches, values[n_branches:]
            where = place(table, row) if place else source
            said = message.format(f"{values[row]:.15g}")
            raise InputError(f"{where}: {table} row {row + 1}: {said}")

    ids, kind = bus[:, BUS_I], bus[:, BUS_TYPE]
    whole = (ids == np.floor(ids)) & (ids >= 0) & (ids < 1e15)
    refuse("bus", ~whole, ids, "the bus number is {}; give a whole number, not negative")
    refuse("bus", ~np.isin(kind, (1, 2, 3, 4)), kind, "the type is {}; give 1, 2, 3 or 4")
    order = np.argsort(ids, kind="stable")
    again = np.zeros(len(ids), bool)
    again[order[1:]] = np.diff(ids[order]) == 0
    refuse("bus", again, ids, "bus {} is already defined above; give each bus its own number")

    def positions(table: str, numbers: Floats) -> Ints:
        missing = ~np.isin(numbers, ids)
        refuse(table, missing, numbers, "no bus {}; add it to the buses, or mend the number")
        return order[np.searchsorted(ids[order], numbers)]

    def status(table: str, values: Floats, valid: Array) -> Array:
        refuse(table, ~valid, values, "the status is {}; give 1 or 0")
        return values > 0

    rating = branch[:, RATE_A : RATE_C + 1]
    on = branch[:, BR_STATUS]
    kv = known_kv(bus[:, BASE_KV])
    start, end = (positions("branch", branch[:, column]) for column in (F_BUS, T_BUS))
    lines = Lines(
        start,
        end,
        branch[:, BR_X].copy(),
        np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP]),
        branch[:, SHIFT].copy(),
        np.where(rating == 0, np.inf, rating),
        status("branch", on, np.isin(on, (0, 1))),
        is_transformer=branch[:, [TAP, SHIFT]].any(axis=1) | joins_voltages(kv, start, end),
    )
    if len(cost) not in (0, len(gen), 2 * len(gen)):
        notices += (f"gencost has {len(cost)} rows for {len(gen)} generators, so it is not used",)
        cost = cost[:0]
    generators = Generators(
        positions("gen", gen[:, GEN_BUS]),
        gen[:, PG].copy(),
        gen[:, PMIN].copy(),
        gen[:, PMAX].copy(),
        status("gen", gen[:, GEN_STATUS], ~np.isnan(gen[:, GEN_STATUS])),
        cost[: len(gen)] if len(cost) else None,  # a second block prices reactive power
    )
    sent, received = dcline[:, DC_PF].copy(), dcline[:, DC_PT].copy()
    if dcline.shape[1] > DC_LOSS1:  # as MATPOWER's toggle_dcline, for which PT is an output
        received = sent - (dcline[:, DC_LOSS0] + dcline[:, DC_LOSS1] * sent)
    links = Links(
        positions("dcline", dcline[:, F_BUS]),
        positions("dcline", dcline[:, T_BUS]),
        sent,
        received,
        status("dcline", dcline[:, DC_STATUS], ~np.isnan(dcline[:, DC_STATUS])),
    )
    # dcsimsep keeps its loads in a table of their own, and leaves those of the buses at 0.
    unread = [table for table in _UNREAD_TABLES if table in case]
    devices = DeviceRows(int)
    if "shunt" in case and bus[:, PD].any():
        unread.append("shunt")
    elif "shunt" in case:
        shunt = _matrix(case, "shunt", source)
        _add_loads(bus, positions("shunt", shunt[:, 0]), shunt, devices)
    if unread:
        notices += (f"these tables are not read, as in MATPOWER's power flow: {some(unread)}",)
    with np.errstate(all="ignore"):
        load = bus[:, PD] + bus[:, GS]
    buses = Buses(
        ids.astype(np.int64),
        kind != ISOLATED,
        kind == REFERENCE,
        load,
        bus_names,
        xy,
        kv=kv,
        area=number_texts(bus[:, BUS_AREA]),
        zone=number_texts(bus[:, ZONE]),
        shunt_mw=bus[:, GS].copy(),
    )
    if is_matpower:
        holding = generators.in_service & np.isin(kind[generators.bus], (PV, REFERENCE))
        settle(gen, generators.bus, holding, last_wins=True)
    ac = {"bus": bus, "gen": _widened(gen, [0] * 21), "branch": _widened(branch, _NO_ANGLE_LIMITS)}
    grid = Grid(
        name,
        float(base.item()),
        buses,
        lines,
        generators,
        links,
        ac={key: read_only(value) for key, value in ac.items()},
        notices=notices,
    )
    dc_grid = next((f"a DC grid ({field})" for field in _DC_GRID_FIELDS if field in case), "")
    _add_converters(dcline, links, devices)
    solved = branch[:, [PF, PT]] if branch.shape[1] > PT else None
    return Reading(replace(grid, devices=devices.finish(grid)), source, place, dc_grid, solved)


def _with_switches(branch: Floats, switch: Floats) -> Floats:
    """PowerModels' switches, as ties after the branches: from, to, P, Q, closed, rating, status."""
    if not len(switch):
        return branch
    ties = np.zeros((len(switch), branch.shape[1]))
    ties[:, [F_BUS, T_BUS]] = switch[:, :2]
    ties[:, BR_STATUS] = switch[:, 4] * (switch[:, 6] if switch.shape[1] > 6 else 1)
    return np.vstack([branch, ties])


def _add_loads(bus: Floats, at: Ints, shunt: Floats, devices: DeviceRows) -> None:
    """Rows of bus, MW, Mvar, the shares at constant power and impedance, and a factor."""
    with np.errstate(all="ignore"):
        power = shunt[:, 1:3] * shunt[:, [5]]
        bus[:, QD] = 0
        np.add.at(bus[:, PD : QD + 1], at, power)
    for position, (mw, mvar), row in zip(at.tolist(), power.tolist(), shunt.tolist(), strict=True):
        load, current = complex(mw, mvar), round(1 - row[3] - row[4], 12)
        devices.load(f"bus {row[0]:.15g}", position, load * current, load * row[4])


def _add_converters(dcline: Floats, links: Links, devices: DeviceRows) -> None:
    """Each end holds its voltage within its limits, as under MATPOWER's ``toggle_dcline``."""
    has_limits = dcline.shape[1] > DC_QMINF + 3
    for link in np.flatnonzero(links.in_service).tolist():
        row = [*dcline[link].tolist(), *[0.0] * 10]
        for end, bus in enumerate((links.from_bus[link], links.to_bus[link])):
            hold = Hold(bus, row[DC_VF + end]) if has_limits else None
            limits = row[DC_QMINF + 2 * end], row[DC_QMINF + 2 * end + 1]
            name, mvar = f"dcline {link + 1}", row[DC_QF + end]
            devices.compensator("vsc", name, bus, hold, limits, mvar=mvar, link=link)


_NO_ANGLE_LIMITS = [0] * 11 + [-360, 360]


def _widened(table: Floats, defaults: list[int]) -> Floats:
    """The table with the optional columns of MATPOWER's version 2, which AC solvers expect."""
    return np.hstack([table, np.tile(defaults[table.shape[1] :], (len(table), 1))])


def _numbers(case: Mapping[str, Any], field: str, source: str) -> Floats:
    value: Any = case.get(field)
    try:
        if not np.iscomplexobj(value):
            return np.array([] if value is None else value, dtype=float, ndmin=2)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{source}: {field} is not a matrix of real numbers; write it as one")


def _matrix(case: Mapping[str, Any], field: str, source: str) -> Floats:
    table, least = _numbers(case, field, source), _LEAST_COLUMNS[field]
    if table.size == 0:
        return np.zeros((0, least))
    if table.ndim != 2 or table.shape[1] < least:
        raise InputError(
            f"{source}: {field} has {table.shape[-1]} columns; MATPOWER's format needs at least "
            f"{least}, so add the missing ones"
        )
    return table

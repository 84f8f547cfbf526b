"""PyPSA networks, read as its power flows read them, at one snapshot."""

import math
import pickle
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import InputError
from simulator.grid.network import join_buses
from simulator.readers.builder import Builder
from simulator.readers.pypsa.branches import add_branches
from simulator.readers.pypsa.state import Element, State
from simulator.readers.pypsa.stores import Folder, Hdf5, InMemory, NetCdf, Store
from simulator.readers.reading import Reading

_BASE_MVA = 100.0
_AGAIN = "mend it, or export the network from PyPSA again"


def read_network(path: Path, encoding: str | None, snapshot: int | str | None = None) -> Reading:
    """A CSV folder, or a netCDF or HDF5 file."""
    if path.is_dir():
        return _read(Folder(path, encoding), path.resolve().name, str(path), snapshot)
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            if "buses_i" not in file and "buses/table" not in file:
                raise InputError(
                    f"{path}: holds no PyPSA network; give a case here, not a results file, or "
                    "save the network with export_to_netcdf"
                )
            store = NetCdf(file, path) if "buses_i" in file else Hdf5(file, path)
            return _read(store, path.stem, str(path), snapshot)
    except (OSError, RuntimeError, KeyError, pickle.UnpicklingError, EOFError) as error:
        raise InputError(
            f"{path}: not a whole netCDF-4 or HDF5 file ({str(error)[:100]}); {_AGAIN}"
        ) from None


def from_network(network: Any, snapshot: int | str | None = None) -> Reading:
    if not hasattr(network, "snapshots") or not hasattr(network, "export_to_netcdf"):
        raise InputError(f"cannot read a {type(network).__name__}; give one PyPSA Network")
    name = str(network.name or "network")
    return _read(InMemory(network, name), name, name, snapshot)


def _read(store: Store, name: str, source: str, snapshot: int | str | None) -> Reading:
    case = Builder(name, source, _BASE_MVA)
    try:
        state = State(store, case, snapshot)
        buses = _buses(state)
        direct_current = {name for name, bus in buses.items() if bus.text("carrier", "") == "DC"}
        joined = add_branches(state, direct_current)
        _loads(state, buses)
        _generators(state, buses, joined)
        _links(state)
    except InputError:
        raise
    except KeyError as error:
        raise case.error(f"{error} is missing; {_AGAIN}") from None
    except ZeroDivisionError:
        raise case.error(f"v_nom, s_nom or sign is 0; {_AGAIN}") from None
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        raise case.error(f"{error}; {_AGAIN}") from None
    return case.finish()


def _buses(state: State) -> dict[str, Element]:
    case = state.case
    rows = [(case.at, name, bus) for name, bus in state.elements("buses")]
    placed = any(bus.get(axis, 0) != 0 for _, _, bus in rows for axis in "xy")
    for case.at, name, bus in rows:
        high, low = bus.number("v_mag_pu_max", math.inf), bus.number("v_mag_pu_min")
        case.bus(
            name,
            bus.number("v_nom", 1.0),
            name=name,
            xy=(bus.number("x"), bus.number("y")) if placed else None,
            limits=(1.1 if math.isinf(high) else high, low or 0.9),
            area=bus.get("area") or bus.get("country"),
            zone=bus.get("zone"),
            substation=bus.get("substation"),
        )
    return {name: bus for _, name, bus in rows}


def _loads(state: State, buses: dict[str, Element]) -> None:
    case = state.case
    for table, sign in (("loads", -1.0), ("storage_units", 1.0), ("stores", 1.0)):
        for _, unit in state.elements(table):
            bus, drawn = unit.text("bus"), -unit.number("sign", sign) * state.is_on(unit)
            mw = drawn * state.power(unit)
            case.load(bus, mw, drawn * unit.number("q_set"))
            carrier = buses[bus].text("carrier", "AC")
            if table == "loads" and mw and carrier not in ("AC", "DC"):
                case.note("loads count as demand on every carrier, also", carrier)
    for _, shunt in state.elements("shunt_impedances"):
        scale = case.kv(shunt.text("bus")) ** 2 * shunt.flag("active", True)
        drawn = -shunt.number("sign", -1.0) * scale
        case.shunt(shunt.text("bus"), drawn * shunt.number("g"), drawn * shunt.number("b"))


def _generators(state: State, buses: dict[str, Element], joined: list[tuple[str, str]]) -> None:
    """Each island's slack is its first generator marked so, or else its first of all."""
    case, position = state.case, {name: at for at, name in enumerate(buses)}
    ends = np.array([[position[bus] for bus in pair] for pair in joined], int).reshape(-1, 2)
    island = dict(zip(buses, join_buses(len(buses), *ends.T).tolist(), strict=True))
    units = [(case.at, name, unit) for name, unit in state.elements("generators")]
    slacks: dict[int | None, str] = {}
    for _, name, unit in sorted(units, key=lambda row: row[2].get("control") != "Slack"):
        if state.is_on(unit):
            slacks.setdefault(island.get(unit.text("bus")), name)
    for case.at, name, unit in units:
        bus, sign, size = unit.text("bus"), unit.number("sign", 1.0), state.size(unit, "p_nom")
        shares = unit.number("p_min_pu"), unit.number("p_max_pu", 1.0)
        least, most = sorted(sign * share * size if share else 0.0 for share in shares)
        if is_slack := slacks.get(island.get(bus)) == name:
            case.reference(bus)
        regulates = (is_slack or unit.text("control", "PQ") != "PQ") and bus in buses
        prices = unit.number("marginal_cost_quadratic"), unit.number("marginal_cost") * sign
        case.generator(
            bus,
            sign * state.power(unit),
            (least, most),
            state.is_on(unit),
            mvar=sign * unit.number("q_set"),
            voltage=buses[bus].number("v_mag_pu_set", 1.0) if regulates else None,
            cost=[2, 0, 0, 3, prices[0] / sign**2, prices[1] / sign**2, 0],
            name=name,
        )


def _links(state: State) -> None:
    """A link or a process with more than two buses is one more link for each further bus."""
    for table in ("links", "processes"):
        for name, link in state.elements(table):
            first, drawn = link.text("bus0"), _drawn(state, link, table)
            for port in link.ports()[1:]:
                ends = first, link.text(f"bus{port}")
                called = name if port == 1 else f"{name} bus{port}"
                state.case.link(ends, drawn.pop(0, 0.0), -drawn[port], state.is_on(link), called)


def _drawn(state: State, link: Element, table: str) -> dict[int, float]:
    """The power that it takes from the bus at each port."""
    ports = link.ports()
    if not state.is_set(link) and "p1" in link:
        return {port: link.number(f"p{port}") for port in ports}
    if table == "processes":
        rates = {port: link.number(f"rate{port}", 1.0 if port else -1.0) for port in ports}
        return {port: -state.power(link) * rate for port, rate in rates.items()}
    sent = link.number("p_set" if state.is_set(link) else "p0")
    columns = {port: "efficiency" if port == 1 else f"efficiency{port}" for port in ports[1:]}
    return {0: sent} | {port: -sent * link.number(name, 1.0) for port, name in columns.items()}

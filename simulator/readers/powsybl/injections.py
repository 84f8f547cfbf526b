"""PowSyBl's loads, generators and HVDC lines, and its reference bus."""

import math
from collections.abc import Hashable, Iterator

from simulator.readers.builder import COMPENSATORS, REMOTE_CONTROL
from simulator.readers.powsybl.topology import Row, Topology

_UNLIMITED = 1e9


def _connected(topology: Topology, table: str) -> Iterator[tuple[str, Row, Hashable]]:
    for name, row in topology.table(table).items():
        if row["connected"]:
            topology.case.at = f"{topology.case.source}: {name}"
            yield name, row, topology.bus(name, row)


def _power(topology: Topology, row: Row, column: str) -> float:
    if math.isnan(row[column]):
        raise topology.case.error("has no active power; give the case with its steady state")
    return row[column]


def _or(value: float, default: float) -> float:
    """IIDM writes NaN for no value, and the largest number for no limit."""
    return value if abs(value) < _UNLIMITED else default


def add_loads(topology: Topology) -> None:
    case = topology.case
    for _, row, bus in _connected(topology, "loads"):
        case.load(bus, _power(topology, row, "p0"), row["q0"])
    for _, row, bus in _connected(topology, "batteries"):
        case.load(bus, -_power(topology, row, "target_p"), -row["target_q"])
    for name in (
        topology.network.get_extensions("voltageRegulation").query("voltage_regulator_on").index
    ):
        case.lacks("batteries that hold a voltage", name)
    for node, row in topology.nodes.items():
        mw, mvar = _or(row["fictitious_p0"], 0), _or(row["fictitious_q0"], 0)
        if mw or mvar:
            case.load(topology.at_node(node), mw, mvar)
    for _, row, bus in _connected(topology, "shunt_compensators"):
        case.shunt(bus, *(_or(row[part], 0) * topology.kv(row) ** 2 for part in "gb"))
    for name, row, bus in _connected(topology, "static_var_compensators"):
        if row["regulating"] and row["regulation_mode"] == "VOLTAGE":
            case.lacks(COMPENSATORS, name)
        elif row["regulating"]:
            case.load(bus, 0.0, row["target_q"])


def add_generators(topology: Topology) -> None:
    case, units = topology.case, topology.table("generators")
    for name in topology.numbering.sorted("generators", units):
        row, case.at = units[name], f"{case.source}: {name}"
        kv = row["target_v"] if row["voltage_regulator_on"] else None
        if kv and row["connected"] and row["regulated_bus_id"] not in ("", row["bus_id"]):
            kv = _or(row["equivalent_local_target_v"], 0) or None
            if not kv:
                case.lacks(REMOTE_CONTROL, row["name"] or name)
        case.generator(
            topology.bus(name, row),
            _power(topology, row, "target_p") if row["connected"] else _or(row["target_p"], 0),
            (_or(row["min_p"], -math.inf), _or(row["max_p"], math.inf)),
            row["connected"],
            mvar=_or(row["target_q"], 0),
            limits_mvar=(
                _or(row["min_q_at_target_p"], -_UNLIMITED),
                _or(row["max_q_at_target_p"], _UNLIMITED),
            ),
            voltage=kv and kv / topology.kv(row),
            name=row["name"],
            id=name,
        )
    case.at = case.source


def add_reference(topology: Topology) -> None:
    """The file's slack terminals, or else its first choice of reference, or else a large unit."""
    case, network = topology.case, topology.network
    units = {name: (row, bus) for name, row, bus in _connected(topology, "generators")}
    slacks = set(network.get_extensions("slackTerminal")["bus_id"])
    ranked = network.get_extensions("referencePriorities").query("priority > 0")["priority"]
    marked = [bus for row, bus in units.values() if row["bus_id"] in slacks]
    marked = marked or [units[name][1] for name in ranked.sort_values().index if name in units][:1]
    case.at = case.source
    if not marked and units:
        largest = max(units.values(), key=lambda unit: _or(unit[0]["max_p"], 0))[1]
        listed = topology.numbering.reference
        marked = [listed if listed in {bus for _, bus in units.values()} else largest]
        if len({bus for _, bus in units.values()}) > 1:
            case.note("no generator is marked as the slack, so it is at bus", case.label(marked[0]))
    for bus in marked:
        case.reference(bus)


def add_links(topology: Topology) -> None:
    case, network, links = topology.case, topology.network, topology.table("hvdc_lines")
    stations = topology.table("vsc_converter_stations") | topology.table("lcc_converter_stations")
    drooping = network.get_extensions("hvdcAngleDroopActivePowerControl").query("enabled").index
    for name in topology.numbering.sorted("hvdc", links):
        row, case.at = links[name], f"{case.source}: {name}"
        names = [row[f"converter_station{side}_id"] for side in "12"]
        names = names if row["converters_mode"].startswith("SIDE_1_RECTIFIER") else names[::-1]
        rectifier, inverter = ends = [stations[station] for station in names]
        on = rectifier["connected"] and inverter["connected"]
        sent = _power(topology, row, "target_p") if on else 0.0
        direct = sent * (1 - rectifier["loss_factor"] / 100)
        direct -= row["r"] * (direct / row["nominal_v"]) ** 2
        buses = [topology.bus(station, stations[station]) for station in names]
        case.link(
            buses, sent, direct * (1 - inverter["loss_factor"] / 100), on, row["name"] or name
        )
        if on and name in drooping:
            case.note("HVDC lines run at their set points, without their angle droop", name)
        if any(end["connected"] and _is_reactive(end) for end in ends):
            case.reactive_converter(name)
    if len(network.get_dc_nodes()):
        case.unread_hvdc = "a DC grid"
    case.at = case.source


def _is_reactive(station: Row) -> bool:
    if "power_factor" in station:
        return abs(station["power_factor"]) != 1
    return bool(station["voltage_regulator_on"] or station["target_q"])

"""PowSyBl's loads, generators and HVDC lines, and its reference bus."""

import math
from collections.abc import Hashable, Iterator

from simulator.readers.powsybl.topology import Row, Topology
from simulator.readers.powsybl.voltage import Regulators, stated


def _connected(topology: Topology, table: str) -> Iterator[tuple[str, Row, Hashable]]:
    for name, row in topology.table(table).items():
        if row["connected"]:
            topology.case.at = f"{topology.case.source}: {name}"
            yield name, row, topology.bus(name, row)


def _power(topology: Topology, row: Row, column: str) -> float:
    if math.isnan(row[column]):
        raise topology.case.error("has no active power; give the case with its steady state")
    return row[column]


def add_loads(topology: Topology) -> None:
    case = topology.case
    for _, row, bus in _connected(topology, "loads"):
        case.load(bus, _power(topology, row, "p0"), row["q0"])
    _add_batteries(topology)
    for node, row in topology.nodes.items():
        mw, mvar = stated(row["fictitious_p0"], 0), stated(row["fictitious_q0"], 0)
        if mw or mvar:
            case.load(topology.at_node(node), mw, mvar)
    for _, row, bus in _connected(topology, "shunt_compensators"):
        case.shunt(bus, *(stated(row[part], 0) * topology.kv(row) ** 2 for part in "gb"))
    _add_compensators(topology)


def _add_batteries(topology: Topology) -> None:
    case, regulators = topology.case, Regulators(topology)
    settings = regulators.extension("voltageRegulation")
    for name, row, bus in _connected(topology, "batteries"):
        hold, setting = None, settings.get(name, {})
        if setting.get("voltage_regulator_on"):
            terminal = regulators.terminal(setting["regulated_element_id"] or name)
            if not terminal:
                case.lacks("batteries that hold the voltage at the end of a branch", name)
            hold = regulators.hold(name, row | setting | terminal, bus)
        if hold:
            case.devices.compensator("battery", name, bus, hold, regulators.limits(name, row))
        case.load(bus, -_power(topology, row, "target_p"), 0.0 if hold else -row["target_q"])


def _add_compensators(topology: Topology) -> None:
    case, regulators = topology.case, Regulators(topology)
    automata = regulators.extension("standbyAutomaton")
    for name, row, bus in _connected(topology, "static_var_compensators"):
        mvar_per_siemens = topology.kv(row) ** 2
        if row["regulating"] and row["regulation_mode"] == "VOLTAGE":
            if automaton := automata.get(name):
                case.shunt(bus, 0.0, automaton["b0"] * mvar_per_siemens)
                if automaton["standby"]:
                    case.lacks("static var compensators on standby", name)
            limits = row["b_min"] * mvar_per_siemens, row["b_max"] * mvar_per_siemens
            case.devices.compensator("svc", name, bus, regulators.hold(name, row, bus), limits)
        elif row["regulating"]:
            case.load(bus, 0.0, row["target_q"])


def add_generators(topology: Topology) -> None:
    case, units, regulators = topology.case, topology.table("generators"), Regulators(topology)
    for name in topology.numbering.sorted("generators", units):
        row, case.at = units[name], f"{case.source}: {name}"
        bus, hold, voltage = topology.bus(name, row), None, None
        if row["voltage_regulator_on"] and not row["connected"]:
            voltage = row["target_v"] / topology.kv(row)
        elif row["voltage_regulator_on"] and (hold := regulators.hold(name, row, bus)):
            local = row["equivalent_local_target_v"] / topology.kv(row)
            voltage = local if hold.bus != bus and local > 0 else hold.set_point_pu
        case.generator(
            bus,
            _power(topology, row, "target_p") if row["connected"] else stated(row["target_p"], 0),
            (stated(row["min_p"], -math.inf), stated(row["max_p"], math.inf)),
            row["connected"],
            mvar=stated(row["target_q"], 0),
            limits_mvar=regulators.limits(name, row),
            voltage=voltage,
            hold=hold,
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
        largest = max(units.values(), key=lambda unit: stated(unit[0]["max_p"], 0))[1]
        listed = topology.numbering.reference
        marked = [listed if listed in {bus for _, bus in units.values()} else largest]
        if len({bus for _, bus in units.values()}) > 1:
            case.note("no generator is marked as the slack, so it is at bus", case.label(marked[0]))
    for bus in marked:
        case.reference(bus)


def add_links(topology: Topology) -> None:
    case, network, links = topology.case, topology.network, topology.table("hvdc_lines")
    stations = topology.table("vsc_converter_stations") | topology.table("lcc_converter_stations")
    regulators = Regulators(topology)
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
        received = direct * (1 - inverter["loss_factor"] / 100)
        link = case.link(buses, sent, received, on, row["name"] or name)
        if on and name in drooping:
            case.note("HVDC lines run at their set points, without their angle droop", name)
        for station, end, bus, mw in zip(names, ends, buses, (sent, received), strict=True):
            if "power_factor" in end:
                drawn = abs(mw * math.tan(math.acos(end["power_factor"])))
                case.devices.compensator("lcc", name, bus, mvar=-drawn, link=link)
            elif end["connected"]:
                hold = regulators.hold(station, end, bus) if end["voltage_regulator_on"] else None
                limits, mvar = regulators.limits(station, end), stated(end["target_q"], 0)
                case.devices.compensator("vsc", name, bus, hold, limits, mvar=mvar, link=link)
    if len(network.get_dc_nodes()):
        case.unread_hvdc = "a DC grid"
    case.at = case.source

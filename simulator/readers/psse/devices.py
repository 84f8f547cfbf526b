"""What powerio drops of a PSS/E case: wind machines, STATCOMs, and HVDC converters."""

import math
from collections import Counter

from simulator.readers.builder import Builder
from simulator.readers.devices import Hold
from simulator.readers.psse.records import Record, Records

_BRIDGE = 3 * math.sqrt(2) / math.pi
"""A six-pulse bridge's DC voltage without load, for each kV between phases."""


def amend(data: Record, records: Records, case: Builder) -> None:
    """Complete powerio's generators, which are in the file's order."""
    for ours, theirs in (("generator", "generators"), ("twotermdc", "hvdc")):
        if len(records[ours]) != len(data.get(theirs, ())):
            raise case.error(
                f"its {ours} records cannot be told apart; "
                "check that the sections are in PSS/E's order"
            )
    kinds = {bus["id"]: bus["kind"] for bus in data["buses"]}
    running = Counter(unit["bus"] for unit in data["generators"] if unit["in_service"])
    for unit, record in zip(data["generators"], records["generator"], strict=True):
        case.at = record["at"]
        unit["share"] = record["rmpct"] / max(running[unit["bus"]], 1)
        if kinds.get(unit.get("regulated_bus")) not in ("PQ", "PV"):
            unit["regulated_bus"] = None
        if record["wmod"] in (2, 3):
            mvar = _mvar_at(record["pg"], record["wpf"], "WPF", case)
            if record["wmod"] == 2:
                unit["qmin"], unit["qmax"] = -abs(mvar), abs(mvar)
            else:
                unit["qmin"] = unit["qmax"] = unit["qg"] = mvar
                unit["voltage_regulation_on"] = False
    case.at = case.source


def _mvar_at(mw: float, power_factor: float, field: str, case: Builder) -> float:
    """With the sign of ``mw`` if the power factor is positive."""
    if not 0 < abs(power_factor) <= 1:
        raise case.error(
            f"the power factor {field} is {power_factor:g}; give one from -1 to 1, and not 0"
        )
    return mw * math.sqrt(1 - power_factor**2) / power_factor


def add_devices(data: Record, records: Records, case: Builder) -> None:
    """After powerio's links, which are the line-commutated ones."""
    kinds = {bus["id"]: bus["kind"] for bus in data["buses"]}

    def hold(bus: float, remote: float, set_point: float, share: float) -> Hold:
        return Hold(remote if kinds.get(remote) in ("PQ", "PV") else bus, set_point, share)

    try:
        for link, record in enumerate(records["twotermdc"]):
            case.at = record["at"]
            _line_commutated(data["hvdc"][link], record, link, case)
        for record in records["vscdc"]:
            case.at, name = record["at"], record["name"]
            on = bool(record["mdc"] and record["type1"] and record["type2"])
            fed = _fed_mw(record, case) if on else {"1": 0.0, "2": 0.0}
            ends = sorted(fed, key=fed.__getitem__)
            buses = [_number(record[f"ibus{end}"]) for end in ends]
            link = case.link(buses, -fed[ends[0]], fed[ends[1]], on, name)
            for end, bus in zip(ends, buses, strict=True):
                if not (record["mdc"] and record[f"type{end}"]):
                    continue
                setting = record[f"acset{end}"]
                if record[f"mode{end}"] == 1:
                    held = hold(bus, record[f"vsreg{end}"], setting, record[f"rmpct{end}"])
                    limits = record[f"minq{end}"], record[f"maxq{end}"]
                    case.devices.compensator("vsc", name, bus, held, limits, link=link)
                elif fed[end]:
                    mvar = _mvar_at(fed[end], setting, "ACSET", case)
                    case.devices.compensator("vsc", name, bus, mvar=mvar, link=link)
        for record in (record for record in records["facts"] if record["mode"]):
            case.at, name, bus = record["at"], record["name"], _number(record["ibus"])
            if record["jbus"]:
                case.note(
                    "FACTS devices in series are not read, nor the power that they carry", name
                )
                case.lacks("FACTS devices in series", name)
            else:
                held = hold(bus, record["fcreg"], record["vset"], record["rmpct"])
                case.devices.compensator(
                    "statcom", name, bus, held, (-record["shmx"], record["shmx"])
                )
    except ArithmeticError as error:
        raise case.error(f"a value is out of range ({error}); mend this record") from None
    case.at = case.source


def _number(bus: float) -> float:
    return int(bus) if bus.is_integer() else bus


def _line_commutated(line: Record, record: Record, link: int, case: Builder) -> None:
    """Each converter draws P tan(phi), from its delay angle ``a`` and its overlap ``u``:

        tan(phi) = (2 u + sin(2 a) - sin(2 (a + u))) / (cos(2 a) - cos(2 (a + u)))

    The angle is that at the file's voltage and tap, or else the limit to which the tap brings it.
    """
    sent, name = float(line["pf"]), record["name"]
    if not line["in_service"] or sent <= 0:
        return
    ka = sent / record["vschd"] if record["vschd"] > 0 else math.nan
    for end, bus, mw in (("r", line["from"], sent), ("i", line["to"], float(line["pt"]))):
        bridges, reactance = record[f"nb{end}"], record[f"xc{end}"]
        kv = case.voltage(bus)[0] * record[f"ebas{end}"] * record[f"tr{end}"]
        if not all(value > 0 for value in (ka, mw, bridges, kv, record[f"tap{end}"])):
            case.lacks("HVDC converters without their bridges' data", name)
            continue
        drop = 3 / math.pi * reactance + (2 if end == "r" else -2) * record[f"rc{end}"]
        needed = (mw / ka / bridges + drop * ka) / _BRIDGE  # E cos(a)
        least, most = sorted(math.radians(record[f"anm{limit}{end}"]) for limit in "nx")
        delay = min(max(_acos(needed * record[f"tap{end}"] / kv), least), most)
        ended = _acos(math.cos(delay) * (1 - math.sqrt(2) * ka * reactance / needed))
        tangent = math.tan(delay)
        if ended - delay > 1e-6:
            tangent = 2 * (ended - delay) + math.sin(2 * delay) - math.sin(2 * ended)
            tangent /= math.cos(2 * delay) - math.cos(2 * ended)
        case.devices.compensator("lcc", name, bus, mvar=-mw * tangent, link=link)


def _acos(value: float) -> float:
    return math.acos(min(max(value, -1), 1))


def _fed_mw(record: Record, case: Builder) -> dict[str, float]:
    """What each end of a VSC line feeds into its bus. One sets that, and one the DC voltage."""
    by_type = {record[f"type{end}"]: end for end in "12"}
    if set(by_type) == {2}:  # as PowSyBl writes them
        return {end: record[f"dcset{end}"] for end in "12"}
    if set(by_type) != {1, 2} or record[f"dcset{by_type[1]}"] <= 0:
        raise case.error(
            f"the VSC line {record['name']} needs one converter of TYPE 1 with a DC voltage above "
            "0, and one of TYPE 2; mend it, or set its MDC to 0"
        )
    slack, setter = by_type[1], by_type[2]
    kv, mw = record[f"dcset{slack}"], record[f"dcset{setter}"]

    def loss_mw(end: str, ka: float) -> float:
        kw = record[f"aloss{end}"] + record[f"bloss{end}"] * 1000 * abs(ka)
        return max(kw, record[f"minloss{end}"]) / 1000

    ka = 0.0  # towards the converter that sets its power
    for _ in range(100):
        ka, before = (mw + loss_mw(setter, ka)) / (kv - record["rdc"] * ka), ka
        if abs(ka - before) < 1e-12 and kv > 2 * record["rdc"] * ka:
            return {setter: mw, slack: -kv * ka - loss_mw(slack, ka)}
    raise case.error(
        f"the VSC line {record['name']} cannot carry {mw:g} MW at {kv:g} kV; check RDC and DCSET"
    )

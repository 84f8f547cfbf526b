"""The formats that powerio reads for us. No other module imports it."""

import json
import re
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import powerio

from simulator.errors import InputError
from simulator.files.text import MAX_FILE_BYTES, check_size, read_text, too_large
from simulator.readers.builder import Builder
from simulator.readers.psse.text import with_section_marks
from simulator.readers.reading import Reading

Record = dict[str, Any]

_BINARY = ("pwb", "cgmes", "gridfm")
_NAMED_BUSES = ("xiidm", "jiidm", "cgmes", "ucte")
"""Formats in which powerio makes the bus numbers up."""

_LOSSES = re.compile(
    r"SOURCE_MALFORMED|RECORD_TRUNCATED|VALUE_UNSUPPORTED|PSLF.RECORD_DROPPED|INSUFFICIENT"
)
"""Codes that mean part of the network is lost or altered."""
_UNREAD_EQUIPMENT = re.compile(
    r"[0-9]+ (EnergySource|AsynchronousMachine|PowerElectronicsConnection|ExternalNetworkInjection"
    r"|SeriesCompensator|EquivalentBranch|StationSupply) object"
)
"""CGMES classes that carry power, should powerio leave their objects out."""
_UNREAD_DC = re.compile(r"PSS/E .*(VOLTAGE SOURCE|VSC|MULTI-TERMINAL).* section")
_NO_BEARING = re.compile(
    r"PSS/E (ZONE|OWNER|INTER-AREA TRANSFER|MULTI-SECTION LINE) section|ratedS|solvedSectionCount"
    r"|extension element `(cgmes|coordinatedReactive|baseVoltageMapping)|normalizes ratedU"
    r"|^FullModel|are retained, and fresh|BaseFrequency|affine loss|uses the connected voltage"
    r"|Region object|`\w+\.(Region|nomU|neutralU|highStep|tculControlMode|discrete|direction)`"
    r"|`\w+\.(normalSections|BaseVoltage|enabled)` value|solver initial values"
)
"""Messages about data that no DC flow uses."""


def read_with_powerio(path: Path, token: str | None, encoding: str | None) -> Reading:
    """``token`` is powerio's name for the format, or None to let it choose among the JSON ones."""
    case = Builder(path.stem, str(path), 100.0)
    try:
        module = _parse(path, token, encoding)
        diagnostics = list(module.diagnostics)
        data = _network(module, case)
    except InputError:
        raise
    except (ValueError, OSError, RuntimeError) as error:
        reason = re.sub(r"^[A-Z_.0-9]+: ", "", str(error))[:300]
        raise InputError(
            f"{path}: {reason}; check that the file is whole and that its format is right"
        ) from None
    _report(diagnostics, case)
    case.base_mva = float(data["base_mva"])
    _buses(data, case)
    _branches(data, case)
    _injections(data, case)
    return case.finish()


def _parse(path: Path, token: str | None, encoding: str | None) -> Any:
    if path.is_dir() or token in _BINARY:
        files = [file for file in path.rglob("*") if file.is_file()] if path.is_dir() else [path]
        for file in files:
            check_size(file)
        if sum(map(_unpacked_size, files)) > MAX_FILE_BYTES:
            raise too_large(path, MAX_FILE_BYTES)
        return powerio.parse(path, format=token)
    if token in _NAMED_BUSES:
        text = read_text(path, encoding)
    else:
        text = read_text(path, encoding, remedy=None)
    if token == "psse":
        text = with_section_marks(text, str(path))
    elif token == "xiidm":
        text = re.sub(r"\A(<\?xml[^>]*?)\s+encoding=\S+?[\"']", r"\1", text)  # it is UTF-8 now
    name = path.name if token else f"{path.stem}.json"
    return powerio.parse(text.encode(), format=token, name=name)


def _unpacked_size(path: Path) -> int:
    try:
        with zipfile.ZipFile(path) as archive:
            return sum(member.file_size for member in archive.infolist())
    except zipfile.BadZipFile:
        return path.stat().st_size


def _network(module: Any, case: Builder) -> Record:
    """The network in powerio's stored form, which alone has bus names and format extras."""
    value = module.value
    if isinstance(value, powerio.ScenarioSet | powerio.TimeSeries):
        if len(value) > 1:
            case.notices.append(f"only the first of its {len(value)} states is read")
        value = value[next(iter(value))] if isinstance(value, powerio.ScenarioSet) else value[0]
    value = getattr(value, "network", value)  # of a problem or a solution
    if not isinstance(value, powerio.BalancedNetwork):
        raise case.error(
            f"holds a {type(value).__name__}, not a transmission grid; give a balanced network"
        )
    if value is not module.value:
        module = powerio.PioModule.from_value(value)
    stored = powerio.serialize(module).text or ""
    return json.loads(stored, object_hook=_unwrapped)["value"]["data"]


def _unwrapped(record: Record) -> Any:
    """A transformer with a winding out of service is stored inside a tagged record."""
    return record["value"] if record.get("type") == "powerio.PartialTransformer3W" else record


def _report(diagnostics: list[Any], case: Builder) -> None:
    """Refuse what lost part of the network; pass on whatever else may bear on a flow."""
    messages = defaultdict(list)
    for found in diagnostics:
        if found.severity == "error" or _LOSSES.search(found.code):
            raise case.error(f"{found.message}; mend it, or export the case in another format")
        if "RECORD_UNMAPPED" in found.code and (lost := _UNREAD_EQUIPMENT.match(found.message)):
            raise case.error(
                f"{lost[0]}(s) cannot be read, and they carry power; convert the case to XIIDM or "
                "MATPOWER, for example with PowSyBl"
            )
        if unread := _UNREAD_DC.search(found.message):
            case.unread_hvdc = f"a {unread[0]}"
        elif not _NO_BEARING.search(found.message):
            kind = re.sub(r"`[^`]*`|[0-9]+", "", found.message)[:60]
            messages[kind].append(found.message.partition(": preserved only")[0])
    for first, *more in messages.values():
        case.notices.append(first + (f" (and {len(more):,} more like it)" if more else ""))


def _floats(record: Record, *keys: str) -> list[float]:
    """Non-finite values are stored as words."""
    return [float(record.get(key) or 0) for key in keys]


def _buses(data: Record, case: Builder) -> None:
    buses = data["buses"]
    names = [""] * len(buses)
    if data.get("source_format") in _NAMED_BUSES:
        names = [(bus.get("name") or "").strip() for bus in buses]
        if not all(names) or len(set(names)) < len(names):
            names = [bus.get("uid") or str(bus["id"]) for bus in buses]
    for bus, name in zip(buses, names, strict=True):
        kv, vm, va, high, low = _floats(bus, "base_kv", "vm", "va", "vmax", "vmin")
        where = bus.get("location")
        case.bus(
            bus["id"],
            kv,
            number=bus["id"],
            name=name,
            on=bus["kind"] != "ISOLATED",
            xy=_floats(where, "x", "y") if where else None,
            voltage=(vm, va),
            limits=(high, low),
        )
        if bus["kind"] == "REF":
            case.reference(bus["id"])
            if data.get("source_format") == "cgmes":  # powerio picks one unasked if none is marked
                case.notices.append(f"bus {name} is taken as the reference")


def _ratings(record: Record, kv: float) -> list[float]:
    """MVA ratings, or else current ratings at the nominal voltage."""
    amperes = _floats(record.get("current_ratings") or {}, "c_rating_a", "c_rating_b", "c_rating_c")
    stated = _floats(record, "rate_a", "rate_b", "rate_c")
    return [mva or 3**0.5 * kv * a / 1000 for mva, a in zip(stated, amperes, strict=True)]


def _correction(table: Record | None, tap: float, shift: float) -> complex:
    """A PSS/E impedance correction factor, which powerio keeps but does not apply."""
    if not table or not table["points"]:
        return 1
    points = np.array(
        sorted(_floats(p, "value", "factor_re", "factor_im") for p in table["points"])
    )
    at = (tap or 1.0) if table["variable"] == "ratio" else shift
    return complex(np.interp(at, points[:, 0], points[:, 1] + 1j * points[:, 2]))


def _branches(data: Record, case: Builder) -> None:
    by_current = data.get("source_format") in _NAMED_BUSES  # elsewhere, their unit is not amperes
    for branch in data["branches"]:
        r, x, b, tap, shift = _floats(branch, "r", "x", "b", "tap", "shift")
        correction = _correction(branch["extras"].get("impedance_correction"), tap, shift)
        high, low = case.kv(branch["from"]), case.kv(branch["to"])
        if data.get("source_format") == "cgmes" and not tap and high and low:
            # A line of X ohms carries V1 * V2 / X for each radian; powerio takes V1 for both.
            correction *= high / low
        case.line(
            (branch["from"], branch["to"]),
            complex(r, x) * correction,
            branch["in_service"],
            _ratings(branch, high * by_current),
            y=(0.5j * b, 0.5j * b),
            tap=tap,
            shift_deg=shift,
        )
    for unit in data.get("transformers_3w", ()):
        windings, extras = unit["windings"], unit["extras"]
        on = [unit["in_service"] and each for each in extras.get("winding_in_service", [True] * 3)]
        pairs = [complex(*_floats(z, "r", "x")) for z in unit["z"]]  # 1-2, 2-3 and 3-1
        tables = extras.get("impedance_correction") or [None] * 3
        label = unit.get("name") or unit["uid"]
        star = case.star(label, windings[0]["bus"], any(on))
        for at, winding in enumerate(windings):
            tap, shift = _floats(winding, "tap", "shift")
            z = (pairs[at] + pairs[at - 1] - pairs[at - 2]) / 2
            z = z if abs(z) > 1e-12 * max(map(abs, pairs)) else 0  # what is left is rounding
            z *= _correction(tables[at], tap, shift)
            ends = winding["bus"], star
            case.line(ends, z, on[at], _ratings(winding, 0), tap=tap, shift_deg=shift)
    for switch in data.get("switches", ()):
        case.line((switch["from"], switch["to"]), 0j, switch["closed"])


def _injections(data: Record, case: Builder) -> None:
    for table, keys in (("loads", ("p", "q")), ("storage", ("ps", "qs"))):
        for load in data.get(table, ()):
            if load["in_service"]:
                case.load(load["bus"], *_floats(load, *keys))
    for shunt in data["shunts"]:
        if shunt["in_service"]:
            case.shunt(shunt["bus"], *_floats(shunt, "g", "b"))
    kinds = {bus["id"]: bus["kind"] for bus in data["buses"]}
    for unit in data["generators"]:
        mw, mvar, voltage = _floats(unit, "pg", "qg", "vg")
        least, most, least_mvar, most_mvar = _floats(unit, "pmin", "pmax", "qmin", "qmax")
        cost = unit.get("cost")
        if cost:
            head = _floats(cost, "model", "startup", "shutdown", "ncost")
            cost = [*head, *map(float, cost["coeffs"])]
        case.generator(
            unit["bus"],
            mw,
            (least, most),
            unit["in_service"],
            mvar=mvar,
            limits_mvar=(least_mvar, most_mvar),
            voltage=None if kinds.get(unit["bus"]) == "PQ" else voltage,
            cost=cost,
        )
    for link in data.get("hvdc", ()):
        sent, received = _floats(link, "pf", "pt")
        case.link((link["from"], link["to"]), sent, received, link["in_service"])

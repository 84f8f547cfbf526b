"""From the network that powerio parsed to a grid."""

import math
import re
from pathlib import Path

import numpy as np

from simulator.files.text import MAX_FILE_BYTES, read_text, too_large
from simulator.readers.builder import Builder
from simulator.readers.devices import Hold
from simulator.readers.powerio.cdf import with_true_counts
from simulator.readers.powerio.findings import report
from simulator.readers.powerio.identities import add_identities
from simulator.readers.powerio.parse import Record, bus_names, floats, parse
from simulator.readers.psse.devices import add_devices, amend
from simulator.readers.psse.records import Records, complete_rawx
from simulator.readers.psse.substations import split_buses
from simulator.readers.psse.text import prepared
from simulator.readers.reading import Reading

_LOAD_HEADING = re.compile(r"(?im)^[ \t]*(DATA\s*\(\s*Load\s*,|Load\s*\()[^()]*\)")
_UNVERIFIED = "is unverified: no such file was held against the tool that wrote it"
_WARNINGS = {
    "pwb": "the .pwb reader is known to misread some files, such as every load as 100 MW; check "
    "the loads and flows against PowerWorld, or save the case as .raw, .aux or .m",
    "goc3": f"the reader of GO Challenge 3 files {_UNVERIFIED}",
    "opfdata": f"the reader of OPFData files {_UNVERIFIED}",
}


def read_with_powerio(
    path: Path, token: str | None, encoding: str | None, snapshot: int | str | None = None
) -> Reading:
    """``token`` is powerio's name for the format, or None to let it choose among the JSON ones."""
    case = Builder(path.stem, str(path), 100.0)
    name = path.name if token else f"{path.stem}.json"
    source, records = _source(path, token, encoding, case)
    data, diagnostics = parse(source, token, name, case, snapshot)
    found = f"{token} {data.get('source_format')}".replace("-", "").replace("_", "")
    case.notices += [text for format, text in _WARNINGS.items() if format in found]
    report(data, diagnostics, case)
    add_identities(data, token)
    if records is not None:
        amend(data, records, case)
        split_buses(data, case)
    case.base_mva = float(data["base_mva"])
    _buses(data, case, named=token == "ucte")
    _branches(data, case, by_current=token == "ucte")
    _windings(data, case)
    for switch in data.get("switches", ()):
        case.line((switch["from"], switch["to"]), 0j, switch["closed"], **switch["identity"])
    _loads(data, case)
    _generators(data, case)
    _links(data, case, has_converters=records is None)
    if records is not None:
        add_devices(data, records, case)
    return case.finish()


def _source(
    path: Path, token: str | None, encoding: str | None, case: Builder
) -> tuple[Path | bytes, Records | None]:
    """What powerio parses and, for PSS/E, the records that it does not read whole."""
    if path.is_dir() or token in ("pwb", "gridfm"):
        files = [file for file in path.rglob("*") if file.is_file()] if path.is_dir() else [path]
        if sum(file.stat().st_size for file in files) > MAX_FILE_BYTES:
            raise too_large(path, MAX_FILE_BYTES)
        return path, None
    text = read_text(path, encoding) if token == "ucte" else read_text(path, encoding, remedy=None)
    records = None
    if token == "psse":
        text, records = prepared(text, case)
    elif token == "psse-rawx":
        text, records = complete_rawx(text, case.source)
    elif token == "powerworld":
        text = _LOAD_HEADING.sub(_with_long_names, text)
    elif token == "ieee-cdf":
        text = with_true_counts(text, case)
    return text.encode(), records


def _with_long_names(heading: re.Match[str]) -> str:
    """powerio keeps the parts of PowerWorld's loads only under their older, longer names."""
    text = re.sub(r"(?i)\b([SIZ])MW\b", r"Load\1MW", heading[0])
    return re.sub(r"(?i)\b([SIZ])Mvar\b", r"Load\1MVR", text)


def _buses(data: Record, case: Builder, named: bool) -> None:
    names = bus_names(data) if named else [""] * len(data["buses"])
    for bus, name in zip(data["buses"], names, strict=True):
        kv, vm, va, high, low = floats(bus, "base_kv", "vm", "va", "vmax", "vmin")
        where = bus.get("location")
        case.bus(
            bus["id"],
            kv,
            number=bus["id"],
            name=name,
            on=bus["kind"] != "ISOLATED",
            xy=floats(where, "x", "y") if where else None,
            voltage=(vm, va),
            limits=(high, low),
            **bus["identity"],
        )
        if bus["kind"] == "REF":
            case.reference(bus["id"])


def _ratings(record: Record, kv: float) -> list[float]:
    """MVA ratings, or else current ratings at the nominal voltage."""
    amperes = floats(record.get("current_ratings") or {}, "c_rating_a", "c_rating_b", "c_rating_c")
    stated = floats(record, "rate_a", "rate_b", "rate_c")
    return [mva or 3**0.5 * kv * a / 1000 for mva, a in zip(stated, amperes, strict=True)]


def _correction(table: Record | None, tap: float, shift: float) -> complex:
    """A PSS/E impedance correction factor, which powerio keeps but does not apply."""
    if not table or not table["points"]:
        return 1
    points = np.array(sorted(floats(p, "value", "factor_re", "factor_im") for p in table["points"]))
    at = (tap or 1.0) if table["variable"] == "ratio" else shift
    return complex(np.interp(at, points[:, 0], points[:, 1] + 1j * points[:, 2]))


def _branches(data: Record, case: Builder, by_current: bool) -> None:
    """Unless ``by_current``, what powerio calls a current rating is not in amperes."""
    for branch in data["branches"]:
        r, x, b, tap, shift = floats(branch, "r", "x", "b", "tap", "shift")
        correction = _correction(branch["extras"].get("impedance_correction"), tap, shift)
        ends = branch.get("charging") or {"b_fr": b / 2, "b_to": b / 2}
        solved = branch.get("solution")
        case.line(
            (branch["from"], branch["to"]),
            complex(r, x) * correction,
            branch["in_service"],
            _ratings(branch, case.kv(branch["from"]) * by_current),
            y=[complex(*floats(ends, f"g_{end}", f"b_{end}")) for end in ("fr", "to")],
            tap=tap,
            shift_deg=shift,
            solved_mw=floats(solved, "pf", "pt") if solved else (math.nan, math.nan),
            **branch["identity"],
        )


def _windings(data: Record, case: Builder) -> None:
    for unit in data.get("transformers_3w", ()):
        windings, extras = unit["windings"], unit["extras"]
        on = [unit["in_service"] and each for each in extras.get("winding_in_service", [True] * 3)]
        pairs = [complex(*floats(z, "r", "x")) for z in unit["z"]]  # 1-2, 2-3 and 3-1
        tables = extras.get("impedance_correction") or [None] * 3
        vm, va = floats(unit, "star_vm", "star_va")
        voltage = None if (vm, va) == (1, 0) else (vm, va)
        star = case.star(unit.get("name") or unit["uid"], windings[0]["bus"], any(on), voltage)
        for at, winding in enumerate(windings):
            tap, shift = floats(winding, "tap", "shift")
            z = (pairs[at] + pairs[at - 1] - pairs[at - 2]) / 2
            z = z if abs(z) > 1e-12 * max(map(abs, pairs)) else 0  # what is left is rounding
            z *= _correction(tables[at], tap, shift)
            # The magnetizing branch is at the first winding's bus, outside its tap.
            y = 0 if at else complex(*floats(unit, "mag_g", "mag_b")) * (tap or 1) ** 2
            ends = winding["bus"], star
            pi: Record = {"y": (y, 0), "tap": tap, "shift_deg": shift, "closed": (on[at], True)}
            pi["is_transformer"] = True
            case.line(ends, z, any(on), _ratings(winding, 0), **pi, **unit["identity"])


def _running(data: Record, table: str) -> list[Record]:
    return [row for row in data.get(table, ()) if row["in_service"]]


def _loads(data: Record, case: Builder) -> None:
    for load in _running(data, "loads"):
        power, model = floats(load, "p", "q"), load.get("voltage_model") or {}
        case.load(load["bus"], *power)
        name = f"bus {case.label(load['bus'])}"
        if model.get("kind") == "zip":
            current, impedance = (
                complex(*floats(model, f"p_constant_{part}", f"q_constant_{part}"))
                for part in ("current", "impedance")
            )
            case.devices.load(name, load["bus"], current, impedance)
        elif model and model["kind"] != "constant_power" and any(power):
            case.lacks("loads that follow a power of the voltage", name)
        elif extras := load.get("extras"):  # where powerio leaves the parts of PowerWorld's loads
            parts = {
                key.lower().removeprefix("load").replace("mvar", "mvr"): value
                for key, value in extras.items()
            }
            current, impedance = (complex(*floats(parts, f"{k}mw", f"{k}mvr")) for k in "iz")
            case.devices.load(name, load["bus"], current, impedance)
    for unit in _running(data, "storage"):
        case.load(unit["bus"], *floats(unit, "ps", "qs"))
    for shunt in _running(data, "shunts"):
        case.shunt(shunt["bus"], *floats(shunt, "g", "b"))
    for unit in _running(data, "static_var_compensators"):
        case.lacks("static var compensators from this format", f"bus {case.label(unit['bus'])}")


def _generators(data: Record, case: Builder) -> None:
    kinds = {bus["id"]: bus["kind"] for bus in data["buses"]}
    running = _running(data, "generators")
    ranged = {unit["bus"] for unit in running if len(set(floats(unit, "qmin", "qmax"))) > 1}
    for unit in data["generators"]:
        mw, mvar, voltage = floats(unit, "pg", "qg", "vg")
        least, most, least_mvar, most_mvar = floats(unit, "pmin", "pmax", "qmin", "qmax")
        cost = unit.get("cost")
        if cost:
            head = floats(cost, "model", "startup", "shutdown", "ncost")
            cost = [*head, *map(float, cost["coeffs"])]
        regulates = kinds.get(unit["bus"]) != "PQ" and unit.get("voltage_regulation_on", True)
        if regulates and kinds.get(unit["bus"]) == "REF" and unit["bus"] not in ranged:
            least_mvar, most_mvar = -1e9, 1e9  # these formats' swing bus always holds its voltage
        held = unit.get("regulated_bus")
        held = held if held in kinds and most_mvar > least_mvar else unit["bus"]
        case.generator(
            unit["bus"],
            mw,
            (least, most),
            unit["in_service"],
            mvar=mvar,
            limits_mvar=(least_mvar, most_mvar),
            voltage=voltage if regulates else None,
            cost=cost,
            hold=Hold(held, voltage, unit.get("share", math.nan)),
            **unit["identity"],
        )


def _links(data: Record, case: Builder, has_converters: bool) -> None:
    """Converters are as MATPOWER's, where powerio has their values."""
    for link in data.get("hvdc", ()):
        sent, received = floats(link, "pf", "pt")
        name = link.get("name") or (link.get("extras") or {}).get("psse_dc_name")
        row = case.link((link["from"], link["to"]), sent, received, link["in_service"], name)
        for end in ("from", "to") if has_converters and link["in_service"] else ():
            mvar, set_point, low, high = floats(
                link, *(key + end[0] for key in ("q", "v", "qmin", "qmax"))
            )
            hold = Hold(link[end], set_point) if low or high else None
            case.devices.compensator(
                "vsc", f"link {row + 1}", link[end], hold, (low, high), mvar=mvar, link=row
            )

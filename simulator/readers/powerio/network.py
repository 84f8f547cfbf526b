"""From the network that powerio parsed to a grid."""

import math
from pathlib import Path

import numpy as np

from simulator.files.text import MAX_FILE_BYTES, read_text, too_large
from simulator.readers.builder import (
    COMPENSATORS,
    REMOTE_CONTROL,
    VOLTAGE_DEPENDENT_LOADS,
    Builder,
)
from simulator.readers.powerio.cdf import with_true_counts
from simulator.readers.powerio.identities import add_identities
from simulator.readers.powerio.parse import Record, bus_names, floats, parse, report
from simulator.readers.psse.substations import split_buses
from simulator.readers.psse.text import prepared
from simulator.readers.reading import Reading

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
    data, diagnostics = parse(_source(path, token, encoding, case), token, name, case, snapshot)
    found = f"{token} {data.get('source_format')}".replace("-", "").replace("_", "")
    case.notices += [text for format, text in _WARNINGS.items() if format in found]
    report(diagnostics, case)
    add_identities(data, token)
    if token in ("psse", "psse-rawx"):
        split_buses(data, case)
    case.base_mva = float(data["base_mva"])
    _buses(data, case, named=token == "ucte")
    _branches(data, case, by_current=token == "ucte")
    _windings(data, case)
    for switch in data.get("switches", ()):
        case.line((switch["from"], switch["to"]), 0j, switch["closed"], **switch["identity"])
    _loads(data, case)
    _sources(data, case)
    return case.finish()


def _source(path: Path, token: str | None, encoding: str | None, case: Builder) -> Path | bytes:
    if path.is_dir() or token in ("pwb", "gridfm"):
        files = [file for file in path.rglob("*") if file.is_file()] if path.is_dir() else [path]
        if sum(file.stat().st_size for file in files) > MAX_FILE_BYTES:
            raise too_large(path, MAX_FILE_BYTES)
        return path
    text = read_text(path, encoding) if token == "ucte" else read_text(path, encoding, remedy=None)
    if token == "psse":
        text = prepared(text, case)
    elif token == "ieee-cdf":
        text = with_true_counts(text, case)
    return text.encode()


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
        varies = model and model["kind"] != "constant_power"
        if varies and floats(model, "p_constant_power", "q_constant_power") != power:
            case.lacks(VOLTAGE_DEPENDENT_LOADS, f"bus {case.label(load['bus'])}")
    for unit in _running(data, "storage"):
        case.load(unit["bus"], *floats(unit, "ps", "qs"))
    for shunt in _running(data, "shunts"):
        case.shunt(shunt["bus"], *floats(shunt, "g", "b"))
    for unit in _running(data, "static_var_compensators"):
        case.lacks(COMPENSATORS, f"bus {case.label(unit['bus'])}")


def _sources(data: Record, case: Builder) -> None:
    kinds = {bus["id"]: bus["kind"] for bus in data["buses"]}
    for unit in data["generators"]:
        mw, mvar, voltage = floats(unit, "pg", "qg", "vg")
        least, most, least_mvar, most_mvar = floats(unit, "pmin", "pmax", "qmin", "qmax")
        cost = unit.get("cost")
        if cost:
            head = floats(cost, "model", "startup", "shutdown", "ncost")
            cost = [*head, *map(float, cost["coeffs"])]
        regulates = kinds.get(unit["bus"]) != "PQ" and unit.get("voltage_regulation_on", True)
        case.generator(
            unit["bus"],
            mw,
            (least, most),
            unit["in_service"],
            mvar=mvar,
            limits_mvar=(least_mvar, most_mvar),
            voltage=voltage if regulates else None,
            cost=cost,
            **unit["identity"],
        )
        is_remote = unit.get("regulated_bus") not in (None, unit["bus"])
        if is_remote and regulates and unit["in_service"] and most_mvar > least_mvar:
            case.lacks(REMOTE_CONTROL, f"bus {case.label(unit['bus'])}")
    for number, link in enumerate(data.get("hvdc", ()), 1):
        sent, received = floats(link, "pf", "pt")
        name = link.get("name") or (link.get("extras") or {}).get("psse_dc_name")
        case.link((link["from"], link["to"]), sent, received, link["in_service"], name)
        # A PSS/E line is line-commutated, and its reactive draw is not in the file.
        reactive = any(floats(link, "qf", "qt", "qminf", "qmaxf", "qmint", "qmaxt"))
        if link["in_service"] and (reactive or "psse" in data.get("source_format", "")):
            case.reactive_converter(f"link {number}")

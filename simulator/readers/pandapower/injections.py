"""pandapower's loads, generators, compensators and HVDC lines."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

from simulator.readers.ac_data import Optimum
from simulator.readers.devices import Hold
from simulator.readers.pandapower.curves import value_at
from simulator.readers.pandapower.elements import Elements, Row

_DC_GRID = ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")
_UNLIMITED = (-1e9, 1e9)


def add_loads(net: Elements) -> None:
    case = net.case
    for name in ("load", "storage"):
        for row in net.running(name):
            scaling = row.get("scaling", 1)
            case.load(row["bus"], row["p_mw"] * scaling, row.get("q_mvar", 0) * scaling)
    for row in net.running("motor"):
        mw = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"]
        mw *= row.get("scaling", 1)
        case.load(row["bus"], mw, mw * math.tan(math.acos(row["cos_phi"])))
    for name in ("ward", "xward"):
        for row in net.running(name):
            case.load(row["bus"], row["ps_mw"], row["qs_mvar"])
            case.shunt(row["bus"], row["pz_mw"], -row["qz_mvar"])
    steps = {
        (row["id_characteristic"], row["step"]): row
        for _, row in net.rows("shunt_characteristic_table")
    }
    for row in net.running("shunt"):
        kv = case.kv(row["bus"])
        scale, values = (kv / row.get("vn_kv", kv)) ** 2, row
        if row.get("step_dependency_table"):
            values = steps[row["id_characteristic_table"], row["step"]]
        else:
            scale *= row.get("step", 1)
        case.shunt(row["bus"], values["p_mw"] * scale, -values["q_mvar"] * scale)
    for name in ("asymmetric_load", "asymmetric_sgen"):
        for row in net.running(name):
            case.note("not read, as in pandapower's DC power flow", row["label"])
            case.lacks("injections that differ by phase", row["label"])


def add_voltage_dependence(net: Elements) -> None:
    if not net.options.get("voltage_depend_loads", True):
        return
    shares: dict[Any, set[tuple[Any, ...]]] = defaultdict(set)
    for row in net.running("load"):
        # Before pandapower 3, P and Q have one percentage.
        ip, iq, zp, zq = percent = tuple(
            row.get(f"const_{part}_{power}_percent", row.get(f"const_{part}_percent", 0))
            for part in "iz"
            for power in "pq"
        )
        p, q = (row.get(key, 0) * row.get("scaling", 1) / 100 for key in ("p_mw", "q_mvar"))
        net.case.devices.load(
            row["label"], row["bus"], complex(p * ip, q * iq), complex(p * zp, q * zq)
        )
        shares[row["bus"]].add(percent)
    for name in ("sgen", "storage", "motor", "ward", "xward"):
        for row in net.running(name):
            shares[row["bus"]].add((0, 0, 0, 0))
    for bus in (bus for bus, found in shares.items() if len(found) > 1):
        net.case.note(
            "each load keeps its own dependence on voltage, where pandapower takes a bus's mean",
            f"bus {bus}",
        )


def add_generators(net: Elements) -> None:
    case, costs = net.case, _costs(net)
    curves = dict(net.rows("q_capability_characteristic"))
    solved = {index: row.get("p_mw", 0) for index, row in net.rows("res_ext_grid")}
    for name in ("ext_grid", "gen", "sgen"):
        for index, row in net.rows(name):
            label, scaling = f"{name} {index}", row.get("scaling", 1)
            mw = solved.get(index, 0) if name == "ext_grid" else row["p_mw"] * scaling
            mvar = row.get("q_mvar", 0) * scaling
            least = -math.inf if name == "ext_grid" else min(mw, 0)
            most = max(mw, 0) if name == "sgen" else math.inf
            is_slack = name == "ext_grid" or bool(row.get("slack"))
            if row["in_service"] and is_slack:
                case.reference(row["bus"])
            limits, is_free = _reactive_limits(row, curves), row.get("controllable", name == "gen")
            if name == "sgen":
                if row["in_service"] and not limits[0] <= row.get("q_mvar", 0) <= limits[1]:
                    case.note(
                        "these make a q_mvar outside their limits, which pandapower's "
                        "enforce_q_lims would cut",
                        label,
                    )
                limits = limits if is_free else (mvar, mvar)
            case.generator(
                row["bus"],
                mw,
                (row.get("min_p_mw", least), row.get("max_p_mw", most)),
                row["in_service"],
                mvar=mvar,
                limits_mvar=_UNLIMITED if is_slack else limits,
                voltage=None if name == "sgen" else row.get("vm_pu"),
                cost=costs.get((name, index)),
                optimum=Optimum(
                    fixed_mw=not is_free and name != "ext_grid",
                    fixed_voltage=not is_free and name != "sgen",
                    limits_mvar=limits,
                ),
                name=row.get("name"),
                id=label,
            )
    for name in ("load", "storage"):
        for row in net.running(name):
            if row.get("controllable"):
                case.note("these are controllable, but opf leaves their power alone", row["label"])


def _reactive_limits(row: Row, curves: dict[Any, Row]) -> tuple[float, float]:
    """A capability curve counts at the file's output."""
    if row.get("reactive_capability_curve") and curves:
        curve = curves[row["id_q_capability_characteristic"]]
        low, high = (
            value_at(curve[f"q_{end}_characteristic"], row["p_mw"]) for end in ("min", "max")
        )
        return low, high
    return row.get("min_q_mvar", _UNLIMITED[0]), row.get("max_q_mvar", _UNLIMITED[1])


def _costs(net: Elements) -> dict[tuple[str, Any], list[float]]:
    costs = {}
    for _, row in net.rows("poly_cost"):
        terms = [row.get(key, 0) for key in ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")]
        costs[row["et"], row["element"]] = [2, 0, 0, 3, *terms]
    for _, row in net.rows("pwl_cost"):
        if row.get("power_type", "p") == "p":
            costs[row["et"], row["element"]] = _piecewise(row["points"])
    return costs


def _piecewise(segments: list[list[float]]) -> list[float]:
    """A gencost row from pandapower's [from MW, to MW, price] segments."""
    if any(a[1] != b[0] for a, b in pairwise(segments)):
        raise ValueError("the cost's segments do not meet")
    points = [segments[0][0], segments[0][0] * segments[0][2]]
    for start, end, price in segments:
        points += [end, points[-1] + (end - start) * price]
    return [1, 0, 0, len(points) // 2, *points]


def add_links(net: Elements) -> None:
    case = net.case
    for index, row in net.rows("dcline"):
        sent, ends = abs(row["p_mw"]), (row["from_bus"], row["to_bus"])
        received = sent * (1 - row["loss_percent"] / 100) - row["loss_mw"]
        ends = ends if row["p_mw"] > 0 else ends[::-1]
        link = case.link(ends, sent, received, row["in_service"], row.get("name"))
        for end in ("from", "to") if row["in_service"] else ():
            hold = Hold(row[f"{end}_bus"], row[f"vm_{end}_pu"])
            limits = row.get(f"min_q_{end}_mvar", -math.inf), row.get(f"max_q_{end}_mvar", math.inf)
            case.devices.compensator("vsc", f"dcline {index}", hold.bus, hold, limits, link=link)
    for name in _DC_GRID:
        if list(net.running(name)):
            case.unread_hvdc = f"a DC grid ({name})"


def add_compensators(net: Elements) -> None:
    case = net.case
    for row in net.running("svc"):
        bus, kv = row["bus"], case.kv(row["bus"])
        if row.get("controllable", True):
            angles = row.get("min_angle_degree", 90), row.get("max_angle_degree", 180)
            low, high = sorted(_svc_siemens(row, angle) * kv**2 for angle in angles)
            case.devices.compensator(
                "svc", row["label"], bus, Hold(bus, row["set_vm_pu"]), (low, high)
            )
        else:
            case.shunt(bus, 0, _svc_siemens(row, row["thyristor_firing_angle_degree"]) * kv**2)
    for name in ("xward", "ssc"):
        for row in net.running(name):
            z = complex(row["r_ohm"], row["x_ohm"]) * case.base_mva / case.kv(row["bus"]) ** 2
            at_terminal = name == "ssc" and bool(row.get("controllable", True))
            column = (
                "vm_pu" if name == "xward" else "set_vm_pu" if at_terminal else "vm_internal_pu"
            )
            case.devices.source(row["label"], row["bus"], z, row[column], at_terminal)


def _svc_siemens(row: Row, firing_deg: float) -> float:
    """The susceptance of a capacitor beside a reactor that thyristors switch."""
    angle = math.radians(firing_deg)
    conducting = (2 * (math.pi - angle) + math.sin(2 * angle)) / math.pi
    return -conducting / row["x_l_ohm"] - 1 / row["x_cvar_ohm"]

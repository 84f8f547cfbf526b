"""pandapower's transformers, from nameplate values to MATPOWER branches."""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import Any

from simulator.readers.builder import Builder
from simulator.readers.pandapower.curves import value_at
from simulator.readers.pandapower.elements import Row

_SIDES = ("hv", "mv", "lv")


def stated_limit(case: Builder, label: str, limit: float) -> float:
    """The limit, or 0 for what pandapower's converters write where a case has none.

    That is 99999 in the unit of their day, which for a transformer was once kVA.
    """
    if math.isclose(limit, 99.999):
        case.note("a limit of 99.999 is pandapower's mark for none, so these are unlimited", label)
        return 0
    return 0 if limit >= 99999 else limit


def modernized(case: Builder, label: str, row: Row, is_old: bool, curves: Mapping[Any, Row]) -> Row:
    """The row with its tap changers' types, and with its impedance at the present tap.

    A table that ``is_old`` is from before pandapower 3, when taps had no type.
    """
    for tap in ("tap", "tap2"):
        if f"{tap}_changer_type" in row or row.get(f"{tap}_side") not in _SIDES:
            continue
        percent, degrees = (row.get(f"{tap}_step_{unit}") for unit in ("percent", "degree"))
        is_applied = is_old or f"{tap}_phase_shifter" in row
        if is_applied:
            is_ideal = row.get(f"{tap}_phase_shifter", degrees and not percent)
            row[f"{tap}_changer_type"] = "Ideal" if is_ideal else "Ratio"
        neutral = row.get(f"{tap}_neutral")
        is_moved = neutral is not None and row.get(f"{tap}_pos", neutral) != neutral
        if is_moved and (percent or degrees) and not is_old and not row.get("tap_dependency_table"):
            outcome = (
                "count, as in pandapower 2 but not 3"
                if is_applied
                else "do nothing, as in pandapower 3"
            )
            case.note(f"taps without a tap_changer_type {outcome}", label)
    if row.get("tap_dependent_impedance"):
        for key in [key for key in row if key.endswith("_percent_characteristic")]:
            value = value_at(curves[row[key]]["object"], row["tap_pos"])
            row[key.removesuffix("_characteristic")] = value
    return row


def add_transformer(
    case: Builder, label: str, row: Row, closed: Sequence[bool], steps: Mapping[Any, Row]
) -> None:
    """``closed`` is for its switches, and ``steps`` holds the rows of the characteristic table by
    identifier and tap position.

    pandapower models a transformer as a T. The equivalent pi has the series impedance
    ``z + z_hv * z_lv * y``, so the magnetizing admittance ``y`` reaches even a DC flow.
    """
    kv = {"hv": row["vn_hv_kv"], "lv": row["vn_lv_kv"]}
    shift = row.get("shift_degree", 0)
    for tap in ("tap", "tap2"):
        if (side := row.get(f"{tap}_side")) not in kv:
            continue
        if tap == "tap" and row.get("tap_dependency_table"):
            step = steps[row["id_characteristic_table"], row["tap_pos"]]
            row = row | {key: step[key] for key in ("vk_percent", "vkr_percent")}
            ratio = cmath.rect(step["voltage_ratio"], math.radians(step["angle_deg"]))
        else:
            ratio = _tap_ratio(row, tap)
        kv[side] *= abs(ratio)
        shift += math.degrees(cmath.phase(ratio)) * (1 if side == "hv" else -1)

    high, low = case.kv(row["hv_bus"]), case.kv(row["lv_bus"])
    mva, parallel = row["sn_mva"], row.get("parallel", 1)
    scale = (kv["lv"] / low) ** 2 * case.base_mva / mva / parallel
    z = _impedance(row["vk_percent"], row["vkr_percent"]) / 100 * scale
    iron = row.get("pfe_kw", 0) / 1000 / mva
    y = complex(iron, -math.sqrt(max((row.get("i0_percent", 0) / 100) ** 2 - iron**2, 0))) / scale
    z_hv = complex(
        z.real * row.get("leakage_resistance_ratio_hv", 0.5),
        z.imag * row.get("leakage_reactance_ratio_hv", 0.5),
    )
    series = z + z_hv * (z - z_hv) * y
    shunts = (y * (z - z_hv) / series, y * z_hv / series) if series else (y / 2, y / 2)
    share = parallel * row.get("df", 1) * row.get("max_loading_percent", 100) / 100
    case.line(
        (row["hv_bus"], row["lv_bus"]),
        series,
        row["in_service"],
        (stated_limit(case, label, mva) * share, 0, 0),
        y=shunts,
        tap=kv["hv"] / kv["lv"] / (high / low),
        shift_deg=shift,
        closed=closed,
        solved_mw=row.get("solved_mw", (math.nan, math.nan)),
        name=row.get("name"),
        id=label,
    )


def _impedance(magnitude: float, resistance: float) -> complex:
    return complex(resistance, math.copysign(math.sqrt(magnitude**2 - resistance**2), magnitude))


def _tap_ratio(row: Row, tap: str) -> complex:
    """The factor by which a tap changer multiplies its winding's voltage."""
    if f"{tap}_pos" not in row or f"{tap}_neutral" not in row:
        return 1
    kind = row.get(f"{tap}_changer_type")
    steps = row[f"{tap}_pos"] - row[f"{tap}_neutral"]
    change = steps * row.get(f"{tap}_step_percent", 0) / 100
    angle = math.radians(row.get(f"{tap}_step_degree", 0))
    if kind == "Ideal":
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(change / 2))
    ratio = 1 + cmath.rect(change, angle) if kind in ("Ratio", "Symmetrical") else 1
    return 1 / ratio if row.get("tap_at_star_point") else ratio


def add_transformer_3w(case: Builder, label: str, row: Row, closed: Sequence[bool]) -> None:
    """Three two-winding transformers that meet at a new bus, at the high voltage."""
    if row.get("tap_dependency_table"):
        raise case.error(
            "a three-winding tap table is not read; give the present step's values and set "
            "tap_dependency_table to False"
        )
    mva = [row[f"sn_{side}_mva"] for side in _SIDES]
    # vk_hv is measured from hv to mv, vk_mv from mv to lv and vk_lv from lv to hv.
    pairs = [
        _impedance(row[f"vk_{side}_percent"], row[f"vkr_{side}_percent"])
        / min(mva[at], mva[(at + 1) % 3])
        for at, side in enumerate(_SIDES)
    ]
    star = case.star(label, row["hv_bus"], row["in_service"] and any(closed))
    for at, side in enumerate(_SIDES):
        z = (pairs[at] + pairs[at - 1] - pairs[at - 2]) / 2 * mva[at]
        winding = row | {
            "hv_bus": row["hv_bus"] if side == "hv" else star,
            "lv_bus": star if side == "hv" else row[f"{side}_bus"],
            "vn_lv_kv": row[f"vn_{side}_kv"],
            "sn_mva": mva[at],
            "vk_percent": math.copysign(abs(z), z.imag),
            "vkr_percent": z.real,
            "shift_degree": row.get(f"shift_{side}_degree", 0),
            "tap_side": None,
        }
        if row.get("tap_side") == side:
            at_high_end = (side == "hv") != bool(row.get("tap_at_star_point"))
            winding["tap_side"] = "hv" if at_high_end else "lv"
        if side != row.get("loss_side", "hv"):
            winding |= {"pfe_kw": 0, "i0_percent": 0}
        ends = (closed[at], True) if side == "hv" else (True, closed[at])
        add_transformer(case, label, winding, ends, {})

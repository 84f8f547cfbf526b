"""The columns of a grid's tables. Their other names include MATPOWER's and RTS-GMLC's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simulator.errors import InputError, some, suggest
from simulator.files import units
from simulator.files.headings import Column, Layout
from simulator.files.units import heading_key, letters

BASE_MVA = 100.0


def _text(*names: str) -> Column:
    return Column(names, is_text=True)


def _extra(unit: units.Units, *names: str) -> Column:
    return Column(names, unit, is_extra=True)


def _label(*names: str) -> Column:
    return Column(names, is_text=True, is_extra=True)


_PLACE = {
    "area": _label("area_id", "area_number", "area_num"),
    "zone": _label("zone_id", "zone_number", "zone_num"),
    "substation": _label("substation_name", "sub_name", "station"),
    "substation_id": _label("substation_number", "sub_num", "sub_id"),
}
_HOURS = {unit: factor / units.TIME["h"] for unit, factor in units.TIME.items()}
_FAILURES = {
    "rate_per_year": Column(
        (
            "outages_per_year",
            "failures_per_year",
            "failure_rate_per_year",
            "outage_rate_per_year",
            "perm_outrate",
        ),
        is_extra=True,
    ),
    "unavailability": _extra(units.SHARE, "for", "forced_outage_rate"),
    "mttf_h": _extra(_HOURS, "mttf"),
    "mttr_h": _extra(_HOURS, "mttr", "repair_time", "outage_duration", "duration"),
}
OUTPUT_SHARES = tuple(f"output_pct_{point}" for point in range(5))
HEAT_RATES = ("hr_avg_0", *(f"hr_incr_{point}" for point in range(1, 5)))
_FUEL = {
    **{name: Column((heading_key(name),), is_extra=True) for name in (*OUTPUT_SHARES, *HEAT_RATES)},
    "fuel_price_per_mmbtu": Column(is_extra=True),
    "vom_per_mwh": _extra(units.PRICE, "vom"),
}
_IDENTITY = {
    "bus": _text("id", "bus_id", "bus_i", "number", "bus_number"),
    "name": _text("bus_name"),
}
_XY = {
    "x": _extra(units.DEGREES, "longitude", "lon", "lng", "long"),
    "y": _extra(units.DEGREES, "latitude", "lat"),
}
_IN_SERVICE = {"in_service": Column(("status", "br_status", "gen_status"))}
_OUTPUT = ("generation", "gen_mw", "supply", "supply_mw", "output_mw", "pg", "inj_mw")
_GENERATOR = {
    "generation_mw": Column(_OUTPUT, units.MW),
    "max_mw": Column(("pmax", "p_max_mw"), units.MW),
    "min_mw": Column(("pmin", "p_min_mw"), units.MW),
    "cost_per_mwh": Column(("cost",), units.PRICE),
    "reference": Column(("slack", "is_reference")),
    "generation_mvar": _extra(units.MVAR, "gen_mvar", "output_mvar", "qg", "inj_mvar"),
    "max_mvar": _extra(units.MVAR, "qmax", "q_max"),
    "min_mvar": _extra(units.MVAR, "qmin", "q_min"),
}
_SET_POINT = ("vg", "v_pu", "v_setpoint", "voltage_setpoint", "set_point_pu")
_RATING = {**units.MW, **units.MVA, **units.KILOAMPERE}
_LIMITS = (
    *("thermal_limit", "thermal_rating", "thermal_capacity", "normal_rating", "continuous_rating"),
    *("line_rating", "line_limit", "flow_limit", "limit_mw", "max_flow", "s_nom", "s_max", "rate1"),
)
_IMPEDANCE = {**units.PER_UNIT, **units.OHM}

BUSES = Layout(
    columns={
        **_IDENTITY,
        "load_mw": Column(("load", "demand", "demand_mw", "pd"), units.MW),
        **_GENERATOR,
        **_IN_SERVICE,
        **_XY,
        "bus_type": Column(("type",), is_text=True, is_extra=True),
        "base_kv": _extra(units.KV, "basekv", "kv", "voltage_kv", "vn_kv"),
        "shunt_mw": Column(("gs", "shunt_g"), units.MW),
        "shunt_mvar": _extra(units.MVAR, "bs", "shunt_b"),
        "load_mvar": _extra(units.MVAR, "demand_mvar", "qd"),
        "voltage_pu": _extra(units.PER_UNIT, "vm", "v_mag", *_SET_POINT),
        "angle_deg": _extra(units.ANGLE, "va", "v_angle"),
        "max_voltage_pu": _extra(units.PER_UNIT, "vmax"),
        "min_voltage_pu": _extra(units.PER_UNIT, "vmin"),
        **_PLACE,
    },
    required=[["bus", "name"], ["load_mw"]],
    titles=("buses", "bus"),
)
LINES = Layout(
    columns={
        "line": _text("id", "number", "uid"),
        "from_bus": _text("from", "fbus", "f_bus"),
        "to_bus": _text("to", "tbus", "t_bus"),
        "reactance_pu": Column(("reactance", "x", "x_pu", "br_x"), _IMPEDANCE),
        "rating_mw": Column(
            (
                "rating",
                "rating_a_mw",
                "rate_a",
                "ratea",
                "capacity",
                "capacity_mw",
                "cont_rating",
                *_LIMITS,
            ),
            _RATING,
        ),
        "rating_b_mw": Column(
            ("rate_b", "rateb", "lte_rating", "emergency_rating", "rate2"), _RATING
        ),
        "rating_c_mw": Column(("rate_c", "ratec", "ste_rating", "rate3"), _RATING),
        "tap": Column(("ratio", "tr_ratio", "tap_ratio"), units.RATIO),
        "shift_deg": Column(("shift", "phase_shift"), units.ANGLE),
        **_IN_SERVICE,
        "resistance_pu": _extra(_IMPEDANCE, "resistance", "r", "br_r"),
        "charging_pu": _extra({**units.PER_UNIT, **units.SIEMENS}, "charging", "b", "br_b"),
        "line_id": _label("branch_id"),
        "line_name": _label("name", "branch_name"),
        "circuit": _label("ckt", "circuit_id", "ckt_id"),
        "is_transformer": _label(),
        **_FAILURES,
    },
    required=[["from_bus"], ["to_bus"], ["reactance_pu"]],
    titles=("lines", "branches", "branch"),
)
GENERATORS = Layout(
    columns={
        "generator": _text("id", "number"),
        "bus": _text("bus_id", "bus_number", "gen_bus"),
        "bus_name": _text(),
        **_GENERATOR,
        "generation_mw": Column((*_OUTPUT, "output", "p_mw"), units.MW),
        "max_mw": Column(("pmax", "p_max_mw", "capacity"), units.MW),
        **_IN_SERVICE,
        "voltage_pu": _extra(units.PER_UNIT, *_SET_POINT),
        "generator_id": _label("uid", "gen_uid"),
        "generator_name": _label("name", "gen_name", "unit_name"),
        "unit": _label("unit_id", "machine_id", "gen_id"),
        **_FAILURES,
        **_FUEL,
    },
    required=[["bus", "bus_name"], ["generation_mw", "max_mw"]],
    titles=("generators", "gens", "gen"),
)
COORDINATES = Layout(
    {
        **_IDENTITY,
        **{axis: column._replace(is_extra=False) for axis, column in _XY.items()},
        **_PLACE,
    },
    [["bus", "name"], ["x"], ["y"]],
    titles=("coordinates",),
    others_expected=True,
)
LAYOUTS = {"buses": BUSES, "lines": LINES, "generators": GENERATORS}


class OwnHeadings:
    """The option ``columns``: a user's headings with ours, for all tables or under each's name."""

    def __init__(self, columns: Any) -> None:
        self._given: list[tuple[list[str], str, str | None]] = []
        if not isinstance(columns, Mapping | None):
            raise InputError(
                f"columns is {columns!r:.60}; give your headings with ours, such as "
                "{Peak: load_mw}"
            )
        for key, value in (columns or {}).items():
            if not isinstance(value, Mapping):
                self._add(list(LAYOUTS), key, value)
            elif (table := str(key).strip().lower()) in LAYOUTS:
                for heading, target in value.items():
                    self._add([table], heading, target)
            else:
                raise InputError(f"columns: no table {key!r}; {suggest(table, LAYOUTS)}")

    def _add(self, tables: list[str], heading: Any, target: Any) -> None:
        if target is None:
            self._given.append((tables, str(heading), None))
        elif having := [table for table in tables if LAYOUTS[table].known(str(target))]:
            self._given.append((having, str(heading), str(target)))
        else:
            ours = dict.fromkeys(name for table in tables for name in LAYOUTS[table].columns)
            remedy = suggest(heading_key(str(target)), ours)
            if heading in ours:
                remedy = f"write your heading first, as {{{target}: {heading}}}"
            raise InputError(f"columns: {heading}: no column {target!r:.60}; {remedy}")

    def layout(self, table: str) -> Layout:
        given = sorted(self._given, key=lambda entry: -len(entry[0]))  # the more specific wins
        mapped = {letters(own): ours for tables, own, ours in given if table in tables}
        return replace(LAYOUTS[table], mapped=mapped)

    def require_found(self, headers: Mapping[str, list[str]]) -> None:
        """Refuse a heading that is mapped but is in no table, since its column would be missed."""
        for tables, heading, _ in self._given:
            there = [cell for table in tables for cell in headers.get(table, ()) if cell]
            if letters(heading) not in map(letters, there):
                raise InputError(
                    f"columns: no heading {heading!r} in {some(tables)}; {suggest(heading, there)}"
                )

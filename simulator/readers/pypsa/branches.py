"""PyPSA's lines and transformers, with their standard types."""

import math
from functools import cache
from importlib.util import find_spec
from typing import Any

from simulator.errors import suggest
from simulator.readers.pypsa.state import Element, State


def add_branches(state: State, direct_current: set[str]) -> list[tuple[str, str]]:
    """Add the lines and then the transformers, and return the buses of those in service."""
    case, types, joined = state.case, cache(state.standard_types), []

    def standard(table: str, name: str) -> Element:
        if name in types(table):
            return types(table)[name]
        if find_spec("pypsa"):
            raise case.error(f"no type {name!r} in {table}; {suggest(name, types(table))}")
        raise case.error(
            f"the type {name!r} is not in the network's own {table}; PyPSA's standard types come "
            "with: pip install 'gridcascade[pypsa]'"
        )

    for table, model in (("lines", _line), ("transformers", _transformer)):
        for name, branch in state.elements(table):
            ends, on = (branch.text("bus0"), branch.text("bus1")), state.is_on(branch)
            if "type" in branch:
                circuits = branch.number("num_parallel", 1.0)
                on = on and circuits > 0
                kind = standard(f"{table[:-1]}_types", branch.text("type"))
                (_typed_line if table == "lines" else _typed_transformer)(
                    branch, kind, circuits or 1.0
                )
            if math.isinf(branch.number("x")):  # what PyPSA makes of no circuits
                branch["x"], branch["r"], on = 1.0, 0.0, False
            values = model(branch, case.kv(ends[0]), case.base_mva)
            if ends[0] in direct_current:  # which divides by resistance
                values["dc_reactance"] = values["z"].real
                if on:
                    case.lacks("lines of a DC grid", name)
            size = state.size(branch, "s_nom")
            rating = size * branch.number("s_max_pu", 1.0)
            if on and not rating and (size or branch.flag("s_nom_extendable", False)):
                case.note("branches that may carry 0 MW are read as unlimited", name)
            solved = [branch.number(column, math.nan) for column in ("p0", "p1")]
            values |= {"name": name, "is_transformer": table == "transformers"}
            case.line(ends, on=on, ratings=(rating, 0, 0), solved_mw=solved, **values)
            joined += [ends] * on
    return joined


def _typed_line(line: Element, kind: Element, circuits: float) -> None:
    km = line.number("length")
    line["r"] = kind.number("r_per_length") * km / circuits
    line["x"] = kind.number("x_per_length") * km / circuits
    farads = 1e-9 * kind.number("c_per_length") * km * circuits
    line["b"] = 2 * math.pi * kind.number("f_nom", 50.0) * farads


def _typed_transformer(unit: Element, kind: Element, circuits: float) -> None:
    r, g = kind.number("vscr") / 100, kind.number("pfe") / 1000 / kind.number("s_nom")
    steps = unit.number("tap_position") - kind.number("tap_neutral")
    unit.update(
        r=r / circuits,
        x=math.sqrt((kind.number("vsc") / 100) ** 2 - r**2) / circuits,
        g=g * circuits,
        b=-math.sqrt(max((kind.number("i0") / 100) ** 2 - g**2, 0)) * circuits,
        tap_ratio=1 + steps * kind.number("tap_step") / 100,
        **{column: kind.number(column) for column in ("phase_shift", "s_nom", "tap_side")},
    )


def _series_and_shunt(branch: Element, unit_ohms: float) -> tuple[complex, complex]:
    z = complex(branch.number("r"), branch.number("x")) / unit_ohms
    return z, complex(branch.number("g"), branch.number("b")) * unit_ohms


def _line(line: Element, kv: float, base_mva: float) -> dict[str, Any]:
    z, y = _series_and_shunt(line, kv**2 / base_mva)
    return {"z": z, "y": (y / 2, y / 2)}


def _transformer(unit: Element, kv: float, base_mva: float) -> dict[str, Any]:
    """``lpf`` uses the plain reactance, and ``pf`` by default the pi that equals a T."""
    z, y = _series_and_shunt(unit, unit.number("s_nom") / base_mva)
    x, tap = z.imag, unit.number("tap_ratio", 1.0) or 1.0
    if unit.text("model", "t") == "t":
        z, y = z * (1 + z * y / 4), y / (1 + z * y / 4)
    if unit.number("tap_side") == 1:  # the same transformer, with its tap moved to the first end
        x, z, y, tap = x * tap**2, z * tap**2, y / tap**2, 1 / tap
    free = unit.number("phase_shift_min") < unit.number("phase_shift_max")
    chosen = free and ("phase_shift_opt" in unit or "p0" in unit)
    shift = unit.number("phase_shift_opt" if chosen else "phase_shift")
    return {"z": z, "y": (y / 2, y / 2), "tap": tap, "shift_deg": shift, "dc_reactance": x}

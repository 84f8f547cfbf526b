"""pandapower nets and their JSON files, read from the element tables as its power flows read them.

pandapower itself is not needed, and its JSON loader, which imports what a file names, is not used.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from simulator.errors import InputError
from simulator.files.text import read_text
from simulator.readers.builder import COMPENSATORS, VOLTAGE_DEPENDENT_LOADS, Builder
from simulator.readers.pandapower.transformers import (
    Row,
    add_transformer,
    add_transformer_3w,
    stated_limit,
)
from simulator.readers.reading import Reading

_DC_GRID = ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")
_BEYOND_AC = {"svc": COMPENSATORS, "ssc": COMPENSATORS, "xward": "extended ward equivalents"}
_AGAIN = "mend it, or load the net in a current pandapower and save it with to_json"


def read_json(path: Path, encoding: str | None) -> Reading:
    text = read_text(path, encoding, remedy=None)
    try:
        net = json.loads(text)["_object"]
        net = json.loads(net) if isinstance(net, str) else net
        tables = {
            name: json.loads(item["_object"])
            for name, item in net.items()
            if isinstance(item, dict) and item.get("_class") in ("DataFrame", "GeoDataFrame")
        }
        scalars = {k: v["_object"] if isinstance(v, dict) else v for k, v in _scalars(net).items()}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        line = f":{error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{path}{line}: not a whole pandapower JSON file ({error}); save it with to_json"
        ) from None
    return _Net(tables, path.stem, str(path)).read(scalars)


def from_net(net: Mapping[str, Any]) -> Reading:
    tables = {
        name: table.astype(object).where(table.notna(), None).to_dict("split")
        for name, table in net.items()
        if hasattr(table, "notna") and hasattr(table, "columns") and len(table)
    }
    name = str(net.get("name") or "net")
    return _Net(tables, name, name).read(_scalars(net))


def _scalars(net: Mapping[str, Any]) -> dict[str, Any]:
    return {"sn_mva": net.get("sn_mva", 1.0), "f_hz": net.get("f_hz", 50.0)}


class _Net:
    def __init__(self, tables: dict[str, Any], name: str, source: str) -> None:
        self.tables = tables
        self.case = Builder(name, source, 1.0)

    def rows(self, name: str) -> Iterator[tuple[Any, Row]]:
        """Each element's index, and the values that it has."""
        table = self.tables.get(name, {"index": [], "data": []})
        for index, values in zip(table["index"], table["data"], strict=True):
            self.case.at = f"{self.case.source}: {name} {index}"
            pairs = zip(table["columns"], values, strict=True)
            yield index, {key: value for key, value in pairs if value is not None}

    def running(self, name: str) -> Iterator[Row]:
        """The elements in service, each with its ``label``."""
        rows = (row | {"label": f"{name} {index}"} for index, row in self.rows(name))
        return (row for row in rows if row["in_service"])

    def solved(self, name: str, *columns: str) -> defaultdict[Any, list[float]]:
        """The last results, by element."""
        found = {i: [row.get(c, math.nan) for c in columns] for i, row in self.rows(f"res_{name}")}
        return defaultdict(lambda: [math.nan] * len(columns), found)

    def read(self, scalars: dict[str, Any]) -> Reading:
        case = self.case
        try:
            case.base_mva = float(scalars["sn_mva"])
            self.buses()
            self.branches(float(scalars["f_hz"]))
            self.loads()
            self.generators()
            self.links()
            self.beyond_ac()
        except InputError:
            raise
        except KeyError as error:
            raise case.error(f"{error} is missing or NaN; {_AGAIN}") from None
        except (ValueError, TypeError, IndexError, AttributeError, ArithmeticError) as error:
            raise case.error(f"a value is out of range ({error}); {_AGAIN}") from None
        return case.finish()

    def buses(self) -> None:
        xy = {index: (row["x"], row["y"]) for index, row in self.rows("bus_geodata") if "x" in row}
        for index, row in self.rows("bus"):
            geo = row.get("geo")
            geo = json.loads(geo) if isinstance(geo, str) and geo.startswith("{") else geo
            self.case.bus(
                index,
                row["vn_kv"],
                number=index,
                on=row["in_service"],
                xy=geo.get("coordinates") if isinstance(geo, dict) else xy.get(index),
                limits=(row.get("max_vm_pu", 1.1), row.get("min_vm_pu", 0.9)),
                alias=row.get("name"),
                area=row.get("area"),
                zone=row.get("zone"),
                substation=row.get("substation"),
            )

    def branches(self, hertz: float) -> None:
        case = self.case
        opened = {
            (row["et"], row["element"], row["bus"])
            for _, row in self.rows("switch")
            if not row["closed"]
        }

        def closed(kind: str, index: int, row: Row, *ends: str) -> list[bool]:
            return [(kind, index, row[f"{end}_bus"]) not in opened for end in ends]

        solved = self.solved("line", "p_from_mw", "p_to_mw")
        for index, row in self.rows("line"):
            ends = row["from_bus"], row["to_bus"]
            kv, parallel = case.kv(ends[0]), row.get("parallel", 1)
            km, ohms = row["length_km"], kv**2 / case.base_mva
            current = stated_limit(case, f"line {index}", row.get("max_i_ka", 0))
            share = row.get("df", 1) * parallel * row.get("max_loading_percent", 100) / 100
            charging = 2e-9 * math.pi * hertz * row.get("c_nf_per_km", 0)
            y = complex(1e-6 * row.get("g_us_per_km", 0), charging) * km * parallel * ohms
            switches = zip(closed("l", index, row, "from", "to"), ends, strict=True)
            case.line(
                ends,
                complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * km / parallel / ohms,
                row["in_service"],
                (math.sqrt(3) * kv * current * share, 0, 0),
                y=(y / 2, y / 2),
                closed=[is_closed and case.is_on(bus) for is_closed, bus in switches],
                solved_mw=solved[index],
                name=row.get("name"),
                id=index,
                is_transformer=False,
            )
        steps = {
            (row["id_characteristic"], row["step"]): row
            for _, row in self.rows("trafo_characteristic_table")
        }
        solved = self.solved("trafo", "p_hv_mw", "p_lv_mw")
        for index, row in self.rows("trafo"):
            row["solved_mw"], switches_closed = solved[index], closed("t", index, row, "hv", "lv")
            add_transformer(case, f"trafo {index}", row, switches_closed, steps)
        for index, row in self.rows("trafo3w"):
            switches_closed = closed("t3", index, row, "hv", "mv", "lv")
            add_transformer_3w(case, f"trafo3w {index}", row, switches_closed)
        solved = self.solved("impedance", "p_from_mw", "p_to_mw")
        for index, row in self.rows("impedance"):
            label, scale = f"impedance {index}", case.base_mva / row["sn_mva"]
            z = complex(row["rft_pu"], row["xft_pu"])
            if row["in_service"] and z != complex(
                row.get("rtf_pu", z.real), row.get("xtf_pu", z.imag)
            ):
                case.lacks("impedances that differ by direction", label)
            case.line(
                (row["from_bus"], row["to_bus"]),
                z * scale,
                row["in_service"],
                (stated_limit(case, label, row["sn_mva"]), 0, 0),
                y=[complex(row.get(f"g{e}_pu", 0), row.get(f"b{e}_pu", 0)) / scale for e in "ft"],
                solved_mw=solved[index],
                name=row.get("name"),
                id=label,
            )
        for index, row in self.rows("switch"):
            if row["et"] == "b":  # z_ohm is split by pandapower's default R/X of 2
                kv = case.kv(row["bus"])
                z = row.get("z_ohm", 0) * case.base_mva / kv**2 * (2 + 1j) / 5**0.5
                rating = math.sqrt(3) * kv * row.get("in_ka", 0)
                case.line(
                    (row["bus"], row["element"]),
                    z,
                    row["closed"],
                    (rating, 0, 0),
                    name=row.get("name"),
                    id=f"switch {index}",
                )
        for _ in self.running("tcsc"):
            raise case.error("a controlled series capacitor is not read; make it an impedance")

    def loads(self) -> None:
        case = self.case
        for name in ("load", "storage"):
            for row in self.running(name):
                scaling = row.get("scaling", 1)
                case.load(row["bus"], row["p_mw"] * scaling, row.get("q_mvar", 0) * scaling)
        for row in self.running("motor"):
            mw = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"]
            mw *= row.get("scaling", 1)
            case.load(row["bus"], mw, mw * math.tan(math.acos(row["cos_phi"])))
        for name in ("ward", "xward"):
            for row in self.running(name):
                case.load(row["bus"], row["ps_mw"], row["qs_mvar"])
                case.shunt(row["bus"], row["pz_mw"], -row["qz_mvar"])
        steps = {
            (row["id_characteristic"], row["step"]): row
            for _, row in self.rows("shunt_characteristic_table")
        }
        for row in self.running("shunt"):
            kv = case.kv(row["bus"])
            scale, values = (kv / row.get("vn_kv", kv)) ** 2, row
            if row.get("step_dependency_table"):
                values = steps[row["id_characteristic_table"], row["step"]]
            else:
                scale *= row.get("step", 1)
            case.shunt(row["bus"], values["p_mw"] * scale, -values["q_mvar"] * scale)
        for name in ("asymmetric_load", "asymmetric_sgen"):
            for row in self.running(name):
                case.note("not read, as in pandapower's DC power flow", row["label"])
                case.lacks("injections that differ by phase", row["label"])

    def generators(self) -> None:
        costs = {}
        for _, row in self.rows("poly_cost"):
            terms = [row.get(key, 0) for key in ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")]
            costs[row["et"], row["element"]] = [2, 0, 0, 3, *terms]
        for _, row in self.rows("pwl_cost"):
            if row.get("power_type", "p") == "p":
                costs[row["et"], row["element"]] = _piecewise(row["points"])
        solved = {index: row.get("p_mw", 0) for index, row in self.rows("res_ext_grid")}
        for name in ("ext_grid", "gen", "sgen"):
            for index, row in self.rows(name):
                scaling = row.get("scaling", 1)
                mw = solved.get(index, 0) if name == "ext_grid" else row["p_mw"] * scaling
                least = -math.inf if name == "ext_grid" else min(mw, 0)
                most = max(mw, 0) if name == "sgen" else math.inf
                if row["in_service"] and (name == "ext_grid" or row.get("slack")):
                    self.case.reference(row["bus"])
                self.case.generator(
                    row["bus"],
                    mw,
                    (row.get("min_p_mw", least), row.get("max_p_mw", most)),
                    row["in_service"],
                    mvar=row.get("q_mvar", 0) * scaling,
                    limits_mvar=(row.get("min_q_mvar", -1e9), row.get("max_q_mvar", 1e9)),
                    voltage=None if name == "sgen" else row.get("vm_pu"),
                    cost=costs.get((name, index)),
                    name=row.get("name"),
                    id=f"{name} {index}",
                )

    def links(self) -> None:
        for index, row in self.rows("dcline"):
            sent, ends = abs(row["p_mw"]), (row["from_bus"], row["to_bus"])
            received = sent * (1 - row["loss_percent"] / 100) - row["loss_mw"]
            ends = ends if row["p_mw"] > 0 else ends[::-1]
            self.case.link(ends, sent, received, row["in_service"], row.get("name"))
            if row["in_service"]:
                self.case.reactive_converter(f"dcline {index}")
        for name in _DC_GRID:
            if list(self.running(name)):
                self.case.unread_hvdc = f"a DC grid ({name})"

    def beyond_ac(self) -> None:
        case = self.case
        for name, kind in _BEYOND_AC.items():
            for row in self.running(name):
                case.lacks(kind, row["label"])
        for row in self.running("load"):
            if any(value for key, value in row.items() if key.startswith(("const_z", "const_i"))):
                case.lacks(VOLTAGE_DEPENDENT_LOADS, row["label"])
        for row in self.running("gen"):
            if row.get("reactive_capability_curve"):
                case.lacks("reactive limits given by a curve", row["label"])


def _piecewise(segments: list[list[float]]) -> list[float]:
    """A gencost row from pandapower's [from MW, to MW, price] segments."""
    if any(a[1] != b[0] for a, b in pairwise(segments)):
        raise ValueError("the cost's segments do not meet")
    points = [segments[0][0], segments[0][0] * segments[0][2]]
    for start, end, price in segments:
        points += [end, points[-1] + (end - start) * price]
    return [1, 0, 0, len(points) // 2, *points]

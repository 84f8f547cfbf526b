"""pandapower nets and their JSON files, read from the element tables as ``rundcpp`` reads them.

pandapower itself is not needed, and its JSON loader, which imports what a file names, is not used.
"""

import json
import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from simulator.errors import InputError
from simulator.files.text import read_text
from simulator.readers.builder import Builder
from simulator.readers.pandapower.transformers import Row, add_transformer, add_transformer_3w
from simulator.readers.reading import Reading

_DC_GRID = ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")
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
        return (row for _, row in self.rows(name) if row["in_service"])

    def read(self, scalars: dict[str, Any]) -> Reading:
        case = self.case
        try:
            case.base_mva = float(scalars["sn_mva"])
            self.buses()
            self.branches(float(scalars["f_hz"]))
            self.loads()
            self.generators()
            self.links()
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
            )

    def branches(self, hertz: float) -> None:
        case = self.case
        opened = {
            (row["et"], row["element"], row["bus"])
            for _, row in self.rows("switch")
            if not row["closed"]
        }

        def closed(kind: str, index: int, row: Row, *ends: str) -> bool:
            return row["in_service"] and not any((kind, index, row[end]) in opened for end in ends)

        for index, row in self.rows("line"):
            kv, parallel = case.kv(row["from_bus"]), row.get("parallel", 1)
            km, ohms = row["length_km"], kv**2 / case.base_mva
            current = row.get("max_i_ka", 0)
            current = 0 if current >= 99999 else current  # its converters' word for unlimited
            share = row.get("df", 1) * parallel * row.get("max_loading_percent", 100) / 100
            case.line(
                (row["from_bus"], row["to_bus"]),
                complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * km / parallel / ohms,
                closed("l", index, row, "from_bus", "to_bus"),
                (math.sqrt(3) * kv * current * share, 0, 0),
                b=2e-9 * math.pi * hertz * row.get("c_nf_per_km", 0) * km * parallel * ohms,
            )
        steps = {
            (row["id_characteristic"], row["step"]): row
            for _, row in self.rows("trafo_characteristic_table")
        }
        for index, row in self.rows("trafo"):
            add_transformer(case, row, closed("t", index, row, "hv_bus", "lv_bus"), steps)
        for index, row in self.rows("trafo3w"):
            on = [closed("t3", index, row, f"{side}_bus") for side in ("hv", "mv", "lv")]
            add_transformer_3w(case, f"trafo3w {index}", row, on)
        for _, row in self.rows("impedance"):
            scale = case.base_mva / row["sn_mva"]
            z = complex(row["rft_pu"], row["xft_pu"]) * scale
            b = (row.get("bf_pu", 0) + row.get("bt_pu", 0)) / scale
            ends = row["from_bus"], row["to_bus"]
            case.line(ends, z, row["in_service"], (row["sn_mva"], 0, 0), b=b)
        for _, row in self.rows("switch"):
            if row["et"] == "b":  # z_ohm is split by pandapower's default R/X of 2
                z = row.get("z_ohm", 0) * case.base_mva / case.kv(row["bus"]) ** 2
                case.line((row["bus"], row["element"]), z * (2 + 1j) / 5**0.5, row["closed"])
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
            if list(self.running(name)):
                case.notices.append(f"{name} is not read, as in pandapower's DC power flow")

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
                    voltage=row.get("vm_pu"),
                    cost=costs.get((name, index)),
                )

    def links(self) -> None:
        for _, row in self.rows("dcline"):
            sent, ends = abs(row["p_mw"]), (row["from_bus"], row["to_bus"])
            received = sent * (1 - row["loss_percent"] / 100) - row["loss_mw"]
            ends = ends if row["p_mw"] > 0 else ends[::-1]
            self.case.link(ends, sent, received, row["in_service"])
        for name in _DC_GRID:
            if list(self.running(name)):
                self.case.unread_hvdc = f"a DC grid ({name})"


def _piecewise(segments: list[list[float]]) -> list[float]:
    """A gencost row from pandapower's [from MW, to MW, price] segments."""
    if any(a[1] != b[0] for a, b in pairwise(segments)):
        raise ValueError("the cost's segments do not meet")
    points = [segments[0][0], segments[0][0] * segments[0][2]]
    for start, end, price in segments:
        points += [end, points[-1] + (end - start) * price]
    return [1, 0, 0, len(points) // 2, *points]

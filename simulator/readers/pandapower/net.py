"""pandapower nets and their JSON files, read from the element tables as its power flows read them.

pandapower itself is not needed, and its JSON loader, which imports what a file names, is not used.
"""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from simulator.errors import InputError
from simulator.files.text import read_text
from simulator.readers.pandapower import injections
from simulator.readers.pandapower.curves import plain
from simulator.readers.pandapower.elements import Elements, Row
from simulator.readers.pandapower.transformers import (
    add_transformer,
    add_transformer_3w,
    modernized,
    stated_limit,
)
from simulator.readers.reading import Reading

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
        scalars = plain(_scalars(net))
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
    defaults = {"sn_mva": 1.0, "f_hz": 50.0, "user_pf_options": {}}
    return {key: net.get(key, default) for key, default in defaults.items()}


class _Net(Elements):
    def read(self, scalars: dict[str, Any]) -> Reading:
        case = self.case
        try:
            case.base_mva = float(scalars["sn_mva"])
            self.take_options(scalars["user_pf_options"] or {})
            self.buses()
            self.branches(float(scalars["f_hz"]))
            injections.add_loads(self)
            injections.add_voltage_dependence(self)
            injections.add_generators(self)
            injections.add_links(self)
            injections.add_compensators(self)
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
            if self.options.get("consider_line_temperature"):
                warming = row.get("temperature_degree_celsius", 20) - 20
                row["r_ohm_per_km"] *= 1 + row.get("alpha", 4e-3) * warming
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
        for index, row in self.transformers("trafo"):
            row["solved_mw"], switches_closed = solved[index], closed("t", index, row, "hv", "lv")
            add_transformer(case, f"trafo {index}", row, switches_closed, steps)
        for index, row in self.transformers("trafo3w"):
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

    def transformers(self, name: str) -> Iterator[tuple[Any, Row]]:
        """Their rows as pandapower 3 has them."""
        curves = dict(self.rows("characteristic"))
        is_old = "tap_changer_type" not in self.tables.get(name, {}).get("columns", ())
        for index, row in self.rows(name):
            yield index, modernized(self.case, f"{name} {index}", row, is_old, curves)

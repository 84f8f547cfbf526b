"""Circuit IDs, machine IDs and substations from powerio's records.

It keeps an ID only where its writer for that format would not make the same one up, so the
others are restored by that writer's rule.
"""

from collections import Counter, defaultdict
from itertools import count

from simulator.readers.identity import as_text
from simulator.readers.powerio.parse import Record

_CIRCUIT_KEYS = {
    "psse": ("id", "psse_ckt"),
    "psse-rawx": ("id", "psse_ckt"),
    "powerworld": ("LineCircuit",),
    "pslf": ("pslf_circuit",),
    "ucte": ("ucte_order_code",),
    "ieee-cdf": ("ieee_cdf_circuit",),
}


def add_identities(data: Record, token: str | None) -> None:
    """Give each bus, branch and generator an ``identity``: its keywords for the Builder."""
    detail = data.get("detailed_connectivity") or {}
    about = {
        (each["component"]["component_type"], each["component"]["local_id"]): each
        for each in detail.get("component_metadata", ())
    }
    _buses(data, token, about, detail.get("voltage_levels", ()))
    _branches(data, token)
    taken: dict[int, set[str]] = defaultdict(set)
    for unit in data["generators"]:
        unit["identity"] = {"name": unit.get("name")}
        if token in ("psse", "psse-rawx"):
            kept = about.get(("generator", unit["uid"]), {}).get("properties", {}).get("psse_eqid")
            used = taken[unit["bus"]]
            own = as_text(kept) or next(str(n) for n in count(1) if str(n) not in used)
            used.add(own)
            unit["identity"]["unit"] = own


def _buses(
    data: Record, token: str | None, about: dict[tuple[str, str], Record], levels: list[Record]
) -> None:
    stations = {
        bus: level["substation"]["local_id"]
        for level in levels
        if level.get("substation")
        for bus in level.get("buses", ())
    }
    countries = {area["number"]: area.get("name") for area in data.get("areas", ())}
    for bus in data["buses"]:
        if token == "ucte":  # a node's code is its country, its substation, a voltage and a busbar
            bus["identity"] = {
                "alias": bus["extras"].get("ucte_geographical_name"),
                "area": countries.get(bus.get("area")),
                "substation": (bus.get("name") or "")[:6],
            }
            continue
        station = stations.get(bus["id"], "")
        bus["identity"] = {
            "alias": bus.get("name"),
            "area": bus.get("area"),
            "zone": bus.get("zone"),
            "substation": about.get(("substation", station), {}).get("name"),
            "station_id": station,
        }


def _branches(data: Record, token: str | None) -> None:
    keys, parallel = _CIRCUIT_KEYS.get(token or "", ()), Counter[tuple[int, int]]()
    for table in ("branches", "transformers_3w", "switches"):
        for record in data.get(table, ()):
            extras, default = record.get("extras") or {}, 1
            if token == "powerworld" and table == "branches":
                parallel[record["from"], record["to"]] += 1
                default = parallel[record["from"], record["to"]]
            circuit = next((extras[key] for key in keys if key in extras), default)
            record["identity"] = {"name": record.get("name"), "circuit": circuit if keys else ""}

"""Applies the breakers of a PSS/E file's substation section, which powerio only records."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from simulator.grid.network import join_buses
from simulator.readers.builder import Builder

Record = dict[str, Any]

_TABLES = ("branches", "transformers_3w", "switches", "hvdc", "loads", "shunts", "generators")


def split_buses(data: Record, case: Builder) -> None:
    """Give each part of a bus that open breakers cut off a bus of its own, after the file's."""
    detail = data.get("detailed_connectivity") or {}
    nodes = detail.get("connectivity_nodes")
    if not nodes:
        return
    part, dead = _parts(detail)
    bus_of = {_name(node["component"]): node["calculated_bus"] for node in nodes}
    elements = {(table, row["uid"]): row for table in _TABLES for row in data.get(table, ())}
    wired: dict[int, list[tuple[int, Record, str]]] = defaultdict(list)
    for terminal in detail["terminals"]:
        kind, uid = terminal["equipment"]["component_type"], _name(terminal["equipment"])
        element = elements.get((_table(kind), uid))
        if element is not None and terminal.get("node"):
            node = _name(terminal["node"])
            record, key = _end(element, bus_of[node])
            wired[bus_of[node]].append((part[node], record, key))

    buses = {bus["id"]: bus for bus in data["buses"]}
    for number, ends in wired.items():
        sizes = Counter(found for found, _, _ in ends)
        ranked = sorted(sizes, key=lambda found: (found in dead, -sizes[found], found))
        for found in ranked[ranked[0] not in dead :]:
            new = buses[number] | {"id": max(buses) + 1}
            if found in dead:
                new["kind"] = "ISOLATED"
            buses[new["id"]] = new
            for _, record, key in (end for end in ends if end[0] == found):
                record[key] = new["id"]
            case.note(
                "open breakers in substations split off new buses", f"{new['id']} of {number}"
            )
            _share_role(buses[number], new, data["generators"])
    data["buses"] = list(buses.values())


def _name(component: Record) -> str:
    return component["local_id"]


def _table(kind: str) -> str:
    odd = {"branch": "branches", "switch": "switches", "transformer_3w": "transformers_3w"}
    return odd.get(kind, kind if kind == "hvdc" else f"{kind}s")


def _parts(detail: Record) -> tuple[dict[str, int], set[int]]:
    """For each node, the first that closed breakers join it to; and the nodes out of service."""
    index = {_name(node["component"]): at for at, node in enumerate(detail["connectivity_nodes"])}
    dead = {
        index[_name(about["component"])]
        for about in detail["component_metadata"]
        if about["component"]["component_type"] == "connectivity_node"
        and about["properties"].get("psse_stat") == "0"
    }
    pairs = [
        [index[_name(switch[end]["component"])] for end in ("endpoint1", "endpoint2")]
        for switch in detail["switches"]
        if not switch["open"] and switch["endpoint1"]["kind"] == "node"
    ]
    ends = np.array([pair for pair in pairs if dead.isdisjoint(pair)], int).reshape(-1, 2)
    return dict(zip(index, join_buses(len(index), *ends.T).tolist(), strict=True)), dead


def _end(element: Record, bus: int) -> tuple[Record, str]:
    """Where an element keeps this bus. powerio's numbers of terminals do not tell."""
    places = [(winding, "bus") for winding in element.get("windings", ())]
    places += [(element, key) for key in ("from", "to", "bus") if key in element]
    return next((place for place in places if place[0][place[1]] == bus), places[0])


def _share_role(old: Record, new: Record, generators: list[Record]) -> None:
    """Only a part with a generator regulates, and only one is the reference."""
    running = {unit["bus"] for unit in generators if unit["in_service"]}
    if new["kind"] == "ISOLATED":
        return
    if new["id"] not in running:
        new["kind"] = "PQ"
    elif old["kind"] == "REF":
        (new if old["id"] in running else old)["kind"] = "PV"

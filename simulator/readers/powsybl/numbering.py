"""The order of a file's buses, lines and generators.

Users name lines by number, so the order is powerio's, which follows the file. PowSyBl has one of
its own, which serves for the files that powerio cannot parse and the elements that it leaves out.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote_plus

from simulator.errors import InputError
from simulator.readers.builder import Builder
from simulator.readers.powerio.parse import Record, bus_names, floats, parse


@dataclass
class Numbering:
    buses: dict[int, Record] = field(default_factory=dict)
    """By number: each bus's ``uid``, ``name``, ``kv`` and ``xy``."""
    reference: int | None = None
    order: dict[str, list[str]] = field(default_factory=dict)
    """The identifiers in each of powerio's tables."""
    ends: dict[str, list[int]] = field(default_factory=dict)
    """The bus at each terminal of each element."""

    def sorted(self, table: str, identifiers: Iterable[str]) -> list[str]:
        """Those that are listed in their order, and then the rest."""
        position = {name: at for at, name in enumerate(self.order.get(table, ()))}
        return sorted(identifiers, key=lambda name: position.get(name, len(position)))


def read_numbering(source: Path | bytes, token: str, known: set[str]) -> Numbering:
    """``known`` holds PowSyBl's identifiers, which may be spelt otherwise."""
    name = "case.zip" if token == "cgmes" else f"case.{token}"
    try:
        data, _ = parse(source, token, name, Builder("", "", 100.0), None)
    except InputError:
        return Numbering()

    def spelt(record: Record) -> str:
        uid = record.get("uid") or ""
        forms = uid, uid.removeprefix("_"), unquote_plus(uid.removeprefix("_"))
        return next((form for form in forms if form in known), uid)

    found = Numbering()
    for bus, name in zip(data["buses"], bus_names(data), strict=True):
        xy = floats(bus["location"], "x", "y") if bus.get("location") else None
        kv = floats(bus, "base_kv")[0]
        found.buses[bus["id"]] = {"uid": spelt(bus), "name": name, "kv": kv, "xy": xy}
    found.reference = next((bus["id"] for bus in data["buses"] if bus["kind"] == "REF"), None)
    for table in ("branches", "transformers_3w", "switches", "generators", "hvdc", "loads"):
        records = data.get(table, ())
        found.order[table] = [spelt(record) for record in records]
        for uid, record in zip(found.order[table], records, strict=True):
            ends = [winding["bus"] for winding in record.get("windings", ())]
            found.ends[uid] = ends or [record[k] for k in ("from", "to", "bus") if k in record]
    return found

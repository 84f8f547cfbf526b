"""Runs powerio. No other module imports it."""

import json
import re
from pathlib import Path
from typing import Any

import powerio

from simulator.errors import InputError
from simulator.readers.builder import Builder

Record = dict[str, Any]


def parse(
    source: Path | bytes, token: str | None, name: str, case: Builder, snapshot: int | str | None
) -> tuple[Record, list[Any]]:
    """The network in powerio's stored form, which alone has bus names, and its findings.

    ``token`` is powerio's name for the format, or None to let it choose among the JSON ones.
    """
    try:
        if isinstance(source, Path):
            module = powerio.parse(source, format=token)
        else:
            module = powerio.parse(source, format=token, name=name)
        return _network(module, case, snapshot), list(module.diagnostics)
    except InputError:
        raise
    except (ValueError, OSError, RuntimeError) as error:
        reason = re.sub(r"^[A-Z_.0-9]+: ", "", str(error))[:300]
        raise case.error(
            f"{reason}; check that the file is whole and that its format is right"
        ) from None


def _network(module: Any, case: Builder, snapshot: int | str | None) -> Record:
    value = module.value
    if isinstance(value, powerio.ScenarioSet | powerio.TimeSeries):
        keys: Any = list(value) if isinstance(value, powerio.ScenarioSet) else range(len(value))
        if snapshot is None and len(keys) > 1:
            case.notices.append(
                f"the first of {len(keys):,} snapshots is read; set snapshot to choose another"
            )
        position = str(snapshot or 0)
        if not position.isdecimal() or int(position) >= len(keys):
            raise case.error(f"no snapshot {position!r}; give a position, 0 to {len(keys) - 1}")
        value = value[keys[int(position)]]
    value = getattr(value, "network", value)  # of a problem or a solution
    if not isinstance(value, powerio.BalancedNetwork):
        raise case.error(
            f"holds a {type(value).__name__}, not a transmission grid; give a balanced network"
        )
    if value is not module.value:
        module = powerio.PioModule.from_value(value)
    stored = powerio.serialize(module).text or ""
    return json.loads(stored, object_hook=_unwrapped)["value"]["data"]


def _unwrapped(record: Record) -> Any:
    """A transformer with a winding out of service is stored inside a tagged record."""
    return record["value"] if record.get("type") == "powerio.PartialTransformer3W" else record


def floats(record: Record, *keys: str) -> list[float]:
    """Non-finite values are stored as words."""
    return [float(record.get(key) or 0) for key in keys]


def bus_names(data: Record) -> list[str]:
    """For the formats in which powerio makes the bus numbers up."""
    names = [(bus.get("name") or "").strip() for bus in data["buses"]]
    if not all(names) or len(set(names)) < len(names):
        return [bus.get("uid") or str(bus["id"]) for bus in data["buses"]]
    return names

"""A grid in a results file."""

from pathlib import Path
from typing import Any

from simulator.grid.devices import Devices
from simulator.grid.model import Buses, Generators, Grid, Lines, Links
from simulator.results.datasets import get_arrays, get_json, put_arrays, put_json, reading

_PARTS = {"buses": Buses, "lines": Lines, "generators": Generators, "links": Links}


def put_grid(group: Any, grid: Grid) -> None:
    about = {
        name: getattr(grid, name) for name in ("name", "base_mva", "net_injections", "notices")
    }
    texts = {
        part: {k: v for k, v in vars(getattr(grid, part)).items() if isinstance(v, tuple) and v}
        for part in _PARTS
    }
    buses = texts["buses"]
    about |= {"bus_names": buses.pop("name", ()), "aliases": buses.pop("alias", ())}
    put_json(group, "about", about | {"texts": texts, "by_number": grid.buses.by_number})
    for part in _PARTS:
        put_arrays(group.create_group(part), vars(getattr(grid, part)))
    for name, table in vars(grid.devices).items():
        if table:
            put_arrays(stored := group.create_group(f"devices/{name}"), vars(table))
            put_json(stored, "about", {k: v for k, v in vars(table).items() if type(v) is tuple})


def _get_devices(group: Any) -> Devices:
    tables = {}
    for name, stored in group.get("devices", {}).items():
        texts = {key: tuple(values) for key, values in get_json(stored, "about").items()}
        tables[name] = type(getattr(Devices(), name))(**get_arrays(stored), **texts)
    return Devices(**tables)


def read_grid(path: Path, system: int) -> Grid:
    with reading(path) as file:
        group = file["grids"][str(get_json(file[f"systems/{system}"], "about")["grid"])]
        about = get_json(group, "about")
        parts = {part: get_arrays(group[part]) for part in _PARTS}
        parts["buses"]["name"] = tuple(about.pop("bus_names"))
        parts["buses"]["alias"] = tuple(about.pop("aliases", ()))
        parts["buses"]["by_number"] = about.pop("by_number", False)
        for part, texts in about.pop("texts", {}).items():  # formats 1 and 2 have none
            parts[part] |= {name: tuple(values) for name, values in texts.items()}
        about["notices"] = tuple(about["notices"])
        about["ac"] = get_arrays(group["ac"]) if "ac" in group else None
        about["devices"] = _get_devices(group)
        return Grid(**about, **{part: kind(**parts[part]) for part, kind in _PARTS.items()})

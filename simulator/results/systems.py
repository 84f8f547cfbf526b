"""Systems in a results file: each a dispatch with its capacities, on one of the stored grids."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.results.datasets import get_arrays, get_json, put_arrays, put_json, reading
from simulator.results.grids import put_grid, read_grid
from simulator.results.layout import Header
from simulator.results.migration import migrated_ac_options

if TYPE_CHECKING:
    from simulator.model.system import System


def put_systems(file: Any, header: Header, systems: Sequence["System"]) -> None:
    grids = list({id(system.grid): system.grid for system in systems}.values())
    under_ac = {point.system for point in header.points if point.is_ac}
    for index, grid in enumerate(grids):
        put_grid(group := file.create_group(f"grids/{index}"), grid)
        if grid.ac and any(systems[system].grid is grid for system in under_ac):
            put_arrays(group.create_group("ac"), grid.ac)
    for index, system in enumerate(systems):
        group = file.create_group(f"systems/{index}")
        put_json(group, "about", {"grid": grids.index(system.grid), "cost": system.point.cost})
        put_arrays(group, vars(system.point) | {"capacity_mw": system.capacity_mw})
        if setup := getattr(system.point, "setup", None):
            about = {"options": setup.options.describe(), "share_losses": setup.share_losses}
            put_json(group := group.create_group("ac"), "about", about)
            put_arrays(group, setup.arrays)


def read_system(path: Path, system: int) -> "System":
    from simulator.flow.dispatch import OperatingPoint
    from simulator.model.system import System

    with reading(path) as file:
        group = file[f"systems/{system}"]
        values = {"bus_injection_mw": None} | get_arrays(group) | get_json(group, "about")
        if file.attrs["format_version"] == 1:
            values |= {"absorbed_mw": 0 * values["demand_mw"]}
        grid, given = read_grid(path, system), [f.name for f in fields(OperatingPoint)]
        if "ac" not in group:
            point = OperatingPoint(**{name: values[name] for name in given})
            return System(grid, point, values["capacity_mw"])
        from simulator.flow.ac.options import AcOptions
        from simulator.flow.ac.point import AcPoint, AcSetup

        about = get_json(group["ac"], "about")
        options = AcOptions.parse(migrated_ac_options(about["options"]))
        setup = AcSetup(grid, options, about["share_losses"], **get_arrays(group["ac"]))
        known = {name: values[name] for name in (*given, "apparent_mva") if name in values}
        return System(grid, AcPoint(**known, setup=setup), values["capacity_mw"])

"""A grid's tables in the numbers and names that people see."""

from typing import Any

import numpy as np

from simulator.arrays import Array

TABLES = ("buses", "lines", "generators", "links")


def grid_table(grid: Any, table: str) -> dict[str, Array]:
    """``grid`` is a Grid, which imports this module for its ``frame``."""
    part = getattr(grid, table)
    if table == "buses":
        columns = {"bus": grid.bus_labels(np.arange(grid.n_buses))}
        columns |= {"name": np.array(part.alias, object)} if part.alias else {}
        columns |= {name: getattr(part, name) for name in ("load_mw", "is_reference", "in_service")}
        columns |= {} if part.xy is None else {"x": part.xy[:, 0], "y": part.xy[:, 1]}
        further = ("kv", "area", "zone", "substation", "is_star", "shunt_mw")
        return columns | _present({name: getattr(part, name) for name in further})
    element = table.removesuffix("s")
    columns = {element: np.arange(1, len(part.in_service) + 1)}
    for name, values in vars(part).items():
        if name == "rating_mw":
            columns |= dict(zip(("rating_mw", "rating_b_mw", "rating_c_mw"), values.T, strict=True))
        elif name in ("name", "id"):
            columns[f"{element}_{name}"] = values
        elif name != "cost":
            columns[name] = grid.bus_labels(values) if name.endswith("bus") else values
    return _present(columns)


def _present(columns: dict[str, Any]) -> dict[str, Array]:
    """Without the columns that the source does not have."""
    return {
        name: np.array(values, object) if isinstance(values, tuple) else values
        for name, values in columns.items()
        if isinstance(values, np.ndarray) or values
    }

"""``load_grid``: from any source to a checked Grid."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import InputError, notice, suggest
from simulator.grid.model import Grid, Links
from simulator.readers import cases
from simulator.readers.detect import check_choices, read_path
from simulator.readers.matpower.cells import with_names
from simulator.readers.matrices import from_matrices
from simulator.readers.reading import Reading
from simulator.readers.solved import disagreement
from simulator.readers.validate import validate

PathLike = str | os.PathLike[str]
Choices = dict[str, Any]
"""The options that only some formats have, where they are set."""


def load_grid(
    case: Any,
    *,
    hvdc: str = "fixed",
    unit_reactance: bool = False,
    net_injections: bool = False,
    coordinates: PathLike | None = None,
    format: str | None = None,
    encoding: str | None = None,
    folder: PathLike | None = None,
    snapshot: int | str | None = None,
    boundary: PathLike | None = None,
    columns: Mapping[Any, Any] | None = None,
) -> Grid:
    """Read a grid and check it, or raise InputError.

    Args:
        case: A known name such as ``"case118"``; the path of a file or a folder; tables as
            ``{"buses": ..., "lines": ..., "generators": ...}``, each a path or a DataFrame and the
            last optional; a generated grid as ``{"kind": ...}``; a PYPOWER dict,
            a pandapower net, a PyPSA or pypowsybl network, a networkx graph or a Grid.
        hvdc: ``"fixed"`` keeps HVDC links as fixed injections, and ``"ignore"`` drops them.
        unit_reactance: Set every reactance to 1, without taps or phase shifts.
        net_injections: Net supply and demand at each bus.
        coordinates: The path of a table with the columns ``bus``, ``x`` and ``y``, and perhaps
            ``substation``, ``area`` and ``zone``.
        format: The file's format, where neither its extension nor its content tells.
        encoding: The code page of text that is not Unicode, such as ``"cp1250"``.
        folder: Where relative paths start; by default, the working directory.
        snapshot: Which state of a PyPSA network to read: its label, or its position from 0.
        boundary: The path of a CGMES case's boundary set, if the case does not hold it.
        columns: Your tables' headings with ours, such as ``{"Peak": "load_mw"}``; or such a
            mapping under the name of each table.
    """
    if hvdc not in ("fixed", "ignore"):
        raise InputError(f"unknown hvdc {hvdc!r}; {suggest(str(hvdc), ['fixed', 'ignore'])}")
    choices: Choices = {"snapshot": snapshot, "boundary": boundary and _path(boundary, folder)}
    choices["columns"] = columns or None
    choices = {name: value for name, value in choices.items() if value is not None}
    reading = _read(case, format, encoding, folder, choices)
    grid = reading.grid
    if hvdc == "ignore":
        grid = replace(grid, links=Links(), devices=grid.devices.without_converters())
    elif reading.unread_hvdc:
        raise InputError(
            f"{reading.source}: holds {reading.unread_hvdc}, which cannot be read as fixed "
            "injections; set hvdc to ignore to simulate the AC grid without it"
        )
    if unit_reactance:
        ones = np.ones(grid.n_lines)
        lines = replace(grid.lines, reactance_pu=ones, tap=ones, shift_deg=0 * ones)
        grid = replace(grid, lines=lines, ac=None)  # the AC data describe other lines now
    if net_injections:
        grid = replace(grid, net_injections=True)
    found = validate(reading._replace(grid=grid))
    if reading.solved_mw is not None and not unit_reactance and hvdc == "fixed":
        found += disagreement(grid, reading.solved_mw)
    if coordinates is not None:
        from simulator.readers.tables.coordinates import with_coordinates

        grid = with_coordinates(grid, _path(coordinates, folder), encoding)
    notices = tuple(dict.fromkeys((*grid.notices, *found)))
    for text in notices:
        notice(f"{grid.name}: {text}")
    return grid if notices == grid.notices else replace(grid, notices=notices)


def _read(
    case: Any, format: str | None, encoding: str | None, folder: PathLike | None, choices: Choices
) -> Reading:
    if isinstance(case, str | os.PathLike):
        return _read_named(case, format, encoding, folder, choices)
    if format is not None:
        raise InputError(f"the format {format!r} applies only to the path of a case; remove it")
    # By the names of their classes, since importing any of these packages takes a second or more.
    packages = {kind.__module__.partition(".")[0] for kind in type(case).__mro__}
    has_tables = "networkx" in packages or (isinstance(case, Mapping) and _names_tables(case))
    check_choices("pypsa" if "pypsa" in packages else "tables" if has_tables else "", choices)
    if isinstance(case, Grid):
        return Reading(case, case.name)
    if "pypsa" in packages:
        from simulator.readers.pypsa.network import from_network

        return from_network(case, **choices)
    if "pypowsybl" in packages:
        from simulator.readers.powsybl import network

        return network.from_network(case)
    if "pandapower" in packages:
        from simulator.readers.pandapower.net import from_net

        return from_net(case)
    if "networkx" in packages and hasattr(case, "edges"):
        from simulator.readers.tables.graph import from_graph

        return from_graph(case, **choices)
    if isinstance(case, Mapping):
        return _read_mapping(case, encoding, folder, choices.get("columns"))
    raise InputError(
        f"cannot read a grid from {case!r:.60}; give a case name such as case118, a path, "
        "a PYPOWER dict, or a network of pandapower, PyPSA, pypowsybl or networkx"
    )


def _read_named(
    case: PathLike,
    format: str | None,
    encoding: str | None,
    folder: PathLike | None,
    choices: Choices,
) -> Reading:
    path = _path(case, folder)
    if isinstance(case, str) and format is None and (name := cases.known_name(case)):
        check_choices("matpower", choices)
        if os.path.exists(path):
            notice(f"{name} is the known case; for your own {path}, write ./{case}")
        return cases.read_case(name)
    if isinstance(case, str) and cases.known_name(case) and not os.path.exists(path):
        raise InputError(f"the format {format!r} applies only to the path of a case; remove it")
    if not os.fspath(case).strip() or not os.path.exists(path):
        raise cases.no_such_case(os.fspath(case), path)
    return read_path(path, format, encoding, choices)


def _names_tables(case: Mapping[Any, Any]) -> bool:
    keys = {str(key).strip().lower() for key in case}
    return bool(keys & {"buses", "lines"}) and not keys & {"kind", "bus"}


def _read_mapping(
    case: Mapping[Any, Any], encoding: str | None, folder: Any, columns: Any
) -> Reading:
    keys = {str(key).strip().lower(): value for key, value in case.items()}
    if "kind" in keys:
        from simulator.readers.generated import generate

        grid = generate(case)
        return Reading(grid, grid.name)
    if "bus" in keys or "basemva" in keys:
        return with_names(from_matrices(case, "case", "the PYPOWER case"), case)
    if _names_tables(case):
        from simulator.readers.tables.sources import read_each

        for table, source in keys.items():
            keys[table] = _path(source, folder) if isinstance(source, str | os.PathLike) else source
        return read_each(keys, encoding, columns)
    raise InputError(
        f"cannot read a grid from the keys {list(case)!r:.80}; give {{buses: PATH, lines: PATH}} "
        "or {kind: NAME, ...}"
    )


def _path(path: PathLike, folder: PathLike | None) -> Path:
    """The path as written or, if only that exists, without stray spaces and backslashes."""
    text = os.fspath(path)
    written, tidied = (
        Path(os.path.expanduser(folder or ""), os.path.expanduser(form))
        for form in (text, text.strip().replace("\\", "/"))
    )
    return tidied if os.path.exists(tidied) and not os.path.exists(written) else written

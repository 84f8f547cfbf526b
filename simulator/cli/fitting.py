"""Fitting a template to the user's grid."""

import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from simulator.cli.templates import EMERGENCY, LIFTED, RATED, SECURE, Subject, Template, load_table
from simulator.errors import InputError, quietly

if TYPE_CHECKING:
    from simulator.grid.model import Grid


def relative(file: str | Path, folder: Path) -> str:
    return Path(os.path.relpath(os.path.expanduser(file), folder)).as_posix()


def fitting(case: str | None, folder: Path, template: Template) -> Subject:
    """The case as the scenario must name it, with a dispatch and capacities that work for it."""
    if case is None:
        return Subject()
    import numpy as np

    from simulator.flow.dispatch import operating_point
    from simulator.readers.cases import known_name
    from simulator.readers.load import load_grid

    grid, dispatch = load_grid(case), "balanced"
    try:
        point = operating_point(grid, dispatch)
    except InputError:
        point = operating_point(grid, dispatch := "file")
    rating = grid.lines.rating_mw[:, 0]
    is_rated, holds = np.isfinite(rating).any(), (np.abs(point.flow_mw) <= rating).all()
    capacity = RATED if is_rated and holds else SECURE
    if is_rated and template == Template.year:
        dispatch, capacity = "opf" if _has_costs(grid) else "balanced", EMERGENCY
    elif is_rated and not holds and template == Template.contingencies:
        capacity = LIFTED
    if not known_name(case):
        case = relative(case, folder)
        case = f"./{case}" if known_name(case) else case
    return Subject(case, dispatch, capacity, grid.n_lines)


def _has_costs(grid: "Grid") -> bool:
    import numpy as np

    from simulator.flow.opf import read_costs

    try:
        read_costs(grid, np.flatnonzero(grid.generators.in_service))
    except InputError:
        return False
    return True


def with_hours(
    subject: Subject,
    case: str | Path | dict[Path, str],
    load: Path | None,
    table: Path,
    wants_table: bool,
    force: bool,
) -> tuple[Subject, str]:
    """The subject with the user's ``load``, the case's own hours, or else ``table``; and that
    one's text, if it is to be written. ``case`` may be the texts of tables yet to be written."""
    from simulator.readers.hours import HoursSettings, read_hours
    from simulator.readers.load import load_grid

    with quietly(), tempfile.TemporaryDirectory() as folder:
        for file, text in case.items() if isinstance(case, dict) else ():
            Path(folder, file.name).write_text(text, encoding="utf-8")
        source = folder if isinstance(case, dict) else str(case)
        grid = load_grid(source)
        if load is None and not wants_table:
            try:
                hours = read_hours(HoursSettings(source="case"), grid, source)
                return subject._replace(n_hours=len(hours)), ""
            except InputError:
                pass
        if load is not None or (table.is_file() and not force):
            hours = read_hours(HoursSettings(load=str(load or table)), grid, source)
            return subject._replace(
                load=relative(load or table, table.parent), n_hours=len(hours)
            ), ""
    buses = grid.buses
    load_mw = buses.load_mw - (0 if buses.shunt_mw is None else buses.shunt_mw)
    return subject._replace(load=table.name), load_table(float(load_mw.clip(0) @ buses.in_service))

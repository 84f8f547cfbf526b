"""``gridcascade init``."""

import os
from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.options import ForceOption
from simulator.cli.output import say
from simulator.cli.templates import RATED, SECURE, Subject, Template, scenario_text
from simulator.errors import InputError
from simulator.files.kinds import GRID_TABLE, SCENARIO
from simulator.files.output import require_writable, writing_text


def command(
    path: Annotated[
        Path | None,
        typer.Argument(help="The file to write; default: scenario.yaml, or the template's name."),
    ] = None,
    template: Annotated[Template, typer.Option(help="The kind of study.")] = Template.first,
    case: Annotated[
        str | None, typer.Option(help="Your grid: a path, or a known name. Default: case118.")
    ] = None,
    tables: Annotated[
        bool, typer.Option("--tables", help="Also write a small grid as two tables, to edit.")
    ] = False,
    force: ForceOption = False,
) -> None:
    """Write a scenario to start from."""
    if tables and case is not None:
        raise InputError("--tables writes a grid and --case names one; give one of them")
    name = "scenario.yaml" if template == Template.first else f"{template}.yaml"
    path = Path(name) if path is None else path / name if path.is_dir() else path
    folder = path.parent / "grid"
    keeps_scenario = tables and path.is_file() and not force
    keeps_tables = tables and not force and any(folder.glob("*.csv"))
    subject = Subject("grid", "balanced", RATED) if tables else _fitting(case, path.parent)
    files = {} if keeps_scenario else {path: scenario_text(template, path.name, subject)}
    if tables and not keeps_tables:
        from simulator.readers.tables.template import AC_TEMPLATE, TEMPLATE

        chosen = AC_TEMPLATE if template == Template.ac else TEMPLATE
        files |= {folder / name: text for name, text in chosen.items()}
    kinds = {file: SCENARIO if file == path else GRID_TABLE for file in files}
    for file, kind in kinds.items():
        require_writable(file, kind, overwrite=force, makes_folder=True)
    for file, text in files.items():
        with writing_text(file, kinds[file], makes_folder=True) as opened:
            opened.write(text)
        say(f"wrote {file}")
    if keeps_tables:
        say(f"kept the tables in {folder}; --force replaces them")
    if keeps_scenario:
        say(f"kept {path}; to study these tables with it, set its case to: grid")
    else:
        say(f"next: gridcascade run {path}")


def _fitting(case: str | None, folder: Path) -> Subject:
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
    is_rated = np.isfinite(rating).any() and (np.abs(point.flow_mw) <= rating).all()
    if not known_name(case):
        case = Path(os.path.relpath(os.path.expanduser(case), folder)).as_posix()
        case = f"./{case}" if known_name(case) else case
    return Subject(case, dispatch, RATED if is_rated else SECURE, grid.n_lines)

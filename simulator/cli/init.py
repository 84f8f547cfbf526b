"""``gridcascade init``."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.fitting import fitting, relative, with_hours
from simulator.cli.options import ForceOption
from simulator.cli.output import say
from simulator.cli.templates import RATED, Subject, Template, scenario_text
from simulator.errors import InputError
from simulator.files.kinds import GRID_TABLE, LOAD_TABLE, SCENARIO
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
        bool,
        typer.Option(
            "--tables", help="Also write tables to edit: a small grid, and for a year its load."
        ),
    ] = False,
    force: ForceOption = False,
    contingencies: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your list: a table, a .con file or a contab."),
    ] = None,
    load: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your table of load by the hour, for a year."),
    ] = None,
) -> None:
    """Write a scenario to start from."""
    template = _chosen(template, contingencies, load)
    is_year = template == Template.year
    if tables and case is not None and not is_year:
        raise InputError("--tables writes a grid and --case names one; give one of them")
    name = "scenario.yaml" if template == Template.first else f"{template}.yaml"
    path = Path(name) if path is None else path / name if path.is_dir() else path
    folder, writes_grid = path.parent / "grid", tables and case is None
    keeps_scenario = writes_grid and path.is_file() and not force
    keeps_tables = writes_grid and not force and any(folder.glob("*.csv"))
    files: dict[Path, str] = {}
    if writes_grid and not keeps_tables:
        from simulator.readers.tables.template import AC_TEMPLATE, TEMPLATE

        chosen = AC_TEMPLATE if template == Template.ac else TEMPLATE
        files |= {folder / name: text for name, text in chosen.items()}
    subject = (
        Subject("grid", "balanced", RATED) if writes_grid else fitting(case, path.parent, template)
    )
    if contingencies is not None:
        subject = subject._replace(contingencies=relative(contingencies, path.parent))
    load_table = path.parent / "load.csv"
    if is_year:
        given = folder if keeps_tables else files if writes_grid else case or "case118"
        subject, text = with_hours(subject, given, load, load_table, tables, force)
        files |= {load_table: text} if text else {}
    kinds = dict.fromkeys(files, GRID_TABLE) | {load_table: LOAD_TABLE, path: SCENARIO}
    if not keeps_scenario:
        files = {path: scenario_text(template, path.name, subject)} | files
    for file in files:
        require_writable(file, kinds[file], overwrite=force, makes_folder=True)
    for file, text in files.items():
        with writing_text(file, kinds[file], makes_folder=True) as opened:
            opened.write(text)
        say(f"wrote {file}" + ", a made-up year to replace with yours" * (file == load_table))
    if keeps_tables:
        say(f"kept the tables in {folder}; --force replaces them")
    if keeps_scenario:
        say(f"kept {path}; to study these tables with it, set its case to: grid")
    else:
        say(f"next: gridcascade run {path}")


def _chosen(template: Template, contingencies: Path | None, load: Path | None) -> Template:
    """A list or a load table says what is wanted, if no template does."""
    for flag, file, fit in (
        ("--load", load, [Template.year]),
        ("--contingencies", contingencies, [Template.contingencies, Template.year]),
    ):
        if file is not None:
            template = fit[0] if template == Template.first else template
            if template not in fit:
                raise InputError(
                    f"{flag} goes with --template {' or '.join(fit)}; change one of them"
                )
            if not file.expanduser().is_file():
                raise InputError(f"{flag} {file}: no such file; check the path")
    return template

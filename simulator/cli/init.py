"""``gridcascade init``."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.options import ForceOption
from simulator.cli.output import say
from simulator.files.kinds import GRID_TABLE, SCENARIO
from simulator.files.output import require_writable, writing_text

_SCENARIO = """\
# Run this with: gridcascade run {name}
seed: 1
grid:
{grid}
outages: {outages}
policies:
  - none
  - shed                # or ici, or {{kind: refine, when: overload}}
# sweep:
#   outages.k: [1, 2, 3]
"""

_CASE = """\
  case: case118         # a name from 'gridcascade cases', or a path relative to this file
  dispatch: balanced    # or opf, for the least cost
  capacity: {kind: safety_factor, alpha: 1.5}   # or rating, for the file's own"""

_TABLES = """\
  case: grid            # the folder with buses.csv and lines.csv
  dispatch: balanced
  capacity: rating"""


def command(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.yaml"),
    tables: Annotated[
        bool, typer.Option("--tables", help="Also write a small grid as two tables, to edit.")
    ] = False,
    force: ForceOption = False,
) -> None:
    """Write a scenario to start from."""
    path = path / "scenario.yaml" if path.is_dir() else path
    outages = "{kind: all, k: 1}" if tables else "{kind: random, k: 2, trials: 500}"
    files = {
        path: _SCENARIO.format(name=path.name, grid=_TABLES if tables else _CASE, outages=outages)
    }
    if tables:
        from simulator.readers.tables.template import TEMPLATE

        files |= {path.parent / "grid" / name: text for name, text in TEMPLATE.items()}
    kinds = {file: SCENARIO if file == path else GRID_TABLE for file in files}
    for file, kind in kinds.items():
        require_writable(file, kind, overwrite=force, makes_folder=True)
    for file, text in files.items():
        with writing_text(file, kinds[file], makes_folder=True) as opened:
            opened.write(text)
        say(f"wrote {file}")
    say(f"next: gridcascade run {path}")

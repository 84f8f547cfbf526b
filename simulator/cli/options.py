"""Arguments that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simulator.errors import InputError
from simulator.files.kinds import FIGURE
from simulator.files.output import require_writable

if TYPE_CHECKING:
    from simulator.grid.model import Grid


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class Hvdc(StrEnum):
    fixed = "fixed"
    ignore = "ignore"


CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A known case name, or the path of a grid.")
]
ResultsArgument = Annotated[Path, typer.Argument(metavar="OUT.h5", help="A results file.")]
ScenarioArgument = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A YAML scenario.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a dotted key, such as outages.k=3."),
]
ForceOption = Annotated[bool, typer.Option("--force", help="Overwrite what exists.")]
PointOption = Annotated[int | None, typer.Option(help="The sweep point, from 0; default: 0.")]
PolicyOption = Annotated[str | None, typer.Option(help="The policy's name; default: the first.")]
LossShareOption = Annotated[float, typer.Option(help="A large loss is over this share of demand.")]
LossMwOption = Annotated[
    float | None, typer.Option(help="A large loss is over this many MW, in place of a share.")
]
MaxRoundsOption = Annotated[
    int | None, typer.Option(min=0, help="A contingency also cascades if it takes more rounds.")
]
PlotOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also draw it, as SVG, PDF or PNG.")
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
DispatchOption = Annotated[
    str, typer.Option(help="As in a scenario: file, balanced, opf or secure.")
]
HvdcOption = Annotated[Hvdc, typer.Option(help="Keep HVDC links as fixed injections, or drop.")]
CapacityOption = Annotated[
    str, typer.Option(help="As in a scenario, such as '{kind: safety_factor, alpha: 1.2}'.")
]
CoordinatesOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A table with the columns bus, x and y.")
]
EncodingOption = Annotated[str | None, typer.Option(help="The code page, such as cp1250.")]
CaseFormatOption = Annotated[
    str | None, typer.Option(help="The grid's file format, if it cannot be detected.")
]
SnapshotOption = Annotated[
    str | None, typer.Option(help="A PyPSA snapshot's label, or its position from 0.")
]
BoundaryOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="The boundary set of a CGMES case.")
]
_COLUMNS = "Your tables' headings with ours, such as '{Peak: load_mw}'."
ColumnsOption = Annotated[str | None, typer.Option("--columns", "--grid-columns", help=_COLUMNS)]
HeadingsOption = Annotated[str | None, typer.Option("--grid-columns", help=_COLUMNS)]
"""The same for a command in which ``--columns`` means something else."""
UnitReactanceOption = Annotated[
    bool, typer.Option("--unit-reactance", help="Set every reactance to 1, without taps or shifts.")
]
NetInjectionsOption = Annotated[
    bool, typer.Option("--net-injections", help="Net supply and demand at each bus.")
]


def spec(text: str) -> Any:
    """A flag's value, read as the same text in a scenario would be."""
    from simulator.files.yaml_text import parse_value

    return parse_value(text)


def case_spec(text: str) -> Any:
    """CASE: a name or a path, or a mapping in braces for a generated grid."""
    return spec(text) if text.lstrip().startswith("{") else text


def overrides(settings: list[str] | None) -> dict[str, Any]:
    """The values of ``--set KEY=VALUE``."""
    values = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: no value; write it as --set outages.k=3")
        values[key.strip()] = spec(value)
    return values


def read_grid(
    case: str,
    hvdc: Hvdc,
    unit_reactance: bool,
    coordinates: Path | None,
    encoding: str | None,
    case_format: str | None,
    snapshot: str | None,
    boundary: str | None,
    columns: str | None,
) -> "Grid":
    from simulator.readers.load import load_grid

    return load_grid(
        case_spec(case),
        hvdc=hvdc.value,
        unit_reactance=unit_reactance,
        coordinates=coordinates,
        encoding=encoding,
        format=case_format,
        snapshot=snapshot,
        boundary=boundary,
        columns=None if columns is None else spec(columns),
    )


def require_figure(path: Path | None) -> None:
    if path is not None and path.suffix.lower() not in (".svg", ".pdf", ".png"):
        raise InputError(f"--plot {path}: unknown type; end the name in .svg, .pdf or .png")
    if path is not None:
        require_writable(path, FIGURE)

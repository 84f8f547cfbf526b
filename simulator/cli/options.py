"""Arguments that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class Dispatch(StrEnum):
    file = "file"
    opf = "opf"


class Hvdc(StrEnum):
    fixed = "fixed"
    ignore = "ignore"


CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A known case name, or the path of a grid.")
]
ResultsArgument = Annotated[Path, typer.Argument(metavar="OUT.h5", help="A results file.")]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
DispatchOption = Annotated[Dispatch, typer.Option(help="The file's outputs, or least cost.")]
HvdcOption = Annotated[Hvdc, typer.Option(help="Keep HVDC links as fixed injections, or drop.")]
CapacityOption = Annotated[
    str, typer.Option(help="As in a scenario, such as '{kind: safety_factor, alpha: 1.2}'.")
]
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

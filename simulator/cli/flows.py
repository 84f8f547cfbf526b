"""``gridcascade flows``."""

from typing import Annotated

import typer

from simulator.cli import options
from simulator.cli.options import Format, Hvdc
from simulator.cli.output import show


def command(
    case: options.CaseArgument,
    dispatch: options.DispatchOption = "file",
    hvdc: options.HvdcOption = Hvdc.fixed,
    format: options.FormatOption = Format.table,
    case_format: options.CaseFormatOption = None,
    snapshot: options.SnapshotOption = None,
    boundary: options.BoundaryOption = None,
    headings: options.ColumnsOption = None,
    encoding: options.EncodingOption = None,
    power_flow: Annotated[
        str, typer.Option(help="As in a scenario: dc, ac, or '{kind: ac, q_limits: false}'.")
    ] = "dc",
) -> None:
    """Print the flow on each line of the intact grid."""
    from simulator.errors import under
    from simulator.flow.power_flows import POWER_FLOWS

    with under("power_flow"):
        model = POWER_FLOWS.build(options.spec(power_flow))
    grid = options.read_grid(
        case, hvdc, False, None, encoding, case_format, snapshot, boundary, headings
    )
    columns = {
        "line": range(1, grid.n_lines + 1),
        "from_bus": grid.bus_labels(grid.lines.from_bus).tolist(),
        "to_bus": grid.bus_labels(grid.lines.to_bus).tolist(),
    } | {name: v.tolist() for name, v in model.line_table(grid, options.spec(dispatch)).items()}
    rows = zip(*columns.values(), strict=True)
    show([dict(zip(columns, r, strict=True)) | grid.end_names(r[0] - 1) for r in rows], format)

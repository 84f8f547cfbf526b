"""``gridcascade flows``."""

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
) -> None:
    """Print the DC flow on each line of the intact grid."""
    from simulator.flow.dispatch import operating_point
    from simulator.flow.ties import flows_with_ties

    grid = options.read_grid(
        case, hvdc, False, None, encoding, case_format, snapshot, boundary, headings
    )
    columns = {
        "line": range(1, grid.n_lines + 1),
        "from_bus": grid.bus_labels(grid.lines.from_bus).tolist(),
        "to_bus": grid.bus_labels(grid.lines.to_bus).tolist(),
        "flow_mw": flows_with_ties(grid, operating_point(grid, options.spec(dispatch))).tolist(),
    }
    rows = zip(*columns.values(), strict=True)
    show([dict(zip(columns, r, strict=True)) | grid.end_names(r[0] - 1) for r in rows], format)

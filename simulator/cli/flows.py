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
    outage: Annotated[
        list[str] | None,
        typer.Option(
            help="What has just failed: a line, or '{generators: 5}'. It may be repeated."
        ),
    ] = None,
    capacity: options.CapacityOption = "rating",
    balancing: Annotated[
        str, typer.Option(help="As in a scenario; for --outage.")
    ] = "participation",
) -> None:
    """Print the flow on each line: of the intact grid, or with loadings just after an outage."""
    from simulator.errors import under
    from simulator.flow.power_flows import POWER_FLOWS

    with under("power_flow"):
        model = POWER_FLOWS.build(options.spec(power_flow))
    grid = options.read_grid(
        case, hvdc, False, None, encoding, case_format, snapshot, boundary, headings
    )
    if outage:
        from simulator.cascade.settings import CascadeSettings
        from simulator.conditions.after_outage import flows_after
        from simulator.conditions.sizing import sized_system
        from simulator.outages.listed import named_outage

        settings = CascadeSettings.parse(
            {"power_flow": model, "balancing": options.spec(balancing)}
        )
        with under("outage"):
            given = [options.spec(text) if text.lstrip()[:1] in "[{" else text for text in outage]
            failing = named_outage(
                grid, [i for own in given for i in (own if isinstance(own, list) else [own])]
            )
        system = sized_system(grid, options.spec(dispatch), options.spec(capacity), settings)
        table = flows_after(system, settings, failing)
    else:
        table = model.line_table(grid, options.spec(dispatch))
    columns = {
        "line": range(1, grid.n_lines + 1),
        "from_bus": grid.bus_labels(grid.lines.from_bus).tolist(),
        "to_bus": grid.bus_labels(grid.lines.to_bus).tolist(),
    } | {name: v.tolist() for name, v in table.items()}
    rows = zip(*columns.values(), strict=True)
    show([dict(zip(columns, r, strict=True)) | grid.end_names(r[0] - 1) for r in rows], format)

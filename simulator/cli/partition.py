"""``gridcascade partition``."""

from dataclasses import asdict
from typing import Annotated

import typer

from simulator.cli import options
from simulator.cli.options import Format, Hvdc
from simulator.cli.output import say, show, show_facts, show_json, tell


def command(
    case: options.CaseArgument,
    clusters: Annotated[int, typer.Option(help="Bridge-blocks to make.")] = 4,
    method: Annotated[str, typer.Option(help="recursive or one_shot.")] = "recursive",
    clustering: Annotated[
        str, typer.Option(help="fastgreedy, spectral_ln or spectral_bn.")
    ] = "fastgreedy",
    selection: Annotated[str, typer.Option(help="auto, enumerate or milp.")] = "auto",
    power_flow: Annotated[str, typer.Option(help="dc or ac.")] = "dc",
    max_congestion: Annotated[
        float | None, typer.Option(help="Stop before a step that would load its block above this.")
    ] = None,
    time_limit_s: Annotated[float, typer.Option(help="For each MILP.")] = 60.0,
    seed: Annotated[int, typer.Option(help="Of spectral clustering.")] = 0,
    dispatch: options.DispatchOption = "file",
    capacity: options.CapacityOption = "rating",
    hvdc: options.HvdcOption = Hvdc.fixed,
    coordinates: options.CoordinatesOption = None,
    encoding: options.EncodingOption = None,
    case_format: options.CaseFormatOption = None,
    snapshot: options.SnapshotOption = None,
    boundary: options.BoundaryOption = None,
    columns: options.ColumnsOption = None,
    format: options.FormatOption = Format.table,
    plot: options.PlotOption = None,
) -> None:
    """Choose lines to open so that failures stay in smaller bridge-blocks."""
    from simulator.partition.whole import partition_grid

    options.require_figure(plot)
    grid = options.read_grid(
        case, hvdc, False, coordinates, encoding, case_format, snapshot, boundary, columns
    )
    result = partition_grid(
        grid,
        dispatch=options.spec(dispatch),
        capacity=options.spec(capacity),
        power_flow=power_flow,
        method=method.replace("-", "_"),
        clusters=clusters,
        clustering=clustering.replace("-", "_"),
        selection=selection,
        max_congestion=max_congestion,
        time_limit_s=time_limit_s,
        seed=seed,
    )
    if result.stopped:
        tell(f"notice: stopped after {len(result.steps)} steps: {result.stopped}")
    if any(step.gap for step in result.steps):
        tell("notice: the MILP ran out of time, so its choice may not be the best; see gap")
    steps = [
        {
            "step": number,
            "sizes": " ".join(str(len(buses)) for buses in step.clusters),
            "modularity": step.modularity,
            "cross_lines": len(step.cross_lines),
            "opened": len(step.lines),
            **{name: value for name, value in vars(step).items() if not isinstance(value, list)},
        }
        for number, step in enumerate(result.steps, 1)
    ]
    if format == Format.json:
        show_json(asdict(result))
    elif format == Format.csv:
        lines = [" ".join(map(str, step.lines)) for step in result.steps]
        show([step | {"lines": text} for step, text in zip(steps, lines, strict=True)], format)
    else:
        show(steps)
        say("")
        facts = {name: v for name, v in vars(result).items() if name not in ("steps", "stopped")}
        show_facts({"lines_to_open": facts.pop("lines")} | facts)
    if plot is not None:
        from simulator.report.grid_figures import before_and_after
        from simulator.report.style import draw

        draw(plot, lambda *axes: before_and_after(axes, grid, result.lines), (11.0, 5.5), 2)

"""``gridcascade flows``."""

from typing import TYPE_CHECKING, Annotated

import typer

from simulator.cli.options import (
    CaseArgument,
    Dispatch,
    DispatchOption,
    Format,
    FormatOption,
    Hvdc,
    HvdcOption,
    case_spec,
)
from simulator.cli.output import show

if TYPE_CHECKING:
    from simulator.arrays import Floats
    from simulator.flow.dispatch import OperatingPoint
    from simulator.grid.model import Grid


def command(
    case: CaseArgument,
    dispatch: DispatchOption = Dispatch.file,
    hvdc: HvdcOption = Hvdc.fixed,
    format: FormatOption = Format.table,
    case_format: Annotated[
        str | None, typer.Option(help="The format of CASE, such as psse, if it is not evident.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="The code page of CASE, such as cp1250, if not Unicode.")
    ] = None,
) -> None:
    """Print the DC flow on each line of the intact grid."""
    from simulator.flow.dispatch import operating_point
    from simulator.grid.load import load_grid

    grid = load_grid(case_spec(case), hvdc=hvdc.value, format=case_format, encoding=encoding)
    columns = {
        "line": range(1, grid.n_lines + 1),
        "from_bus": grid.bus_labels(grid.lines.from_bus).tolist(),
        "to_bus": grid.bus_labels(grid.lines.to_bus).tolist(),
        "flow_mw": flows_with_ties(grid, operating_point(grid, dispatch.value)).tolist(),
    }
    rows = zip(*columns.values(), strict=True)
    show([dict(zip(columns, row, strict=True)) for row in rows], format)


def flows_with_ties(grid: "Grid", point: "OperatingPoint") -> "Floats":
    """The operating point's flows, and those on the lines inside merged buses.

    A line that ties short has no angle across it, so it carries only what its own phase shift
    drives. Ties carry what Kirchhoff's current law leaves at each bus. That does not fix the flow
    around a loop of ties, which is shared as if they had equal reactances.
    """
    import numpy as np

    from simulator.flow.direct import dc_flow
    from simulator.grid.network import Network

    lines, links, n = grid.lines, grid.links, grid.n_buses
    inside = grid.energized & ~grid.network.closed
    if not inside.any():
        return point.flow_mw
    island = grid.network.islands()[1][grid.node]
    alive = grid.buses.in_service & np.isin(island, island[point.supply_mw > 0])
    flow = point.flow_mw.copy()
    shorted = inside & ~grid.ties & alive[lines.from_bus]
    reactance = (lines.reactance_pu * lines.tap)[shorted]
    flow[shorted] = -grid.base_mva / reactance * np.deg2rad(lines.shift_deg[shorted])

    injection = np.bincount(grid.generators.bus, point.generator_mw, n) - grid.buses.load_mw
    injection += np.bincount(links.to_bus, links.injection_mw * point.link_on, n)
    injection -= np.bincount(links.from_bus, links.withdrawal_mw * point.link_on, n)
    # An island without a running generator is unserved; one that nets to nothing still has flows.
    running = grid.generators.in_service & grid.buses.in_service[grid.generators.bus]
    fed = np.isin(island, island[grid.generators.bus[running]])
    closed = grid.ties & (lines.from_bus != lines.to_bus) & fed[lines.from_bus]
    ones = np.ones(grid.n_lines)
    ties = Network(lines.from_bus, lines.to_bus, ones, 0 * ones, closed, np.ones(n, bool))
    return flow + dc_flow(ties, injection - ties.outflow(flow))

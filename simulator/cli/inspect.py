"""``gridcascade inspect``."""

from simulator.cli import options
from simulator.cli.options import Format, Hvdc
from simulator.cli.output import show_facts


def command(
    case: options.CaseArgument,
    dispatch: options.DispatchOption = "file",
    capacity: options.CapacityOption = "rating",
    hvdc: options.HvdcOption = Hvdc.fixed,
    unit_reactance: options.UnitReactanceOption = False,
    coordinates: options.CoordinatesOption = None,
    encoding: options.EncodingOption = None,
    case_format: options.CaseFormatOption = None,
    snapshot: options.SnapshotOption = None,
    boundary: options.BoundaryOption = None,
    columns: options.ColumnsOption = None,
    format: options.FormatOption = Format.table,
    plot: options.PlotOption = None,
) -> None:
    """A grid's size, loading, N-1 security, bridges, blocks and robustness metrics."""
    import numpy as np

    from simulator.cascade.settings import CascadeSettings
    from simulator.conditions.security import assess
    from simulator.conditions.sizing import sized_system
    from simulator.flow.dispatch import running_generators
    from simulator.grid.topology import bridge_block_sizes, find_blocks
    from simulator.model.capacity import ROUNDING, loading, trip_level_mw
    from simulator.sensitivity.factors import Factors

    options.require_figure(plot)
    grid = options.read_grid(
        case, hvdc, unit_reactance, coordinates, encoding, case_format, snapshot, boundary, columns
    )
    system = sized_system(grid, options.spec(dispatch), options.spec(capacity))
    network, point, security = grid.network, system.point, assess(system, CascadeSettings())
    blocks, sizes = find_blocks(network), bridge_block_sizes(network)
    rating = system.capacity_mw
    rated = network.closed & np.isfinite(rating)
    facts = {
        "name": grid.name,
        "buses": grid.n_buses,
        "lines": grid.n_lines,
        "lines_in_service": int(grid.energized.sum()),
        "generators_running": int(running_generators(grid).sum()),
        "hvdc_links": int(point.link_on.sum()),
        "islands": network.islands()[0],
        "demand_mw": float(point.demand_mw.sum()),
        "absorbed_mw": float(point.absorbed_mw.sum()),
        "dispatch_cost": point.cost,
        "rated_lines": int(rated.sum()),
        "highest_loading": float(loading(point.flow_mw, rating).max()) if rated.any() else None,
        "overloaded_lines": int((np.abs(point.flow_mw) > trip_level_mw(rating, ROUNDING)).sum()),
        "n_minus_1_secure": security.is_secure,
        "single_outages": security.outages,
        "single_outages_tried": security.tried,
        "single_outages_insecure": security.insecure,
        "insecure_share_interval": list(security.interval or ()),
        "negative_reactances": int((network.susceptance_mw < 0).sum()),
        "phase_shifters": int((network.closed & (network.shift_rad != 0)).sum()),
        "bridges": int(blocks.bridges.sum()),
        "cut_vertices": int(blocks.cut_vertices.sum()),
        "blocks": blocks.count,
        "bridge_blocks": len(sizes),
        "largest_bridge_blocks": sizes[sizes > 1][:10].tolist(),
    }
    # Programs read the CSV by position, so a new fact goes after the metrics.
    show_facts(facts | Factors(grid).grid_metrics(), format)
    if plot is not None:
        from simulator.report.grid_figures import bridge_blocks
        from simulator.report.style import draw

        draw(plot, lambda ax: bridge_blocks(ax, grid), (7.0, 6.0))

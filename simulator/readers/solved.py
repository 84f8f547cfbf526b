"""Holds a grid against the solved flows in its own file, which shows a misread or a stale file."""

import numpy as np

from simulator.arrays import Bools, Floats, sum_by
from simulator.errors import SingularGridError, some
from simulator.grid.model import Grid

_LOSSLESS, _LOSSY = 0.02, 0.15
"""What linearizing may cost, as a share of a line's own flow plus the grid's largest."""


def disagreement(grid: Grid, solved_mw: Floats) -> tuple[str, ...]:
    """A notice if DC flows differ from the file's by more than losses explain.

    Each line's solved loss is drawn at its ends, so that the DC flows carry it too.
    """
    known = np.isfinite(solved_mw.sum(axis=1))
    # Some writers fill an unsolved file with zeros, and give flows only at its boundary.
    if (
        solved_mw[known & grid.energized, 0].astype(bool).sum()
        <= (known & grid.energized).sum() / 4
    ):
        return ()
    at_ends = np.where(known[:, None], solved_mw, 0.0)
    theirs, loss = (at_ends[:, 0] - at_ends[:, 1]) / 2, at_ends.sum(axis=1)
    try:
        ours = _flows(grid, loss)
    except SingularGridError:
        return ()  # the first power flow says so
    share = _LOSSY if np.abs(loss).sum() > 1e-6 else _LOSSLESS
    excess = np.abs(ours - theirs) - share * (np.abs(theirs) + np.abs(theirs).max())
    differing = np.flatnonzero(known & ~grid.ties & (excess > 1e-3))
    if not len(differing):
        return ()
    worst = [
        f"{grid.line_label(line)} has {ours[line]:z.1f} MW against {theirs[line]:z.1f}"
        for line in differing[np.argsort(-excess[differing], kind="stable")].tolist()
    ]
    return (
        "the DC flows differ from the solved flows in the file by more than losses explain: line "
        f"{some(worst, 2)}; either those are for another dispatch, or the DC model suits this grid "
        "badly, or the file is misread",
    )


def _flows(grid: Grid, loss_mw: Floats) -> Floats:
    from simulator.flow.direct import Angles

    n, node, network = grid.n_buses, grid.node, grid.network
    units, links = grid.generators, grid.links
    running = units.in_service & grid.buses.in_service[units.bus]
    sources = np.r_[units.bus[running], links.to_bus[links.in_service]]
    sources = np.r_[sources, links.from_bus[links.in_service]]
    parts = (
        (units.bus, units.output_mw * running),
        (np.arange(n), -grid.buses.load_mw * grid.buses.in_service),
        (links.from_bus, -links.withdrawal_mw * links.in_service),
        (links.to_bus, links.injection_mw * links.in_service),
        (grid.lines.from_bus, -loss_mw / 2),
        (grid.lines.to_bus, -loss_mw / 2),
    )
    injection = np.sum([sum_by(node[buses], mw, n) for buses, mw in parts], axis=0)
    island = network.islands()[1]
    # The mismatch goes to a reference bus, or else to a source, or else to any bus.
    slacks = node[np.r_[sources[grid.buses.is_reference[sources]], sources, np.arange(n)]]
    free: Bools = island >= 0
    free[slacks[np.unique(island[slacks], return_index=True)[1]]] = False
    fed = np.isin(island[network.tail], island[node[sources]])
    return Angles(network, free).flow(injection) * fed

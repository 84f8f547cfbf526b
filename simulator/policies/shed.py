"""The least load shedding that clears all overloads: the yardstick for other policies."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from simulator.arrays import Floats
from simulator.cascade.policy import Action, Policy, Redispatch, View
from simulator.flow.direct import laplacian
from simulator.partition.region import Region

_ATTEMPTS = 3
"""The LP's own tolerance can leave a hair of overload, which another solve clears."""


class Shed(Policy):
    """Turn demand and generation down, by linear programming, until no line is overloaded."""

    def respond(self, view: View) -> Sequence[Action]:
        if not len(overloaded := view.overloaded):
            return ()
        moment = view.round, view.time_s
        view.memory[str(moment)] = attempts = view.memory.get(str(moment), 0) + 1
        if attempts > _ATTEMPTS:
            return ()
        network, island, flow = view.network, view.island, view.flow_mw
        supply, demand = view.supply_mw, view.demand_mw
        for label in np.unique(island[network.tail[overloaded]]):
            region = Region.of(network, island == label, flow, view.capacity_mw)
            buses = region.buses
            if (cuts := least_shedding(region, supply[buses], demand[buses])) is not None:
                supply[buses] -= cuts[0]
                demand[buses] -= cuts[1]
        return [Redispatch(supply, demand)]


def least_shedding(region: Region, supply: Floats, demand: Floats) -> tuple[Floats, Floats] | None:
    """The cuts in supply and demand. None if none helps, as against a loop flow or an HVDC link.

    Variables are changes (cuts, then angles), so the solver's errors scale with the change.
    """
    network, n = region.network, len(region.buses)
    scale = np.median(np.abs(network.susceptance_mw))
    limited = np.flatnonzero(np.isfinite(region.capacity_mw))
    b, rows = network.susceptance_mw[limited] / scale, n + np.arange(len(limited))
    matrix, buses = sparse.coo_array(laplacian(network)), np.arange(n)
    entries = (
        (np.ones(n), buses, buses),
        (-np.ones(n), buses, n + buses),
        (matrix.data / scale, matrix.row, 2 * n + matrix.col),
        (b, rows, 2 * n + network.tail[limited]),
        (-b, rows, 2 * n + network.head[limited]),
    )
    values, row, column = map(np.concatenate, zip(*entries, strict=True))
    capacity, flow = region.capacity_mw[limited], region.flow_mw[limited]
    # HVDC links stop with the last of an island's own supply, so a sliver of it must stay.
    is_linked = np.abs(region.injection_mw - supply + demand).max() > 1e-3
    supply = supply * (1 - 1e-4 * is_linked)
    angle = np.r_[0.0, np.full(n - 1, np.inf)]
    result = milp(
        np.repeat([0.0, 1.0, 0.0], n),
        constraints=LinearConstraint(
            sparse.csc_array((values, (row, column)), shape=(n + len(limited), 3 * n)),
            np.r_[np.zeros(n), -capacity - flow],
            np.r_[np.zeros(n), capacity - flow],
        ),
        bounds=Bounds(np.r_[np.zeros(2 * n), -angle], np.r_[supply, demand, angle]),
    )
    if result.status == 2:
        return None
    if result.status != 0:
        raise RuntimeError(f"the load-shedding LP was not solved: {result.message}")
    return np.clip(result.x[:n], 0, supply), np.clip(result.x[n : 2 * n], 0, demand)

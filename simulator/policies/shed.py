"""The least load shedding that clears all overloads: the yardstick for other policies."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from simulator.arrays import Floats
from simulator.cascade.policy import Action, Redispatch, View
from simulator.flow.direct import laplacian
from simulator.model.capacity import usable_mw
from simulator.partition.region import Region
from simulator.policies.corrective import Corrective

_ATTEMPTS = 3
"""The LP's own tolerance can leave a hair of overload, which another solve clears."""


class Shed(Corrective):
    """Turn demand and generation down, by linear programming, until no line is overloaded."""

    def respond(self, view: View) -> Sequence[Action]:
        if not len(overloaded := view.overloaded):
            return ()
        moment = view.round, view.time_s
        view.memory[str(moment)] = attempts = view.memory.get(str(moment), 0) + 1
        if attempts > _ATTEMPTS:
            return ()
        network, island, flow = view.network, view.island, view.flow_mw
        held = np.array([view.supply_mw, view.demand_mw, view.absorbed_mw])
        for label in np.unique(island[network.tail[overloaded]]):
            region = Region.of(network, island == label, flow, view.capacity_mw, view.tolerance)
            if (cuts := least_shedding(region, held[:, region.buses])) is not None:
                held[:, region.buses] -= cuts
        return [Redispatch(*held)]


def least_shedding(region: Region, held_mw: Floats) -> Floats | None:
    """The cuts in three rows: supply, demand, and what is absorbed, which is all but free to cut.

    None if no cut helps, as against a loop flow or an HVDC link. Variables are changes (cuts,
    then angles), so the solver's errors scale with the change.
    """
    network, n = region.network, len(region.buses)
    scale = np.median(np.abs(network.susceptance_mw))
    limited = np.flatnonzero(np.isfinite(region.capacity_mw))
    b, rows = network.susceptance_mw[limited] / scale, n + np.arange(len(limited))
    matrix, buses = sparse.coo_array(laplacian(network)), np.arange(n)
    sinks = np.flatnonzero(held_mw[2])
    entries = (
        (np.ones(n), buses, buses),
        (-np.ones(n), buses, n + buses),
        (matrix.data / scale, matrix.row, 2 * n + matrix.col),
        (b, rows, 2 * n + network.tail[limited]),
        (-b, rows, 2 * n + network.head[limited]),
        (-np.ones(len(sinks)), sinks, 3 * n + np.arange(len(sinks))),
    )
    values, row, column = map(np.concatenate, zip(*entries, strict=True))
    capacity, flow = (
        usable_mw(region.capacity_mw, region.level_mw)[limited],
        region.flow_mw[limited],
    )
    angle = np.r_[0.0, np.full(n - 1, np.inf)]
    result = milp(
        np.repeat([0.0, 1.0, 0.0, 1e-5], [n, n, n, len(sinks)]),
        constraints=LinearConstraint(
            sparse.csc_array((values, (row, column)), shape=(n + len(limited), 3 * n + len(sinks))),
            np.r_[np.zeros(n), -capacity - flow],
            np.r_[np.zeros(n), capacity - flow],
        ),
        bounds=Bounds(
            np.r_[np.zeros(2 * n), -angle, np.zeros(len(sinks))],
            np.r_[held_mw[:2].ravel(), angle, held_mw[2, sinks]],
        ),
    )
    if result.status == 2:
        return None
    if result.status != 0:
        raise RuntimeError(f"the load-shedding LP was not solved: {result.message}")
    cuts = result.x[: 3 * n].reshape(3, n)
    cuts[2] = 0.0
    cuts[2, sinks] = result.x[3 * n :]
    return np.clip(cuts, 0, held_mw)

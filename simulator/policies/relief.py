"""Which line to open next, by distribution factors."""

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.cascade.policy import Preview, View
from simulator.model.capacity import loading, trip_level_mw
from simulator.sensitivity.present import PresentFactors

_WATCHED = 24
"""Candidates are judged on this many of the most loaded lines."""

_NEGLIGIBLE = 1e-9


class Relief:
    """Ranks candidates from one moment of a cascade, also after some lines are taken as open."""

    def __init__(self, view: View, pool: Ints, capacity_mw: Floats | None) -> None:
        """``pool`` has the lines that may open. ``capacity_mw`` replaces the true capacities."""
        self._intact, self._closed = view.grid.network, view.network.closed
        self._view, self._pool = view, pool
        self._capacity_mw = view.capacity_mw if capacity_mw is None else capacity_mw
        self.level_mw = trip_level_mw(self._capacity_mw, view.tolerance)
        self._island = view.island
        self._supply_mw, self._demand_mw = view.supply_mw, view.demand_mw

    def ranked(self, opened: Ints, count: int) -> Ints:
        """The ``count`` most promising lines, by the overload in MW that opening each would leave.

        They lie in a block with an overload, or they are bridges in its island. Bridges cost
        demand, so they come last, and have a quarter of the places unless more are free.
        """
        now = self._view.preview(opened)
        over = now.carried_mva > self.level_mw
        if not over.any():
            return opened[:0]
        network, closed = self._intact, self._closed.copy()
        closed[opened] = False
        load = loading(now.carried_mva, self._capacity_mw)
        watched = np.argsort(-load, kind="stable")[:_WATCHED]
        hot, home = over[watched], self._island[network.tail[watched]]
        lines = self._pool[now.carried_mva[self._pool] > _NEGLIGIBLE]
        factors = PresentFactors(network, closed)
        ptdf, detour = factors.ptdf(watched), factors.detour()[lines]

        meshed, bridges = lines[detour != 0], lines[detour == 0]
        lodf = (ptdf[:, network.tail[meshed]] - ptdf[:, network.head[meshed]]) / detour[detour != 0]
        in_block = (np.abs(lodf[hot]) > _NEGLIGIBLE).any(axis=0)
        meshed, lodf = meshed[in_block], lodf[:, in_block]
        excess, worst = self._left(now, watched, meshed, lodf * now.flow_mw[meshed])
        meshed = meshed[np.lexsort((worst, excess))]

        bridges = bridges[(self._island[network.tail[bridges]] == home[hot, None]).any(axis=0)]
        change = self._by_cut(factors, ptdf, home, bridges, now.flow_mw[bridges])
        excess, _ = self._left(now, watched, bridges, change)
        bridges = bridges[np.lexsort((np.abs(now.flow_mw[bridges]).round(6), excess))]
        bridges = bridges[: max(count // 4, count - len(meshed))]
        return np.concatenate([meshed[: count - len(bridges)], bridges])

    def _left(
        self, now: Preview, watched: Ints, lines: Ints, change_mw: Floats
    ) -> tuple[Floats, Floats]:
        """For opening each line: the total overload, and the highest loading.

        Reactive flows are taken to stay. Rounded, so that ties go to the lower line number.
        """
        flow, carried = now.flow_mw[watched, None], now.carried_mva[watched, None]
        after = np.sqrt(np.maximum(carried**2 - flow**2, 0) + (flow + change_mw) ** 2)
        after[watched[:, None] == lines] = 0.0
        excess = np.maximum(after - self.level_mw[watched, None], 0).sum(axis=0)
        return excess.round(6), loading(after, self._capacity_mw[watched, None]).max(0).round(9)

    def _by_cut(
        self, factors: PresentFactors, ptdf: Floats, home: Ints, bridges: Ints, flow_mw: Floats
    ) -> Floats:
        """An estimate of the change on the watched lines, which lie in the islands ``home``.

        They are taken to stay on the main side, which scales its demand down by an import that it
        loses, and its supply by an export.
        """
        network = self._intact
        tail, head = network.tail[bridges], network.head[bridges]
        tail_is_far = factors.flow_change(np.ones(network.n_buses))[bridges] > 0
        near, imported = np.where(tail_is_far, head, tail), np.where(tail_is_far, flow_mw, -flow_mw)
        inside = self._island == home[:, None]
        by_demand, by_supply = (
            ((ptdf * inside) @ held / np.maximum(inside @ held, _NEGLIGIBLE))[:, None]
            for held in (self._demand_mw, self._supply_mw)
        )
        spread = np.where(imported > 0, by_demand, by_supply)
        return (spread - ptdf[:, near]) * imported * inside[:, near]

"""``Factors``: distribution factors and robustness metrics, by the numbers that people see."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Array, Floats, Ints, sum_by
from simulator.errors import InputError, SingularGridError, some, suggest
from simulator.flow.dispatch import OperatingPoint, operating_point, running_generators
from simulator.grid.model import Grid
from simulator.grid.names import find_bus, find_line
from simulator.readers.load import load_grid
from simulator.sensitivity import robustness
from simulator.sensitivity.cycles import CycleSpace
from simulator.sensitivity.distribution import Distribution, Shares, chunks
from simulator.sensitivity.resistance import Resistance

Names = Iterable[int | str] | None
Rule = str | ArrayLike | None

MAX_EDGES = 5_000_000


class ReactanceChange(NamedTuple):
    """What a change of reactances does to the flows."""

    flow_change_mw: Floats
    """For each line."""
    cycles: list[list[int]]
    """Each cycle's line numbers, negative where it runs against the line."""
    cycle_flow_mw: Floats
    """The flow change is the sum of these, each around its cycle."""


class Factors:
    """The linear response of one grid. Factorizations are made on first use and kept.

    Lines and buses are named as in a scenario; ``None`` means all, in the file's order.
    """

    def __init__(self, grid: Grid | Any, dispatch: Any = "file") -> None:
        self.grid = grid = grid if isinstance(grid, Grid) else load_grid(grid)
        self._dispatch, self._network = dispatch, grid.network
        island = grid.network.islands()[1]
        buses = grid.node[np.argsort(~grid.buses.is_reference, kind="stable")]
        buses = buses[island[buses] >= 0]
        self._linear = Distribution(
            grid.network, buses[np.unique(island[buses], return_index=True)[1]]
        )

    def __repr__(self) -> str:
        return f"<Factors of {self.grid.name!r}>"

    @cached_property
    def _point(self) -> OperatingPoint:
        return operating_point(self.grid, self._dispatch)

    @cached_property
    def _resistance(self) -> Resistance:
        return Resistance(self._network)

    @property
    def flow_mw(self) -> Floats:
        """Each line's flow under the dispatch."""
        return self._point.flow_mw

    def _lines(self, names: Names) -> Ints:
        if names is None:
            return np.arange(self.grid.n_lines)
        names = [names] if isinstance(names, str | int) else names
        return np.array([find_line(self.grid, name) for name in names], dtype=np.int64)

    def _buses(self, names: Names) -> Ints:
        if names is None:
            return self.grid.node
        names = [names] if isinstance(names, str | int) else names
        return self.grid.node[[find_bus(self.grid, name) for name in names]]

    def _distinct(self, names: Names) -> Ints:
        lines = self._lines(names)
        if len(set(lines.tolist())) < len(lines):
            raise InputError(f"a line comes twice in {some((lines + 1).tolist())}; keep one")
        return lines

    def ptdf(self, lines: Names = None, buses: Names = None) -> Floats:
        """Each line's flow for 1 MW from each bus to its island's reference bus."""
        return self._linear.ptdf(self._lines(lines), self._buses(buses))

    def lodf(
        self,
        lines: Names = None,
        outages: Names = None,
        *,
        method: str | None = None,
        balancing: Rule = None,
    ) -> Floats:
        """Each line's change of flow for each MW that an outaged line carried.

        ``method`` is ``nodal`` or ``cycle``; by default, each block gets the quicker one. A
        bridge's column is NaN without a ``balancing``.
        """
        if method not in (None, "nodal", "cycle"):
            raise InputError(
                f"unknown method {method!r}; {suggest(str(method), ['nodal', 'cycle'])}"
            )
        return self._lodf(self._lines(lines), self._lines(outages), method, self._shares(balancing))

    def _lodf(
        self, rows: Ints, columns: Ints, method: str | None = None, shares: Shares | None = None
    ) -> Floats:
        out = self._linear.lodf(rows, columns, method)
        for index in np.flatnonzero(self._linear.bridges[columns]) if shares else ():
            out[:, index] = self._linear.glodf(columns[[index]], self.flow_mw, shares)[rows, 0]
        return out

    def glodf(self, outage: Names, lines: Names = None, *, balancing: Rule = None) -> Floats:
        """For lines that fail together: the change of flows is this times their flows.

        An outage that splits the grid needs a ``balancing``: ``scale``, ``participation``, or a
        weight for each bus.
        """
        failing, shares = self._distinct(outage), self._shares(balancing)
        if shares is None and self._linear.splits(failing):
            raise InputError(
                f"the outage of lines {some((failing + 1).tolist())} splits the grid; "
                "give a balancing rule: scale or participation"
            )
        flow = self.flow_mw if shares else np.zeros(self.grid.n_lines)
        return self._linear.glodf(failing, flow, shares)[self._lines(lines)]

    def _shares(self, rule: Rule) -> Shares | None:
        """Where a rule finds nobody in an island, its demand and then its supply give way."""
        if rule is None:
            return None
        grid, point = self.grid, self._point
        taken = point.demand_mw + point.absorbed_mw
        if not isinstance(rule, str):
            given = np.asarray(rule, float)
            if given.shape != (grid.n_buses,) or not (np.isfinite(given) & (given >= 0)).all():
                raise InputError(
                    f"balancing needs a weight of 0 or more for each of {grid.n_buses} buses"
                )
            for_surplus = for_shortage = sum_by(grid.node, given, grid.n_buses)
        elif rule == "scale":
            for_surplus, for_shortage = point.supply_mw, taken
        elif rule == "participation":
            units = grid.generators
            size = np.where(np.isfinite(units.max_mw), units.max_mw, point.generator_mw)
            size = np.maximum(size, 0) * running_generators(grid) * (point.generator_mw >= 0)
            for_surplus = for_shortage = sum_by(grid.node[units.bus], size, grid.n_buses)
        else:
            raise InputError(
                f"unknown balancing {rule!r}; {suggest(rule, ['scale', 'participation'])}"
            )

        def shares(buses: Ints, surplus_mw: float) -> Floats:
            first = for_surplus if surplus_mw > 0 else for_shortage
            then = (point.supply_mw, taken)[:: 1 if surplus_mw > 0 else -1]
            weight = next((w[buses] for w in (first, *then) if w[buses].any()), np.ones(len(buses)))
            return weight / weight.sum()

        return shares

    def reactance_change(self, change_pu: Mapping[int | str, float]) -> ReactanceChange:
        """The flows' change when these lines' reactances grow by these amounts."""
        lines, amounts = self._distinct(change_pu), np.array(list(change_pu.values()), float)
        if not np.isfinite(amounts).all():
            raise InputError("a change of reactance must be finite; for an outage, use glodf")
        for line in lines[~self._network.closed[lines]]:
            raise InputError(f"line {self.grid.line_label(line)} is open or merged; leave it out")
        space = CycleSpace(self._network)
        change = amounts * self.grid.lines.tap[lines] / self.grid.base_mva
        try:
            loops = space.loop_flows(lines, change, self.flow_mw)
        except np.linalg.LinAlgError:
            raise SingularGridError() from None
        columns = space.incidence.tocsc()
        signed = ((columns.indices + 1) * columns.data).astype(int)
        cycles = [cycle.tolist() for cycle in np.split(signed, columns.indptr[1:])[:-1]]
        return ReactanceChange(space.incidence @ loops, cycles, loops)

    def resistance_distance(self, buses: Names = None, others: Names = None) -> Floats:
        """In per unit, from each of ``buses`` to each of ``others``; infinite across islands."""
        rows, columns = self._buses(buses), self._buses(others)
        out = np.empty((len(rows), len(columns)))
        for part in chunks(len(rows)):
            out[part] = self._resistance.from_buses(rows[part])[:, columns] * self.grid.base_mva
        return out

    def line_metrics(self) -> dict[str, Array]:
        """A row for each line: ``resistance_pu``, ``share`` (b R) and ``failure_cost``."""
        network, bridges, share = self._network, self._linear.bridges, self._resistance.share()
        b = np.where(network.closed, network.susceptance_mw, np.nan)
        return {
            "line": np.arange(1, network.n_lines + 1),
            "from_bus": self.grid.bus_labels(self.grid.lines.from_bus),
            "to_bus": self.grid.bus_labels(self.grid.lines.to_bus),
            "bridge": bridges,
            "resistance_pu": share / b * self.grid.base_mva,
            "share": share,
            "failure_cost": robustness.failure_cost(network, share, network.closed & ~bridges),
        }

    def grid_metrics(self) -> dict[str, float]:
        """Total effective resistance, and the mean failure cost with its lower bound."""
        meshed = self._network.closed & ~self._linear.bridges
        cost = robustness.failure_cost(self._network, self._resistance.share(), meshed)[meshed]
        return {
            "total_resistance_pu": self._resistance.total() * self.grid.base_mva,
            "failure_cost": float(cost.mean()) if meshed.any() else np.nan,
            "failure_cost_bound": robustness.failure_cost_bound(self._network, meshed),
        }

    def flow_change_ratios(
        self, outage: int | str, *, balancing: Rule = "scale"
    ) -> dict[str, Array]:
        """Columns with a row for each other line of the island: both ratios, and both distances.

        ``edge_ratio`` is the change of flow over the line's own, NaN where it carried nothing;
        ``mutual_ratio`` is the change over the outaged line's flow.
        """
        failing = self._lines([outage])
        hops, distance = robustness.distances_from(self._resistance, int(failing[0]))
        near = self._network.closed & self._network.closed[failing] & np.isfinite(hops)
        rows = np.setdiff1d(np.flatnonzero(near), failing)
        mutual = np.abs(self._lodf(rows, failing, None, self._shares(balancing))[:, 0])
        own = np.abs(self.flow_mw[rows])
        return {
            "outage": np.full(len(rows), failing[0] + 1),
            "line": rows + 1,
            "hops": hops[rows].astype(int),
            "resistance_pu": distance[rows] * self.grid.base_mva,
            "edge_ratio": mutual
            * np.abs(self.flow_mw[failing])
            / np.where(own > 1e-6, own, np.nan),
            "mutual_ratio": mutual,
        }

    def influence_graph(self, threshold: float = 0.005) -> Any:
        """A networkx DiGraph on line numbers: l -> k where ``|LODF[k, l]| >= threshold``."""
        from simulator.sensitivity.influence import line_graph

        if not threshold > 0:
            raise InputError(f"the threshold is {threshold}; give one above 0, such as 0.005")
        lines, count = np.arange(self.grid.n_lines), 0
        edges: list[tuple[Array, ...]] = [(lines[:0], lines[:0], np.zeros(0))]
        for part in chunks(len(lines), 256):
            factors = self._lodf(lines, lines[part]).T
            source, target = np.nonzero(
                (np.abs(factors) >= threshold) & (lines[part, None] != lines)
            )
            edges.append((lines[part][source], target, factors[source, target]))
            if (count := count + len(source)) > MAX_EDGES:
                raise InputError(
                    f"over {MAX_EDGES:,} factors reach the threshold {threshold}; raise it"
                )
        source, target, lodf = map(np.concatenate, zip(*edges, strict=True))
        return line_graph(self.grid, source, target, lodf=lodf)

"""The dispatch of one condition: by the scenario's rule, and then within the lines' limits."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints, ratio, sum_by
from simulator.conditions.programs import Injections, Limits, Offers, Solve, broken
from simulator.conditions.topology import Topology
from simulator.errors import InputError
from simulator.flow.dispatch import running_generators
from simulator.flow.dispatch_rules import Balanced, Dispatch, File, LeastCost, Request, Secure
from simulator.flow.few_rows import solve, solve_surely
from simulator.flow.links import NEGLIGIBLE_MW, link_ends, link_injection
from simulator.flow.sharing import move_units
from simulator.grid.model import Grid

_EVENLY = 1e-4
"""The weight of the squares that spread a cut. It is too small to add to the cut."""
_FIRST_RESORT, _LAST_RESORT = 0.01, 100.0
"""The prices of cutting storage that charges, and shunts or negative loads. A customer's is 1."""
_LEEWAY = 1e-7


class Rule(NamedTuple):
    """How all the conditions of a study are dispatched."""

    dispatch: Dispatch
    offers: Offers | None
    """The units' costs, if the grid has any."""
    has_outputs: bool
    """Whether the case gives outputs for each hour."""


class Dispatched(NamedTuple):
    output_mw: Floats
    """By generator."""
    load_mw: Floats
    """By bus of the file: what is served of its load."""
    link_on: Bools
    unserved_mw: float
    moved_mw: float
    """What the units gave up to keep to the limits."""
    stated: Ints
    """The lines whose limits had to be stated."""


class Dispatcher:
    """For the grid of one condition. Each method's limits are by line."""

    def __init__(
        self, grid: Grid, topology: Topology, rule: Rule, stored_mw: Floats, watched: Ints
    ) -> None:
        """``stored_mw`` is the part of each bus's load that storage draws or, if negative,
        supplies. Limits are stated from the start for the ``watched`` lines."""
        self.grid, self.topology, self.rule = grid, topology, rule
        self.watched = watched[topology.network.closed[watched]]
        self.load = np.where(grid.buses.in_service, grid.buses.load_mw, 0.0)
        stored_mw, shunt_mw = stored_mw * grid.buses.in_service, grid.buses.shunt_mw
        fixed_mw = stored_mw if shunt_mw is None else stored_mw + np.maximum(shunt_mw, 0)
        self.customers = np.maximum(self.load - fixed_mw, 0)
        self.charging = np.maximum(stored_mw, 0)
        units, self.running = grid.generators, running_generators(grid)
        self.at = grid.node[units.bus]
        self.island = topology.island[self.at]
        self.link_on = grid.links.in_service & (link_ends(grid, topology.island) > 0).all(axis=0)
        most = np.abs(self.load).sum() + np.abs(grid.links.withdrawal_mw).sum() + 1
        self.most_mw = most + np.abs(units.min_mw[np.isfinite(units.min_mw)].clip(max=0)).sum()
        """No unit can make more, however large it is."""
        low, high = (
            np.nan_to_num(mw, posinf=most, neginf=-most) for mw in (units.min_mw, units.max_mw)
        )
        self.by_cost = isinstance(rule.dispatch, LeastCost | Secure)
        if not self.by_cost:  # a unit that draws power is demand, and is held
            draws, high = units.output_mw < 0, np.maximum(high, 0)
            low, high = (np.where(draws, units.output_mw, mw) for mw in (low.clip(0, high), high))
        elif units.is_fixed is not None:
            held = np.minimum(units.output_mw, high)
            low, high = (np.where(units.is_fixed & (low < high), held, mw) for mw in (low, high))
        self.low, self.high = low * self.running, high * self.running

    def by_rule(self) -> Floats | None:
        """The outputs of the scenario's rule, which may be short of the demand; or None."""
        rule, rating_mw = self.rule.dispatch, self.grid.lines.rating_mw[:, 0]
        if type(rule) is LeastCost:
            return self._cheapest(Limits(self.topology, rating_mw, self.watched), self.load, solve)
        if type(rule) not in (File, Balanced):
            with suppress(InputError):
                return self._balanced(
                    rule.outputs(self._request(self.load, rating_mw)).generator_mw
                )
            if self.by_cost:
                return None
        output = np.clip(self.grid.generators.output_mw, self.low, self.high)
        if type(rule) is File and self.rule.has_outputs:
            slack = self.grid.buses.is_reference[self.grid.generators.bus]
            low, high = (np.where(slack, mw, output) for mw in (self.low, self.high))
            output = move_units(self._shortage(output, self.load), self.island, output, low, high)[
                0
            ]
        return self._balanced(output)

    def within(self, limit_mw: Floats) -> Dispatched:
        """The rule's dispatch if it keeps to the limits. Otherwise the least demand is cut, and
        the rest is served at the least cost, or with the least moves."""
        limits, load = Limits(self.topology, limit_mw, self.watched), self.load
        is_one_step = type(self.rule.dispatch) is LeastCost and bool(
            (limit_mw <= self.grid.lines.rating_mw[:, 0]).all()
        )
        start = None if is_one_step else self.by_rule()
        output = start if start is not None and self._holds(start, load, limits) else None
        if output is None:
            output = self._best(limits, load, start, solve)
        if output is None:
            # A unit stops, whether it makes or draws power, before any demand is cut.
            self.low, self.high = np.minimum(self.low, 0), np.maximum(self.high, 0)
            output, load = self._cut(limits)
            best = self._best(limits, load, start, solve_surely, _LEEWAY)
            output = output if best is None else best
        unserved_mw = float(np.clip(self.load - load - self.charging, 0, self.customers).sum())
        moved_mw = 0.0 if start is None else float(np.maximum(start - output, 0).sum())
        return Dispatched(output, load, self.link_on, unserved_mw, moved_mw, limits.stated)

    @property
    def _reach(self) -> Floats:
        """Programs want bounds of the order of the load."""
        return np.clip(self.most_mw, self.low, self.high)

    def flow_mw(self, output: Floats, load: Floats) -> Floats:
        return self.topology.angles.flow(sum_by(self.at, output, len(load)) + self._fixed(load))

    def _fixed(self, load: Floats) -> Floats:
        return link_injection(self.grid, self.link_on) - sum_by(self.grid.node, load, len(load))

    def _shortage(self, output: Floats, load: Floats) -> Floats:
        island, count = self.topology.island, self.topology.n_islands
        return -sum_by(island, self._fixed(load), count) - sum_by(self.island, output, count)

    def _balanced(self, output: Floats) -> Floats:
        shortage = self._shortage(output, self.load)
        return move_units(shortage, self.island, output, self.low, self.high)[0]

    def _without_residue(self, output: Floats, load: Floats) -> Floats:
        """Rounding goes to the units that run, so that it starts none."""
        high = np.where(output > 0, self.high, output)
        low = np.where(output > 0, np.maximum(self.low, 0), output)
        return move_units(self._shortage(output, load), self.island, output, low, high)[0]

    def _holds(self, output: Floats, load: Floats, limits: Limits) -> bool:
        if np.abs(self._shortage(output, load)).max() > NEGLIGIBLE_MW:
            return False
        return not len(broken(self.flow_mw(output, load), limits.limit_mw))

    def _request(self, load: Floats, limit_mw: Floats) -> Request:
        topology = self.topology
        fed = np.isin(topology.island, self.island[self.running])
        network = topology.network.without(np.flatnonzero(~fed[topology.network.tail]))
        return Request(
            self.grid, network, topology.island, self.running, -self._fixed(load), limit_mw
        )

    def _best(
        self, limits: Limits, load: Floats, start: Floats | None, solver: Solve, leeway: float = 0
    ) -> Floats | None:
        shortages = (self._shortage(mw, load) for mw in (self.high, self.low))
        if next(shortages).max() > NEGLIGIBLE_MW or next(shortages).min() < -NEGLIGIBLE_MW:
            return None
        if self._holds(self.high, load, limits):  # every unit is needed in full
            return self.high
        if not self.by_cost:
            assert start is not None
            size = np.maximum(self.high, -start)
            offers = Offers.to_stay(np.flatnonzero(self.running), start, size)
            return self._least(offers, limits, load, solver, leeway)
        cheapest = self._cheapest(limits, load, solver, leeway)
        if cheapest is not None and isinstance(self.rule.dispatch, Secure):
            with suppress(InputError):
                request = self._request(load, limits.limit_mw * (1 + leeway))
                secure = self.rule.dispatch.outputs(request).generator_mw
                return secure if self._holds(secure, load, limits) else cheapest
        return cheapest

    def _cheapest(
        self, limits: Limits, load: Floats, solver: Solve, leeway: float = 0
    ) -> Floats | None:
        assert self.rule.offers is not None
        return self._least(self.rule.offers.shared_by_size(self.high), limits, load, solver, leeway)

    def _least(
        self, offers: Offers, limits: Limits, load: Floats, solver: Solve, leeway: float
    ) -> Floats | None:
        x = limits.least(
            offers.injections(self.at, self.low, self._reach), self._fixed(load), solver, leeway
        )
        if x is None:
            return None
        output = np.clip(sum_by(offers.unit, x, len(self.at)), self.low, self.high)
        return self._without_residue(output * (np.abs(output) > 1e-9), load)

    def _cut(self, limits: Limits) -> tuple[Floats, Floats]:
        """Outputs, and the load that is left after the least cut with the least
        ``sum(cut**2 / demand)``. Links stop only if no cut will do while they run."""
        island = self.topology.island[self.grid.node]
        short = np.maximum(self._shortage(self.high, self.load), 0)
        share = ratio(short, sum_by(island, self.customers, len(short)))
        load = self.load - self.customers * np.minimum(share, 1)[island]
        output = move_units(
            self._shortage(self.high, load), self.island, self.high, self.low, self.high
        )[0]
        if not self.charging.any() and self._holds(output, load, limits):
            return output, load
        units, none = np.flatnonzero(self.running), np.zeros(self.running.sum())
        rest = self.load - self.customers - self.charging
        parts = {_FIRST_RESORT: self.charging, 1.0: self.customers, _LAST_RESORT: rest}
        buses = {price: np.flatnonzero(np.abs(mw) > 1e-9) for price, mw in parts.items()}
        own = Injections(self.at[units], self.low[units], self._reach[units], none, none).beside(
            *(self._cuts(at, parts[price][at], price) for price, at in buses.items())
        )
        x = limits.least(own, self._fixed(self.load), solve_surely)
        if x is None and self.link_on.any():
            self.link_on = np.zeros_like(self.link_on)
            return self._cut(limits)
        if x is None:
            raise InputError("no outputs and no cuts keep every line within its limit")
        load = self.load - sum_by(np.concatenate([*buses.values()]), x[len(units) :], len(load))
        return self._without_residue(sum_by(units, x[: len(units)], len(self.at)), load), load

    def _cuts(self, buses: Ints, load_mw: Floats, price: float) -> Injections:
        return Injections(
            bus=self.grid.node[buses],
            low=np.minimum(load_mw, 0),
            high=np.maximum(load_mw, 0),
            curvature=_EVENLY / np.abs(load_mw),
            gradient=price * np.sign(load_mw),
        )

"""The system of each condition, built when it is needed."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints, sum_by
from simulator.cascade.bulk import outage_at
from simulator.cascade.events import Outage
from simulator.conditions.dispatch import Dispatched, Dispatcher, Rule
from simulator.conditions.plan import Conditions
from simulator.conditions.programs import Offers
from simulator.conditions.reserve import deliverable_mw, standing_by
from simulator.conditions.topology import Topology
from simulator.conditions.under_ac import ac_base_case
from simulator.errors import InputError, quietly
from simulator.flow.dispatch import OperatingPoint, running_generators
from simulator.flow.dispatch_rules import Dispatch, LeastCost, Secure
from simulator.flow.links import energized_buses, link_ends, link_injection
from simulator.flow.opf import read_costs
from simulator.flow.power_flows import Ac, PowerFlow
from simulator.grid.hours import Hours, updated
from simulator.grid.model import Grid
from simulator.model.capacity import Capacity, Rating
from simulator.model.system import System
from simulator.solvers.bulk import BUS, GENERATOR, LINE, LINK, OutageSets


class Condition(NamedTuple):
    """What the operator knows and has dispatched for."""

    system: System
    """Its grid has the loads that are served, and only the units that run or stand by."""
    limit_mw: Floats
    """By line: what the dispatch has kept to."""
    demand_mw: float
    """Customers', served or not."""
    unserved_mw: float
    moved_mw: float
    is_out: tuple[Bools, Bools, Bools, Bools]
    """By element of OutageSets, and position: whether the prior outage has taken it."""
    is_idle: Bools
    """By generator: off or standing by, so that it does not fail."""

    def can_happen(self, sets: OutageSets) -> Bools:
        """Not if one of its lines, units or links is out already, or if it has nothing left to
        take. An outage of buses takes what is left of them."""
        rows = np.cumsum([0, *map(len, self.is_out)])[sets.element] + sets.position
        out = np.concatenate(self.is_out)
        inert = out | np.concatenate([*self.is_out[:GENERATOR], self.is_idle, self.is_out[LINK]])
        happens = sets.any(~inert[rows]) | (sets.sizes == 0)
        happens &= self.system.point.demand_mw.any()  # or else nothing is left to lose
        return happens & (~sets.any(out[rows]) | sets.any(sets.element == BUS))


@dataclass(frozen=True, eq=False)
class Systems:
    """A condition's system depends on nothing that was built before it."""

    grid: Grid
    hours: Hours | None
    conditions: Conditions
    dispatch: Dispatch
    capacity: Capacity
    power_flow: PowerFlow
    reserve_mw: float | None = None
    base_mw: Floats | None = None
    largest_mw: Floats | None = None
    """These two are by line: the largest flow of any hour, and that after any one outage; None
    unless the capacities need them."""
    watched: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The lines whose limits are stated from the start, since they often bind."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def _rule(self) -> Rule:
        grid, offers = self.grid, None
        by_cost = isinstance(self.dispatch, LeastCost | Secure)
        units = np.flatnonzero(running_generators(grid))
        try:
            offers = Offers.at_cost(read_costs(grid, units), units)
        except InputError:
            if by_cost:
                raise
        return Rule(self.dispatch, offers, self.hours is not None and self.hours.has_outputs)

    @cached_property
    def _intact(self) -> Topology:
        return Topology(self.grid.network)

    @cached_property
    def _steady_limits(self) -> tuple[Floats, Floats]:
        return self._limits(self.grid)

    def dispatcher(self, hour: int, prior: Outage | None = None) -> Dispatcher:
        grid, hours = self.grid, self.hours
        stored_mw = np.zeros(grid.n_buses) if hours is None else hours.stored_mw(grid, hour)
        if hours is not None:
            grid = hours.grid_at(grid, hour)
            units, output = grid.generators, grid.generators.output_mw.copy()
            follows = np.setdiff1d(hours.available_generators, hours.output_generators)
            output[follows] = units.max_mw[follows]
            units = updated(units, min_mw=np.minimum(units.min_mw, 0), output_mw=output)
            grid = updated(grid, generators=units)
        grid = grid if prior is None else _without(grid, prior)
        topology = self._intact if grid.network is self.grid.network else Topology(grid.network)
        return Dispatcher(grid, topology, self._rule, stored_mw, self.watched)

    def at(self, condition: int) -> Condition:
        conditions = self.conditions
        return self.of(int(conditions.hour[condition]), outage_at(conditions.prior, condition))

    def of(self, hour: int, prior: Outage | None = None) -> Condition:
        """It raises an InputError if there is no base case."""
        with quietly():
            dispatcher = self.dispatcher(hour, prior)
            varies = self.hours is not None and len(self.hours.rated_lines)
            capacity_mw, limit_mw = self._limits(dispatcher.grid) if varies else self._steady_limits
            if isinstance(self.power_flow, Ac):
                as_run = partial(self._committed, dispatcher)
                dispatched, grid, point = ac_base_case(
                    dispatcher, limit_mw, self.power_flow, as_run
                )
            else:
                dispatched = dispatcher.within(limit_mw)
                grid = self._committed(dispatcher, dispatched)
                point = dc_point(dispatcher, dispatched)
        whole, now = self.grid, dispatcher.grid
        is_out = {
            LINE: whole.network.closed & ~now.network.closed,
            BUS: whole.buses.in_service & ~now.buses.in_service,
            GENERATOR: running_generators(whole) & ~dispatcher.running,
            LINK: whole.links.in_service & ~now.links.in_service,
        }
        lost_mw = 0.0
        if is_out[BUS].any():
            lost_mw = float(self.dispatcher(hour).customers @ is_out[BUS])
        return Condition(
            system=System(grid, point, capacity_mw),
            limit_mw=limit_mw,
            demand_mw=float(dispatcher.customers.sum()) + lost_mw,
            unserved_mw=dispatched.unserved_mw + lost_mw,
            moved_mw=dispatched.moved_mw,
            is_out=(is_out[LINE], is_out[BUS], is_out[GENERATOR], is_out[LINK]),
            is_idle=(dispatched.output_mw == 0) & (self.hours is not None),
        )

    def unlimited(self, hour: int) -> System:
        """The intact grid as the rule alone dispatches it, without capacities. A rule that keeps to
        the ratings sheds demand if it must; any other only for want of supply."""
        dispatcher, nothing = self.dispatcher(hour), np.full(self.grid.n_lines, np.inf)
        rating_mw = dispatcher.grid.lines.rating_mw[:, 0]
        dispatched = dispatcher.within(rating_mw if dispatcher.by_cost else nothing)
        grid = self._committed(dispatcher, dispatched)
        return System(grid, dc_point(dispatcher, dispatched), nothing)

    def capacity_mw(self, grid: Grid, rule: Capacity | None = None) -> Floats:
        base_mw = np.zeros(grid.n_lines) if self.base_mw is None else self.base_mw
        # Names and notices are those of the whole grid, and ratings those of the hour.
        rated = updated(self.grid, lines=updated(self.grid.lines, rating_mw=grid.lines.rating_mw))
        same = grid.lines.rating_mw is self.grid.lines.rating_mw
        return (rule or self.capacity).apply(self.grid if same else rated, base_mw, self.largest_mw)

    def _limits(self, grid: Grid) -> tuple[Floats, Floats]:
        """The capacities, and what a dispatch keeps to, which sees no upgrade."""
        rule = self.capacity
        limit_mw = self.capacity_mw(grid, rule.model_copy(update={"upgrade": None}))
        capacity_mw = limit_mw.copy()
        for line, factor in self._upgrades.items():
            capacity_mw[line] *= factor
        if isinstance(rule, Rating):
            # A rating that min_margin lifts is one that its user does not believe.
            lifted_mw = self.base_mw if rule.min_margin and self.base_mw is not None else 0.0
            limit_mw = np.minimum(limit_mw, np.maximum(grid.lines.rating_mw[:, 0], lifted_mw))
        return capacity_mw, limit_mw

    @cached_property
    def _upgrades(self) -> dict[int, float]:
        return self.capacity.upgrades(self.grid)

    def _committed(self, dispatcher: Dispatcher, dispatched: Dispatched) -> Grid:
        """The grid as it is run."""
        grid, output = dispatcher.grid, dispatched.output_mw
        on = dispatcher.running
        if self.hours is not None:
            offers, most = self._rule.offers, np.maximum(dispatcher.high, 0)
            price = None if offers is None else offers.price_at(most)
            island, links = dispatcher.island, grid.links
            if price is not None and dispatcher.by_cost:
                most = deliverable_mw(island, output, most, price)
            imports = np.zeros(dispatcher.topology.n_islands)
            ends = link_ends(grid, dispatcher.topology.island)
            carried = np.array([-links.withdrawal_mw, links.injection_mw]) * dispatched.link_on
            np.maximum.at(imports, ends.ravel(), (carried * (ends[0] != ends[1])).ravel())
            on = (output != 0) | standing_by(
                island, output, most, price, self.reserve_mw, imports[island]
            )
        units, devices = grid.generators, grid.devices
        if len(stopped := np.flatnonzero(self.grid.links.in_service & ~dispatched.link_on)):
            kept = ~np.isin(devices.compensators.link, stopped)  # converters stop with their link
            devices = replace(devices, compensators=devices.compensators.where(kept))
        return updated(
            grid,
            devices=devices,
            buses=updated(grid.buses, load_mw=dispatched.load_mw),
            generators=updated(
                units, output_mw=output, in_service=on, min_mw=np.minimum(units.min_mw, output)
            ),
            links=updated(grid.links, in_service=dispatched.link_on),
        )


def _without(grid: Grid, prior: Outage) -> Grid:
    parts = {}
    for name in ("lines", "buses", "generators", "links"):
        if len(out := getattr(prior, name)):
            in_service = getattr(grid, name).in_service.copy()
            in_service[np.isin(grid.node, grid.node[out]) if name == "buses" else out] = False
            parts[name] = updated(getattr(grid, name), in_service=in_service)
    return replace(grid, **parts) if {"lines", "buses"} & parts.keys() else updated(grid, **parts)


def dc_point(dispatcher: Dispatcher, dispatched: Dispatched) -> OperatingPoint:
    grid, at, topology = dispatcher.grid, dispatcher.at, dispatcher.topology
    n, output, load, link_on = grid.n_buses, *dispatched[:3]
    supply = sum_by(grid.node, np.maximum(-load, 0), n) + sum_by(at, np.maximum(output, 0), n)
    demand = sum_by(grid.node, np.maximum(load, 0), n) + sum_by(at, np.maximum(-output, 0), n)
    if grid.net_injections:
        supply, demand = np.maximum(supply - demand, 0), np.maximum(demand - supply, 0)
    injection = supply - demand + link_injection(grid, link_on)
    alive = energized_buses(grid, topology.island - 1, supply, link_on)
    return OperatingPoint(
        generator_mw=output,
        supply_mw=supply,
        demand_mw=demand,
        absorbed_mw=np.zeros(n),
        link_on=link_on,
        injection_mw=injection,
        flow_mw=topology.angles.flow(injection) * alive[topology.network.tail],
        cost=None,
    )

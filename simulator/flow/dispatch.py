"""The operating point: the one balanced state that commands show and cascades start from."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from simulator.arrays import Bools, Floats, Frozen, Ints, ratio, sum_by
from simulator.errors import notice, some
from simulator.flow.direct import dc_flow
from simulator.flow.dispatch_rules import DISPATCHES, Request
from simulator.flow.links import (
    NEGLIGIBLE_MW,
    energized_buses,
    link_ends,
    link_injection,
    powered_islands,
    running_links,
)
from simulator.flow.reference import take_mismatch
from simulator.grid.model import Grid
from simulator.grid.network import Network


@dataclass(frozen=True, eq=False)
class OperatingPoint(Frozen):
    """A balanced state of the intact grid. Supply and demand are never negative."""

    generator_mw: Floats
    supply_mw: Floats
    demand_mw: Floats
    """Customers' demand that is served: loads, and generators that draw power."""
    absorbed_mw: Floats
    """A surplus that no generator can give up. It is shed like demand, and counts in no yield."""
    link_on: Bools
    injection_mw: Floats
    """Supply, less demand and what is absorbed, plus what HVDC links bring."""
    flow_mw: Floats
    cost: float | None
    """$/h, for a least-cost dispatch."""
    bus_injection_mw: Floats | None = None
    """The injection at each bus of the file, before ties merge them."""
    unit: ClassVar[str] = "MW"
    """Of ``carried_mva``."""

    @property
    def carried_mva(self) -> Floats:
        """What each line's capacity limits."""
        return np.abs(self.flow_mw)


def operating_point(
    grid: Grid,
    dispatch: Any = "file",
    network: Network | None = None,
    limit_mw: Floats | None = None,
) -> OperatingPoint:
    """Dispatch by a rule, given as in a scenario.

    ``network`` replaces the grid's own, to dispatch after switching, and ``limit_mw`` replaces
    rating a as the limit on each line under ``opf``.
    """
    rule, network = DISPATCHES.build(dispatch), network or grid.network
    n, node, at = grid.n_buses, grid.node, grid.generators.bus
    island, running = network.islands()[1] + 1, running_generators(grid)
    has_generator = sum_by(island[node[at]], running, island.max() + 1) > 0
    load, link_on = _served(grid, island, has_generator)
    load, absorbed = _balanced_without_generators(grid, island, has_generator, load, link_on)

    net_load = sum_by(node, load + absorbed, n) - link_injection(grid, link_on)
    request = Request(
        grid,
        network.without(np.flatnonzero(~has_generator[island[network.tail]])),
        island,
        running,
        net_load * has_generator[island],
        grid.lines.rating_mw[:, 0] if limit_mw is None else limit_mw,
    )
    output, cost = rule.outputs(request)
    output, at_reference = take_mismatch(request, output)
    absorbed = absorbed + at_reference

    supply = sum_by(node, np.maximum(-load, 0), n) + sum_by(node[at], np.maximum(output, 0), n)
    demand = sum_by(node, np.maximum(load, 0), n) + sum_by(node[at], np.maximum(-output, 0), n)
    if grid.net_injections:
        supply, demand = np.maximum(supply - demand, 0), np.maximum(demand - supply, 0)
    # Links among islands that neither make nor use anything would only pass power in a circle.
    link_on = running_links(
        grid, island, link_on, sum_by(island, supply), np.full(len(has_generator), np.inf)
    )
    injection = supply - demand - sum_by(node, absorbed, n) + link_injection(grid, link_on)
    # An island that is dead from the start carries nothing, not even a phase shifter's loop flow.
    dead = ~energized_buses(grid, island - 1, supply, link_on)
    flow = dc_flow(network.without(np.flatnonzero(dead[network.tail])), injection)
    by_bus = sum_by(at, output, n) - load - absorbed + _links_by_bus(grid, link_on)
    return OperatingPoint(
        output, supply, demand, sum_by(node, absorbed, n), link_on, injection, flow, cost, by_bus
    )


def running_generators(grid: Grid) -> Bools:
    return grid.generators.in_service & grid.buses.in_service[grid.generators.bus]


def _links_by_bus(grid: Grid, link_on: Bools) -> Floats:
    links, n = grid.links, grid.n_buses
    brought = sum_by(links.to_bus, links.injection_mw * link_on, n)
    return brought - sum_by(links.from_bus, links.withdrawal_mw * link_on, n)


def _served(grid: Grid, island: Ints, has_generator: Bools) -> tuple[Floats, Bools]:
    """Each bus's load if a running generator reaches it, by lines or links; and the links that
    run. ``island`` counts from 1."""
    links, ends = grid.links, link_ends(grid, island)
    load = np.where(grid.buses.in_service, grid.buses.load_mw, 0.0)
    wanted = links.in_service & (ends > 0).all(axis=0)
    link_on = wanted & powered_islands(has_generator, ends[:, wanted])[ends[0]]
    own_supply = sum_by(island[grid.node], np.maximum(-load, 0), len(has_generator))
    unlimited = np.full(len(has_generator), np.inf)
    can_give = np.where(has_generator, unlimited, own_supply)
    link_on = running_links(grid, island, link_on, can_give, unlimited)
    fed = powered_islands(has_generator, ends[:, link_on])
    link_on &= fed[ends[0]]
    if len(stopped := np.flatnonzero(links.in_service & ~link_on)):
        notice(
            f"{grid.name}: HVDC link {some((stopped + 1).tolist())} does not run, because one end "
            "is out of service or has no supply that covers the transfer"
        )
    unfed = np.flatnonzero(~fed[island[grid.node]] & (load != 0))
    if len(unfed):
        notice(
            f"{grid.name}: no running generator reaches bus {some(list(grid.bus_labels(unfed)))}; "
            f"their {np.maximum(load[unfed], 0).sum():.6g} MW of demand is not served and counts "
            "in no yield"
        )
        load[unfed] = 0.0
    return load, link_on


def _balanced_without_generators(
    grid: Grid, island: Ints, has_generator: Bools, load_mw: Floats, link_on: Bools
) -> tuple[Floats, Floats]:
    """Balance the islands that only links feed. Returns each bus's load, and what it absorbs.

    Links are fixed, so demand beyond them is cut, and a surplus is absorbed where it enters.
    """
    label = island[grid.node]
    demand, injection = np.maximum(load_mw, 0), _links_by_bus(grid, link_on) - load_mw
    surplus = sum_by(label, injection, len(has_generator)) * ~has_generator
    entering = np.maximum(injection, 0)
    absorbed = (
        entering * ratio(np.maximum(surplus, 0), sum_by(label, entering, len(surplus)))[label]
    )
    cut = demand * ratio(np.maximum(-surplus, 0), sum_by(label, demand, len(surplus)))[label]
    cut = np.minimum(cut, demand)
    for mw, text in (
        (cut, "bring {:.6g} MW too little; that demand is not served"),
        (absorbed, "bring {:.6g} MW too much; that is absorbed there"),
    ):
        if mw.sum() > NEGLIGIBLE_MW:
            buses = some(list(grid.bus_labels(np.flatnonzero(mw))))
            notice(
                f"{grid.name}: no generator balances bus {buses}, and HVDC links "
                f"{text.format(mw.sum())} and counts in no yield"
            )
    return load_mw - cut, absorbed

"""HVDC links: what they bring, and when they stop."""

import numpy as np

from simulator.arrays import Bools, Floats, Ints, sum_by
from simulator.grid.model import Grid

NEGLIGIBLE_MW = 1e-6
"""One watt. No line trips, no link stops and no island lives on less."""


def link_injection(grid: Grid, link_on: Bools) -> Floats:
    """What the running links bring to each bus."""
    links, n = grid.links, grid.n_buses
    into = sum_by(grid.node[links.to_bus], links.injection_mw * link_on, n)
    out = sum_by(grid.node[links.from_bus], links.withdrawal_mw * link_on, n)
    return into - out


def link_ends(grid: Grid, island: Ints) -> Ints:
    """Shape (2, links): the island at each end."""
    return island[grid.node[np.array([grid.links.from_bus, grid.links.to_bus])]]


def powered_islands(has_supply: Bools, ends: Ints) -> Bools:
    """The islands with supply, and those that a chain of these links joins to one."""
    powered = has_supply.copy()
    while not powered[reached := ends[:, powered[ends].any(axis=0)]].all():
        powered[reached] = True
    return powered


def running_links(
    grid: Grid, island: Ints, link_on: Bools, can_give_mw: Floats, can_take_mw: Floats
) -> Bools:
    """Those of ``link_on`` that go on running, given what each island could make and consume.

    All links of an island stop when it imports more than it can take, exports more than it can
    give, or is joined to no supply. That changes what its neighbours import, so it is repeated.
    """
    ends = link_ends(grid, island)
    while link_on.any():
        imports = sum_by(island, link_injection(grid, link_on), len(can_give_mw))
        stuck = (imports > can_take_mw + NEGLIGIBLE_MW) | (-imports > can_give_mw + NEGLIGIBLE_MW)
        stuck |= ~powered_islands(can_give_mw > NEGLIGIBLE_MW, ends[:, link_on])
        stopping = link_on & stuck[ends].any(axis=0)
        if not stopping.any():
            break
        link_on = link_on & ~stopping
    return link_on


def energized_buses(grid: Grid, island: Ints, supply_mw: Floats, link_on: Bools) -> Bools:
    """The buses whose island has supply or a running link. The others are dead: no flow at all.

    ``island`` is -1 for a bus that takes no part.
    """
    alive = sum_by(island + 1, supply_mw) > NEGLIGIBLE_MW
    alive[link_ends(grid, island + 1)[:, link_on]] = True
    return alive[island + 1]

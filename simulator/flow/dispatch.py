"""The operating point: what each generator makes before anything fails."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Bools, Floats, Frozen, Ints, sum_by
from simulator.errors import InputError, notice, some, suggest
from simulator.flow.direct import dc_flow
from simulator.grid.model import Grid
from simulator.grid.network import Network


@dataclass(frozen=True, eq=False)
class OperatingPoint(Frozen):
    """A balanced state of the intact grid. Supply and demand are never negative."""

    generator_mw: Floats
    supply_mw: Floats
    demand_mw: Floats
    link_on: Bools
    injection_mw: Floats
    """Supply less demand, plus what HVDC links bring."""
    flow_mw: Floats
    cost: float | None
    """$/h, for a least-cost dispatch."""


def operating_point(
    grid: Grid,
    dispatch: str = "file",
    network: Network | None = None,
    limit_mw: Floats | None = None,
) -> OperatingPoint:
    """Dispatch by ``file`` or ``opf``.

    ``network`` replaces the grid's own, to dispatch after switching, and ``limit_mw`` replaces
    rating a as the limit on each line under ``opf``.
    """
    if dispatch not in ("file", "opf"):
        raise InputError(f"unknown dispatch {dispatch!r}; {suggest(dispatch, ['file', 'opf'])}")
    network = network or grid.network
    n, node, generators, links = grid.n_buses, grid.node, grid.generators, grid.links
    _, island = network.islands()
    running = running_generators(grid)
    load = np.where(grid.buses.in_service, grid.buses.load_mw, 0.0)
    supply = sum_by(node, np.maximum(-load, 0), n)
    demand = sum_by(node, np.maximum(load, 0), n)

    fed = np.isin(island, island[node[generators.bus[running]]]) & network.live
    unfed = np.flatnonzero(~fed & ((supply > 0) | (demand > 0)))
    if len(unfed):
        notice(
            f"{grid.name}: no running generator reaches bus {some(list(grid.bus_labels(unfed)))}; "
            f"their {demand[unfed].sum():.6g} MW of demand is not served and counts in no yield"
        )
        supply[unfed] = demand[unfed] = 0.0
    link_on = links.in_service & fed[node[links.from_bus]] & fed[node[links.to_bus]]
    link_mw = link_injection(grid, link_on)

    cost = None
    if dispatch == "opf":
        from simulator.flow.opf import least_cost

        limit_mw = grid.lines.rating_mw[:, 0] if limit_mw is None else limit_mw
        energized = network.without(np.flatnonzero(~fed[network.tail]))
        output, cost = least_cost(grid, energized, running, demand - supply - link_mw, limit_mw)
    else:
        output = np.where(running, generators.output_mw, 0.0)
    at = node[generators.bus]
    surplus = sum_by(at, output, n) + supply - demand + link_mw
    for label, slack in _slacks(grid, island, running, output, dispatch).items():
        output[slack] -= surplus[island == label].sum()

    supply = supply + sum_by(at, np.maximum(output, 0), n)
    demand = demand + sum_by(at, np.maximum(-output, 0), n)
    if grid.net_injections:
        supply, demand = np.maximum(supply - demand, 0), np.maximum(demand - supply, 0)
    injection = supply - demand + link_mw
    # An island that is dead from the start carries nothing, not even a phase shifter's loop flow.
    dead = ~np.isin(island, island[supply > 0])
    flow = dc_flow(network.without(np.flatnonzero(dead[network.tail])), injection)
    return OperatingPoint(output, supply, demand, link_on, injection, flow, cost)


def running_generators(grid: Grid) -> Bools:
    return grid.generators.in_service & grid.buses.in_service[grid.generators.bus]


def link_injection(grid: Grid, link_on: Bools) -> Floats:
    """What the running HVDC links bring to each bus."""
    links, n = grid.links, grid.n_buses
    into = sum_by(grid.node[links.to_bus], links.injection_mw * link_on, n)
    out = sum_by(grid.node[links.from_bus], links.withdrawal_mw * link_on, n)
    return into - out


def _slacks(
    grid: Grid, island: Ints, running: Bools, output: Floats, dispatch: str
) -> dict[int, int]:
    """For each island, the generator that takes the mismatch."""
    bus = grid.generators.bus
    candidates = np.flatnonzero(running)
    on_reference = grid.buses.is_reference[bus]
    if dispatch == "opf":  # only the solver's rounding is left: give it to the largest output
        candidates = candidates[np.argsort(-output[candidates], kind="stable")]
    else:
        candidates = candidates[np.lexsort((bus[candidates], ~on_reference[candidates]))]
    labels, first = np.unique(island[grid.node[bus[candidates]]], return_index=True)
    slacks = candidates[first]
    stand_ins = bus[slacks[~on_reference[slacks]]]
    if dispatch == "file" and len(stand_ins):
        notice(
            f"{grid.name}: an island has no running generator on a reference bus; the generator "
            f"at bus {some(list(grid.bus_labels(stand_ins)))} takes the mismatch"
        )
    return dict(zip(labels.tolist(), slacks.tolist(), strict=True))

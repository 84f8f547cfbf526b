"""A solver's starting state, laid out for the kernels."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import splu

from simulator.arrays import Bools, Floats, Ints, ratio
from simulator.flow.direct import laplacian
from simulator.grid.model import Grid
from simulator.grid.network import Network
from simulator.grid.topology import find_blocks
from simulator.sensitivity.screening import ROUNDING_MW
from simulator.solvers.interface import Solver, State
from simulator.solvers.lanes.vector_kernels import WIDTH
from simulator.solvers.sparse_screen.screen_kernels import ROUNDING, Elements, Factors, Lines

_BALANCED_MW = 1e-7


class Layout(NamedTuple):
    factors: Factors
    lines: Lines
    elements: Elements
    of_line: Ints
    of_generator: Ints
    """These two are each one's element, or -1 if it cannot be judged."""


def lay_out(solver: Solver) -> Layout | None:
    """Of the island with the largest block. None if a line is at its limit already."""
    solver.reset()
    model, state, flow_mw = solver.model, solver.state(), solver.flow_mw()
    network, limit_mw = replace(model.network, closed=state.closed), model.level_mw - ROUNDING_MW
    if not (state.closed.any() and (np.abs(flow_mw) < limit_mw).all()):
        return None
    blocks = find_blocks(network)
    root = network.tail[np.argmax(blocks.of_line == np.bincount(blocks.of_line + 1)[1:].argmax())]
    tree = _Tree(network, root, state)
    free = tree.place > 0
    try:
        lu = splu(laplacian(network, free), "MMD_AT_PLUS_A", 0.1, 1, 1, {"SymmetricMode": True})
    except RuntimeError:
        return None
    equation, unknown = np.full((2, network.n_buses), free.sum())
    equation[free], unknown[free] = lu.perm_r, lu.perm_c
    own = np.flatnonzero(state.closed & (tree.place[network.tail] >= 0))
    own = own[
        np.argsort(np.minimum(unknown[network.tail], unknown[network.head])[own], kind="stable")
    ]
    tail, head, b = network.tail[own], network.head[own], network.susceptance_mw[own]

    def flows(injection_mw: Floats) -> tuple[Floats, float]:
        angle = np.zeros(network.n_buses)
        angle[free] = lu.solve(injection_mw[free])
        return b * (angle[tail] - angle[head]), ROUNDING * float(np.abs(b * angle[tail]).sum())

    supply_mw, taken_mw, customers_mw = tree.beyond[root, :3]
    shifted = network.susceptance_mw * state.closed * network.shift_rad
    base, limit = flow_mw[own], limit_mw[own]
    driven = base - flows(network.outflow(shifted))[0] + shifted[own]
    to_supply, error = flows(state.supply_mw / (supply_mw or 1.0))
    moves = ~_is_inert(network, root, state, model.system.grid)[own]
    per_up, per_down = moves / (limit - base), moves / (limit + base)
    lines = Lines(
        tail=_offsets(unknown[tail]),
        head=_offsets(unknown[head]),
        susceptance=b,
        base=base,
        driven=driven,
        to_supply=to_supply,
        limit=limit,
        per_up=per_up,
        per_down=per_down,
        tightest=float(np.maximum(per_up, per_down).max()),
        creep=float(np.maximum(-driven * per_up, driven * per_down).max()),
        error=error,
    )

    point, count = model.system.point, len(model.system.point.generator_mw)
    is_bridge, at = blocks.bridges[own], model.units.bus[:count]
    far = np.where(is_bridge & (tree.place[head] > tree.place[tail]), head, tail)
    supply, demand, customers, size = (tree.beyond[far] * is_bridge[:, None]).T
    is_cut, none = np.r_[is_bridge, np.ones(count, np.bool_)], np.zeros(count)
    elements = Elements(
        source=equation[np.r_[far, at, tail]],
        sink=equation[np.r_[np.where(is_cut, root, np.r_[head, at]), head]],
        is_cut=is_cut,
        place=tree.place[np.r_[far, at]],
        stop=np.r_[tree.place[far] + size, none].astype(np.int64),
        supply=np.r_[supply, state.unit_mw[:count]],
        demand=np.r_[demand, none],
        customers=np.r_[customers, none],
        lost=np.r_[customers * ratio(np.maximum(demand - supply, 0), demand), none],
        island_mw=float(supply_mw),
        island_customers=float(customers_mw),
    )
    fits = np.r_[
        _is_safe_beyond(lines, elements, tree.place[tail], tree.place[head]),
        (point.generator_mw >= 0) & (tree.place[at] >= 0) & (not model.system.grid.net_injections),
    ]
    if state.link_on.any():
        fits &= ~is_cut
    elif model.units.share.any() or not abs(supply_mw - taken_mw) < _BALANCED_MW:
        fits &= (elements.supply == 0) & (elements.demand == 0)
        fits[len(own) :] = False
    number, of_line = np.where(fits, np.arange(len(fits)), -1), np.full(network.n_lines, -1)
    of_line[own] = number[: len(own)]
    return Layout(_factors(lu), lines, elements, of_line, number[len(own) :])


class _Tree:
    """One island in depth-first order, in which the buses beyond a bridge are one run."""

    def __init__(self, network: Network, root: int, state: State) -> None:
        n, on = network.n_buses, network.closed
        graph = sparse.csr_array((np.ones(on.sum()), (network.tail[on], network.head[on])), (n, n))
        order, parent = depth_first_order(graph, root, directed=False)
        self.place = np.full(n, -1)
        """By bus; -1 in other islands."""
        self.place[order] = np.arange(len(order))
        taken_mw = state.demand_mw + state.absorbed_mw
        self.beyond = np.c_[state.supply_mw, taken_mw, state.demand_mw, np.ones(n)]
        """By bus, with all those after it: supply, demand, customers' demand, and buses."""
        for bus in order[:0:-1].tolist():
            self.beyond[parent[bus]] += self.beyond[bus]


def _is_inert(network: Network, root: int, state: State, grid: Grid) -> Bools:
    """By line: whether nothing in its block or beyond could drive a flow, whatever fails.

    Rules that size by flows leave such lines no headroom, not even for rounding.
    """
    blocks, shifters = find_blocks(network, root), network.closed & (network.shift_rad != 0)
    buses = (state.supply_mw != 0) | (state.demand_mw != 0) | (state.absorbed_mw != 0)
    buses[grid.node[np.r_[grid.links.from_bus, grid.links.to_bus]]] = True
    driven = np.zeros(blocks.count + 1, np.bool_)
    driven[blocks.of_bus[buses]] = driven[blocks.of_line[shifters]] = True
    for block, parent in enumerate(blocks.of_bus[blocks.anchor].tolist()):
        driven[parent] |= driven[block]
    return ~driven[blocks.of_line]


def _is_safe_beyond(s: Lines, e: Elements, tail: Ints, head: Ints) -> Bools:
    """By line: whether the island that it would part keeps within its limits, once balanced.

    Its flows are ``base - (1 - beta) * driven + (alpha - beta) * the flows of supply``.
    """
    is_safe, first = np.ones(len(tail), np.bool_), np.minimum(tail, head)
    order = np.argsort(first, kind="stable")
    starts, stops = (np.searchsorted(first[order], ends) for ends in (e.place, e.stop))
    for line in np.flatnonzero((e.supply > 0) & (e.demand > 0) & (stops > starts)).tolist():
        inside, served = order[starts[line] : stops[line]], min(e.supply[line], e.demand[line])
        alpha, beta = served / e.supply[line], served / e.demand[line]
        moved_mw = (alpha - beta) * e.island_mw
        after = s.base[inside] - (1 - beta) * s.driven[inside] + moved_mw * s.to_supply[inside]
        is_safe[line] = (np.abs(after) + abs(moved_mw) * s.error < s.limit[inside]).all()
    return is_safe


def _offsets(places: Ints) -> Ints:
    return (places * WIDTH).astype(np.uint32)


def _factors(lu: Any) -> Factors:
    low, up = sparse.tril(lu.L, -1, "csc"), sparse.triu(lu.U, 1, "csr")
    unknown = np.full(len(lu.perm_r) + 1, len(lu.perm_r))
    unknown[lu.perm_r] = lu.perm_c
    return Factors(
        low_start=low.indptr,
        low_offset=_offsets(low.indices),
        low=low.data,
        up_start=up.indptr,
        up_offset=_offsets(up.indices),
        up=up.data,
        inverse_pivot=1 / lu.U.diagonal(),
        unknown=unknown * WIDTH,
    )

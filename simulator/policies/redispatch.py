"""A new dispatch before any outage, and nothing else: the control for policies that also switch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulator.arrays import Floats, sum_by
from simulator.cascade.policy import Action, Open, Policy, Redispatch, SetOutputs, View
from simulator.errors import InputError
from simulator.flow.dispatch import operating_point, running_generators
from simulator.flow.dispatch_rules import supply_limits
from simulator.flow.links import NEGLIGIBLE_MW
from simulator.flow.sharing import move_units
from simulator.grid.network import Network

_AC_MARGINS = (0, 0.01, 0.02, 0.04, 0.06, 0.09, 0.12, 0.16, 0.2, 0.25, 0.3, 0.4, 0.5)
"""Shares of each capacity to leave for reactive power and losses."""


class LeastCostRedispatch(Policy):
    """Before any outage, dispatch at least cost within the capacities. It switches nothing."""

    def prepare(self, view: View) -> Sequence[Action]:
        return least_cost_actions(view, view.network, "", "use another policy")


def least_cost_actions(view: View, network: Network, when: str, remedy: str) -> list[Action]:
    """The actions that move the grid to its cheapest dispatch on ``network``."""
    grid = view.grid
    if grid.net_injections:
        raise InputError("a new dispatch would change the netted demand; unset net_injections")
    try:
        if view.voltage_pu is None:
            return _dispatch(view, network, view.capacity_mw)
        return _holding_under_ac(view, network)
    except InputError as error:
        raise InputError(f"{when}{error.message.partition(';')[0]}; {remedy}") from None


def _dispatch(view: View, network: Network, limit_mw: Floats) -> list[Action]:
    grid, is_ac = view.grid, view.voltage_pu is not None
    # Generators that draw power are demand, which must stay as it is for yields to compare.
    low, high = supply_limits(grid, view.generator_mw, running_generators(grid))
    if is_ac:  # outputs are net of losses
        losses = np.maximum(view.generator_mw, 0) - view.output_mw
        low, high = (np.where(x > 0, np.maximum(x - losses, 0), x) for x in (low, high))
    pinned = replace(
        grid, generators=replace(grid.generators, is_fixed=None, min_mw=low, max_mw=high)
    )
    point = operating_point(pinned, "opf", network, limit_mw)
    output = point.generator_mw
    if is_ac:  # shunts are demand under DC alone
        island = view.island[grid.node[grid.generators.bus]] + 1
        rise = sum_by(island, view.output_mw - np.maximum(output, 0))
        output = move_units(rise, island, output, low, high)[0]
    absorbed = np.minimum(point.absorbed_mw, view.absorbed_mw)
    return [Redispatch(view.supply_mw, view.demand_mw, absorbed), SetOutputs(output)]


def _holding_under_ac(view: View, network: Network) -> list[Action]:
    """The cheapest DC dispatch, with the least margin at which nothing trips under AC flow and
    voltages cost nothing; failing that, with the one at which they cost least.

    The AC optimum is no choice: it also moves voltage set points, which no action can.
    """
    switch = Open(np.flatnonzero(view.network.closed & ~network.closed))
    costly = []
    for margin in _AC_MARGINS:
        try:
            actions = _dispatch(view, network, (1 - margin) * view.capacity_mw)
        except InputError:
            if not margin:
                raise
            break
        outcome = view.simulate([switch, *actions])
        if not outcome.failed_lines:
            if outcome.lost_mw < NEGLIGIBLE_MW:
                return actions
            costly.append((outcome.lost_mw, actions))
    if costly:
        return min(costly, key=lambda found: found[0])[1]
    raise InputError("no least-cost dispatch was found that overloads no line under AC flow")

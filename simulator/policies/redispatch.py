"""A new dispatch before any outage, and nothing else: the control for policies that also switch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulator.cascade.policy import Action, Policy, Redispatch, SetOutputs, View
from simulator.errors import InputError
from simulator.flow.dispatch import operating_point, running_generators
from simulator.flow.dispatch_rules import supply_limits
from simulator.grid.network import Network


class LeastCostRedispatch(Policy):
    """Before any outage, dispatch at least cost within the capacities. It switches nothing."""

    def prepare(self, view: View) -> Sequence[Action]:
        return least_cost_actions(view, view.network, "", "use another policy")


def least_cost_actions(view: View, network: Network, when: str, remedy: str) -> list[Action]:
    """The actions that move the grid to its cheapest dispatch on ``network``."""
    grid = view.grid
    if grid.net_injections:
        raise InputError("a new dispatch would change the netted demand; unset net_injections")
    # Generators that draw power are demand, which must stay as it is for yields to compare.
    low, high = supply_limits(grid, view.generator_mw, running_generators(grid))
    pinned = replace(grid, generators=replace(grid.generators, min_mw=low, max_mw=high))
    try:
        point = operating_point(pinned, "opf", network, view.capacity_mw)
    except InputError as error:
        raise InputError(f"{when}{error.message.partition(';')[0]}; {remedy}") from None
    absorbed = np.minimum(point.absorbed_mw, view.absorbed_mw)
    return [Redispatch(view.supply_mw, view.demand_mw, absorbed), SetOutputs(point.generator_mw)]

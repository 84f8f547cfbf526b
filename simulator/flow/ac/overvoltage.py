"""Too much voltage support: what trips in an island whose voltage is too high."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints, sum_by
from simulator.flow.ac.base import AcBase
from simulator.flow.ac.equations import Profile
from simulator.flow.ac.state import AcState
from simulator.grid.topology import find_blocks

_TIED = 1e-6
"""Values this close are equal, and the first in the file's order is taken."""
_WORTH = 0.01
"""In a runaway, what makes less than this share of the surplus is left alone."""


class Trip(NamedTuple):
    """Lines, or without any the bus's capacitor, or else the bus: an island of its own."""

    bus: int
    voltage_pu: float
    lines: Ints
    is_capacitor: bool = False


class Runaway(NamedTuple):
    """The units cannot absorb enough, so the voltage rises until something trips."""

    rising: Bools
    """By the island's buses."""
    surplus_mvar: float


def next_trips(
    base: AcBase, state: AcState, buses: Ints, profile: Profile, runaway: Runaway | None
) -> list[Trip]:
    """What trips at the buses above ``max_voltage_pu``, before the island is solved again.

    Open-ended lines go first and then capacitors, each with all that are at least half as far
    above. Then goes the line that makes most Mvar without being a bridge, and last the worst bus.

    In a ``runaway`` the rising buses count as too high, and open-ended lines and capacitors trip
    together until they cover the surplus.
    """
    data, ceiling, runs_away = base.data, base.ceiling_pu, runaway is not None
    if not runs_away and (np.abs(profile.voltage_pu) <= ceiling[buses]).all():
        return []
    network, n = data.grid.network, data.grid.n_buses
    voltage = np.zeros(n, complex)
    voltage[buses] = profile.voltage_pu
    size = np.abs(voltage)
    high = size > ceiling
    if runaway:
        high[buses] = runaway.rising
    lines = (state.closed & (high[network.tail] | high[network.head])).nonzero()[0]
    tail, head = network.tail[lines], network.head[lines]
    line_mvar = -np.add(*data.end_flows_mva(voltage, lines)).imag

    def trip(bus: int, opened: Ints | None = None, is_capacitor: bool = False) -> Trip:
        opened = lines[(tail == bus) | (head == bus)] if opened is None else opened
        return Trip(int(bus), (ceiling if runs_away else size).item(bus), opened, is_capacitor)

    ends = np.concatenate([tail, head])
    idle = (state.demand_mw == 0) & (state.supply_mw == 0) & (state.link_mw == 0)
    idle[data.generator_node[state.generator_on]] = False
    open_ended = high & idle & (np.bincount(ends, minlength=n) == 1)
    capacitors = high & state.capacitor_on & (data.capacitor_pu > 0)
    if runaway:
        least = max(_WORTH * runaway.surplus_mvar, _TIED)
        by_capacitor = data.grid.base_mva * data.capacitor_pu * size**2 * capacitors
        by_line = (sum_by(ends, np.tile(line_mvar, 2), n) + by_capacitor) * open_ended
        cut_off, left = _largest(by_line, least, runaway.surplus_mvar)
        switched = _largest(by_capacitor * ~open_ended, least, left)[0] if left >= 0 else []
        if cut_off or switched:
            return [*map(trip, cut_off), *(trip(bus, lines[:0], True) for bus in switched)]
    elif open_ended.any():
        return [trip(bus) for bus in _worse_half(size - ceiling, open_ended)]
    elif capacitors.any():
        return [trip(bus, lines[:0], True) for bus in _worse_half(size - ceiling, capacitors)]
    charges = line_mvar > _TIED
    is_tree = high[buses].all() and len(lines) < len(buses)
    if charges.any() and not is_tree:
        charges &= ~find_blocks(replace(network, closed=state.closed.copy())).bridges[lines]
        if charges.any():
            at = _first_highest(line_mvar, charges)
            end = head[at] if size[head[at]] > size[tail[at]] + _TIED else tail[at]
            return [trip(end, lines[[at]])]
    if runs_away:  # the worst bus is one whose units must make Mvar
        rule = data.regulation(state.generator_on, base.options.q_limits)
        forced_mvar = np.where(rule.regulates, rule.min_mvar, 0) + rule.held_mvar
        if (forced_mvar[high] > _TIED).any():
            return [trip(_first_highest(forced_mvar, high))]
    return [trip(_first_highest(size, high))]


def _largest(mvar: Floats, least: float, surplus_mvar: float) -> tuple[list[int], float]:
    """The fewest buses whose Mvar exceed the surplus, or all that make enough; and what is left."""
    making = (mvar > least).nonzero()[0]
    making = making[np.argsort(-mvar[making].round(4), kind="stable")]
    chosen = making[: np.cumsum(mvar[making]).searchsorted(surplus_mvar) + 1]
    return chosen.tolist(), surplus_mvar - mvar[chosen].sum()


def _worse_half(excess: Floats, among: Bools) -> list[int]:
    return (among & (excess >= excess[among].max() / 2)).nonzero()[0].tolist()


def _first_highest(values: Floats, among: Bools) -> int:
    return int((among & (values >= values[among].max() - _TIED)).argmax())

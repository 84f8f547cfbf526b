"""The reference bus takes the mismatch that a dispatch leaves, as in MATPOWER's power flow."""

import numpy as np

from simulator.arrays import Bools, Floats, Ints, ratio, sum_by
from simulator.errors import notice, some
from simulator.flow.dispatch_rules import Request, supply_limits
from simulator.flow.links import NEGLIGIBLE_MW
from simulator.flow.sharing import move_units
from simulator.grid.model import Grid

_REMEDY = "dispatch: balanced shares the mismatch among all generators"


def take_mismatch(request: Request, output_mw: Floats) -> tuple[Floats, Floats]:
    """The outputs that balance each island, and what each bus of the file must absorb besides.

    The units on the reference bus move within their limits first. They are then pushed past
    them: down to 0 in proportion to their outputs, or up in proportion to their size.
    """
    grid, island = request.grid, request.generator_island
    shortage = request.shortage_mw(output_mw)
    bus = _reference_buses(request, shortage)
    slack = request.running & (grid.generators.bus == bus[island])
    low, high = supply_limits(grid, output_mw, slack)
    within, left = move_units(shortage, island, output_mw, low, high)

    suppliers = slack & (output_mw >= 0)
    output, left = move_units(left, island, within, np.where(suppliers, 0.0, within), within)
    size = _first_of(island, np.where(suppliers, np.minimum(high, 1e12), 0), suppliers, slack)
    output = output + size * ratio(np.maximum(left, 0), sum_by(island, size, len(left)))[island]
    absorbed = sum_by(bus[bus >= 0], np.maximum(-left, 0)[bus >= 0], grid.n_buses)

    moved = np.abs(output - output_mw) > NEGLIGIBLE_MW
    outside = (output < low - NEGLIGIBLE_MW) | (output > high + NEGLIGIBLE_MW)
    tell_of_slack(grid, output, np.flatnonzero(moved & outside), absorbed)
    return output, absorbed


def _first_of(group: Ints, *choices: Floats | Bools) -> Floats:
    """For each group, the first of these weights that is not 0 throughout it."""
    weight = np.zeros(len(group))
    for choice in choices:
        weight = np.where(sum_by(group, weight)[group] > 0, weight, choice)
    return weight


def _reference_buses(request: Request, shortage_mw: Floats) -> Ints:
    """For each island: its first reference bus with a running generator, or else its first
    generator bus; -1 without a generator."""
    grid = request.grid
    units = np.flatnonzero(request.running)
    at = grid.generators.bus[units]
    units = units[np.lexsort((at, ~grid.buses.is_reference[at]))]
    labels, first = np.unique(request.generator_island[units], return_index=True)
    chosen = grid.generators.bus[units[first]]
    stand_ins = chosen[
        ~grid.buses.is_reference[chosen] & (abs(shortage_mw[labels]) > NEGLIGIBLE_MW)
    ]
    if len(stand_ins):
        notice(
            f"{grid.name}: an island has no running generator on a reference bus; the generator "
            f"at bus {some(list(grid.bus_labels(stand_ins)))} takes the mismatch"
        )
    bus = np.full(len(shortage_mw), -1)
    bus[labels] = chosen
    return bus


def tell_of_slack(grid: Grid, output_mw: Floats, pushed: Ints, absorbed_mw: Floats) -> None:
    units = grid.generators
    faults = [
        f"generator {unit + 1} at bus {grid.bus_label(units.bus[unit])} makes "
        f"{output_mw[unit]:.6g} MW, outside its limits of {units.min_mw[unit]:.6g} to "
        f"{units.max_mw[unit]:.6g}"
        for unit in pushed
    ]
    sinks = [
        f"bus {grid.bus_label(bus)} absorbs {absorbed_mw[bus]:.6g} MW with its generators at 0, "
        "which is no customer's demand and counts in no yield"
        for bus in np.flatnonzero(absorbed_mw > NEGLIGIBLE_MW).tolist()
    ]
    if said := [some(items, 3) for items in (faults, sinks) if items]:
        notice(f"{grid.name}: to take the mismatch, {', and '.join(said)}; {_REMEDY}")

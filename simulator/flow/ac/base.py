"""The AC base case: the intact grid, solved from given generator outputs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from simulator.arrays import Bools, Floats, Frozen, Ints, ratio, read_only, sum_by
from simulator.errors import InputError, SingularGridError, notice, some
from simulator.flow.ac.data import AcData, Phasors
from simulator.flow.ac.device_island import DeviceIsland
from simulator.flow.ac.devices import AcDevices
from simulator.flow.ac.newton import Island, NoSolution, Solution
from simulator.flow.ac.options import AcOptions
from simulator.flow.ac.state import AcState
from simulator.flow.direct import Angles
from simulator.flow.links import link_injection
from simulator.grid.model import Grid


@dataclass(frozen=True, eq=False)
class AcBase(Frozen):
    """Where every AC cascade starts. Arrays are by node unless they say otherwise."""

    data: AcData
    options: AcOptions
    state: AcState
    """Read-only. Each island's reference bus has the angle that the file gives it."""
    generator_mw: Floats
    """By generator, with the mismatch and the losses."""
    link_on: Bools
    """By HVDC link: in service, with a running generator in the island at each end."""
    absorbed_mw: Floats
    """What a reference bus must take in with its generators at 0: demand, but no customer's."""
    slack_share: Floats
    """Who took the mismatch, in proportion within each island."""
    mvar_per_mw: Floats
    """A bus draws this times its demand, and the state's ``lone_mvar``."""
    devices: AcDevices | None

    @cached_property
    def floor_pu(self) -> Floats:
        """The lowest voltage of a solution."""
        fallen = np.abs(self.state.voltage_pu) - self.options.min_voltage_drop_pu
        return np.minimum(self.options.min_voltage_pu, fallen)

    @cached_property
    def ceiling_pu(self) -> Floats:
        """Above this the local rule trips. Like the floor, it leaves the base case some room."""
        risen = np.abs(self.state.voltage_pu) + self.options.min_voltage_drop_pu
        return np.maximum(self.options.max_voltage_pu, risen)

    @cached_property
    def shed_below_pu(self) -> Floats:
        fallen = np.abs(self.state.voltage_pu) - self.options.shed_drop_pu
        return np.minimum(self.options.shed_voltage_pu, fallen)


def solve_base(
    source: Grid | AcData,
    options: AcOptions | None = None,
    generator_mw: Floats | None = None,
    *,
    share_losses: bool = False,
) -> AcBase:
    """The power flow at these outputs, or else the data's own; InputError if there is none.

    Each island's reference bus takes its mismatch, or with ``share_losses`` all its generators do,
    by their outputs. An island without a regulating bus is dead, and has no demand.
    """
    data = source if isinstance(source, AcData) else AcData.of(source)
    grid, options, at = data.grid, options or AcOptions(), data.generator_node
    data = without_unregulated(data, options)
    n, node, state = grid.n_buses, grid.node, AcState.dead(data)
    output = np.where(
        data.running, data.generator_mw if generator_mw is None else generator_mw, 0.0
    )
    island = grid.network.islands()[1]
    fed = np.isin(island, island[at[data.running]])
    if len(unfed := np.flatnonzero(~fed[node] & (data.load_mva.real > 0))):
        notice(
            f"{grid.name}: under AC flow no running generator reaches bus "
            f"{some(list(grid.bus_labels(unfed)))}; their {data.load_mva.real[unfed].sum():.6g} MW "
            "of demand is not served and counts in no yield"
        )
    link_on = links_between(grid, fed)
    state.link_mw[:] = link_injection(grid, link_on)
    state.link_on[:] = state.solved_link_on[:] = link_on
    load = data.load_mva * fed[node]
    load_mvar = sum_by(node, load.imag, n)
    power = sum_by(at, output, n) - sum_by(node, load.real, n) + state.link_mw - 1j * load_mvar
    admittance = data.admittance(state.closed, state.capacitor_on)
    regulation = data.regulation(data.running, options.q_limits)
    kind: Callable[..., Island] = Island
    if devices := AcDevices.of(data, link_on):
        devices.tell_of_conflicts(data, link_on, options.q_limits)
        regulation = devices.units.plants(data.running, link_on, island, options.q_limits)
        kind = partial(DeviceIsland, devices=devices)

    share, absorbed = np.zeros(n), np.zeros(n)
    for label in np.unique(island[fed]):
        buses = np.flatnonzero(island == label)
        units = np.flatnonzero(data.running & (island[at] == label))
        slack = slack_generator(data, units)
        if share_losses and (output[units] > 0).any():
            share += sum_by(at[units], np.maximum(output[units], 0), n)
        else:
            share[at[slack]] = 1
        equations = kind(data, options, buses, admittance[buses][:, buses], regulation)
        found = _solve(equations, power, share)
        turn = data.voltage_pu[at[slack]] / found.voltage_pu[buses.searchsorted(at[slack])]
        found = found._replace(voltage_pu=found.voltage_pu * turn / abs(turn))
        state.record(data, buses, np.zeros(len(buses)), found)
        for bus in np.flatnonzero((share > 0) & (island == label)):
            here = units[at[units] == bus]
            extra, most = state.generation_mw[bus], grid.generators.max_mw[here]
            output[here], absorbed[bus] = _take(extra, output[here], most)

    supply = sum_by(node, np.maximum(-load.real, 0), n) + sum_by(at, np.maximum(output, 0), n)
    demand = sum_by(node, np.maximum(load.real, 0), n) + sum_by(at, np.maximum(-output, 0), n)
    demand += absorbed
    if grid.net_injections:
        supply, demand = np.maximum(supply - demand, 0), np.maximum(demand - supply, 0)
    state.generation_mw[:] = supply
    state.demand_mw[:] = state.initial_demand_mw[:] = demand
    needed = np.maximum(sum_by(island + 1, demand - state.link_mw), 0)
    state.supply_mw[:] = supply * ratio(needed, sum_by(island + 1, supply))[island + 1]
    state.solved_mw[:] = state.powers_mw()
    following = sum_by(node, load.imag * (load.real > 0), n) * (demand > 0)
    state.lone_mvar[:] = load_mvar - following
    for array in vars(state).values():
        read_only(array)
    per_mw = ratio(following, demand)
    return AcBase(data, options, state, output, link_on, absorbed, share, per_mw, devices)


def without_unregulated(data: AcData, options: AcOptions) -> AcData:
    """With the generators stopped in each island in which none regulates the voltage."""
    grid, island = data.grid, data.grid.network.islands()[1]
    regulated = island[data.regulation(data.running, options.q_limits).regulates]
    stopped = data.running & ~np.isin(island[data.generator_node], regulated)
    if not stopped.any():
        return data
    buses = some(list(grid.bus_labels(np.unique(data.generator_node[stopped]))))
    fault = f"{grid.name}: no generator regulates the voltage in the island of bus {buses}"
    remedy = "put one with Qmax above Qmin on a PV or reference bus"
    if not len(regulated):
        raise InputError(f"{fault}; {remedy}, or use DC flow")
    notice(f"{fault}, so under AC flow it is dead; to keep it alive, {remedy}")
    return replace(
        data,
        running=data.running & ~stopped,
        generator_mw=data.generator_mw * ~stopped,
        generator_mvar=data.generator_mvar * ~stopped,
    )


def links_between(grid: Grid, fed: Bools) -> Bools:
    """The HVDC links in service with both ends at these nodes."""
    links = grid.links
    return links.in_service & fed[grid.node[links.from_bus]] & fed[grid.node[links.to_bus]]


def slack_generator(data: AcData, units: Ints) -> int:
    """The first on a reference bus; without one, on the first PV bus, or else the first bus."""
    bus = data.grid.generators.bus[units]
    return units[np.lexsort((bus, ~data.controls[units], ~data.grid.buses.is_reference[bus]))[0]]


def _solve(island: Island, power_mva: Phasors, share: Floats) -> Solution:
    """From the file's voltages and from the DC flow's; those first if the file has none."""
    data, buses, grid = island.data, island.buses, island.data.grid
    stored = data.voltage_pu[buses]
    is_flat = np.ptp(np.angle(stored)) == 0 and grid.network.shift_rad.any()
    failures = []
    for from_dc in (is_flat, not is_flat):
        try:
            start = np.exp(1j * _dc_angles(island, power_mva.real, share)) if from_dc else stored
            return island.solve(start, power_mva[buses], share[buses])
        except NoSolution as failure:
            failures.append(failure)
        except SingularGridError:
            continue
    badness = failures[0].badness
    worst = np.argsort(-badness, kind="stable")[: min(5, (badness > 0).sum())]
    relax = "q_limits: false, " if island.options.q_limits else ""
    if "out of bounds" in failures[0].reason:
        relax = f"a higher max_voltage_pu, {relax}"
    raise InputError(
        f"the AC power flow of {grid.name} has no solution: {failures[0].reason} bus "
        f"{some(list(grid.bus_labels(buses[worst])))}; check the data there, or try {relax}"
        "the dispatch balanced or opf, or DC flow"
    )


def _dc_angles(island: Island, injection_mw: Floats, share: Floats) -> Floats:
    network, buses = island.data.grid.network, island.buses
    shifted = network.outflow(network.susceptance_mw * network.closed * network.shift_rad)
    balanced = injection_mw - injection_mw[buses].sum() * share / share[buses].sum()
    return Angles(network)(balanced + shifted)[buses]


def _take(extra_mw: float, output_mw: Floats, max_mw: Floats) -> tuple[Floats, float]:
    """One bus's outputs with the extra: a rise by headroom and a fall pro rata, down to 0.

    Also what is left to absorb.
    """
    if extra_mw >= 0:
        room = np.clip(max_mw - output_mw, 1e-12, 1e12)
        return output_mw + extra_mw * room / room.sum(), 0.0
    made = np.maximum(output_mw, 0)
    if -extra_mw >= made.sum():
        return output_mw - made, -extra_mw - made.sum()
    return output_mw + extra_mw * made / made.sum(), 0.0

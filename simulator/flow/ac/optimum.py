"""AC optimal power flow, by PYPOWER."""

import warnings
from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO

import numpy as np
from pypower.idx_brch import BR_X, F_BUS, RATE_A, T_BUS
from pypower.idx_bus import BS, BUS_I, BUS_TYPE, GS, PD, PV, QD, REF, VA, VM, VMAX, VMIN
from pypower.idx_gen import GEN_BUS, PG, QG, QMAX, QMIN
from pypower.opf import opf
from pypower.ppoption import ppoption

from simulator.arrays import Array, Bools, Ints
from simulator.errors import InputError, some
from simulator.flow.ac.base import links_between, slack_generator
from simulator.flow.ac.data import AcData, sum_phasors
from simulator.flow.ac.plants import ReactiveUnits
from simulator.flow.links import link_injection
from simulator.grid.model import Grid


def ac_optimum(data: AcData) -> tuple[AcData, float]:
    """The data with the outputs, set points and voltages of least cost, and that cost in $/h."""
    grid = data.grid
    if grid.generators.cost is None:
        raise InputError(f"{grid.name} has no generator costs; add them, or use dispatch: file")
    _refuse_devices(grid)
    island = grid.network.islands()[1]
    fed = np.isin(island, island[data.generator_node[data.running]])
    case = _merged_case(data, island, fed) | {"gencost": grid.generators.cost[data.running]}
    with warnings.catch_warnings(), redirect_stdout(StringIO()):
        warnings.simplefilter("ignore")
        problem = case | {"version": "2", "baseMVA": grid.base_mva}
        solved = opf(problem, ppoption(VERBOSE=0, OUT_ALL=0))
    if not solved["success"]:
        raise InputError(
            f"no AC optimal power flow of {grid.name} was found; use dispatch: file, or DC flow"
        )
    voltage, output = data.voltage_pu.copy(), np.zeros((2, len(data.running)))
    voltage[fed] = solved["bus"][:, VM] * np.exp(1j * np.deg2rad(solved["bus"][:, VA]))
    output[:, data.running] = solved["gen"][:, [PG, QG]].T
    optimal = replace(
        data,
        voltage_pu=voltage,
        generator_mw=output[0],
        generator_mvar=output[1],
        set_point_pu=np.abs(voltage[data.generator_node]),
    )
    return optimal, float(solved["f"])


def _refuse_devices(grid: Grid) -> None:
    """PYPOWER has constant power, and generators that hold their own bus."""
    loads, controls, units, sources = vars(grid.devices).values()
    remote = controls.where(controls.held_bus != controls.bus)
    found = {
        "loads that depend on voltage": loads,
        "generators that hold another bus": remote,
        "compensators or converters that hold a voltage": units.where(units.set_point_pu > 0),
        "voltage sources": sources,
    }
    for what, table in found.items():
        if table:
            raise InputError(
                f"{grid.name}: the AC optimal power flow has no {what} "
                f"({some(list(dict.fromkeys(table.name)))}); use the dispatch file, balanced or "
                "secure, or DC flow"
            )


def _merged_case(data: AcData, island: Ints, fed: Bools) -> dict[str, Array]:
    """The ``fed`` nodes as MATPOWER's matrices. Links and compensators become loads, and all
    shunts buses'."""
    grid, network, n = data.grid, data.grid.network, data.grid.n_buses
    assert grid.ac is not None
    bus, gen, branch = (np.array(grid.ac[name], float) for name in ("bus", "gen", "branch"))
    lines = network.closed & fed[network.tail]
    link_on, count = links_between(grid, fed), len(gen)
    load = sum_phasors(grid.node, data.load_mva, n) - link_injection(grid, link_on)
    every = ReactiveUnits.of(data, link_on)
    fixed_mvar = every.plants(data.running, link_on, island, True).unit_mvar
    load -= sum_phasors(every.node[count:], 1j * fixed_mvar[count:], n)
    shunt = data.shunt_pu.copy()
    if "branch_shunt" in grid.ac:
        for end, (g, b) in zip(
            (network.tail, network.head), grid.ac["branch_shunt"].T.reshape(2, 2, -1), strict=True
        ):
            shunt += sum_phasors(end[lines], (g + 1j * b)[lines], n)
    bus[:, BUS_I], bus[:, PD], bus[:, QD] = np.arange(n), load.real, load.imag
    bus[:, GS], bus[:, BS] = grid.base_mva * shunt.real, grid.base_mva * shunt.imag
    np.minimum.at(bus[:, VMAX], grid.node, bus[:, VMAX].copy())
    np.maximum.at(bus[:, VMIN], grid.node, bus[:, VMIN].copy())
    bus[bus[:, BUS_TYPE] == REF, BUS_TYPE] = PV
    for label in np.unique(island[fed]):
        units = np.flatnonzero(data.running & (island[data.generator_node] == label))
        bus[data.generator_node[slack_generator(data, units)], BUS_TYPE] = REF
    gen[:, GEN_BUS] = data.generator_node
    gen[:, [QMAX, QMIN]] = grid.ac.get("opf_mvar", gen[:, [QMAX, QMIN]])
    branch[:, F_BUS], branch[:, T_BUS] = network.tail, network.head
    branch[:, BR_X] = grid.ac.get("reactance", branch[:, BR_X])
    branch[branch[:, RATE_A] == 0, RATE_A] = 1e5  # PYPOWER's solver needs a limit on some line
    # PYPOWER takes a generator table of fewer than 21 columns for an older format.
    gen = np.pad(gen, ((0, 0), (0, max(21 - gen.shape[1], 0))))
    return {"bus": bus[fed], "gen": gen[data.running], "branch": branch[lines]}

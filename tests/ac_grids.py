"""Grids with AC data for tests, and a bare cascade that drives an AC solver."""

from dataclasses import replace

import numpy as np

from simulator import load_grid
from simulator.arrays import ratio
from simulator.flow.links import link_injection, running_links
from simulator.readers.devices import DeviceRows, Hold


def ac_grid(lines, loads, units, links=()):
    """On buses 1..n. ``lines`` are (from, to, r, x, b), ``loads`` (MW, MVAr) by bus, and ``units``
    (bus, MW, Qmin, Qmax, set point), the first on the reference bus."""
    bus, gen, branch = (
        np.zeros((len(loads), 13)),
        np.zeros((len(units), 10)),
        np.zeros((len(lines), 11)),
    )
    bus[:, 0], bus[:, 2:4], bus[:, [1, 7]] = np.arange(1, len(bus) + 1), loads, 1
    gen[:, [0, 1, 4, 3, 5]], gen[:, 7], gen[:, 8] = units, 1, 1000
    branch[:, :5], branch[:, 10] = lines, 1
    bus[gen[:, 0].astype(int) - 1, 1] = 2
    bus[int(gen[0, 0]) - 1, 1] = 3
    dcline = [(a, b, 1, sent, received) for a, b, sent, received in links]
    return load_grid({"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch, "dcline": dcline})


def edited(grid, edit):
    """The grid after ``edit(bus, gen, branch)`` has changed copies of its matrices."""
    case = {name: grid.ac[name].copy() for name in ("bus", "gen", "branch")}
    edit(*case.values())
    new = load_grid(case | {"baseMVA": grid.base_mva, "gencost": grid.generators.cost})
    return replace(new, links=grid.links)


def random_ac_grid(seed, size=14):
    """Two islands and an HVDC link, with ties, transformers, shunts of every kind, negative and
    purely reactive loads, tight reactive limits, and equipment out of service."""
    rng, n = np.random.default_rng(seed), 2 * size
    ends, units = [], []
    loads = rng.uniform((5, -2), (40, 15), (n, 2)) * (rng.random((n, 1)) < 0.8)
    loads[rng.choice(n, 2, replace=False), 0] = (-4, 0)
    for first in (0, size):
        ends += [(first + i, first + rng.integers(max(0, i - 4), i)) for i in range(1, size)]
        ends += [first + rng.choice(size, 2, replace=False) for _ in range(size // 2)]
        mw = loads[first : first + size, 0].sum() / 5
        for site in (0, *rng.integers(size, size=4)):
            low, high = rng.uniform((-40, 15), (-5, 60)) if site else (-90, 90)
            units.append((first + site + 1, mw, low, high, rng.uniform(1, 1.04)))
    x = rng.uniform(0.04, 0.25, len(ends))
    lines = np.c_[np.array(ends) + 1, 0.2 * x, x, rng.uniform(0, 0.04, len(x))]
    lines[rng.choice(len(x), 2, replace=False), 2:4] = 0

    def complicate(bus, gen, branch):
        transformers = rng.choice(np.flatnonzero(branch[:, 3]), 4, replace=False)
        branch[transformers, 8:10] = rng.uniform((0.98, -2), (1.02, 2), (4, 2))
        bus[rng.choice(n, 3), 4:6] = rng.uniform((0, -5), (2, 10), (3, 2))
        branch[-1, 10] = gen[-1, 7] = 0
        gen[1, 2:5] = 3  # it cannot regulate
        gen[2, 1] = -3  # a pump

    link = (rng.integers(size) + 1, size + rng.integers(size) + 1, 12, 11.5)
    grid = edited(ac_grid(lines, loads, units, [link]), complicate)
    return replace(grid, ac=grid.ac | {"branch_shunt": rng.uniform(0, 0.002, (len(x), 4))})


def with_devices(grid, add):
    """The grid with what ``add`` puts into DeviceRows, on buses 1..n."""
    add(rows := DeviceRows(lambda bus: bus - 1))
    return replace(grid, devices=rows.finish(grid))


def random_device_grid(seed, size=14):
    """``random_ac_grid`` with every device. In each island two plants hold a bus beside the first,
    and the link has one converter of each kind."""
    grid, rng = random_ac_grid(seed, size), np.random.default_rng([seed, 1])
    u, lines, at = rng.uniform, grid.lines, grid.generators.bus

    def add(rows):
        for bus in rng.choice(2 * size, size, replace=False):
            parts = u(0, 0.5, 2) * complex(*grid.ac["bus"][bus, 2:4])
            rows.load(f"load {bus}", bus + 1, *parts)
        for first, units in ((0, (3, 4)), (size, (6, 7))):
            ends = np.c_[lines.from_bus, lines.to_bus][grid.energized]
            held = ends[(ends == at[units[0]]).any(axis=1)][0].sum() - at[units[0]] + 1
            set_point = u(1, 1.02)
            for unit in units:
                share = u(20, 80) if seed % 2 else np.nan
                rows.control(f"unit {unit}", at[unit] + 1, unit, Hold(held, set_point, share))
            svc, statcom, source = rng.choice(size, 3, replace=False) + first + 1
            rows.compensator("svc", "svc", svc, Hold(svc, u(1, 1.02)), u((-9, 2), (-2, 9)))
            hold = Hold(held, set_point, 30) if first else Hold(statcom, u(1, 1.02))
            rows.compensator("statcom", "statcom", statcom, hold, (-6, 6))
        rows.source("xward", source, complex(u(0, 0.2), u(0.5, 1)), u(1, 1.03), False)
        near, far = grid.links.from_bus[0] + 1, grid.links.to_bus[0] + 1
        rows.compensator("lcc", "lcc", near, mvar=-6, link=0)
        rows.compensator("vsc", "vsc", far, Hold(far, u(1, 1.02)), (-8, 8), link=0)

    return with_devices(grid, add)


def cascade(solver, capacity_mva, lines, after_round=lambda solver: None):
    """The yield and each round's lines, under ``scale`` and instant relays."""
    solver.reset()
    state, grid, link_on = solver.state, solver.base.data.grid, solver.base.link_on.copy()
    rounds = []
    while len(lines):
        rounds.append([int(line) for line in lines])
        state.closed[lines] = False
        balance(grid, state, link_on)
        while solver.settle():
            balance(grid, state, link_on)
        after_round(solver)
        lines = np.flatnonzero(state.apparent_mva > capacity_mva + 1e-6)
    return state.demand_mw.sum() / state.initial_demand_mw.sum(), rounds


def balance(grid, state, link_on):
    island = replace(grid.network, closed=state.closed.copy()).islands()[1] + 1
    supply, demand = np.bincount(island, state.supply_mw), np.bincount(island, state.demand_mw)
    dead = state.voltage_pu[grid.node] == 0
    link_on &= ~dead[grid.links.from_bus] & ~dead[grid.links.to_bus]
    link_on &= running_links(grid, island, link_on, supply, demand)
    link_on &= state.link_on
    state.link_on[:], state.link_mw[:] = link_on, link_injection(grid, link_on)
    imports = np.bincount(island, state.link_mw)
    surplus = supply + imports - demand
    for power, total, cut in (
        (state.supply_mw, supply, surplus),
        (state.demand_mw, demand, -surplus),
    ):
        power *= (1 - ratio(cut * (cut > 1e-9), total))[island]

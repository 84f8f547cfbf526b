"""Small grids for tests: written by hand, or seeded and awkward."""

from dataclasses import replace

import numpy as np

from simulator.grid.model import Buses, Generators, Grid, Lines, Links


def make_grid(lines, load, output, *, max_mw=None, min_mw=None, links=(), shift_deg=None):
    """``lines`` are (from, to, x, rating) on buses 1..n; ``output`` is [(bus, MW), ...]."""
    table = np.array(lines, dtype=float).reshape(-1, 4)
    units = np.array(output, dtype=float).reshape(-1, 2)
    dc = np.array(links, dtype=float).reshape(-1, 4)
    n, m, g = len(load), len(table), len(units)
    at = units[:, 0].astype(int) - 1
    rating = np.where(table[:, 3] > 0, table[:, 3], np.inf)
    return Grid(
        "test",
        100.0,
        Buses(np.arange(1, n + 1), np.ones(n, bool), np.arange(n) == at[0], np.array(load, float)),
        Lines(
            table[:, 0].astype(int) - 1,
            table[:, 1].astype(int) - 1,
            table[:, 2].copy(),
            np.ones(m),
            np.zeros(m) if shift_deg is None else np.array(shift_deg, float),
            np.repeat(rating[:, None], 3, axis=1),
            np.ones(m, bool),
        ),
        Generators(
            at,
            units[:, 1].copy(),
            np.zeros(g) if min_mw is None else np.array(min_mw, float),
            1.5 * np.abs(units[:, 1]) if max_mw is None else np.array(max_mw, float),
            np.ones(g, bool),
        ),
        Links(
            dc[:, 0].astype(int) - 1,
            dc[:, 1].astype(int) - 1,
            dc[:, 2].copy(),
            dc[:, 3].copy(),
            np.ones(len(dc), bool),
        ),
    )


def random_grid(seed, *, buses=30, islands=1, negative=True, shifters=True, links=0):
    """A multigraph with bridges, cut vertices, parallel lines and buses without injection."""
    rng = np.random.default_rng(seed)
    ends, output = [], []
    load = rng.uniform(5, 60, buses) * (rng.random(buses) < 0.7)
    for members in np.array_split(rng.permutation(buses), islands):
        size = len(members)
        ends += [(members[i], members[rng.integers(max(0, i - 4), i)]) for i in range(1, size)]
        for _ in range(size // 2 if size > 1 else 0):
            i = rng.integers(1, size)
            ends.append((members[rng.integers(max(0, i - 8), i)], members[i]))
        load[members[0]] += 10
        sites = rng.choice(members, 1 + size // 4)
        shares = rng.dirichlet(np.ones(len(sites))) * load[members].sum()
        output += list(zip(sites + 1, shares, strict=True))
    ends += [ends[i] for i in rng.integers(len(ends), size=3)]
    m = len(ends)
    x = rng.uniform(0.02, 0.3, m) * np.where(negative & (rng.random(m) < 0.08), -0.3, 1)
    shift = rng.uniform(-3, 3, m) * (shifters & (rng.random(m) < 0.1))
    lines = [(a + 1, b + 1, x[i], rng.uniform(50, 250)) for i, (a, b) in enumerate(ends)]
    dc = [(*(rng.choice(buses, 2, replace=False) + 1), 12.0, 11.5) for _ in range(links)]
    return make_grid(lines, load, output, links=dc, shift_deg=shift)


def stressed_grid(seed, buses):
    """A random grid with HVDC, and with units that idle, draw power, or keep a minimum output.

    One in three has so much generation that its reference bus must absorb some.
    """
    rng = np.random.default_rng([seed, 1])
    grid = random_grid(seed, buses=buses, islands=1 + seed % 2, links=seed % 4)
    units, load = grid.generators, grid.buses.load_mw.copy()
    load[rng.integers(buses)] = -4.0
    output = np.r_[units.output_mw * (1.6 if seed % 3 == 0 else 1), 0.0, -6.0]
    size = np.r_[output[:-2] * rng.uniform(1, 1.3, len(units.bus)), 60.0, 0.0]
    generators = Generators(
        np.r_[units.bus, rng.choice(buses, 2)],
        output,
        np.minimum(output, output * rng.choice([0, 0.5], len(output))),
        size,
        np.ones(len(output), bool),
    )
    return replace(grid, buses=replace(grid.buses, load_mw=load), generators=generators)

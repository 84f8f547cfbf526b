"""A stressed multigraph that lanes can run, with outages of every kind."""

from dataclasses import replace

import numpy as np

from simulator import Outage
from simulator.grid.model import Links
from simulator.model.system import build_system
from tests.engines import TIGHT, engine_for
from tests.grids import stressed_grid


def awkward_case(seed, **settings):
    grid, rng = replace(stressed_grid(seed, 30), links=Links()), np.random.default_rng(seed)
    policy = {"kind": "refine", "clusters": 2} if seed % 4 == 1 else "none"
    engine = engine_for(build_system(grid, "file", TIGHT), policy, **settings)
    outages = [Outage(rng.choice(grid.n_lines, k, replace=False)) for k in (0, 1, 1, 2, 3, 20)]
    outages += [Outage([seed], [bus], [1]) for bus in rng.choice(30, 3)]
    outages += [Outage(generators=[0, 2]), Outage(buses=grid.generators.bus)]
    return grid, engine, outages

"""Small grids with hours, for tests."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tests.grids import random_grid

RATES = {"lines": 1.0, "generators": 5.0, "neighbours": 0.1, "buses": 0.01}


def grid_with_hours(seed, hours=4, buses=10):
    """Its ratings bind, and in some hours its supply is short. Unit 1 is a wind farm."""
    rng, grid = (
        np.random.default_rng([seed, 2]),
        random_grid(seed, buses=buses, negative=False, shifters=False),
    )
    units, peak = grid.generators, grid.buses.load_mw.sum()
    count = len(units.bus)
    cost = np.c_[
        [[2, 0, 0, 3]] * count,
        rng.uniform(0.01, 0.1, count),
        rng.uniform(5, 40, count),
        [0] * count,
    ]
    units = replace(units, max_mw=rng.uniform(0.4, 0.9, count) * peak, cost=cost)
    rating = rng.uniform(0.12, 0.5, (grid.n_lines, 1)) * peak * np.ones(3)
    grid = replace(grid, generators=units, lines=replace(grid.lines, rating_mw=rating))
    label = {"hour": np.arange(1, hours + 1), "duration_h": rng.choice([1.0, 2.0], hours)}
    tables = {
        "load": pd.DataFrame(label | {"load_mw": peak * rng.uniform(0.3, 1.2, hours)}),
        "available": pd.DataFrame(label | {"1": units.max_mw[0] * rng.random(hours)}),
    }
    return grid, tables


def year(seed, hours=4, dispatch="opf", buses=10, **keys):
    grid, tables = grid_with_hours(seed, hours, buses)
    return {
        "seed": seed,
        "grid": {"case": grid, "dispatch": dispatch, "capacity": {"kind": "rating", "factor": 1.2}},
        "hours": tables,
        "outages": {"kind": "contingencies", "families": RATES},
        "record": "runs",
    } | keys

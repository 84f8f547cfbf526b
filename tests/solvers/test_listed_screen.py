from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simulator import Outage
from simulator.cascade.bulk import outage_rows, sets_of_rows
from simulator.cascade.changes import by_outage
from simulator.cascade.consequences import Watch
from simulator.model.system import build_system
from simulator.solvers.listed_screen import ListedScreen
from tests.engines import engine_for
from tests.grids import random_grid


def awkward(seed):
    """With a negative load, units near their limits, and every kind of outage."""
    rng, grid = (
        np.random.default_rng(seed),
        random_grid(seed, islands=1 + seed % 2, links=seed % 5 == 0),
    )
    load, units = grid.buses.load_mw.copy(), grid.generators
    load[rng.integers(30)] = -3.0
    units = replace(
        units,
        max_mw=units.output_mw * rng.choice([1.05, 1.3, 3], len(units.bus)) + 5,
        min_mw=units.output_mw * rng.choice([0, 0.7], len(units.bus)),
    )
    grid = replace(grid, buses=replace(grid.buses, load_mw=load), generators=units)
    outages = [Outage([line]) for line in range(grid.n_lines)]
    outages += [Outage(rng.choice(grid.n_lines, k, replace=False)) for k in [2] * 30 + [3] * 10]
    outages += [Outage(buses=[bus]) for bus in range(30)]
    outages += [Outage([seed] * (unit % 2), generators=[unit]) for unit in range(len(units.bus))]
    capacity = {"kind": "safety_factor", "alpha": 1 + seed % 3, "min_mw": 70}
    return build_system(grid, "balanced", capacity), outages


@pytest.mark.parametrize("balancing", ["scale", "participation"])
def test_what_the_screen_ends_is_quiet_and_ends_as_on_the_engine(balancing):
    ended, quiet, lossy = 0, 0, 0
    for seed in range(15):
        system, outages = awkward(seed)
        engine, sets = (
            engine_for(system, balancing=balancing),
            sets_of_rows([outage_rows(o, system.grid) for o in outages]),
        )
        screen, trials = ListedScreen(system.grid, sets, system.capacity_mw), np.arange(len(sets))
        passed = screen.endings(engine.solver, trials)
        found, watch = (
            engine.shortcut(sets, trials, passed.done, watched=True, screen=lambda _, p=passed: p),
            Watch(engine),
        )
        for trial, outage in enumerate(outages):
            outcome, consequences = watch.run(outage, trial)
            quiet += (
                not consequences.worst_line and outcome.lost_mw < consequences.cut_off_mw + 1e-9
            )
            if passed.done[trial]:
                assert_allclose(
                    [*found[trial], *found.consequences[trial]],
                    [*outcome, *consequences],
                    atol=1e-8,
                )
                ended, lossy = ended + 1, lossy + (outcome.lost_mw > 1)
    assert ended > 0.75 * quiet and lossy > 30


def test_the_largest_flows_are_those_of_solving_each_outage():
    for seed in range(8):
        system, outages = awkward(seed)
        engine, grid = engine_for(system, balancing="participation"), system.grid
        screen = ListedScreen(
            grid, sets_of_rows([outage_rows(o, grid) for o in outages]), system.capacity_mw
        )
        found, expected = np.zeros((2, grid.n_lines))
        for trial in np.flatnonzero(screen.raise_to_flows(engine.solver, found)):
            engine.solver.reset()
            engine.solver.trip(
                by_outage(engine.start.state.copy(), engine.solver, outages[trial]).lines
            )
            expected = np.maximum(expected, engine.solver.carried_mva())
        assert_allclose(found, expected, atol=1e-7)
        assert expected.max() > 50

"""Least cost on badly scaled grids, by each of the fallbacks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from simulator import InputError, load_grid
from simulator.flow import opf
from simulator.flow.direct import dc_flow
from simulator.flow.dispatch import operating_point
from simulator.flow.quadratic import UnsolvedError
from tests.grids import make_grid, random_grid


def fail(*_):
    raise UnsolvedError("stalled")


@pytest.fixture(params=["angles", "shift factors", "second solver"])
def first_attempt(request, monkeypatch):
    if request.param == "shift factors":
        monkeypatch.setattr(opf.Problem, "_with_angles", fail)
    elif request.param == "second solver":
        monkeypatch.setattr(opf, "interior_point", fail)


def badly_scaled(seed):
    """Reactances over seven decades, and ratings that the file's outputs just keep."""
    rng = np.random.default_rng(seed)
    grid = random_grid(seed, buses=24, islands=1 + seed % 2, negative=False, shifters=False)
    lines = replace(grid.lines, reactance_pu=10 ** rng.uniform(-7, 0, grid.n_lines))
    flow = np.abs(operating_point(replace(grid, lines=lines)).flow_mw)
    rating = np.ceil(flow * rng.uniform(1, 1.5, len(flow)) + 1)
    cost = np.tile([2.0, 0, 0, 3, 0, 0, 0], (len(grid.generators.bus), 1))
    cost[:, 4:6] = rng.uniform(0, [1, 40], (len(cost), 2)) * (rng.random((len(cost), 2)) < 0.6)
    lines = replace(lines, rating_mw=np.repeat(rating[:, None], 3, axis=1))
    return replace(grid, lines=lines, generators=replace(grid.generators, cost=cost))


def cost_by_slsqp(grid):
    units, network, rating = grid.generators, grid.network, grid.lines.rating_mw[:, 0]
    factors = np.array([dc_flow(network, np.eye(grid.n_buses)[bus]) for bus in units.bus]).T
    idle = dc_flow(network, -grid.buses.load_mw)
    count, island = network.islands()
    load, (a, b) = np.bincount(island, grid.buses.load_mw), units.cost[:, 4:6].T / 1000
    found = minimize(
        lambda p: (a @ p**2 + b @ p, 2 * a * p + b),
        units.output_mw,
        jac=True,
        method="SLSQP",
        bounds=list(zip(units.min_mw, units.max_mw, strict=True)),
        constraints=[
            LinearConstraint(factors, -rating - idle, rating - idle),
            LinearConstraint(np.eye(count)[island[units.bus]].T, load, load),
        ],
        options={"ftol": 1e-12, "maxiter": 1000},
    )
    return 1000 * found.fun


def test_reactances_from_a_millionth_to_a_half_are_dispatched(first_attempt):
    grid = load_grid(Path(__file__).with_name("tiny_reactance.m"))
    assert operating_point(grid, "opf").cost == pytest.approx(5793.03, abs=0.006)


def test_badly_scaled_grids_keep_their_ratings_at_the_cost_that_slsqp_finds(first_attempt):
    for seed in range(5):
        point = operating_point(grid := badly_scaled(seed), "opf")
        assert (np.abs(point.flow_mw) <= grid.lines.rating_mw[:, 0] * (1 + 2e-6)).all()
        assert point.cost == pytest.approx(cost_by_slsqp(grid), rel=1e-5, abs=1e-3)


@pytest.mark.parametrize(
    ("case", "cost"), [("pglib_opf_case300_ieee", 517585.53), ("case30pwl", 5732.80)]
)
def test_every_attempt_handles_phase_shifters_and_piecewise_costs(first_attempt, case, cost):
    assert operating_point(load_grid(case), "opf").cost == pytest.approx(cost, abs=0.006)


def test_every_attempt_knows_an_infeasible_dispatch(first_attempt):
    grid = make_grid([(1, 2, 0.1, 50)], [0, 100], [(1, 100)])
    generators = replace(grid.generators, cost=np.array([[2.0, 0, 0, 3, 1, 1, 0]]))
    with pytest.raises(InputError, match=r"infeasible.*raise the ratings"):
        operating_point(replace(grid, generators=generators), "opf")

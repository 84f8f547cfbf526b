from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from simulator import InputError, load_grid, simulate
from simulator.flow import secure
from simulator.flow.direct import dc_flow
from simulator.flow.dispatch import operating_point
from simulator.flow.quadratic import UnsolvedError
from simulator.grid.topology import find_blocks
from tests.grids import make_grid, random_grid


def dispatched(grid, **options):
    return operating_point(grid, {"kind": "secure", **options})


def after_outages(grid, injection_mw):
    """A row of flows for each outage that splits nothing, each by a power flow of its own."""
    network = grid.network
    lines = np.flatnonzero(network.closed & ~find_blocks(network).bridges)
    return np.array([dc_flow(network.without([line]), injection_mw) for line in lines])


def with_prices(grid, prices):
    cost = np.array([[2, 0, 0, 2, price, 0] for price in prices], float)
    return replace(grid, generators=replace(grid.generators, cost=cost))


# From constraint generation on dense factors, by a program outside the project.
@pytest.mark.parametrize(
    ("case", "costs"),
    [
        ("case5_pjm", (22869.60, 21050.00, 19610.00)),
        ("case57_ieee", (37492.66, 36941.56, 36114.92)),
        ("case118_ieee", (None, None, 96160.53)),
        ("case300_ieee", (None, None, None)),
    ],
)
def test_costs_are_the_reference_ones_and_a_notice_says_where_none_exists(case, costs, caplog):
    grid = load_grid(f"pglib_opf_{case}")
    rating = grid.lines.rating_mw[:, 0]
    for emergency, cost in zip((1, 1.2, 1.5), costs, strict=True):
        caplog.clear()
        point = dispatched(grid, emergency=emergency)
        assert (np.abs(point.flow_mw) <= rating * (1 + 1e-6)).all()
        assert ("no secure dispatch" in caplog.text) == (cost is None)
        if cost is not None:
            assert point.cost == pytest.approx(cost, abs=0.006)
            worst = np.abs(after_outages(grid, point.injection_mw)).max(axis=0)
            assert (worst <= emergency * rating * (1 + 1e-6)).all()


@pytest.mark.parametrize("way", ["angles", "shift factors", "second solver"])
@pytest.mark.parametrize("seed", range(3))
def test_excess_and_cost_are_those_of_a_program_with_every_outage(seed, way, monkeypatch, caplog):
    grid = random_grid(seed, buses=12, links=seed % 2)
    prices = np.random.default_rng(seed).uniform(5, 50, len(grid.generators.bus))
    start = operating_point(grid, "balanced")
    rating = 1.3 * np.abs(start.flow_mw) + 5
    lines = replace(grid.lines, rating_mw=rating[:, None] * [1, 1.1, 9])
    grid, limit = with_prices(replace(grid, lines=lines), prices), 1.05 * 1.1 * rating

    def flows(output):
        change = np.bincount(grid.generators.bus, output - start.generator_mw, grid.n_buses)
        injection = start.injection_mw + change
        return np.r_[dc_flow(grid.network, injection), after_outages(grid, injection).ravel()]

    g, m = len(prices), grid.n_lines
    idle = flows(np.zeros(g))
    factors = np.array([flows(unit) - idle for unit in np.eye(g)]).T
    outages = len(idle) // m - 1
    excess = np.r_[np.zeros((m, m)), np.tile(np.eye(m), (outages, 1))]
    bound = np.r_[rating, np.tile(limit, outages)]
    rows, right = (
        np.block([[factors, -excess], [-factors, -excess]]),
        np.r_[bound - idle, bound + idle],
    )
    total = np.r_[np.zeros(g), np.ones(m)]
    bounds = [(0, most) for most in grid.generators.max_mw] + [(0, None)] * m
    rest = [1 - total], [start.generator_mw.sum()], bounds
    least = linprog(total, rows, right, *rest).fun
    best = linprog(np.r_[prices, np.zeros(m)], [*rows, total], [*right, least + 1e-7], *rest)

    generate = secure._Search._generate

    def only_this_way(self, with_angles, solver):
        taken = "angles" if with_angles else "shift factors"
        if way != ("second solver" if solver is secure.simplex else taken):
            raise UnsolvedError("stalled")
        return generate(self, with_angles, solver)

    monkeypatch.setattr(secure._Search, "_generate", only_this_way)
    monkeypatch.setattr(secure, "_KEPT_FACTORS", seed * 10**6)
    point = dispatched(grid, emergency=1.05, column="b")
    worst = np.abs(after_outages(grid, point.injection_mw)).max(axis=0)
    assert np.maximum(worst - limit, 0).sum() == pytest.approx(least, abs=1e-3)
    assert point.cost == pytest.approx(best.fun, rel=1e-5)
    assert least > 1 and "hold only where the capacity rule gives them more" in caplog.text


def two_circuits(rating):
    lines = [(1, 2, 0.1, rating)] * 2
    return with_prices(make_grid(lines, [0, 150], [(1, 100), (2, 100)]), [10, 30])


def test_the_capacity_that_the_notice_names_stops_the_cascade(caplog):
    dispatch = {"kind": "secure", "emergency": 1.2}
    assert simulate(two_circuits(100), [1], dispatch=dispatch).rounds == 1
    assert "capacity: {kind: rating, column: a, factor: 1.2}" in caplog.text
    caplog.clear()
    capacity = {"kind": "rating", "column": "a", "factor": 1.2}
    result = simulate(two_circuits(100), [1], dispatch=dispatch, capacity=capacity)
    assert result.flow_mw == pytest.approx([0, 120]) and not caplog.text


def test_a_grid_without_a_loop_gets_the_least_cost():
    grid = with_prices(make_grid([(1, 2, 0.1, 100)], [0, 150], [(1, 100), (2, 100)]), [10, 30])
    assert dispatched(grid).cost == pytest.approx(2500)


def test_a_grid_without_ratings_or_a_base_case_within_them_is_refused():
    with pytest.raises(InputError, match="no rating a on any line"):
        dispatched(two_circuits(0))
    with pytest.raises(InputError, match="keep every line within its rating"):
        dispatched(with_prices(make_grid([(1, 2, 0.1, 5)] * 2, [0, 50], [(1, 50)]), [10]))

from dataclasses import replace

import numpy as np
import pytest
from pypower.api import case30pwl, ppoption, rundcopf

from simulator import InputError, load_grid
from simulator.flow.dispatch import operating_point
from simulator.model.system import build_system
from tests.grids import make_grid

# PGLib-OPF v23.07 in MATPOWER's DC convention, computed by a script independent of this package.
COSTS = {
    "case39_epri": 136816.16,
    "case118_ieee": 93132.68,
    "case300_ieee": 517585.53,
    "case500_goc": 440428.23,
    "case2000_goc": 943643.97,
    "case10000_goc": 1347123.05,
}


@pytest.mark.parametrize("case", COSTS)
def test_least_cost_matches_the_reference_and_keeps_every_rating(case):
    system = build_system(load_grid(f"pglib_opf_{case}"), "opf")
    assert system.point.cost == pytest.approx(COSTS[case], abs=0.006)
    system.require_secure(1e-6)


def test_piecewise_costs_match_pypower():
    expected = rundcopf(case30pwl(), ppoption(VERBOSE=0, OUT_ALL=0))["f"]
    assert operating_point(load_grid("case30pwl"), "opf").cost == pytest.approx(expected, rel=1e-6)


def test_the_first_generator_on_the_reference_bus_takes_the_mismatch():
    grid = make_grid([(1, 2, 0.1, 0)], [0, 100], [(1, 10), (1, 20), (2, 30)])
    assert operating_point(grid).generator_mw.tolist() == [50, 20, 30]


def test_an_island_without_a_reference_uses_its_first_generator_and_says_so(caplog):
    lines = [(1, 2, 0.1, 0), (3, 4, 0.1, 0)]
    grid = make_grid(lines, [0, 10, 0, 40], [(1, 10), (4, 5), (3, 5)])
    assert operating_point(grid).generator_mw.tolist() == [10, 5, 35]
    assert "bus 3 takes the mismatch" in caplog.text


def test_demand_that_no_generator_reaches_is_reported_and_counts_in_no_yield(caplog):
    point = operating_point(make_grid([(1, 2, 0.1, 0)], [0, 10, 7], [(1, 10)]))
    assert point.demand_mw.tolist() == [0, 10, 0]
    assert "7 MW of demand is not served" in caplog.text


def test_supply_and_demand_are_held_apart_unless_netted():
    grid = make_grid([(1, 2, 0.1, 0)], [20, -5], [(1, 25), (2, -10)])
    apart, netted = operating_point(grid), operating_point(replace(grid, net_injections=True))
    assert (apart.supply_mw.tolist(), apart.demand_mw.tolist()) == ([25, 5], [20, 10])
    assert (netted.supply_mw.tolist(), netted.demand_mw.tolist()) == ([5, 0], [0, 5])


@pytest.mark.parametrize(
    ("rating", "max_mw", "cost", "message"),
    [
        (50, 200, [2, 0, 0, 3, 0, 1, 0], "infeasible: no outputs .* raise the ratings"),
        (0, 80, [2, 0, 0, 3, 0, 1, 0], "demand is 100 MW and the generators can make 80 MW"),
        (0, 200, [2, 0, 0, 3, -1, 1, 0], "generator 1 .* not a convex"),
        (0, 200, None, "no generator costs"),
    ],
)
def test_a_dispatch_that_cannot_be_found_names_the_cause(rating, max_mw, cost, message):
    grid = make_grid([(1, 2, 0.1, rating)], [0, 100], [(1, 100)], max_mw=[max_mw])
    cost = None if cost is None else np.array([cost], float)
    with pytest.raises(InputError, match=message):
        operating_point(replace(grid, generators=replace(grid.generators, cost=cost)), "opf")


def test_capacity_rules_follow_their_definitions():
    grid = make_grid([(1, 2, 0.1, 70), (1, 2, 0.3, 0)], [0, 100], [(1, 100)])

    def capacity(**rule):
        return build_system(grid, "file", rule).capacity_mw.tolist()

    assert capacity(kind="rating") == [70, np.inf]
    assert capacity(kind="rating", min_margin=1.2) == pytest.approx([90, np.inf])
    assert capacity(kind="safety_factor", alpha=2) == pytest.approx([150, 50])
    assert capacity(kind="uniform", alpha=2) == pytest.approx([150, 150])

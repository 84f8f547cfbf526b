from dataclasses import replace

import numpy as np
import pytest
from pypower.api import case30pwl, ppoption, rundcopf

from simulator import InputError, Outage, load_grid
from simulator.flow.dispatch import operating_point
from simulator.flow.dispatch_rules import Dispatch, Outputs
from simulator.model.system import build_system
from tests.engines import engine_for
from tests.grids import make_grid, random_grid, stressed_grid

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


@pytest.mark.parametrize(
    ("load", "outputs", "absorbed", "said"),
    [
        (66, [12, 24, 30], 0, ""),
        (100, [15, 55, 30], 0, ""),
        (48, [8, 10, 30], 0, ""),
        (120, [18, 72, 30], 0, "generator 1 at bus 1 makes 18 MW, outside its limits of 8 to 15"),
        (34, [4, 0, 30], 0, "generator 1 at bus 1 makes 4 MW, outside its limits of 8 to 15"),
        (25, [0, 0, 30], 5, "bus 1 absorbs 5 MW"),
    ],
)
def test_the_reference_buss_units_share_the_mismatch_within_their_limits_first(
    caplog, load, outputs, absorbed, said
):
    units = [(1, 10), (1, 20), (2, 30)]
    grid = make_grid([(1, 2, 0.1, 0)], [0, load], units, min_mw=[8, 0, 0], max_mw=[15, 60, 99])
    point = operating_point(grid)
    assert point.generator_mw == pytest.approx(outputs)
    assert (point.demand_mw.tolist(), point.absorbed_mw[0]) == ([0, load], pytest.approx(absorbed))
    assert point.flow_mw == pytest.approx([load - 30])
    assert said in caplog.text and ("balanced" in caplog.text) == bool(said)


@pytest.mark.parametrize(
    ("load", "outputs"), [(90, [15, 45, 30, 0]), (30, [8, 13.2, 8.8, 0]), (200, [15, 60, 99, 26])]
)
def test_balanced_moves_all_units_by_their_outputs_and_starts_idle_ones_last(load, outputs):
    units, limits = [(1, 10), (1, 30), (2, 20), (2, 0)], [15, 60, 99, 50]
    grid = make_grid([(1, 2, 0.1, 0)], [0, load], units, min_mw=[8, 0, 0, 0], max_mw=limits)
    assert operating_point(grid, {"kind": "balanced"}).generator_mw == pytest.approx(outputs)


@pytest.mark.parametrize(("load", "message"), [(200, "can make 150 MW"), (5, "must make 8 MW")])
def test_balanced_refuses_a_demand_beyond_the_generators_limits(load, message):
    grid = make_grid([(1, 2, 0.1, 0)], [0, load], [(1, 100)], min_mw=[8])
    with pytest.raises(InputError, match=f"needs {load} MW, and its generators {message}"):
        operating_point(grid, "balanced")


@pytest.mark.parametrize("dispatch", ["file", "balanced"])
@pytest.mark.parametrize("seed", range(6))
def test_the_order_of_generators_in_the_file_changes_no_flow(dispatch, seed):
    grid = random_grid(seed)
    grid = replace(grid, buses=replace(grid.buses, load_mw=grid.buses.load_mw * (0.4 + seed / 5)))
    columns = {k: v[::-1] for k, v in vars(grid.generators).items() if v is not None}
    mirrored = replace(grid, generators=replace(grid.generators, **columns))
    first, second = operating_point(grid, dispatch), operating_point(mirrored, dispatch)
    assert first.generator_mw == pytest.approx(second.generator_mw[::-1])


AREAS = [(1, 2, 0.1, 0), (3, 4, 0.1, 0)]


@pytest.mark.parametrize(
    ("sent", "flows", "demand", "said"),
    [
        (40, [90, 40], 90, ""),
        (30, [80, 30], 80, "bring 10 MW too little"),
        (45, [95, 40], 90, "bring 5 MW too much"),
        (-5, [50, 0], 50, "HVDC link 1 does not run"),
    ],
)
@pytest.mark.parametrize("dispatch", ["file", "balanced"])
def test_a_link_to_an_area_without_a_generator_runs(caplog, dispatch, sent, flows, demand, said):
    grid = make_grid(AREAS, [0, 50, 0, 40], [(1, 90)], links=[(2, 3, sent, sent)])
    point = operating_point(grid, dispatch)
    assert (point.flow_mw, point.demand_mw.sum()) == (pytest.approx(flows), pytest.approx(demand))
    assert said in caplog.text and bool(said) == bool(caplog.text)


@pytest.mark.parametrize("solver", ["fast", "direct"])
@pytest.mark.parametrize("balancing", ["scale", "participation"])
def test_the_engine_starts_from_the_operating_point(solver, balancing):
    for seed in range(25):
        grid = stressed_grid(seed, 12)
        # Some islands lose their generators, and live on links or not at all.
        on = grid.network.islands()[1][grid.generators.bus] <= seed % 3
        grid = replace(grid, generators=replace(grid.generators, in_service=on))
        system = build_system(grid, "file", "uniform")
        engine = engine_for(system, solver=solver, balancing=balancing)
        assert engine.run(Outage()).lost_mw == pytest.approx(0, abs=1e-9)
        for name in ("flow_mw", "supply_mw", "demand_mw", "absorbed_mw", "injection_mw"):
            expected = getattr(system.point, name)
            assert getattr(engine.view, name) == pytest.approx(expected, abs=1e-8)


def test_a_dispatch_can_be_a_plug_in_and_the_reference_bus_takes_what_it_leaves():
    class Flat(Dispatch):
        def outputs(self, request):
            return Outputs(25.0 * request.running)

    grid = make_grid([(1, 2, 0.1, 0)], [0, 60], [(1, 40), (2, 20)])
    assert operating_point(grid, Flat()).generator_mw == pytest.approx([35, 25])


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

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from simulator import Outage, load_grid, run_study
from simulator.conditions.plan import hours_alone
from simulator.conditions.reserve import standing_by
from simulator.conditions.systems import Systems
from simulator.flow import few_rows
from simulator.flow.dispatch import operating_point
from simulator.flow.dispatch_rules import DISPATCHES
from simulator.flow.opf import read_costs
from simulator.flow.power_flows import Dc
from simulator.model.capacity import Rating
from simulator.readers.hours import HoursSettings, read_hours
from simulator.study.prepare import prepare
from simulator.study.source import Source
from tests.conditions import plain_dispatch
from tests.conditions.years import grid_with_hours, year
from tests.grids import make_grid


def systems_of(grid, tables, dispatch, capacity=None):
    hours = tables and read_hours(HoursSettings(**tables), grid, grid)
    rule = DISPATCHES.build(dispatch)
    return Systems(grid, hours, hours_alone(hours, None, 0), rule, capacity or Rating(), Dc())


@pytest.mark.parametrize("dispatch", ["balanced", "opf"])
def test_a_conditions_dispatch_is_that_of_a_separate_program(dispatch):
    shed = moved = 0
    for seed in range(10):
        (grid, tables), rng = grid_with_hours(seed), np.random.default_rng(seed)
        systems, units = systems_of(grid, tables, dispatch), grid.generators
        for hour in range(4):
            out, gone = rng.choice(grid.n_lines, hour % 3, replace=False), [1] * (hour == 3)
            found = systems.of(hour, Outage(out, generators=gone))
            load = grid.buses.load_mw * tables["load"].load_mw[hour] / grid.buses.load_mw.sum()
            high, start = units.max_mw.copy(), units.output_mw.copy()
            high[0] = start[0] = tables["available"]["1"][hour]
            high[gone] = 0
            closed = ~np.isin(np.arange(grid.n_lines), out)
            cost = units.cost[:, 4:6] if dispatch == "opf" else None
            output, cut = plain_dispatch.dispatch(
                grid, closed, load, high, start, grid.lines.rating_mw[:, 0], cost
            )
            point = found.system.point
            assert found.unserved_mw == pytest.approx(cut.sum(), abs=1e-4)
            assert point.demand_mw == pytest.approx(load - cut, abs=2e-3)
            assert point.generator_mw == pytest.approx(output, abs=2e-3)
            assert (point.generator_mw <= high).all()
            found.system.require_secure(1e-6)
            shed, moved = shed + (cut.sum() > 1), moved + (found.moved_mw > 1)
    assert shed > 8 and (moved > 8 or dispatch == "opf")


@pytest.mark.parametrize(
    "case", ["pglib_opf_case118_ieee", "case_RTS_GMLC", "pglib_opf_case300_ieee"]
)
def test_the_quick_least_cost_is_that_of_opf_also_with_piecewise_costs(case):
    grid = load_grid(case, hvdc="ignore")
    found, units = systems_of(grid, None, "opf").of(0), np.flatnonzero(grid.generators.in_service)
    cost = read_costs(grid, units).total(found.system.point.generator_mw[units])
    assert cost == pytest.approx(operating_point(grid, "opf").cost, rel=1e-7)


def test_the_small_solver_agrees_with_clarabel_and_finds_nothing_where_nothing_is(monkeypatch):
    rng, programs = np.random.default_rng(0), []
    for _ in range(40):
        n, m = rng.integers(2, 30), rng.integers(1, 6)
        rows, inside = rng.normal(size=(m, n)), rng.random(n)
        width = rng.random(m) * (np.arange(m) > 0)
        low, high = inside * (rng.random(n) < 0.1), np.ones(n)
        high = np.where(low > 0, low, high)
        ends = rows @ inside - width, rows @ inside + width
        programs.append(
            few_rows.Boxed(rng.random(n) + 0.01, rng.normal(size=n), low, high, rows, *ends)
        )
    found = [few_rows.solve(program) for program in programs]
    assert (
        few_rows.solve(
            programs[0]._replace(least=programs[0].least + 99, most=programs[0].most + 99)
        )
        is None
    )
    monkeypatch.setattr(few_rows, "solve", lambda _: None)
    for program, x in zip(programs, found, strict=True):
        assert x == pytest.approx(few_rows.solve_surely(program), abs=1e-5)


def test_idle_units_stand_by_until_the_loss_of_any_one_is_covered():
    island, output, most = (
        np.ones(5, int),
        np.array([90.0, 40, 0, 0, 0]),
        np.array([100.0, 50, 30, 60, 200]),
    )
    price = np.array([1, 1, 2, 3, 4.0])
    assert standing_by(island, output, most, price, None).tolist() == [0, 0, 1, 1, 0]
    assert standing_by(island, output, most, None, None).tolist() == [0, 0, 0, 0, 1]
    assert standing_by(island, output, most, price, 25).tolist() == [0, 0, 1, 0, 0]
    assert not standing_by(np.array([1, 1, 2, 2, 2]), output, most, price, None).any()


def test_a_unit_at_0_mw_does_not_fail_and_only_those_on_standby_balance(tmp_path):
    grid = make_grid([(1, 2, 0.1, 0)], [0, 100], [(1, 100), (2, 0), (2, 0)], max_mw=[100, 60, 50])
    source = {
        "grid": {"case": grid, "dispatch": "balanced"},
        "hours": {"load": pd.DataFrame({"hour": [1, 2], "load_mw": [100, 50]}), "reserve_mw": 55},
        "outages": {"kind": "contingencies", "families": {"generators": 2}},
    }
    results = run_study(source, tmp_path / "out.h5")
    runs = results.frame()
    assert (runs.outage_generators.tolist(), runs.hour.tolist()) == (["1", "1"], ["1", "2"])
    assert runs.lost_mw.tolist() == pytest.approx([40, 0])
    assert results.summary()[0]["lost_mw_per_year"] == pytest.approx(40)
    assert [row["verdict"] for row in results.contingencies()] == ["cascades", "not run", "not run"]


@pytest.mark.parametrize("capacity", ["safety_factor", "n_minus_1"])
@pytest.mark.parametrize("balancing", ["scale", "participation"])
def test_capacities_cover_the_largest_flow_of_any_hour_whatever_the_sample(capacity, balancing):
    source = year(3, 8, "balanced", cascade={"balancing": balancing})
    rule = {"kind": capacity, "alpha": 1.1} | (
        {"at_least": "none"} if capacity == "n_minus_1" else {}
    )
    source["grid"]["capacity"], source["hours"]["sample"] = rule, 2
    study = prepare(Source.read(source))
    each = [
        prepare(
            Source.read(
                source
                | {
                    "hours": None,
                    "grid": {"case": study.jobs[0].systems.unlimited(hour).grid, "capacity": rule},
                }
            )
        )
        .systems[0]
        .capacity_mw
        for hour in range(8)
    ]
    assert study.systems[0].capacity_mw == pytest.approx(np.max(each, axis=0))
    assert len(np.unique(np.argmax(each, axis=0))) > 1


def test_no_dispatch_sees_an_upgrade_and_hourly_ratings_set_the_capacities():
    grid, tables = grid_with_hours(1)
    tables["ratings"] = tables["load"][["hour", "duration_h"]].assign(**{"2": [5.0, 6, 7, 8]})
    plain, stronger = (
        systems_of(grid, tables, "opf", Rating(upgrade=upgrade)) for upgrade in (None, {2: 3})
    )
    for hour in range(4):
        before, after = plain.of(hour).system, stronger.of(hour).system
        assert (before.capacity_mw[1], after.capacity_mw[1]) == (5 + hour, 15 + 3 * hour)
        assert np.array_equal(before.point.generator_mw, after.point.generator_mw)


def test_a_unit_stops_before_demand_is_cut_and_shunts_are_no_unserved_demand():
    grid = make_grid(
        [(1, 2, 0.1, 0), (2, 3, 0.1, 0)],
        [10, 50, 25],
        [(1, 80), (2, 5)],
        min_mw=[70, 0],
        max_mw=[90, 60],
    )
    grid = replace(grid, buses=replace(grid.buses, shunt_mw=np.array([0, 0, 5.0])))
    systems = systems_of(grid, None, "balanced")
    alone = systems.of(0, Outage([0]))
    assert (*alone.system.point.generator_mw, alone.unserved_mw) == pytest.approx((10, 60, 15))
    assert systems.of(0, Outage([1])).unserved_mw == pytest.approx(20)
    assert systems.of(0, Outage(buses=[2])).unserved_mw == pytest.approx(20)

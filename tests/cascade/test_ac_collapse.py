"""AC flow without a solution: local cuts, over-voltage trips and limits that cycle."""

import base64
import zlib
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from simulator import Open, Policy, load_grid, run_study, simulate
from simulator.analysis.weighed import WeighedStore
from simulator.cascade.events import Outage
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.uncertainty import Uncertainty
from simulator.conditions.security import assess
from simulator.conditions.sizing import sizing_models
from simulator.flow.ac.base import solve_base
from simulator.flow.ac.equations import Profile
from simulator.flow.ac.options import AcOptions
from simulator.flow.ac.settle import AcSolver
from simulator.model.capacity import CAPACITIES
from simulator.report.replays import JUST_FAILED, _run
from simulator.solvers.ac.solver import CompiledAcSolver
from simulator.study.replay import Replayer
from tests.ac_checker import check_ac_state
from tests.ac_grids import ac_grid, edited, random_ac_grid
from tests.cascade.test_ac_rounds import UNIFORM, engine_on

both = pytest.mark.parametrize("solver", ["fast", "direct"])
UNLIMITED = {"kind": "uniform", "alpha": 100}

# The single outages of case300 that lose over 500 MW to collapse in release 0.2.0, and that loss.
CASE300 = {
    **{45: 1200, 93: 2385, 115: 1192, 116: 15501, 177: 1840, 205: 1512, 213: 2536, 214: 1192},
    **{224: 2385, 244: 2468, 268: 10265, 294: 7217, 309: 10265, 337: 1192, 349: 1258},
    **{350: 15501, 370: 11924, 374: 3577, 395: 1663, 408: 1353},
}


def checked_run(engine, lines):
    settler = engine.solver.settler
    return engine.run(Outage(lines), 0, lambda: check_ac_state(settler.base, settler.state))


def pocket():
    """Bus 2 hangs on two weak lines, of which one carries 100 MW at most. Bus 3 is safe."""
    lines = [*[(1, 2, 0, 0.5, 0)] * 2, (1, 3, 0, 0.01, 0)]
    return ac_grid(lines, [(0, 0), (120, 0), (500, 0)], [(1, 0, -999, 999, 1)])


def long_line(load_mw=0.0, capacitor_mvar=0.0, charging=1.0):
    """Without line 1, bus 2 rises to 1 / (1 - 0.5 b), where b is all its susceptance."""

    def edit(bus, gen, branch):
        bus[1, 5] = capacitor_mvar

    lines = [(1, 2, 0, 0.05, 0), (1, 2, 0, 0.5, charging), (1, 3, 0, 0.1, 0)]
    return edited(ac_grid(lines, [(0, 0), (load_mw, 0), (50, 0)], [(1, 0, -999, 999, 1)]), edit)


def test_case300s_collapses_cost_a_twelfth_of_what_scaling_does_and_none_costs_more():
    grid = load_grid("case300")
    local, uniform = engine_on(grid, UNLIMITED), engine_on(grid, UNLIMITED, power_flow=UNIFORM)
    ends = {line: checked_run(local, [line - 1]) for line in CASE300}
    assert sum(end.lost_mw for end in ends.values()) < 8000
    for line, lost_mw in CASE300.items():
        assert uniform.run(Outage([line - 1])).lost_mw == pytest.approx(lost_mw, abs=0.51)
        assert 0 < ends[line].lost_mw < lost_mw
        assert ends[line].scaled_islands == 0


@both
def test_a_weak_pocket_loses_its_own_demand_and_no_one_elses(solver):
    model = {"kind": "ac", "shed_voltage_pu": 0}
    result = simulate(pocket(), [1], power_flow=model, solver=solver)
    assert result.served_mw[2] == 500
    assert 75 < result.served_mw[1] <= 100
    assert [(event.cause, event.bus) for event in result.shedding] == [("collapse", 2)]
    assert simulate(pocket(), [1], power_flow=model | UNIFORM).served_mw[2] == pytest.approx(400)


@both
def test_a_plant_that_cannot_export_is_turned_down_and_no_other(solver):
    lines = [*[(1, 2, 0, 0.5, 0)] * 2, (1, 3, 0, 0.01, 0)]
    units = [(1, 250, -999, 999, 1), (2, 250, -999, 999, 1)]  # one line carries 200 MW at most
    engine = engine_on(ac_grid(lines, [(0, 0), (0, 0), (500, 0)], units), "rating", solver=solver)
    checked_run(engine, [0])
    supply = engine.solver.state().supply_mw
    assert supply[0] == pytest.approx(250)
    assert 150 <= supply[1] < 200


@both
def test_an_island_short_of_reactive_power_cuts_the_load_that_draws_it(solver):
    lines = [(1, 2, 0, 0.01, 0), (2, 3, 0, 0.01, 0), (2, 4, 0, 0.01, 0)]
    units = [(1, 0, -99, 99, 1), (2, 200, -50, 50, 1)]
    grid = ac_grid(lines, [(0, 0), (0, 0), (100, 80), (100, 0)], units)
    engine = engine_on(grid, "rating", solver=solver)
    checked_run(engine, [0])
    served = engine.solver.state().demand_mw
    assert served[3] == pytest.approx(100)
    assert 45 <= served[2] < 62.5


def test_where_no_local_cut_is_found_the_island_is_scaled_and_the_run_says_so(
    monkeypatch, tmp_path, cli
):
    monkeypatch.setattr("simulator.flow.ac.collapse.cut", lambda *_: None)
    model = {"kind": "ac", "shed_voltage_pu": 0}
    for solver in ("fast", "direct"):
        result = simulate(pocket(), [1], power_flow=model, solver=solver)
        assert (result.scaled_islands, result.yield_) == (1, pytest.approx(0.8))
    assert "no local cut was found for 1 island" in cli(*replaying(pocket(), tmp_path)).out


@both
@pytest.mark.parametrize(
    ("grid", "tripped", "lost_mw", "voltage"),
    [
        (long_line(), [2], 0, 4 / 3),
        (long_line(capacitor_mvar=10), [2], 0, 1 / 0.7),
        (long_line(1e-3, capacitor_mvar=50, charging=0), [], 0, 4 / 3),
        (long_line(1e-3), [2], 1e-3, 4 / 3),
    ],
    ids=["open end", "open end before capacitor", "capacitor", "bus"],
)
def test_over_voltage_trips_the_least_that_helps(solver, grid, tripped, lost_mw, voltage):
    result = simulate(grid, [1], power_flow="ac", solver=solver)
    assert [event.line for event in result.events if event.cause == "overvoltage"] == tripped
    assert result.failed_lines == 1 + len(tripped)
    assert (result.lost_mw, result.lost_overvoltage_mw) == pytest.approx((lost_mw, lost_mw))
    assert result.shedding == (
        (0, 0, "overvoltage", 2, pytest.approx(lost_mw), pytest.approx(voltage)),
    )
    assert result.voltage_pu.max() < 1.3


@both
@pytest.mark.parametrize(("shunt_mvar", "voltage", "trips"), [(-20, 1.1, 0), (5, 1, 1)])
def test_units_at_qmin_let_the_voltage_rise_until_a_reactor_or_a_trip_stops_it(
    solver, shunt_mvar, voltage, trips
):
    """The load gives 34.2 Mvar and the unit takes 10: a reactor of 20 takes the rest at 1.1."""

    def edit(bus, gen, branch):
        bus[1, 5] = shunt_mvar

    loads, units = (
        [(10, 0), (20, -8 if trips else -34.2)],
        [(1, 10, -99, 99, 1), (2, 20, -10, 9, 1)],
    )
    engine = engine_on(
        edited(ac_grid([(1, 2, 0, 0.1, 0)], loads, units), edit), "rating", solver=solver
    )
    assert checked_run(engine, [0]).yield_ == pytest.approx(1)
    assert (engine.solver.voltage_pu()[1], len(engine.sheds)) == pytest.approx((voltage, trips))


def test_a_reactor_bus_that_sinks_is_disconnected_and_the_island_lives():
    """Line 50 carries 5 MW. Without it, bus 15 and its reactor hang on a negative reactance."""
    end = simulate("case145", [50], power_flow="ac", capacity=UNLIMITED | {"alpha": 1e6})
    assert end.yield_ == pytest.approx(1)
    assert [(e.cause, e.line) for e in end.events] == [("outage", 50), ("undervoltage", 45)]


def test_case60nordic_survives_its_open_ended_line():
    keys = {"dispatch": "balanced", "capacity": UNLIMITED}
    result = simulate("case60nordic", [28], power_flow="ac", **keys)
    assert result.yield_ == pytest.approx(1)
    assert [(e.cause, e.line) for e in result.events] == [("outage", 28), ("overvoltage", 27)]
    assert simulate("case60nordic", [28], power_flow=UNIFORM, **keys).yield_ == 0


@both
def test_limits_that_cycle_at_light_load_are_held_and_cost_nothing(solver):
    engine = engine_on(load_grid("case39"), UNLIMITED, dispatch="balanced", solver=solver)
    end = checked_run(engine.seeded(0, Uncertainty(level=0.6)), [])
    assert (end.yield_, end.failed_lines) == (pytest.approx(1), 0)
    assert -2 in engine.solver.settler.state.at_limit
    assert checked_run(engine.seeded(0, Uncertainty(level=0.4)), []).yield_ == pytest.approx(1)


@both
def test_what_matpowers_way_with_limits_solves_loses_nothing_to_collapse(solver):
    """PYPOWER solves this outage if it frees no bus that it has held at a limit."""
    engine = engine_on(load_grid("pglib_opf_case14_ieee"), UNLIMITED, solver=solver)
    assert checked_run(engine, [9]).lost_collapse_mw == 0


@both
def test_units_held_at_qmin_shed_nothing_because_one_other_is_at_qmax(solver):
    grid = load_grid("pglib_opf_case500_goc")
    engine = engine_on(grid, UNLIMITED | {"alpha": 1e6}, dispatch="balanced", solver=solver)
    assert checked_run(engine.seeded(0, Uncertainty(level=0.5)), []).yield_ == pytest.approx(1)


def test_what_preventive_switching_trips_is_logged_and_its_cost_is_the_policys():
    class Opens(Policy):
        def prepare(self, view):
            return [Open([0])]

    engine = engine_on(long_line(1), "rating", Opens())
    end = engine.run(Outage())
    assert (end.lost_policy_mw, end.lost_overvoltage_mw, end.failed_lines) == pytest.approx(
        (1, 0, 1)
    )
    assert sum(step.n_lines for step in engine.steps) == len(engine.history()[0]) == 2


def test_no_voltage_runs_away_while_every_unit_can_absorb_more():
    """Bus 6304, at 0.76 per unit in the base case, is the one that rises most as line 3 goes."""
    grid = load_grid("pglib_opf_case240_pserc")
    engine = engine_on(grid, UNLIMITED | {"alpha": 1e6}, dispatch="balanced")
    checked_run(engine, [2])
    assert 6304 not in [grid.bus_name(shed.bus) for shed in engine.sheds]


def test_an_outage_that_trips_for_over_voltage_is_not_secure():
    engine = engine_on(long_line(), "rating")
    assert assess(engine.solver.model.system, engine.settings).insecure == 1


def test_a_bus_that_is_high_in_the_base_case_does_not_trip_for_a_small_rise():
    """Bus 8002, behind a series capacitor, goes from 1.285 to 1.302 per unit."""
    grid = load_grid("pglib_opf_case240_pserc")
    end = checked_run(engine_on(grid, UNLIMITED | {"alpha": 1e6}, dispatch="balanced"), [400])
    assert end.failed_lines == 1


def replaying(grid, folder):
    outages = {"kind": "list", "sets": [[1]]}
    scenario = {"grid": {"case": grid}, "cascade": {"power_flow": "ac"}, "outages": outages}
    return "replay", run_study(scenario, folder / "out.h5", workers=1).path, "--trial", 0


@pytest.mark.parametrize(
    ("grid", "said"),
    [
        (long_line(), "over-voltage; 0.0 MW lost\n  bus 2 at 1.333 pu trips 2"),
        (long_line(1e-3, 50, 0), "bus 2 at 1.333 pu trips its capacitor"),
        (pocket(), "MW is cut, most at bus 2"),
    ],
)
def test_replay_says_what_tripped_and_where_was_cut(grid, said, tmp_path, cli):
    assert said in cli(*replaying(grid, tmp_path)).out


def test_the_reports_replay_shows_an_over_voltage_trip_as_a_failed_line(tmp_path):
    store = WeighedStore(replaying(long_line(), tmp_path)[1])
    run = store.collect(0, [0])[0, "none"]
    row = {name: values[0] for name, values in run["runs"].items()}
    shown = _run(store.grid(0), Replayer(store, 0, "none").replay(run, 5), row)
    assert "Over-voltage trips 1 line: 2" in shown["frames"][-1]["what"]
    assert [*zlib.decompress(base64.b64decode(shown["states"]))[9:11]] == [JUST_FAILED] * 2


def test_an_ac_study_of_release_020_replays_under_the_uniform_rule():
    store = WeighedStore(Path(__file__).parents[1] / "results" / "format-2.h5")
    assert store.system(1).point.setup.options.collapse == "uniform"
    assert store.header.points[1].scenario["cascade"]["power_flow"]["collapse"] == "uniform"
    run = store.collect(1, [22], "shedding")[22, "none"]  # it ends in a collapse
    sheds = Replayer(store, 1, "none").replay(run).sheds
    assert [shed.lost_mw for shed in sheds] == pytest.approx(run["shedding"]["lost_mw"])


@cache
def stressed(case, solver):
    grid = random_ac_grid(case) if isinstance(case, int) else load_grid(case)
    return engine_on(grid, {"kind": "safety_factor", "alpha": 1.5}, solver=solver)


@pytest.mark.parametrize("case", ["case39", "case57", "case118", 2])
def test_both_solvers_cut_and_trip_alike(case):
    fast, plain, rng = stressed(case, "fast"), stressed(case, "direct"), np.random.default_rng(0)
    closed = np.flatnonzero(fast.solver.model.network.closed)
    for _ in range(200):  # until one needs the rule
        end = checked_run(fast, lines := rng.choice(closed, 2, replace=False))
        if end.lost_collapse_mw and any(s.cause != 6 and s.voltage_pu for s in fast.sheds):
            break
    else:
        pytest.fail("no outage needs the rule")
    assert end == pytest.approx(plain.run(Outage(lines)), abs=1e-5)
    assert np.array_equal(fast.history()[0], plain.history()[0])
    assert np.array(fast.sheds) == pytest.approx(np.array(plain.sheds), abs=1e-5)


@pytest.mark.parametrize("kind", [AcSolver, CompiledAcSolver])
def test_a_sensitivity_is_the_derivative_of_the_solution(kind, monkeypatch):
    base, rng = solve_base(load_grid("case14"), AcOptions(q_limits=False)), np.random.default_rng(0)
    solver, found = kind(base), []

    def compare(island):
        state, buses = base.state, island.buses
        at, share = Profile.of(state.voltage_pu, state.at_limit, buses), state.supply_mw[buses]
        power = share - state.demand_mw[buses] * (1 + 1j * base.mvar_per_mw[buses])
        turn, rise, *push = rng.normal(size=(4, 14))
        turn, push = turn - turn.mean(), 1e-3 * (push[0] + 1j * push[1])
        up, down = (island.attempt(at, power + way * push, share).voltage_pu for way in (1, -1))
        moved = np.log(up / down) / 2
        effect = island.sensitivity(at, share, turn + 1j * rise)
        found.append((np.vdot(effect, push).real / 100, turn @ moved.imag + rise @ moved.real))
        return False

    monkeypatch.setattr(solver, "_rescue", compare)
    solver.state.demand_mw[:] *= 99
    solver.settle()
    ((predicted, measured),) = found
    assert predicted == pytest.approx(measured, rel=1e-4)


@pytest.mark.parametrize("dispatch", ["file", "balanced"])
def test_an_island_without_a_regulating_bus_is_dead_and_the_rest_is_solved(dispatch, caplog):
    lines, loads = [(1, 2, 0, 0.1, 0), (3, 4, 0, 0.1, 0)], [(0, 0), (50, 5), (0, 0), (9, 1)]
    grid = ac_grid(lines, loads, [(1, 50, -99, 99, 1), (3, 9, 2, 2, 1)])
    result = simulate(grid, power_flow="ac", dispatch=dispatch)
    assert (result.yield_, *result.served_mw) == pytest.approx((1, 0, 50, 0, 0))
    assert (result.voltage_pu > 0).tolist() == [True, True, False, False]
    assert "island of bus 3, so under AC flow it is dead" in caplog.text


def test_flows_both_sizes_every_side_from_the_ac_options_of_the_study():
    sides = [
        CascadeSettings.parse({"power_flow": f}) for f in ("dc", UNIFORM | {"q_limits": False})
    ]
    rule, swept = (
        CAPACITIES.build({"kind": "n_minus_1", "flows": "both"}),
        [s.power_flow for s in sides],
    )
    dc, ac = ([model.power_flow for model in sizing_models(rule, side, swept)] for side in sides)
    assert dc == swept == ac[::-1]

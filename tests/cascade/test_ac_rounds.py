"""AC flow under the engine, with the other features of a cascade."""

import csv
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from simulator import InputError, Open, Policy, Redispatch, load_grid, simulate
from simulator.cascade.engine import Engine, build_solver
from simulator.cascade.events import Outage
from simulator.cascade.settings import CascadeSettings
from simulator.cascade.uncertainty import Uncertainty
from simulator.conditions.sizing import sized_system
from simulator.policies import POLICIES
from tests.ac_checker import check_ac_state
from tests.ac_grids import ac_grid, random_ac_grid
from tests.grids import make_grid

RATED = {"kind": "rating", "min_margin": 1.2}
CAUSES = ("outage", "overload", "hidden", "policy", "collapse", "undervoltage", "overvoltage")
UNIFORM = {"kind": "ac", "collapse": "uniform"}


def engine_on(grid, capacity, policy="none", dispatch="file", **cascade):
    settings = CascadeSettings.parse({"power_flow": "ac"} | cascade)
    system = sized_system(grid, dispatch, capacity, settings)
    return Engine(build_solver(system, settings), settings, POLICIES.build(policy))


def two_lines(load_mw):
    """With one line open, 1 pu can send at most 1 / (2 x) = 100 MW, at 0.707 pu."""
    return ac_grid([(1, 2, 0, 0.5, 0)] * 2, [(0, 0), (load_mw, 0)], [(1, 0, -999, 999, 1)])


@cache
def reference():
    """Single outages, from a separate scipy program of the model. The capacity is the ratings,
    lifted to 1.2 times the base flow, or a multiple of the base flow."""
    with Path(__file__).with_name("ac_cascades.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("case", ["case39", "case57", "case118", "case2383wp"])
def test_cascades_end_as_in_a_separate_program(case):
    rows = [row for row in reference() if row["case"] == case]
    rule = rows[0]["capacity"]
    capacity = RATED if rule == "rating" else {"kind": "safety_factor", "alpha": float(rule)}
    engine = engine_on(load_grid(case), capacity, power_flow=UNIFORM)
    for row in rows[:: 4 if case == "case2383wp" else 1]:
        outcome = engine.run(Outage([int(row["line"]) - 1]))
        assert outcome.failed_lines == int(row["failed_lines"]), row
        assert outcome.yield_ == pytest.approx(float(row["yield"]), abs=1e-6), row


class Meddles(Policy):
    """Before the outage it cuts demand and puts a line on standby; at an overload it cuts more."""

    def prepare(self, view):
        spare = np.flatnonzero(view.network.closed)[-1:]
        return [Open(spare, reclose=True), Redispatch(view.supply_mw, 0.97 * view.demand_mw)]

    def respond(self, view):
        if not len(view.overloaded) or view.memory.setdefault("acted", False):
            return []
        view.memory["acted"] = True
        return [Redispatch(view.supply_mw, 0.9 * view.demand_mw)]


def varied_engine(seed, solver):
    relay = ("instant", "inverse_time", {"kind": "probabilistic", "upper": 1.5})[seed % 3]
    engine = engine_on(
        random_ac_grid(seed),
        {"kind": "safety_factor", "alpha": 2.5, "min_mw": 15},
        Meddles(delay_s=seed % 3 % 2) if seed % 5 < 2 else "none",
        ("file", "balanced")[seed // 2 % 2],
        balancing=("scale", "participation")[seed % 2],
        relay=relay,
        hidden_failure=0.1 * (seed % 4 == 1),
        solver=solver,
    )
    return engine.seeded(seed, Uncertainty(level=1.1, bus_sd=0.1) if seed % 3 == 0 else None)


def varied_outage(engine, trial):
    rng, grid = np.random.default_rng(trial), engine.solver.model.system.grid
    lines = rng.choice(np.flatnonzero(grid.network.closed), 3, replace=False)
    buses, units = rng.choice(grid.n_buses, trial % 2), rng.choice(9, trial % 3)
    return Outage(lines[:2], buses, units, [(2.0, Outage(lines[2:]))])


@pytest.mark.parametrize("seed", range(12))
def test_every_round_obeys_the_model_and_every_lost_mw_has_one_cause(seed):
    engine = varied_engine(seed, "fast")
    solver, settler = engine.solver, engine.solver.settler

    def check():
        check_ac_state(settler.base, settler.state)
        state, units = solver.state(), solver.model.units
        made = np.bincount(units.bus, state.unit_mw, len(state.supply_mw))
        assert made == pytest.approx(settler.state.supply_mw, abs=1e-7)
        taken = state.demand_mw + state.absorbed_mw
        assert taken == pytest.approx(settler.state.demand_mw, abs=1e-7)

    for trial in range(6):
        outcome = engine.run(varied_outage(engine, trial), trial, check)
        by_cause = [getattr(outcome, f"lost_{cause}_mw") for cause in CAUSES]
        assert min(by_cause) > -1e-7
        assert sum(by_cause) == pytest.approx(outcome.lost_mw, abs=1e-6)
        assert sum(step.lost_mw for step in engine.steps) == pytest.approx(sum(by_cause), abs=1e-6)
        assert sum(shed.lost_mw for shed in engine.sheds) == pytest.approx(sum(by_cause[4:]))


@pytest.mark.parametrize("seed", range(6))
def test_the_compiled_and_the_plain_solver_give_the_same_cascades(seed):
    fast, plain = (
        pickle.loads(pickle.dumps(varied_engine(seed, "fast"))),
        varied_engine(seed, "direct"),
    )
    fast.run(varied_outage(fast, seed + 1))  # it must leave nothing behind
    outage = varied_outage(fast, seed)
    assert fast.run(outage, seed) == pytest.approx(plain.run(outage, seed), abs=1e-5)
    assert np.array_equal(fast.history()[0], plain.history()[0])
    assert np.array(fast.sheds) == pytest.approx(np.array(plain.sheds), abs=1e-5)


def test_an_island_past_its_nose_loses_demand_to_collapse():
    model = UNIFORM | {"shed_voltage_pu": 0}
    result = simulate(two_lines(120), [1], power_flow=model)
    assert (result.lost_collapse_mw, result.lost_undervoltage_mw) == pytest.approx((24, 0))
    # 96 MW over x = 0.5 gives sin(2 angle) = 0.96, and V = cos(angle) = 0.8.
    assert result.voltage_pu == pytest.approx([1, 0.8])
    assert result.shedding == ((0, 0, "collapse", 2, pytest.approx(24), pytest.approx(0.8)),)


def test_a_bus_under_voltage_sheds_until_it_recovers_and_the_low_point_is_kept():
    result = simulate(two_lines(96), [1], power_flow="ac")
    # V = 0.9 carries 78.5 MW, which takes four steps of 4.8 MW.
    assert (result.lost_undervoltage_mw, result.lost_mw) == pytest.approx((19.2, 19.2))
    assert result.lowest_voltage_pu == pytest.approx(0.8)
    assert result.voltage_pu[1] > 0.9
    assert [(event.cause, event.bus) for event in result.shedding] == [("undervoltage", 2)]


def test_steps_of_shedding_are_shares_of_the_trials_own_demand():
    engine = engine_on(two_lines(80), "rating").seeded(0, Uncertainty(level=1.2))
    assert engine.run(Outage([0])).lost_undervoltage_mw == pytest.approx(19.2)


def test_what_preventive_switching_loses_to_voltage_is_the_policys():
    class Opens(Policy):
        def prepare(self, view):
            return [Open([0])]

    outcome = engine_on(two_lines(96), "rating", Opens()).run(Outage())
    assert (outcome.lost_policy_mw, outcome.lost_undervoltage_mw) == pytest.approx((19.2, 0))


def test_dc_has_no_voltages():
    result = simulate(two_lines(120), [1])
    assert (result.yield_, result.voltage_pu, result.lowest_voltage_pu) == (1, None, None)


def test_a_lookahead_foresees_the_ac_ending_and_leaves_the_cascade_alone():
    foreseen = []

    class Looks(Policy):
        def respond(self, view):
            assert view.voltage_pu.max() > 1
            assert (view.carried_mva >= np.abs(view.flow_mw) - 1e-9).all()
            foreseen.extend(view.simulate_many([[Open([20])], []])[1:])
            return []

    grid = load_grid("case39")
    plain = engine_on(grid, RATED).run(Outage([8]))
    assert plain.lost_undervoltage_mw > 0
    assert engine_on(grid, RATED, Looks()).run(Outage([8])) == plain
    assert set(foreseen) == {plain}


def test_balanced_keeps_generators_within_their_limits_with_the_losses():
    grid = load_grid("case39")
    point = engine_on(grid, RATED, dispatch="balanced").solver.model.system.point
    assert (point.generator_mw <= grid.generators.max_mw + 1e-6).all()
    assert point.generator_mw.sum() > point.demand_mw.sum() + 30


def test_the_ac_optimum_starts_within_its_binding_ratings():
    grid = load_grid("pglib_opf_case5_pjm")
    system = engine_on(grid, "rating", dispatch="opf").solver.model.system
    system.require_secure(1e-6)
    assert system.point.cost == pytest.approx(17552, abs=0.5)  # PGLib's baseline
    assert (system.point.carried_mva / system.capacity_mw).max() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("grid", "keys", "said"),
    [
        (make_grid([(1, 2, 0.1, 0)], [0, 9], [(1, 9)]), {}, "power_flow: .* AC .* or use DC flow"),
        (two_lines(500), {}, "has no solution: .* bus 2.* or DC flow"),
        (two_lines(50), {"solver": "pseudoinverse"}, "solver: .* use fast or direct"),
        ("pglib_opf_case118_ieee", {}, "no solution|carries .* MVA of"),
    ],
)
def test_what_ac_cannot_run_is_refused_with_a_remedy(grid, keys, said):
    with pytest.raises(InputError, match=said):
        simulate(grid, [1], power_flow="ac", **keys)

import numpy as np
import pytest

from simulator import Open, Outage, Policy, Redispatch, run_study, simulate
from tests.engines import engine_for, parallel, pglib, scenario
from tests.grids import make_grid

SWITCH, SHED = ({"kind": kind, "lookahead": True} for kind in ("switch", "shed"))


def sequence(*steps, **options):
    return {"kind": "sequence", "steps": list(steps), **options}


class OpensOnce(Policy):
    line: int

    def respond(self, view):
        first, view.memory["done"] = "done" not in view.memory, True
        return [Open([self.line - 1])] if first else []


class ChangesNothing(Policy):
    def respond(self, view):
        return [Redispatch(view.supply_mw, view.demand_mw)]


class Halves(Policy):
    def prepare(self, view):
        return [Redispatch(view.supply_mw / 2, view.demand_mw / 2)]


def test_switch_then_shed_loses_less_than_either_alone():
    rng, system = np.random.default_rng(0), pglib("case118_ieee")
    outages = [Outage(rng.choice(186, 2, replace=False)) for _ in range(40)]
    switch, shed, both = (
        np.array([engine.run(outage).lost_mw for outage in outages])
        for engine in (engine_for(system, p) for p in (SWITCH, SHED, sequence(SWITCH, SHED)))
    )
    assert both.mean() < min(switch.mean(), shed.mean()) - 1
    assert (both <= shed + 1e-6).all()


def test_each_step_has_its_own_memory_and_sees_what_the_one_before_left():
    policy = sequence(ChangesNothing(), OpensOnce(line=2), OpensOnce(line=3), "shed")
    result = simulate(parallel(200, 200, 200, 100), [1], policy=policy)
    assert [event.line for event in result.events] == [1, 2, 3]
    assert result.lost_mw == pytest.approx(20)


def test_delays_add_up_from_step_to_step():
    steps = OpensOnce(line=2, delay_s=2), {"kind": "shed", "delay_s": 10}
    policy, grid = sequence(*steps, delay_s=1), parallel(200, 200, 100)
    result = simulate(grid, [1], relay="inverse_time", policy=policy)
    assert [event.time_s for event in result.events] == [0, 3]
    assert (result.duration_s, result.lost_mw) == (14, pytest.approx(20))


def test_a_dropped_order_goes_back_to_its_own_step():
    """Line 2 trips before the first order lands. Line 4 is overloaded from 20 s on."""
    lines = [(1, 2, 0.1, 99), (1, 2, 0.1, 31), (1, 3, 0.1, 99), (1, 3, 0.1, 55)]
    grid, outage = make_grid(lines, [0, 60, 60], [(1, 120)]), [1, {"lines": 3, "time_s": 20}]
    policy = sequence("none", {"kind": "ici", "delay_s": 10})
    result = simulate(grid, outage, relay="inverse_time", policy=policy)
    assert [(e.line, e.time_s) for e in result.events if e.cause == "policy"] == [(4, 30)]


def test_a_steps_delay_under_a_relay_without_time_gets_a_notice(caplog):
    simulate(parallel(200, 100), [1], policy=sequence({"kind": "shed", "delay_s": 1}))
    assert "a delay needs relay: inverse_time" in caplog.text


def test_preventive_steps_build_on_one_another():
    assert simulate(parallel(200, 200), [], policy=sequence(Halves(), Halves())).yield_ == 0.25
    one, two = (
        engine_for(pglib("case118_ieee"), policy).run(Outage([95]))
        for policy in ({"kind": "refine", "redispatch": True}, sequence("refine", "redispatch"))
    )
    assert two.switched_lines == one.switched_lines == 12
    assert two.lost_mw == pytest.approx(one.lost_mw, abs=0.01)


def test_a_sweep_reaches_a_steps_options_and_its_runs_replay(cli):
    policy = sequence(SWITCH | {"name": "first", "lookahead_error": 0.05}, "shed", name="both")
    sweep = {"policies.both.steps.first.lines": [[], list(range(1, 187))]}
    study = scenario(20, policies=["shed", policy], sweep=sweep)
    results = run_study(study, "out.h5", workers=1)
    rows = results.summary()
    assert rows[1]["mean_yield"] == pytest.approx(rows[0]["mean_yield"], abs=1e-12)
    assert rows[3]["mean_yield"] > rows[0]["mean_yield"] + 1e-4
    assert (rows[1]["switched_lines"], rows[3]["switched_lines"] > 0) == (0, True)
    runs = results.arrays()
    trial = runs["trial"][runs["switched_lines"].argmax()]
    shown = cli("replay", "out.h5", "--trial", str(trial), "--policy", "both", "--point", "1")
    assert "policy" in shown.out

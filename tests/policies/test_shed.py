import numpy as np
import pytest
from scipy.optimize import linprog

from simulator import InputError, Outage, simulate
from simulator.flow.direct import Angles
from simulator.model.system import build_system
from simulator.sensitivity.present import PresentFactors
from simulator.sensitivity.resistance import Resistance
from tests.engines import TIGHT, engine_for, parallel, pglib
from tests.grids import make_grid, random_grid


def least_loss(system, lines, balancing, ramp):
    """A dense LP in absolute angles, units and demands, from the state after the outage."""
    engine, seen = engine_for(system, balancing=balancing), []

    def observe():
        view = engine.view
        seen.append((view.network, view.output_mw, view.demand_mw, view.lost_mw))

    engine.run(Outage(lines), 0, observe)
    network, output, demand, lost_mw = seen[1]
    units, on, buses = system.grid.generators, network.closed, np.eye(network.n_buses)
    incidence = (buses[network.tail] - buses[network.head])[on]
    b = network.susceptance_mw[on]
    flow, shifted = b[:, None] * incidence, b * network.shift_rad[on]
    top = np.maximum(np.minimum(output + ramp * units.max_mw, units.max_mw), output)
    flows = np.hstack([flow, np.zeros((len(b), len(output) + len(demand)))])
    best = linprog(
        np.repeat([0, 0, -1], [len(demand), len(output), len(demand)]),
        np.vstack([flows, -flows]),
        np.r_[system.capacity_mw[on] + shifted, system.capacity_mw[on] - shifted],
        np.hstack([incidence.T @ flow, -buses[:, units.bus], buses]),
        incidence.T @ shifted,
        [(None, None)] * len(demand) + [(0, most) for most in np.r_[top, demand]],
    )
    return lost_mw + demand.sum() + best.fun


@pytest.mark.parametrize("balancing", ["scale", "participation"])
@pytest.mark.parametrize(
    ("options", "ramp"),
    [({}, 0), ({"raise_generation": True}, 1), ({"raise_generation": True, "ramp": 0.03}, 0.03)],
)
def test_shed_equals_a_dense_lp(balancing, options, ramp):
    cases = [(pglib("case118_ieee"), lines) for lines in ([7], [37, 95], [8, 103])]
    for seed in range(6):
        grid = random_grid(seed, islands=1 + seed % 2, shifters=False)
        cases.append((build_system(grid, "file", TIGHT | {"min_mw": 1}), [3, 17]))
    shed_mw = []
    for system, lines in cases:
        outcome = engine_for(system, {"kind": "shed", **options}, balancing=balancing).run(
            Outage(lines)
        )
        assert outcome.rounds == 0
        assert outcome.lost_mw == pytest.approx(
            least_loss(system, lines, balancing, ramp), abs=1e-4
        )
        shed_mw.append(outcome.lost_policy_mw)
    assert max(shed_mw) > 1


@pytest.mark.parametrize(
    ("ramp", "outage", "lost_mw"),
    [(None, [1], 0), (0.1, [1], 15), (0, [1], 20), (None, [1, {"generators": 2}], 20)],
)
def test_a_generator_rises_within_its_ramp_unless_it_has_failed(ramp, outage, lost_mw):
    lines = [(1, 2, 0.1, 200), (1, 2, 0.1, 100)]
    grid = make_grid(lines, [0, 120], [(1, 120), (2, 0)], max_mw=[200, 50])
    policy = {"kind": "shed", "raise_generation": True, "ramp": ramp}
    assert simulate(grid, outage, policy=policy).lost_mw == pytest.approx(lost_mw)


def test_shed_with_lookahead_lets_a_harmless_trip_happen_and_stops_a_harmful_one():
    policy = {"kind": "shed", "lookahead": True}
    assert simulate(parallel(200, 50, 200), [1], policy="shed").lost_mw == pytest.approx(20)
    assert simulate(parallel(200, 50, 200), [1], policy=policy).lost_mw == 0
    assert simulate(parallel(200, 100), [1], policy=policy).lost_mw == pytest.approx(20)


def test_shed_does_not_depend_on_the_trials_before():
    used = engine_for(pglib("case118_ieee"), "shed")
    for line in (7, 37, 103):
        used.run(Outage([line]))
    fresh = engine_for(pglib("case118_ieee"), "shed")
    assert used.run(Outage([95])) == fresh.run(Outage([95]))
    assert (used.view.supply_mw == fresh.view.supply_mw).all()


@pytest.mark.parametrize("line", [13, 28, 35])
def test_under_ac_shed_ends_just_within_the_capacities(line):
    model = {"capacity": {"kind": "rating", "min_margin": 1.2}, "power_flow": "ac"}
    assert simulate("case39", [line], **model).rounds > 0
    result = simulate("case39", [line], policy="shed", **model)
    assert result.rounds == 0
    assert 0.9 < result.yield_ < 1


@pytest.mark.parametrize("seed", range(6))
def test_present_factors_equal_those_of_a_new_analysis(seed):
    intact, rng = random_grid(seed, islands=1 + seed % 2).network, np.random.default_rng(seed)
    network = intact.without(rng.choice(intact.n_lines, 9))
    factors, lines = PresentFactors(intact, network.closed), np.arange(intact.n_lines)
    island, injection = network.islands()[1], rng.normal(size=intact.n_buses)
    injection -= (np.bincount(island, injection) / np.bincount(island))[island]
    expected = Angles(network).flow_change(injection)
    assert factors.flow_change(injection) == pytest.approx(expected, abs=1e-8)
    assert factors.ptdf(lines) @ injection == pytest.approx(expected, abs=1e-8)
    assert factors.detour() == pytest.approx(1 - Resistance(network).share(), abs=1e-8)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"kind": "shed", "ramp": 0.1}, "policy.ramp: .* add raise_generation"),
        ({"kind": "shed", "lookahead_error": 0.1}, "policy.lookahead_error: .* add lookahead"),
        ({"kind": "ici", "moves": 2}, "policy.moves: .* add lookahead"),
        ({"kind": "switch", "lines": [2, 77]}, r"policy.lines\[1\]: .*77"),
        ({"kind": "sequence", "steps": ["shed", "swich"]}, r"policy.steps\[1\]: .*switch"),
        ({"kind": "sequence", "steps": [{"kind": "ici", "islands": 10}]}, r"steps\[0\].islands"),
    ],
)
def test_options_that_would_do_nothing_are_refused(policy, message):
    with pytest.raises(InputError, match=message):
        simulate("case9", [2], policy=policy)

"""Both AC solvers on grids with devices. For many: ``OWNER_GRIDS=100 pytest -k random``."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from simulator import simulate
from simulator.errors import InputError
from simulator.flow.ac.base import solve_base
from simulator.flow.ac.data import AcData
from simulator.flow.ac.equations import Profile
from simulator.flow.ac.optimum import ac_optimum
from simulator.flow.ac.options import AcOptions
from simulator.flow.ac.settle import AcSolver
from simulator.flow.ac.ties import flows_with_ties
from simulator.readers.devices import Hold
from simulator.readers.load import load_grid
from simulator.solvers.ac.solver import CompiledAcSolver
from tests.ac_checker import check_ac_state
from tests.ac_grids import ac_grid, cascade, random_ac_grid, random_device_grid, with_devices
from tests.readers.owners import seeds
from tests.solvers.test_ac_solvers import assert_same_state, both, checked

UNLIMITED = {"kind": "uniform", "alpha": 100}


def sizes(solver):
    return np.abs(solver.state.voltage_pu)


@pytest.mark.parametrize("seed", seeds(6))
def test_random_cascades_obey_the_model_and_are_the_same_in_both_solvers(seed):
    options = AcOptions(collapse="uniform" if seed % 6 == 5 else "local")
    base, rng = solve_base(random_device_grid(seed), options), np.random.default_rng(seed)
    check_ac_state(base, base.state)
    plain, compiled = AcSolver(base), CompiledAcSolver(base)
    for _ in range(3):
        lines = rng.choice(np.flatnonzero(base.state.closed), 4, replace=False)
        capacity = 3 * base.state.apparent_mva
        rounds = cascade(compiled, capacity, lines, checked)[1]
    assert rounds == cascade(plain, capacity, lines)[1]
    assert_same_state(compiled.state, plain.state)


@pytest.mark.parametrize("seed", range(4))
def test_a_device_that_does_nothing_changes_no_cascade(seed):
    grid = random_ac_grid(seed)
    idle = with_devices(grid, lambda rows: rows.load("a", 2, 1e-12, 0))
    solvers = [CompiledAcSolver(solve_base(each)) for each in (grid, idle)]
    lines = np.random.default_rng(seed).choice(
        np.flatnonzero(grid.network.closed), 4, replace=False
    )
    for solver in solvers:
        cascade(solver, 3 * solver.base.state.apparent_mva, lines)
    assert_same_state(solvers[0].state, solvers[1].state)


@both
def test_sensitivity_is_the_derivative_of_the_solution(kind):
    solver = kind(solve_base(random_device_grid(2)))
    buses = np.flatnonzero(solver.base.data.grid.network.islands()[1] == 1)
    island, rng = next(solver._islands([buses])), np.random.default_rng(0)
    supply = solver.state.supply_mw[buses]
    power = solver._injection_mva(island, supply, 1.0)
    here = island.attempt(
        Profile.of(solver.state.voltage_pu, solver.state.at_limit, buses), power, supply
    )
    weights, change = rng.normal(size=(2, len(buses), 2)).view(complex)[..., 0]
    weights -= weights.real.mean()
    moved = np.log(island.attempt(here, power + 1e-3 * change, supply).voltage_pu / here.voltage_pu)
    expected = weights.real @ moved.imag + weights.imag @ moved.real
    effect = np.vdot(island.sensitivity(here, supply, weights), 1e-5 * change).real
    assert effect == pytest.approx(expected, rel=1e-3)


@both
def test_a_sag_is_no_loss_and_an_impedance_has_no_nose(kind):
    """At constant power this collapses: one line carries 100 MW at most."""
    grid = ac_grid([(1, 2, 0, 0.5, 0)] * 2, [(0, 0), (130, 0)], [(1, 0, -999, 999, 1)])
    grid = with_devices(grid, lambda rows: rows.load("a", 2, 0, 130))
    solver = kind(solve_base(grid, AcOptions(shed_voltage_pu=0)))
    assert cascade(solver, np.inf, [0], checked)[0] == 1
    assert sizes(solver)[1] == pytest.approx(1 / abs(1 + 0.5j * 1.3))


@both
def test_shedding_cuts_every_part_of_a_load_alike(kind):
    grid = ac_grid([(1, 2, 0, 0.5, 0)] * 2, [(0, 0), (130, 0)], [(1, 0, -999, 999, 1)])
    solver = kind(solve_base(with_devices(grid, lambda rows: rows.load("a", 2, 0, 130))))
    assert cascade(solver, np.inf, [0], checked)[0] == pytest.approx(0.7)  # 0.9 pu is at 96.9 MW
    assert sizes(solver)[1] == pytest.approx(1 / abs(1 + 0.5j * 0.91))


def remote_plant(*more_lines):
    """The plant at bus 3 holds bus 2 at 1.02, or else its own at 1.04."""
    lines = [(1, 2, 0, 0.2, 0), (2, 3, 0, 0.1, 0), *more_lines]
    units = [(1, 30, -99, 99, 1), (3, 30, -40, 40, 1.04)]
    grid = ac_grid(lines, [(0, 0), (40, 10), (20, 5)], units)
    return with_devices(grid, lambda rows: rows.control("b", 3, 1, Hold(2, 1.02)))


@both
def test_a_plant_that_is_cut_off_from_its_bus_holds_its_own(kind):
    solver = kind(solve_base(remote_plant()))
    assert sizes(solver)[1] == pytest.approx(1.02)
    cascade(solver, np.inf, [1], checked)
    assert sizes(solver)[2] == pytest.approx(1.04)
    twin = pickle.loads(pickle.dumps(solver))
    twin.state.closed[1] = True
    twin.settle()
    assert sizes(twin)[1] == pytest.approx(1.02)


@both
def test_a_plant_that_reaches_its_bus_only_through_a_held_one_goes_to_its_limit(kind):
    solver = kind(solve_base(remote_plant((1, 3, 0, 0.1, 0))))
    assert cascade(solver, np.inf, [1], checked)[0] == 1
    assert solver.state.generation_mvar[2] == pytest.approx(40)


@both
@pytest.mark.parametrize(("device", "power"), [("svc", 2), ("statcom", 1), ("battery", 0)])
def test_a_compensator_keeps_its_limit_and_no_island_alive(kind, device, power):
    units = [(1, 30, -99, 99, 1), (2, 20, 0, 0, 1)]
    grid = ac_grid([(1, 2, 0, 0.3, 0)] * 2, [(0, 0), (50, 30)], units)
    grid = with_devices(grid, lambda rows: rows.compensator(device, "c", 2, Hold(2, 1), (-9, 9)))
    solver = kind(solve_base(grid))
    cascade(solver, np.inf, [0], checked)
    assert solver.state.generation_mvar[1] == pytest.approx(9 * sizes(solver)[1] ** power)
    assert cascade(solver, np.inf, [0, 1], checked)[0] == 0


def linked(sent_mw, has_converters):
    lines = [(1, 2, 0.01, 0.1, 0), (2, 3, 0.01, 0.1, 0)]
    parts = lines, [(0, 0), (30, 5), (40, 10)], [(1, 70, -99, 99, 1)]

    def add(rows):
        rows.compensator("lcc", "a", 2, mvar=-8, link=0)
        rows.compensator("vsc", "b", 3, Hold(3, 1.01), link=0)

    grid = ac_grid(*parts, [(2, 3, sent_mw, sent_mw)])
    return with_devices(grid, add) if has_converters else grid, ac_grid(*parts)


@pytest.mark.parametrize("solver", ["fast", "direct"])
@pytest.mark.parametrize(("sent_mw", "has_converters"), [(20, False), (20, True), (0, True)])
def test_the_last_link_fails_with_its_converters(solver, sent_mw, has_converters):
    grid, bare = linked(sent_mw, has_converters)
    result = simulate(grid, {"links": [1]}, capacity=UNLIMITED, power_flow="ac", solver=solver)
    assert result.lowest_voltage_pu == pytest.approx(abs(solve_base(bare).state.voltage_pu[2]))


def test_ties_carry_what_the_devices_behind_them_exchange():
    def flows(tie_pu):
        lines = [(1, 2, 0.01, 0.1, 0), (2, 3, 0, tie_pu, 0)]
        grid = ac_grid(lines, [(0, 0), (30, 5), (40, 30)], [(1, 70, -99, 99, 1)])

        def add(rows):
            rows.load("a", 3, 20 + 5j, 10 + 10j)
            rows.compensator("svc", "b", 3, Hold(3, 1), (-5, 5))
            rows.source("c", 3, 0.1 + 0.5j, 1.02, False)

        return flows_with_ties(solve_base(with_devices(grid, add)))[0]

    np.testing.assert_allclose(flows(0), flows(1e-6), atol=1e-3)


def test_the_optimum_counts_fixed_mvar_keeps_its_own_limits_and_refuses_the_rest():
    grid = load_grid("case9")
    grid = replace(grid, ac=grid.ac | {"opf_mvar": np.array([[300, -300], [300, 20], [300, -300]])})
    grid = with_devices(grid, lambda rows: rows.compensator("battery", "a", 5, mvar=-25))
    data = ac_optimum(AcData.of(grid))[0]
    assert data.generator_mvar[1] == pytest.approx(20, abs=1e-2)
    np.testing.assert_allclose(solve_base(data).state.voltage_pu, data.voltage_pu, atol=1e-5)
    with pytest.raises(
        InputError, match=r"no loads that depend on voltage \(b\); use the dispatch"
    ):
        ac_optimum(AcData.of(with_devices(grid, lambda rows: rows.load("b", 5, 10, 0))))


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda rows: rows.load("a", 2, np.nan, 0), "a: a part of the load is nan"),
        (lambda rows: rows.compensator("svc", "a", 2, Hold(2, 110)), "a: the voltage set .* 110"),
        (lambda rows: rows.compensator("svc", "a", 2, Hold(2, 1), (5, -5)), "a: Qmax is -5"),
        (lambda rows: rows.source("a", 2, 0.1, 1, False), "a: .* give it a reactance"),
        (lambda rows: rows.source("a", 2, 0.1 + 1j, 1, True), "a: the resistance .* is 0.1"),
    ],
)
def test_a_device_that_cannot_be_used_is_refused_by_name(add, message):
    with pytest.raises(InputError, match=message):
        solve_base(with_devices(linked(0, False)[1], add))


def test_a_converters_set_point_wins_until_its_link_stops(caplog):
    grid = with_devices(
        linked(5, False)[0], lambda rows: rows.compensator("vsc", "a", 1, Hold(1, 1.03), link=0)
    )
    solver = CompiledAcSolver(solve_base(grid))
    assert sizes(solver)[0] == pytest.approx(1.03)
    assert "gives way to another at bus 1" in caplog.text
    solver.state.link_on[0], solver.state.link_mw[:] = False, 0
    solver.settle()
    assert sizes(solver)[0] == pytest.approx(1)


def test_a_bus_that_rises_while_an_angle_gives_way_keeps_its_line():
    """The series capacitor trips. Bus 2 then rises a little, and line 4 cannot carry the load."""
    lines = [(1, 3, 0, 0.1, 0), (1, 2, 0, 0.55, 0.02), (2, 3, 0, -0.2, 0), (1, 3, 0, 3, 0)]
    units = [(1, 330, -999, 999, 1), (3, 10, -999, 999, 1)]
    solver = CompiledAcSolver(solve_base(ac_grid(lines, [(0, 0), (0, 0), (340, 0)], units)))
    cascade(solver, np.inf, [0], checked)
    assert solver.state.closed.tolist() == [False, True, False, True]

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from simulator import load_grid
from simulator.flow.ac.base import solve_base
from simulator.flow.ac.options import AcOptions
from simulator.flow.ac.settle import AcSolver
from simulator.solvers.ac.solver import CompiledAcSolver
from simulator.solvers.ac.workspace_kernels import ITERATIONS, RUNS
from tests.ac_checker import check_ac_state
from tests.ac_grids import ac_grid, cascade, random_ac_grid

both = pytest.mark.parametrize("kind", [AcSolver, CompiledAcSolver])


@cache
def base_of(case):
    return solve_base(load_grid(case))


def checked(solver):
    check_ac_state(solver.base, solver.state)


def assert_same_state(ours, theirs):
    for name, values in vars(ours).items():
        np.testing.assert_allclose(values, vars(theirs)[name], atol=1e-5, err_msg=name)


def assert_same_cascades(base, alpha, outages):
    plain, compiled = AcSolver(base), CompiledAcSolver(base)
    capacity = alpha * base.state.apparent_mva
    for lines in outages:
        rounds = cascade(compiled, capacity, lines, checked)[1]
        assert rounds == cascade(plain, capacity, lines)[1]
        assert_same_state(compiled.state, plain.state)
    assert compiled.pivoted == 0


def two_lines(load_mw, **options):
    """With one line open, 1 pu can send at most 1 / (2 x) = 100 MW, at 0.707 pu."""
    grid = ac_grid([(1, 2, 0, 0.5, 0)] * 2, [(0, 0), (load_mw, 0)], [(1, 0, -999, 999, 1)])
    return solve_base(grid, AcOptions(**options))


@pytest.mark.parametrize("seed", range(8))
def test_compiled_and_plain_cascades_agree_on_awkward_grids(seed):
    base = solve_base(random_ac_grid(seed), AcOptions(q_limits=seed % 4 > 0))
    lines = np.flatnonzero(base.state.closed)
    assert_same_cascades(base, 2.5, [np.random.default_rng(seed).choice(lines, 3, replace=False)])


@pytest.mark.parametrize(
    ("case", "lines"), [("case39", [8, 13]), ("case57", [2]), ("case118", [7])]
)
def test_compiled_and_plain_cascades_agree_on_public_cases(case, lines):
    assert_same_cascades(base_of(case), 2, [[line] for line in lines])


@pytest.mark.parametrize("seed", range(8, 20))
def test_every_round_obeys_the_model_and_giving_up_early_changes_nothing(seed):
    base, rng = solve_base(random_ac_grid(seed)), np.random.default_rng(seed)
    quick, patient = CompiledAcSolver(base), CompiledAcSolver(base, gives_up=False)
    for _ in range(5):
        lines = rng.choice(np.flatnonzero(base.state.closed), 3, replace=False)
        capacity = 3 * base.state.apparent_mva
        assert cascade(quick, capacity, lines, checked) == cascade(patient, capacity, lines)
    assert quick.scratch.work[ITERATIONS] <= patient.scratch.work[ITERATIONS]


@both
def test_an_island_past_its_nose_collapses_to_the_first_level_with_a_solution(kind):
    solver = kind(two_lines(130, shed_voltage_pu=0, collapse="uniform"))
    assert cascade(solver, np.inf, [0])[0] == pytest.approx(0.75)  # 104 MW is too much
    assert solver.state.collapse_mw == pytest.approx([0, 32.5])
    assert not solver.state.shed_mw.any()


@both
def test_a_bus_under_voltage_sheds_in_steps_until_it_recovers(kind):
    solver = kind(two_lines(90))
    assert cascade(solver, np.inf, [0])[0] == pytest.approx(0.85)  # 0.9 pu is at 78.5 MW
    assert solver.state.shed_mw == pytest.approx([0, 13.5])
    assert not solver.state.collapse_mw.any()


@both
def test_an_island_that_nothing_regulates_dies_and_asks_for_its_link_to_be_stopped(kind):
    lines, loads = [(1, 2, 0, 0.1, 0), (2, 3, 0, 0.1, 0)], [(0, 0), (50, 5), (30, 5)]
    grid = ac_grid(lines, loads, [(1, 60, -99, 99, 1), (3, 20, 0, 0, 1)], [(1, 3, 10, 10)])
    solver = kind(solve_base(grid))
    solver.state.closed[1] = False
    assert solver.settle()
    assert solver.state.collapse_mw == pytest.approx([0, 0, 30])
    assert (solver.state.voltage_pu == 0).tolist() == [False, False, True]


def test_a_stopped_generator_stops_regulating_and_a_closed_line_revives_its_bus():
    base = base_of("case39")
    solvers = AcSolver(base), CompiledAcSolver(base)
    for solver in solvers:
        cascade(solver, np.inf, [4])  # the only line of bus 30, whose generator is the first
        assert solver.state.voltage_pu[29] == 0
        solver.state.closed[4], solver.state.generator_on[0] = True, False
        assert not solver.settle()
        checked(solver)
        assert abs(solver.state.voltage_pu[29]) > 0.9
    assert_same_state(solvers[0].state, solvers[1].state)


def test_only_changed_islands_are_solved_again():
    base = solve_base(random_ac_grid(0), AcOptions(q_limits=False))
    solver = CompiledAcSolver(base)
    assert not solver.settle()
    assert solver.scratch.work[RUNS] == 0
    solver.state.closed[15] = False  # in the first island
    solver.settle()
    assert solver.scratch.work[RUNS] == 2  # a rough one, and its polish
    assert (solver.state.voltage_pu[14:] == base.state.voltage_pu[14:]).all()


def test_a_pivot_of_zero_falls_back_to_the_pivoting_solve():
    """Bus 2 joins a line and a series capacitor that cancel."""
    lines = [(1, 2, 0, 0.1, 0), (2, 3, 0, -0.1, 0), (3, 4, 0.01, 0.1, 0), (1, 4, 0.01, 0.1, 0)]
    lines += [(1, 5, 0.01, 0.1, 0), (3, 5, 0.01, 0.1, 0), *[(4, 5, 0.01, 0.1, 0)] * 2]
    loads = [(0, 0), (0, 0), (20, 5), (30, 5), (30, 5)]
    base = solve_base(ac_grid(lines, loads, [(1, 80, -99, 99, 1)]))
    plain, compiled = AcSolver(base), CompiledAcSolver(base)
    assert cascade(compiled, np.inf, [6], checked) == cascade(plain, np.inf, [6]) == (1, [[6]])
    assert compiled.pivoted == 1
    assert_same_state(compiled.state, plain.state)


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
@pytest.mark.parametrize("pivoting", [0, 1])
def test_a_line_between_a_pivoted_and_a_compiled_island_loses_its_flow(ends, pivoting):
    lines = [(*ends, 0, 0.1, 0), (1, 3, 0, 0.1, 0), (2, 4, 0, 0.1, 0)]
    units = [(1, 50, -99, 99, 1), (2, 10, -99, 99, 1)]
    base = solve_base(ac_grid(lines, [(0, 0), (0, 0), (30, 5), (30, 5)], units))
    rounding = np.where(np.arange(4) % 2 == pivoting, 1e-2, 0)  # makes every pivot too small
    solver = CompiledAcSolver(replace(base, data=replace(base.data, rounding_pu=rounding)))
    solver.state.closed[0] = False
    solver.settle()
    assert solver.pivoted == 1
    assert solver.state.apparent_mva[0] == 0


@both
def test_a_copied_and_a_pickled_solver_go_on_alike(kind):
    solver, twin = kind(base_of("case39")), kind(base_of("case39"))
    cascade(solver, np.inf, [8])
    twin.state.copy_from(solver.state)
    copies = twin, pickle.loads(pickle.dumps(solver))
    for each in (solver, *copies):
        each.state.closed[2] = False
        each.settle()
    assert solver.state.apparent_mva[2] == 0
    for copy in copies:
        assert (copy.state.voltage_pu == solver.state.voltage_pu).all()

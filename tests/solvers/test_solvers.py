"""The fast solver and CFE-PB against the plain one."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.plain_loop import PlainLoop
from simulator import InputError, Outage, load_grid, simulate
from simulator.errors import SingularGridError
from simulator.grid.topology import find_blocks
from simulator.model.system import build_system
from simulator.solvers import SOLVERS
from tests.engines import TIGHT, engine_for
from tests.grids import make_grid, random_grid


def run_checked(engine, outage, trial=0):
    """The outcome, the lines by round, and the flows after each reflow, which must balance."""
    flows = []

    def observe():
        view = engine.view
        flows.append(view.flow_mw)
        live = view.island >= 0
        assert_allclose(np.bincount(view.island[live], view.injection_mw[live]), 0, atol=1e-7)
        assert_allclose(view.network.outflow(view.flow_mw), view.injection_mw, atol=1e-6)

    outcome = engine.run(outage, trial, observe)
    return (
        outcome,
        (
            [(step.round, step.cause, step.n_lines) for step in engine.steps],
            engine.history()[0].tolist(),
        ),
        flows,
    )


def assert_same(engines, outage, trial=0):
    (first, lines, flows), *others = (run_checked(engine, outage, trial) for engine in engines)
    for outcome, other_lines, other_flows in others:
        assert other_lines == lines
        assert outcome.yield_ == pytest.approx(first.yield_, abs=1e-9)
        assert outcome == pytest.approx(first, rel=1e-6, abs=1e-6)
        assert_allclose(other_flows, flows, atol=1e-6)
    return first


@pytest.mark.parametrize("balancing", ["scale", "participation"])
def test_all_solvers_give_the_same_cascades_on_awkward_multigraphs(balancing):
    outcomes = []
    for seed in range(40):
        grid = random_grid(seed, islands=1 + seed % 3, links=2 * (seed % 4 == 3))
        system, rng = build_system(grid, "file", TIGHT), np.random.default_rng(seed)
        ways = [*({"solver": name} for name in SOLVERS), {"localize": False}]
        engines = [engine_for(system, balancing=balancing, **way) for way in ways]
        for size in (1, 3, grid.n_lines):
            outcomes.append(
                assert_same(engines, Outage(rng.choice(grid.n_lines, size, replace=False)))
            )
        outcomes.append(assert_same(engines, Outage([0], [seed % 30], [1])))
        outcomes.append(assert_same(engines, Outage(buses=grid.generators.bus)))
    assert max(outcome.rounds for outcome in outcomes) >= 5
    assert {0, 1} <= {outcome.yield_ for outcome in outcomes}
    assert 30 in {outcome.islands for outcome in outcomes}


@pytest.mark.parametrize(
    ("policy", "cascade"),
    [
        ("none", {"relay": "inverse_time"}),
        ("none", {"relay": {"kind": "probabilistic", "lower": 0.9}, "hidden_failure": 0.1}),
        ({"kind": "refine", "clusters": 3, "reclose": True}, {}),
        ({"kind": "refine", "clusters": 3}, {"balancing": "participation"}),
    ],
)
def test_solvers_agree_under_other_relays_and_under_switching(policy, cascade):
    for seed in range(15):
        system = build_system(
            random_grid(seed, buses=40), "file", {"kind": "uniform", "alpha": 1.1}
        )
        engines = [engine_for(system, policy, solver=s, **cascade) for s in SOLVERS]
        for trial in range(3):
            assert_same(engines, Outage([seed, 20 + trial, 45], later=[(7.0, Outage([30]))]), trial)


@pytest.mark.parametrize("case", ["case300", "case1888rte", "case2383wp"])
@pytest.mark.parametrize("balancing", ["scale", "participation"])
def test_fast_and_direct_agree_on_real_grids(case, balancing):
    system, rng = build_system(load_grid(case), "file", TIGHT), np.random.default_rng(1)
    engines = [engine_for(system, solver=s, balancing=balancing) for s in ("fast", "direct")]
    outages = [Outage(rng.choice(system.grid.n_lines, 2, replace=False)) for _ in range(8)]
    assert max(assert_same(engines, outage).rounds for outage in outages) > 5


@pytest.mark.parametrize(
    "case", ["case118", "case9241pegase", {"kind": "barabasi_albert", "buses": 400}]
)
def test_yields_match_a_plain_scipy_loop(case):
    """The larger two have the dense columns that are summed with vector instructions."""
    system = build_system(load_grid(case), "file", TIGHT)
    engine, plain = engine_for(system), PlainLoop(system)
    for lines in np.random.default_rng(2).choice(system.grid.n_lines, (3, 2), replace=False):
        assert engine.run(Outage(lines)).yield_ == pytest.approx(plain.cascade(lines), abs=1e-9)


@pytest.mark.parametrize("grid", ["case300", *(random_grid(seed, buses=60) for seed in range(5))])
def test_an_outage_that_splits_nothing_resolves_its_block_alone_and_moves_no_other_bit(grid):
    grid = load_grid(grid)
    network, blocks = grid.network, find_blocks(grid.network)
    engine = engine_for(build_system(grid, "file", {"kind": "uniform", "alpha": 1000}))
    assert (blocks.n_buses > 2).sum() > 1
    for line in np.flatnonzero(~blocks.bridges):
        _, _, (before, after) = run_checked(engine, Outage([line]))
        inside = blocks.of_line == blocks.of_line[line]
        buses, resolved = (
            set(np.r_[network.tail[inside], network.head[inside]]),
            engine.solver.resolved(),
        )
        assert set(resolved) < buses
        assert engine.steps[0].resolved_buses == len(resolved) == len(buses) - 1
        assert after[~inside].tobytes() == before[~inside].tobytes()


def test_after_a_split_only_blocks_whose_injections_changed_are_resolved():
    """Losing the leaf 8 turns the generator down. The ring 5-6-7 has only loads and keeps them."""
    ends = [(1, 2), (2, 3), (3, 4), (4, 1), (1, 3), (4, 5), (5, 6), (6, 7), (7, 5), (2, 8)]
    grid = make_grid([(*pair, 0.1, 0) for pair in ends], [0, 3, 4, 5, 6, 7, 8, 9], [(1, 42)])
    engine = engine_for(build_system(grid))
    _, _, (before, after) = run_checked(engine, Outage([9]))
    assert set(engine.solver.resolved()) <= {0, 1, 2, 3}
    assert after[5:9].tobytes() == before[5:9].tobytes()
    assert after[0] != before[0]


def test_a_settled_island_keeps_its_bits_while_another_cascades():
    system = build_system(random_grid(4, islands=2), "file", TIGHT)
    network = system.grid.network
    elsewhere = (island := network.islands()[1][network.tail]) != island[0]
    outcome, _, flows = run_checked(engine_for(system), Outage([0, 5]))
    assert outcome.rounds and outcome.islands > 2
    assert all(a[elsewhere].tobytes() == b[elsewhere].tobytes() for a, b in pairwise(flows))


@pytest.mark.parametrize("localize", [True, False])
def test_a_cancelled_pivot_falls_back_to_a_pivoting_solve(localize):
    """Series capacitors that cancel their lines, intact at buses 2 and 4, and at 9 after a trip."""
    ends = [
        (1, 2, 0.1),
        (2, 3, -0.1),
        (3, 4, 0.1),
        (4, 5, -0.1),
        (5, 6, 0.3),
        (6, 1, 0.2),
        (6, 7, 0.1),
    ]
    ends += [(7, 8, 0.25), (8, 10, 0.2), (7, 9, 0.5), (7, 9, 0.4), (9, 10, -0.5), (8, 7, 0.3)]
    grid = make_grid(
        [(*line, 0) for line in ends], [0, 5, 9, 4, 20, 0, 3, 6, 7, 8], [(1, 50), (8, 12)]
    )
    system = build_system(grid, "file", {"kind": "safety_factor", "alpha": 2.5})
    engines = [engine_for(system, localize=localize), engine_for(system, solver="direct")]
    assert engines[0].solver._a.pivoting.sum() == 1
    for line in range(grid.n_lines):
        assert_same(engines, Outage([line]))


@pytest.mark.parametrize("solver", ["fast", "direct"])
def test_reactances_that_cancel_exactly_are_an_error_and_leave_the_engine_usable(solver):
    grid = make_grid([(1, 2, 0.1, 0), (1, 2, -0.1, 0), (1, 2, 0.2, 0)], [0, 10], [(1, 10)])
    engine = engine_for(build_system(grid), solver=solver)
    with pytest.raises(SingularGridError):
        engine.run(Outage([2]))
    assert engine.run(Outage([1])).yield_ == 1
    assert_allclose(engine.view.flow_mw, [20 / 3, 0, 10 / 3])


def test_a_trial_does_not_depend_on_those_before_it_or_on_pickling():
    system = build_system(load_grid("case300"), "file", TIGHT)
    engine = engine_for(system, "refine", balancing="participation")
    forwards = [engine.run(Outage([line])) for line in range(0, 411, 7)]
    copy = pickle.loads(pickle.dumps(engine))
    assert [copy.run(Outage([line])) for line in range(406, -1, -7)] == forwards[::-1]


def test_the_pseudoinverse_solver_refuses_a_large_grid():
    with pytest.raises(InputError, match="at most 3,000 buses; this grid has 3,120"):
        simulate("case3120sp", [1], capacity=TIGHT, solver="pseudoinverse")


def test_timed_cascades_match_a_plain_scipy_loop():
    system = build_system(load_grid("case118"), "file", TIGHT)
    engine, plain = engine_for(system, relay="inverse_time"), PlainLoop(system, timed=True)
    for lines in np.random.default_rng(2).choice(186, (20, 2), replace=False):
        assert engine.run(Outage(lines)).yield_ == pytest.approx(plain.cascade(lines), abs=1e-9)

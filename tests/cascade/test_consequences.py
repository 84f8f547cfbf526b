import numpy as np
import pytest
from numpy.testing import assert_allclose

from simulator import Outage
from simulator.cascade.bulk import outage_at, outage_rows, sets_of_rows
from simulator.cascade.consequences import Watch
from simulator.model.system import build_system
from tests.awkward import awkward_case
from tests.engines import TIGHT, engine_for
from tests.grids import make_grid, stressed_grid

# Two lines feed a town. Behind it, on one line, lies a valley with a small plant of its own.
VALLEY = make_grid(
    [(1, 2, 0.1, 100), (1, 2, 0.1, 100), (2, 3, 0.1, 0)], [200, 130, 50], [(1, 350), (3, 30)]
)


@pytest.mark.parametrize(
    ("outage", "lost_mw", "expected"),
    [
        (Outage([2]), 20, (20, 0, 0, 0, 0)),
        (Outage([0]), 150, (0, 0, 1, 2, 1.5)),
        (Outage([0, 2]), 150, (20, 0, 1, 2, 1.3)),
        (Outage(buses=[1]), 150, (150, 0, 0, 0, 0)),
        (Outage(generators=[1]), 30, (0, 30, 0, 0, 0)),
        (Outage(buses=[0]), 350, (200, 350, 0, 0, 0)),
        (
            Outage([0], later=[(5.0, Outage([2]))]),
            180 - 30 * 50 / 180,
            (50 - 30 * 50 / 180, 30 - 30 * 50 / 180, 1, 2, 1.5),
        ),
    ],
)
def test_consequences_are_those_worked_out_by_hand(outage, lost_mw, expected):
    outcome, found = Watch(engine_for(build_system(VALLEY))).run(outage, 0)
    assert (outcome.lost_mw, *found) == pytest.approx((lost_mw, *expected))


@pytest.mark.parametrize("balancing", ["scale", "participation"])
@pytest.mark.parametrize("model", [{}, {"relay": "probabilistic", "hidden_failure": 0.1}], ids=str)
def test_the_lanes_tell_the_same_consequences_as_the_engine(balancing, model):
    seen = []
    for seed in range(20):
        grid, engine, outages = awkward_case(seed, balancing=balancing, **model)
        sets = sets_of_rows([outage_rows(outage, grid) for outage in outages])
        found, watch = engine.shortcut(sets, np.arange(len(sets)), watched=True), Watch(engine)
        assert found.done.all()
        expected = [watch.run(outage, trial)[1] for trial, outage in enumerate(outages)]
        assert_allclose(found.consequences, expected, rtol=1e-7, atol=1e-7)
        seen += expected
    assert (np.count_nonzero(seen, axis=0) > 50).all()


def test_a_failed_link_stops_and_both_of_its_ends_rebalance():
    grid = make_grid([(1, 2, 0.1, 0)], [0, 50, 40], [(1, 81), (3, 10)], links=[(2, 3, 31, 30)])
    outage = outage_at(sets_of_rows([outage_rows(Outage(links=[0]), grid)]), 0)
    for solver in ("fast", "direct"):
        engine = engine_for(build_system(grid), solver=solver)
        assert engine.run(outage).lost_outage_mw == pytest.approx(30)
        assert engine.view.flow_mw == pytest.approx([50])
        assert engine.run(Outage()).lost_mw == pytest.approx(0)


@pytest.mark.parametrize("balancing", ["scale", "participation"])
def test_both_solvers_agree_on_the_outage_of_links(balancing):
    for seed in (seed for seed in range(24) if seed % 4):
        system = build_system(stressed_grid(seed, 30), "file", TIGHT)
        fast, direct = (
            engine_for(system, solver=s, balancing=balancing) for s in ("fast", "direct")
        )
        for outage in (Outage(links=[0]), Outage([3], links=range(seed % 4))):
            assert fast.run(outage) == pytest.approx(direct.run(outage), abs=1e-7)
            assert_allclose(fast.view.flow_mw, direct.view.flow_mw, atol=1e-7)

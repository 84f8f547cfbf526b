"""The example of docs/architecture.md."""

import numpy as np
import pytest

from simulator.model.system import build_system
from tests.engines import engine_for
from tests.grids import make_grid


def test_the_manuals_example_is_what_the_solver_does():
    ends = [(1, 2), (2, 3), (3, 4), (4, 1), (3, 5)]
    grid = make_grid([(*pair, 1, 0) for pair in ends], [0, 20, 0, 40, 20], [(1, 80)])
    solver = engine_for(build_system(grid)).solver
    arrays = solver._a
    assert (arrays.bus + 1).tolist() == [5, 2, 3, 4, 1]
    assert 1 / arrays.inverse_pivot[:4] == pytest.approx([100, 200, 150, 400 / 3])
    assert arrays.reduced == pytest.approx([-20, -20, -30, -60, 0])
    assert arrays.angle[:5] == pytest.approx([-0.2, -0.35, -0.5, -0.45, 0])

    assert solver.trip(np.array([0])) == (3, 0)
    assert (solver.resolved() + 1).tolist() == [2, 3, 4]
    assert 1 / arrays.inverse_pivot[:4] == pytest.approx([100] * 4)

    assert solver.trip(np.array([2]))[1] == 40
    assert (arrays.inverse_pivot == 0).tolist() == [False, False, True, False, True]
    assert solver.state().supply_mw.tolist() == [40, 0, 0, 0, 0]

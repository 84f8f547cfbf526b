import numpy as np
import pytest

from simulator.model.system import build_system
from tests.grids import make_grid


def test_capacity_rules_follow_their_definitions():
    grid = make_grid([(1, 2, 0.1, 70), (1, 2, 0.3, 0)], [0, 100], [(1, 100)])

    def capacity(**rule):
        return build_system(grid, "file", rule).capacity_mw.tolist()

    assert capacity(kind="rating") == [70, np.inf]
    assert capacity(kind="rating", min_margin=1.2) == pytest.approx([90, np.inf])
    assert capacity(kind="safety_factor", alpha=2) == pytest.approx([150, 50])
    assert capacity(kind="uniform", alpha=2) == pytest.approx([150, 150])
    assert capacity(kind="safety_factor", alpha=2, min_mw=60) == pytest.approx([150, 60])


@pytest.mark.parametrize("min_mw", [0, 1])
def test_lines_with_next_to_no_capacity_get_a_warning_that_names_the_floor(caplog, min_mw):
    grid = make_grid([(1, 2, 0.1, 0), (1, 3, 0.1, 0), (2, 3, 0.1, 0)], [0, 10, 10], [(1, 20)])
    build_system(grid, "file", {"kind": "safety_factor", "min_mw": min_mw})
    assert ("1 of 3 lines" in caplog.text and "3 (2-3); set a floor" in caplog.text) != min_mw

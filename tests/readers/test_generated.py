import numpy as np
import pytest

from simulator import InputError, load_grid, simulate
from simulator.readers.generated import GENERATED, dense_core


@pytest.mark.parametrize(
    ("kind", "lines"), [("erdos_renyi", 9432), ("watts_strogatz", 2748), ("barabasi_albert", 4113)]
)
def test_generated_grids_have_soltans_sizes_and_follow_their_seed(kind, lines):
    grid, again, other = (load_grid({"kind": kind, "seed": seed}) for seed in (1, 1, 2))
    assert (grid.n_buses, grid.n_lines) == (1374, pytest.approx(lines, rel=0.04))
    assert grid.generators.output_mw.sum() == pytest.approx(grid.buses.load_mw.sum())
    assert np.array_equal(grid.lines.to_bus, again.lines.to_bus)
    assert not np.array_equal(grid.lines.to_bus, other.lines.to_bus)


def test_a_sparse_random_graph_balances_each_of_its_islands():
    grid = load_grid({"kind": "erdos_renyi", "buses": 100, "p": 0.015})
    assert grid.network.islands()[0] > 10
    assert simulate(grid, [], capacity="safety_factor").yield_ == 1


def test_a_generated_grid_that_cannot_fit_is_refused():
    with pytest.raises(InputError, match="over the limit"):
        load_grid({"kind": "erdos_renyi", "buses": 100_000})
    with pytest.raises(InputError, match="too few"):
        load_grid({"kind": "watts_strogatz", "buses": 4})


@pytest.mark.parametrize(
    ("spec", "widest_column"),  # of SuperLU's factor of the whole grid
    [
        ({"kind": "barabasi_albert", "buses": 10_000}, 1861),
        ({"kind": "watts_strogatz", "buses": 20_000}, 1904),
        ({"kind": "erdos_renyi", "buses": 5000, "p": 0.0012}, 1719),
    ],
)
def test_a_costly_random_graph_says_so_before_the_work_begins(spec, widest_column, caplog):
    assert dense_core(GENERATED.build(spec)) == pytest.approx(widest_column, rel=0.1)
    load_grid(spec)
    assert "GB of memory" in caplog.text


def test_a_large_ring_is_cheap_and_gets_no_notice(caplog):
    load_grid({"kind": "watts_strogatz", "buses": 20_000, "p": 0})
    assert not caplog.text

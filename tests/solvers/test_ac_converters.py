"""A converter stops with its link, however that stops."""

import pytest

from simulator import run_study, simulate
from simulator.readers.devices import Hold
from tests.ac_grids import ac_grid, with_devices

UNLIMITED = {"kind": "uniform", "alpha": 1000}


def held_by_a_converter(sent_mw):
    """Without it, bus 2 must shed 7.5 MW once a circuit is out."""
    lines = [(1, 2, 0.02, 0.6, 0), (1, 3, 0.01, 0.1, 0), (1, 2, 0.01, 0.3, 0)]
    link = (3, 2, sent_mw, sent_mw)
    grid = ac_grid(lines, [(0, 0), (50, 30), (0, 0)], [(1, 50, -99, 99, 1)], [link])

    def add(rows):
        for bus in (2, 3):
            rows.compensator("vsc", f"vsc {bus}", bus, Hold(bus, 1), link=0)

    return with_devices(grid, add)


@pytest.mark.parametrize("solver", ["fast", "direct"])
@pytest.mark.parametrize("sent_mw", [0, 1e-3])
def test_a_link_stops_when_its_far_end_dies_even_if_it_is_idle(solver, sent_mw):
    grid = held_by_a_converter(sent_mw)
    result = simulate(grid, [1, 2], capacity=UNLIMITED, power_flow="ac", solver=solver)
    assert result.lost_mw == pytest.approx(7.5)


def test_a_link_that_is_out_beforehand_holds_no_voltage(tmp_path):
    study = {
        "grid": {"case": held_by_a_converter(5), "dispatch": "balanced", "capacity": UNLIMITED},
        "cascade": {"power_flow": "ac"},
        "prior_outages": {"kind": "list", "sets": [{"links": [1]}]},
        "outages": {"kind": "list", "sets": [[1]]},
    }
    (row,) = run_study(study, tmp_path / "s.h5", workers=1).summary()
    assert row["mean_lost_mw"] == pytest.approx(7.5)

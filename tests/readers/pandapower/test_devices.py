"""The values read for AC devices must explain pandapower's own solution."""

import numpy as np
import pytest

from simulator.readers.load import load_grid
from tests.readers.owners import ac_flows

pp = pytest.importorskip("pandapower")


@pytest.fixture
def net():
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, 0, 1.02)
    for bus in (1, 2):
        pp.create_line_from_parameters(net, bus - 1, bus, 30, 0.1, 0.4, 10, 1)
    pp.create_load(net, 1, 30, 10)
    return net


def solved(net, **options):
    pp.runpp(net, numba=False, tolerance_mva=1e-9, **options)
    return net.res_bus.vm_pu.to_numpy()


def test_loads_parts_give_what_it_draws_in_pandapower(net):
    shares = {"const_z_p_percent": 30, "const_i_p_percent": 20, "const_i_q_percent": 70}
    pp.create_load(net, 2, 40, 20, scaling=0.5, **shares)
    grid, v = load_grid(net), solved(net)[2]
    loads = grid.devices.loads
    drawn = 20 + 10j + loads.current_mva * (v - 1) + loads.impedance_mva * (v**2 - 1)
    np.testing.assert_allclose(drawn, complex(*net.res_load.loc[1]))
    assert grid.buses.load_mw[2] == 20
    pp.create_sgen(net, 2, 1)
    assert any("takes a bus's mean: bus 2" in notice for notice in load_grid(net).notices)
    pp.set_user_pf_options(net, voltage_depend_loads=False)
    assert not load_grid(net).devices


def test_svc_limit_is_what_pandapower_makes_at_that_firing_angle(net):
    pp.create_svc(net, 2, 300, -600, 1.0, 150, min_angle_degree=100, max_angle_degree=150)
    units = load_grid(net).devices.compensators
    net.svc["controllable"] = False
    v = solved(net)[2]
    np.testing.assert_allclose(units.max_mvar * v**units.exponent, -net.res_svc.q_mvar, rtol=1e-6)
    np.testing.assert_allclose(ac_flows(load_grid(net)).imag, net.res_line.q_from_mvar, atol=1e-5)


def test_xwards_source_gives_pandapowers_inner_voltage(net):
    pp.create_xward(net, 2, 0, 0, 0, 0, 5, 40, 1.03)
    sources, v = load_grid(net).devices.sources, solved(net)[2]
    current = np.conj(complex(*net.res_xward.loc[0, ["p_mw", "q_mvar"]]) / 10 / v)
    np.testing.assert_allclose(abs(v - sources.impedance_pu * current), sources.set_point_pu)
    assert sources.holds_terminal.tolist() == [False]


def test_ssc_and_dcline_hold_their_buses_and_are_no_generators(net):
    pp.create_ssc(net, 1, 0, 5, 1.01)
    pp.create_dcline(net, 0, 2, -5, 0, 0, 1.02, 0.99, min_q_to_mvar=-3, max_q_to_mvar=4)
    grid = load_grid(net)
    sources, units = grid.devices.sources, grid.devices.compensators
    assert (sources.set_point_pu, sources.holds_terminal) == ([1.01], [True])
    assert (units.bus.tolist(), units.set_point_pu.tolist()) == ([0, 2], [1.02, 0.99])
    assert (units.min_mvar.tolist(), units.max_mvar.tolist()) == ([-np.inf, -3], [np.inf, 4])
    assert grid.generators.id == ("ext_grid 0",)


def test_slacks_reactive_limits_are_for_the_optimum_alone(net):
    pp.create_gen(net, 2, 5, slack=True, min_q_mvar=-1, max_q_mvar=2)
    ac = load_grid(net).ac
    assert (ac["gen"][1, 3:5].tolist(), ac["opf_mvar"][1].tolist()) == ([1e9, -1e9], [2, -1])


def test_sgen_is_fixed_unless_it_is_controllable_and_may_pass_its_limits(net):
    pp.create_sgen(net, 2, 5, 3, min_q_mvar=-1, max_q_mvar=1)
    pp.create_sgen(net, 2, 5, 0, min_q_mvar=-1, max_q_mvar=1, controllable=True)
    grid = load_grid(net)
    assert grid.generators.is_fixed.tolist() == [False, True, False]
    assert grid.ac["gen"][1:, 2:5].tolist() == [[3, 3, 3], [0, 1, -1]]
    assert any(notice.endswith("would cut: sgen 0") for notice in grid.notices)


def test_capability_curve_gives_the_limits_at_the_units_output(net, tmp_path):
    import pandas as pd
    from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

    net["q_capability_curve_table"] = pd.DataFrame(
        {"id_q_capability_curve": 0, "p_mw": [0, 20], "q_min_mvar": [-8, -4], "q_max_mvar": [6, 2]}
    )
    pp.create_gen(
        net, 2, 5, 1.05, id_q_capability_characteristic=0, curve_style="straightLineYValues"
    )
    create_q_capability_characteristics_object(net)
    solved(net, enforce_q_lims=True)
    pp.to_json(net, str(tmp_path / "a.json"))
    for case in (net, tmp_path / "a.json"):
        np.testing.assert_allclose(load_grid(case).ac["gen"][1, 3:5], [net.res_gen.q_mvar[0], -7])


def test_saved_line_temperature_is_followed(net):
    net.line["temperature_degree_celsius"], net.line["alpha"] = 80.0, 0.0039
    pp.set_user_pf_options(net, consider_line_temperature=True)
    solved(net)
    np.testing.assert_allclose(ac_flows(load_grid(net)).real, net.res_line.p_from_mw, atol=1e-5)


def test_tap_without_a_type_does_nothing_and_a_notice_says_so(net):
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 3, "tap_step_percent": 2}
    pp.create_transformer_from_parameters(net, 0, 2, 50, 110, 110, 0.3, 12, 0, 0, **tap)
    solved(net)
    grid = load_grid(net)
    np.testing.assert_allclose(ac_flows(grid)[2].imag, net.res_trafo.q_hv_mvar, atol=1e-5)
    assert any("tap_changer_type do nothing" in notice for notice in grid.notices)

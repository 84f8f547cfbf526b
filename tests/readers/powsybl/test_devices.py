"""The values read for AC devices must explain PowSyBl's own solution."""

import numpy as np
import pytest

from simulator.readers.load import load_grid
from tests.readers.owners import INPUTS
from tests.readers.test_owners_flows import limited_flows

pb = pytest.importorskip("pypowsybl")


@pytest.fixture
def network():
    return pb.network.load(INPUTS / "xiidm-stopped-generator.xiidm")


def solve(network):
    options = {"slackBusSelectionMode": "NAME", "slackBusesIds": "V0_0"}
    options["newtonRaphsonConvEpsPerEq"] = "1e-9"
    parameters = pb.loadflow.Parameters(distributed_slack=False, provider_parameters=options)
    assert pb.loadflow.run_ac(network, parameters)[0].status.name == "CONVERGED"


@pytest.mark.parametrize(
    "change",
    [
        {"target_p": 50.0},
        {"target_p": 50.0, "target_v": 280.0, "target_q": 7.0},
        {"target_p": 50.0, "min_q": 20.0, "max_q": 20.5, "target_q": 7.0},
    ],
    ids=["started", "implausible set point", "narrow range"],
)
def test_generator_holds_a_voltage_only_where_powsybl_lets_it(network, change):
    network.update_generators(id="G1", **change)
    ours = limited_flows(load_grid(network))
    solve(network)
    np.testing.assert_allclose(np.sort(ours.imag), np.sort(network.get_branches().q1), atol=1e-4)


def test_plants_that_hold_one_bus_make_reactive_power_by_their_shares(network):
    units = ["G0", "G1"]
    network.update_generators(
        id=units, target_p=[100.0, 50.0], target_v=[110.0] * 2, regulated_element_id=["L3"] * 2
    )
    network.create_extensions("coordinatedReactiveControl", generator_id=units, q_percent=[70, 30])
    grid = load_grid(network)
    controls = grid.devices.controls
    solve(network)
    assert [grid.bus_label(bus) for bus in controls.held_bus] == ["B3", "B3"]
    np.testing.assert_allclose(controls.set_point_pu * 110, network.get_buses().v_mag["V3_0"])
    made = network.get_generators().q
    np.testing.assert_allclose(controls.share / 100, made / made.sum())


def test_svc_and_battery_at_their_limits_make_what_powsybl_finds(network):
    network.create_static_var_compensators(
        id="C", voltage_level_id="V3", bus_id="B3", b_min=-2e-3, b_max=1e-3,
        regulation_mode="VOLTAGE", regulating=True, target_v=125.0,
    )  # fmt: skip
    network.create_batteries(
        id="A", voltage_level_id="V4", bus_id="B4", min_p=-9, max_p=9, target_p=4, target_q=99
    )
    network.create_minmax_reactive_limits(id="A", min_q=-3, max_q=5)
    network.create_extensions(
        "voltageRegulation", id="A", voltage_regulator_on=True, target_v=125.0
    )
    grid = load_grid(network)
    units = grid.devices.compensators
    solve(network)
    assert (units.kind, len(grid.generators.bus)) == (("battery", "svc"), 2)
    assert grid.ac["bus"][units.bus[0], 2:4].tolist() == [36, 12]
    v = network.get_buses().v_mag[["V4_0", "V3_0"]].to_numpy() / 110
    made = -np.r_[network.get_batteries().q, network.get_static_var_compensators().q]
    np.testing.assert_allclose(units.max_mvar * v**units.exponent, made, rtol=5e-3)
    np.testing.assert_allclose(units.set_point_pu, 125 / 110)


def test_converters_draw_or_hold_what_they_do_in_powsybl():
    network = pb.network.create_four_substations_node_breaker_network()
    units = load_grid(network).devices.compensators
    pb.loadflow.run_ac(network)
    lcc, vsc = (units.where(np.array(units.kind) == kind) for kind in ("lcc", "vsc"))
    np.testing.assert_allclose(lcc.mvar, -network.get_lcc_converter_stations().q, atol=1e-3)
    np.testing.assert_array_equal([vsc.set_point_pu, vsc.mvar], [[1, np.nan], [0, 120]])


def test_boundary_line_holds_its_far_end(network):
    import pandas as pd

    line = {
        "voltage_level_id": "V3",
        "bus_id": "B3",
        "p0": 5,
        "q0": 2,
        "r": 1,
        "x": 9,
        "g": 0,
        "b": 0,
    }
    made = {"min_p": 0, "max_p": 9, "target_p": 3, "target_q": 50, "target_v": 112.2}
    frames = (line, made | {"voltage_regulator_on": True})
    network.create_boundary_lines(
        *(pd.DataFrame([{"id": "D"} | f]).set_index("id") for f in frames)
    )
    grid = load_grid(network)
    units = grid.devices.compensators
    assert (units.kind, units.held_bus) == (("boundary",), grid.lines.to_bus[-1:])
    np.testing.assert_allclose(units.set_point_pu, [1.02])
    assert grid.ac["bus"][units.bus[0], 2:4].tolist() == [2, 2]

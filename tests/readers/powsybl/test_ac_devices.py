"""Seeded networks with every AC device and tight reactive limits, against PowSyBl's load flow."""

import numpy as np
import pytest

from simulator.flow.ac.base import solve_base
from simulator.readers.load import load_grid
from tests.ac_checker import check_ac_state
from tests.readers.owners import seeds

pb = pytest.importorskip("pypowsybl")
from tests.readers.powsybl.networks import KV, frame, random_network  # noqa: E402

PLANTS = ["plant1", "plant2", "plant3"]


def network_with_devices(seed):
    network, u = random_network(seed, ["limits"]), np.random.default_rng([seed, 1]).uniform

    def spur(name, bus):
        """A bus of its own, behind a line."""
        kv, here = KV[bus[0]], {"voltage_level_id": f"V{name}", "bus_id": name}
        level = {"substation_id": "S", "topology_kind": "BUS_BREAKER", "nominal_v": kv}
        network.create_voltage_levels(id=f"V{name}", **level)
        network.create_buses(id=name, voltage_level_id=f"V{name}")
        ends = {"voltage_level1_id": f"V{bus}", "bus1_id": bus}
        ends |= {"voltage_level2_id": f"V{name}", "bus2_id": name}
        network.create_lines(id=f"to {name}", **ends, r=kv**2 * 5e-5, x=kv**2 * u(5e-4, 1.5e-3))
        return here

    def limit(unit, most):
        network.create_minmax_reactive_limits(id=unit, min_q=-u(1, most), max_q=u(1, most))

    loads, target = network.get_loads(all_attributes=True), 110 * u(1, 1.02)
    held = loads.index[loads.bus_breaker_bus_id == "L0"][0]
    for name, bus in zip(PLANTS, ("L0", "L0", "L1"), strict=True):
        power = {"min_p": 0, "max_p": 50, "target_p": u(5, 20), "target_q": 0}
        network.create_generators(
            id=name, **spur(f"at {name}", bus), **power, target_v=target, voltage_regulator_on=True
        )
        network.update_generators(id=name, regulated_element_id=held)
        limit(name, 30)
    if seed % 2:
        shares = u(10, 60, 3)
        network.create_extensions(
            "coordinatedReactiveControl", generator_id=PLANTS, q_percent=shares
        )
    limit("gen2", 40)
    network.create_static_var_compensators(
        **{"id": "svc", **spur("at svc", "L3"), "b_min": -u(1e-4, 1e-3), "b_max": u(1e-4, 1e-3)},
        **{"regulation_mode": "VOLTAGE", "regulating": True, "target_v": 110 * u(0.99, 1.03)},
    )
    power = {"min_p": -9, "max_p": 9, "target_p": u(-9, 9), "target_q": 0}
    network.create_batteries(id="store", **spur("at store", "H1"), **power)
    network.create_extensions(
        "voltageRegulation", id="store", voltage_regulator_on=True, target_v=380 * u(1, 1.02)
    )
    limit("store", 15)
    line = {"p0": 5, "q0": 2, "r": 1, "x": u(9, 20), "g": 0, "b": 0, **spur("at edge", "L2")}
    made = {"min_p": 0, "max_p": 9, "target_p": 3, "target_q": 0, "target_v": 110 * u(1, 1.02)}
    network.create_boundary_lines(
        frame(id=["edge"], **line), frame(id=["edge"], **made, voltage_regulator_on=True)
    )
    if len(network.get_vsc_converter_stations()):
        network.update_vsc_converter_stations(id="station2", target_q=u(-9, 9))
        network.update_vsc_converter_stations(id="station1", target_v=380 * u(1, 1.02))
        network.update_vsc_converter_stations(id="station1", voltage_regulator_on=True)
        limit("station1", 30)
    return network


def voltages(network):
    """By the name of the bus."""
    provider = {"slackBusSelectionMode": "NAME", "slackBusesIds": "VH0_0"}
    provider |= {"newtonRaphsonConvEpsPerEq": "1e-10", "maxOuterLoopIterations": "50"}
    options = pb.loadflow.Parameters(
        distributed_slack=False, read_slack_bus=False, provider_parameters=provider
    )
    assert pb.loadflow.run_ac(network, options)[0].status.name == "CONVERGED"
    buses = network.get_bus_breaker_view_buses()
    kv = network.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
    return (buses.v_mag / kv * np.exp(1j * np.deg2rad(buses.v_angle))).fillna(0)


@pytest.mark.parametrize("seed", seeds(4))
def test_random_network_with_devices_has_powsybls_voltages(seed):
    network = network_with_devices(seed)
    grid = load_grid(network)
    base = solve_base(grid)
    check_ac_state(base, base.state)
    theirs = voltages(network)
    # While other plants hold its bus, PowSyBl leaves one at a limit that its share would not reach.
    plants = network.get_generators().loc[PLANTS]
    at = grid.node[[grid.buses.name.index(f"at {name}") for name in PLANTS]]
    is_held = np.isclose(-plants.q, plants.min_q) | np.isclose(-plants.q, plants.max_q)
    if not is_held.all() and (freed := plants.index[is_held & (base.state.at_limit[at] == 0)]).size:
        shares = grid.devices.controls.share if seed % 2 else (plants.max_q - plants.min_q).values
        network.create_extensions(
            "coordinatedReactiveControl", generator_id=PLANTS, q_percent=shares
        )
        for name in freed:
            network.create_minmax_reactive_limits(id=name, min_q=-1e3, max_q=1e3)
        theirs = voltages(network)
    theirs = theirs.drop("L1b")  # a closed switch makes it L1
    nodes = grid.node[[grid.buses.name.index(name) for name in theirs.index]]
    np.testing.assert_allclose(base.state.voltage_pu[nodes], theirs, atol=1e-7)

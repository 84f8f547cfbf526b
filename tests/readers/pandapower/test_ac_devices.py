"""Seeded nets with every AC device and tight reactive limits, against ``runpp``."""

import numpy as np
import pytest

from simulator.flow.ac.base import solve_base
from simulator.readers.load import load_grid
from tests.ac_checker import check_ac_state
from tests.readers.owners import seeds
from tests.readers.pandapower.test_against_pandapower import random_net

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

ENDS = ("gen", "", "bus"), ("dcline", "_from", "from_bus"), ("dcline", "_to", "to_bus")


def net_with_devices(seed):
    net, u = random_net(seed), np.random.default_rng([seed, 1]).uniform
    high, low = (net.bus.index[net.bus.vn_kv == kv][:4] for kv in (220, 110))

    # With an svc or ssc, pandapower does not find its way across a vector group.
    net.trafo["shift_degree"] = net.trafo3w[["shift_mv_degree", "shift_lv_degree"]] = 0.0

    def spur(bus):
        """pandapower mixes up what shares a bus with a device, so each has its own."""
        end = pp.create_bus(net, net.bus.vn_kv[bus])
        pp.create_line_from_parameters(net, bus, end, u(20, 40), 0.05, 0.4, 9, 1)
        return end

    for bus in (high[2], low[0], low[1]):
        parts = {f"const_{part}_{power}_percent": u(0, 50) for part in "zi" for power in "pq"}
        pp.create_load(net, spur(bus), u(5, 30), u(-5, 15), **parts)
    pp.create_xward(net, low[3], *u(0, 5, 4), u(0, 9), u(30, 90), u(0.98, 1.04))
    if seed % 2:
        pp.create_svc(net, spur(low[1]), 20, -40, u(0.99, 1.02), 135)
    else:
        pp.create_ssc(
            net,
            spur(low[0]),
            u(0, 2) * (seed % 4 > 0),
            40,
            u(0.99, 1.02),
            u(1, 1.02),
            controllable=seed % 4 == 0,
        )
    pp.create_dcline(net, spur(high[1]), spur(low[2]), u(-20, 20), 1, 0.2, *u(1, 1.02, 2))
    for table, end, _ in ENDS:
        net[table][f"min_q{end}_mvar"] = -u(1, 30, len(net[table]))
        net[table][f"max_q{end}_mvar"] = u(1, 30, len(net[table]))
    return net


def voltages(net):
    pp.runpp(net, numba=False, tolerance_mva=1e-9, enforce_q_lims=True, max_iteration=60)
    return (net.res_bus.vm_pu * np.exp(1j * np.deg2rad(net.res_bus.va_degree))).fillna(0).to_numpy()


def holds_wrongly(net):
    """Whether a unit is at Qmax above its set point, or at Qmin below it."""
    for table, end, bus in ENDS:
        units = net[table]
        above = net.res_bus.vm_pu[units[bus]].to_numpy() - units[f"vm{end}_pu"]
        made = net[f"res_{table}"][f"q{end}_mvar"] * (1 if table == "gen" else -1)
        if (units.in_service & (above * made > 1e-6)).any():
            return True
    return False


@pytest.mark.parametrize("seed", seeds(4))
def test_random_net_with_devices_has_pandapowers_voltages(seed):
    net = net_with_devices(seed)
    grid = load_grid(net)
    base = solve_base(grid)
    check_ac_state(base, base.state)
    side, ours = (
        values[grid.node[: len(net.bus)]] for values in (base.state.at_limit, base.state.voltage_pu)
    )
    theirs = voltages(net)
    if holds_wrongly(net):  # it never frees a unit, so it gets only the limits that bind here
        for table, end, bus in ENDS:
            held = side[net[table][bus]]
            net[table].loc[held <= 0, f"max_q{end}_mvar"] = 1e4
            net[table].loc[held >= 0, f"min_q{end}_mvar"] = -1e4
        theirs = voltages(net)
    np.testing.assert_allclose(ours, theirs, atol=1e-7)

"""Seeded nets with every element that is read, against ``rundcpp`` and ``runpp``."""

from copy import deepcopy

import numpy as np
import pytest

from simulator.readers.load import load_grid
from tests.readers.awkward import flows
from tests.readers.owners import ac_flows, mesh, seeds

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def random_net(seed):
    rng = np.random.default_rng(seed)
    u, pick = rng.uniform, lambda items: items[rng.integers(len(items))]
    net = pp.create_empty_network(sn_mva=pick([1, 100]), f_hz=pick([50, 60]))
    high, low = (pp.create_buses(net, rng.integers(4, 7), kv).tolist() for kv in (220, 110))
    third, spare = pp.create_bus(net, 20), pp.create_bus(net, 110, in_service=False)
    for buses in (high, low):
        pairs = mesh(rng, buses) + [(buses[0], spare)] * (buses is low)
        for a, b in pairs:
            line = pp.create_line_from_parameters(
                *(net, a, b, u(5, 40), u(0.02, 0.1), u(0.2, 0.4), u(0, 12), u(0.3, 2)),
                **{"parallel": pick([1, 2]), "df": u(0.7, 1), "g_us_per_km": pick([0, 0.1])},
            )
        line -= 1 + rng.integers(len(pairs) - 1)
        if rng.random() < 0.3:
            net.line.loc[line, "in_service"] = False
        else:
            pp.create_switch(
                net, net.line.loc[line, pick(["from_bus", "to_bus"])], line, "l", False
            )
    group = pick([0, 150])

    def tap(*sides):
        kind = pick(["Ratio", "Symmetrical", "Ideal"])
        step = {"tap_step_percent": u(0.5, 1.5), "tap_step_degree": pick([0, u(0, 60)])}
        if kind == "Ideal":
            step = pick([{"tap_step_percent": u(0.5, 1)}, {"tap_step_degree": u(0.2, 0.6)}])
        position = {"tap_neutral": 1, "tap_pos": rng.integers(-2, 5), "tap_side": pick(sides)}
        return {"tap_changer_type": kind, **step, **position}

    for _ in range(3):
        unit = pp.create_transformer_from_parameters(
            *(net, pick(high), pick(low), u(100, 300), u(215, 230), u(108, 115)),
            *(u(0.1, 0.5), u(8, 14), u(0, 90), u(0.1, 1), group),
            **{"parallel": pick([1, 2]), "df": u(0.8, 1), **tap("hv", "lv")},
        )
    if rng.random() < 0.5:
        pp.create_switch(net, net.trafo.loc[unit, pick(["hv_bus", "lv_bus"])], unit, "t", False)
    if rng.random() < 0.5:
        for part in ("resistance", "reactance"):
            net.trafo[f"leakage_{part}_ratio_hv"] = u(0.2, 0.8)
    ratio = {"tap_changer_type": "Ratio"}
    for _ in range(2):
        unit = pp.create_transformer3w_from_parameters(
            *(net, pick(high), pick(low), third, u(215, 230), u(108, 115), u(19.5, 21)),
            *(u(150, 200), u(100, 150), u(50, 80), *u(10, 12, 3), *u(0.2, 0.3, 3), 40, 0.4),
            **{"shift_mv_degree": group, "shift_lv_degree": group},
            **{"tap_step_percent": 1.0, "tap_step_degree": 0.0} | tap("hv", "mv", "lv") | ratio,
            tap_at_star_point=pick([False, True]),
        )
    if rng.random() < 0.5:
        bus = net.trafo3w.loc[unit, pick(["hv_bus", "mv_bus", "lv_bus"])]
        pp.create_switch(net, bus, unit, "t3", False)
    ends = {"gf_pu": u(0, 1e-3), "bf_pu": u(0, 0.02), "gt_pu": 0, "bt_pu": u(0, 0.02)}
    pp.create_impedance(net, high[0], high[2], u(0, 0.02), u(0.05, 0.2), u(100, 200), **ends)
    beside = pp.create_bus(net, 110)
    pp.create_switch(net, low[1], beside, "b", z_ohm=pick([0, 0.5]))
    pp.create_switch(net, low[0], low[2], "b", False)

    pp.create_ext_grid(net, high[0], u(1, 1.03))
    for bus in (high[1], low[2]):
        pp.create_gen(net, bus, u(10, 60), u(1, 1.02), scaling=u(0.5, 1), in_service=u() < 0.8)
    for bus in (high[1], pick(low)):
        pp.create_sgen(net, bus, u(0, 20), u(-5, 5), scaling=u(0.5, 1))
    for bus in (*high, *low, third, beside):
        pp.create_load(net, bus, u(5, 30), u(-2, 8), scaling=u(0.5, 1), in_service=u() < 0.9)
    pp.create_storage(net, pick(low), u(-9, 9), 50, u(-2, 2))
    pp.create_motor(net, third, u(1, 4), 0.9, efficiency_percent=92, loading_percent=u(50, 100))
    pp.create_shunt(net, low[3], u(-9, 9), u(0, 1), vn_kv=115, step=2, max_step=3)
    pp.create_ward(net, pick(high), *u(0, 5, 4))
    if seed % 3 == 0:
        pp.create_dcline(net, high[3], low[3], u(-30, 30), u(0, 3), u(0, 1), 1.01, 1.01)
    return net


def at_first_ends(net, quantity):
    """pandapower's results in our order; NaN for windings that start at a star point."""
    windings = net.res_trafo3w[[quantity.format("hv")] * 3].to_numpy() * [1, np.nan, np.nan]
    tables = (net.res_line, "from"), (net.res_trafo, "hv"), (net.res_impedance, "from")
    line, trafo, impedance = (table[quantity.format(end)].fillna(0) for table, end in tables)
    return np.r_[line, trafo, windings.ravel(), impedance]


@pytest.mark.parametrize("seed", seeds(2))
def test_random_net_gives_pandapowers_flows_and_loadings(tmp_path, seed):
    net = random_net(seed)
    pp.rundcpp(net, numba=False)
    pp.to_json(net, str(tmp_path / "net.json"))
    expected = at_first_ends(net, "p_{}_mw")
    outer = -net.res_trafo3w[["p_mv_mw", "p_lv_mw"]].fillna(0).to_numpy().ravel()
    expected[np.isnan(expected)] = outer
    for case in (net, tmp_path / "net.json"):
        grid = load_grid(case)
        np.testing.assert_allclose(flows(grid)[: len(expected)], expected, atol=1e-6)
        assert not any("solved flows" in notice for notice in grid.notices)

    # pandapower's currents are at the set point where a bus has one, and ours at nominal voltage.
    level = deepcopy(net)
    level.ext_grid["vm_pu"] = level.gen["vm_pu"] = 1.0
    level.dcline[["vm_from_pu", "vm_to_pu"]] = 1.0
    pp.rundcpp(level, numba=False, trafo_loading="power")
    loading = 100 * np.abs(flows(grid)) / grid.lines.rating_mw[:, 0]
    two, windings = len(net.line) + len(net.trafo), 3 * len(net.trafo3w)
    ours = np.r_[loading[:two], loading[two : two + windings].reshape(-1, 3).max(axis=1)]
    theirs = [level[f"res_{t}"].loading_percent.fillna(0) for t in ("line", "trafo", "trafo3w")]
    np.testing.assert_allclose(ours, np.concatenate(theirs), atol=1e-6)

    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    expected = at_first_ends(net, "p_{}_mw") + 1j * at_first_ends(net, "q_{}_mvar")
    compared = ~np.isnan(expected) & grid.energized[: len(expected)]
    ours = ac_flows(grid)[: len(expected)]
    np.testing.assert_allclose(ours[compared], expected[compared], atol=1e-5)

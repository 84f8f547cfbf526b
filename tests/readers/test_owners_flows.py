"""Small files whose flows their format's owner gave, and the same cases in other formats."""

import json
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

from simulator.flow.ac.base import solve_base
from simulator.flow.ac.options import AcOptions
from simulator.flow.opf import least_cost
from simulator.readers.load import load_grid
from tests.readers.owners import INPUTS


def limited_flows(grid):
    base = solve_base(grid, AcOptions())
    return base.data.end_flows_mva(base.state.voltage_pu, np.arange(grid.n_lines))[0]


def assert_owners_flows(grid, name):
    right = pd.read_csv((INPUTS / name).with_suffix(".csv"))
    ours = limited_flows(grid)[right.line - 1]
    np.testing.assert_allclose(ours, right.flow_mw + 1j * right.flow_mvar, atol=2e-4)


@pytest.mark.parametrize(
    "name",
    [
        "pandapower-ext-grid-q-limits.json",
        "pandapower2-three-winding-tap.json",
        "pandapower2-tap-impedance.json",
        "pandapower-fixed-q-gen.json",
        "xiidm-stopped-generator.xiidm",
        "psse-generator-defaults.raw",
        "psse-empty-first-field.raw",
        "psse-wind-power-factor.raw",
        "matpower-two-set-points.m",
    ],
)
def test_file_gives_its_owners_ac_flows(name):
    if name.endswith("iidm"):
        pytest.importorskip("pypowsybl")
    assert_owners_flows(load_grid(INPUTS / name), name)


def test_least_cost_leaves_a_unit_that_is_not_controllable_alone():
    grid = load_grid(INPUTS / "pandapower-opf-not-controllable.json")
    running, limits = grid.generators.in_service, grid.lines.rating_mw[:, 0]
    output, _ = least_cost(grid, grid.network, running, grid.buses.load_mw, limits)
    np.testing.assert_allclose(output, [100, 60], atol=1e-5)
    assert grid.ac["gen"][1, 8:10].tolist() == [60, 60]
    assert grid.generators.max_mw[1] == 120  # which balancing may still use


def test_saved_option_that_is_not_followed_is_named():
    (notice,) = load_grid(INPUTS / "pandapower-saved-options.json").notices
    assert notice.endswith("may differ from runpp's: distributed_slack=True")


def two_units(second):
    """The MATPOWER file's case as a dict, with other values for its last generator."""
    case = {k: v.copy() for k, v in load_grid(INPUTS / "matpower-two-set-points.m").ac.items()}
    case["gen"][1, 5] = 1.0
    for column, value in second.items():
        case["gen"][2, column] = value
    return case | {"baseMVA": 100}


def test_set_point_of_a_unit_out_of_service_does_not_win():
    assert load_grid(two_units({7: 0})).ac["gen"][1, 5] == 1.0


def test_matpower_units_with_equal_reactive_limits_make_that_much():
    pinned = two_units({3: 20, 4: 20})
    pinned["gen"][1, 3:5] = 10
    as_load = deepcopy(pinned)
    as_load["bus"][1, [1, 3]] = 1, -30
    np.testing.assert_allclose(*(limited_flows(load_grid(c)) for c in (pinned, as_load)), atol=1e-6)


def test_tables_hold_the_last_set_point_as_matpower_does():
    tables = {
        "buses": {
            "bus": [1, 2, 3],
            "load_mw": [0, 0, 120],
            "load_mvar": [0, 0, 40],
            "reference": [1, 0, 0],
        },
        "lines": {
            "from_bus": [1, 1, 2],
            "to_bus": [2, 3, 3],
            "resistance_pu": [0.01, 0.012, 0.008],
            "reactance_pu": [0.08, 0.1, 0.07],
            "charging_pu": [0.04, 0.05, 0.03],
        },
        "generators": {
            "bus": [1, 2, 2],
            "generation_mw": [0, 40, 25],
            "voltage_pu": [1.02, 1.0, 1.03],
            "min_mvar": -200,
            "max_mvar": 200,
        },
    }
    grid = load_grid({name: pd.DataFrame(table) for name, table in tables.items()})
    assert_owners_flows(grid, "matpower-two-set-points.m")
    assert any(notice.endswith("holds the last: bus 2") for notice in grid.notices)


def as_rawx(name, tmp_path, **second_unit):
    import powerio

    text = powerio.emit(powerio.parse(INPUTS / "psse-wind-power-factor.raw"), "psse-rawx").text
    document = json.loads(text)
    table = document["network"]["generator"]
    for field, value in second_unit.items():
        table["data"][1][table["fields"].index(field)] = value
    (path := tmp_path / f"{name}.rawx").write_text(json.dumps(document))
    return load_grid(path)


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("psse-wind-power-factor", {"wmod": 2, "wpf": 0.95}),
        ("psse-wind-power-factor", {"wmod": 3, "wpf": 0.95}),  # the unit is at that limit
        ("psse-generator-defaults", dict.fromkeys(("qt", "qb", "pt", "pb", "stat", "wmod"))),
    ],
)
def test_rawx_has_the_defaults_and_wind_machines_of_raw(tmp_path, name, fields):
    assert_owners_flows(as_rawx(name, tmp_path, **fields), name)


def test_unit_without_a_reactive_range_does_not_set_its_buss_voltage(tmp_path):
    text = (INPUTS / "psse-generator-defaults.raw").read_text()
    (path := tmp_path / "a.raw").write_text(
        text.replace("2,'1',60,", "2,'0',0,0,0,0,0.98\n2,'1',60,")
    )
    grid = load_grid(path)
    assert_owners_flows(grid, "psse-generator-defaults.raw")
    assert not grid.notices


@pytest.mark.parametrize(
    "fields",
    [
        "LoadID, LoadSMW, LoadSMVR, LoadIMW, LoadIMVR, LoadZMW, LoadZMVR, LoadStatus",
        "ID, SMW, SMvar, IMW, IMvar, ZMW, ZMvar, Status",
    ],
)
def test_powerworld_loads_keep_their_parts(tmp_path, fields):
    import powerio

    text = powerio.emit(powerio.parse(INPUTS / "psse-wind-power-factor.raw"), "powerworld").text
    start = text.index("DATA (Load")
    load = f'DATA (Load, [BusNum, {fields}])\n{{\n3 "1" 20 10 5 2 3 1 "Closed"\n'
    (path := tmp_path / "a.aux").write_text(text[:start] + load + text[text.index("}", start) :])
    grid = load_grid(path)
    assert (grid.devices.loads.current_mva, grid.devices.loads.impedance_mva) == (
        [5 + 2j],
        [3 + 1j],
    )
    assert grid.buses.load_mw[2] == 28

"""Seeded networks in every format that pypowsybl writes, against its load flows of each file."""

import zipfile
from functools import lru_cache

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from simulator.readers.load import load_grid
from tests.readers.awkward import flows, write
from tests.readers.owners import ac_flows, mesh, seeds

pb = pytest.importorskip("pypowsybl")
from tests.readers.powsybl.networks import random_network  # noqa: E402

WRITERS = {
    "a.xiidm": ("XIIDM", {}),
    "a.jiidm": ("JIIDM", {}),
    "a.biidm": ("BIIDM", {}),
    "16.zip": ("CGMES", {"iidm.export.cgmes.cim-version": "16"}),
    "100.zip": ("CGMES", {"iidm.export.cgmes.cim-version": "100"}),
    "a.mat": ("MATPOWER", {}),
    "a.raw": ("PSS/E", {}),
    "a.rawx": ("PSS/E", {"psse.export.raw-format": "false"}),
}
SIDES = {"NONE": "", "ONE": "1", "TWO": "2", "THREE": "3"}


def saved(network, path):
    archive = network.save_to_binary_buffer(*WRITERS[path.name])
    with zipfile.ZipFile(archive) as files:
        whole = path.suffix == ".zip"
        path.write_bytes(archive.getvalue() if whole else files.read(files.namelist()[0]))
    return path


def solved(network, run):
    """For each line, winding and boundary line: MVA into its first end, and its least limit."""
    slack = network.get_generators().query("connected").sort_values("max_p").bus_id.iloc[-1]
    provider = {"slackBusSelectionMode": "NAME", "slackBusesIds": slack}
    options = pb.loadflow.Parameters(
        distributed_slack=False,
        use_reactive_limits=False,
        read_slack_bus=False,
        provider_parameters=provider | {"newtonRaphsonConvEpsPerEq": "1e-10"},
    )
    assert run(network, options)[0].status.name == "CONVERGED"
    kv, rows = network.get_voltage_levels().nominal_v, {}
    limits = network.get_loading_limits().reset_index().query("acceptable_duration == -1")
    for table in ("lines", "2_windings_transformers", "3_windings_transformers", "boundary_lines"):
        for name, row in getattr(network, f"get_{table}")().iterrows():
            sides = {"3": ["1", "2", "3"], "b": [""]}.get(table[0], ["1"])
            for side in sides:
                is_on = row[f"connected{side}"] and (len(sides) > 1 or row.get("connected2", True))
                power = np.nan_to_num(row[f"p{side}"]) + 1j * np.nan_to_num(row[f"q{side}"])
                rows[name, side] = [power * is_on, np.inf]
            for limit in limits[limits.element_id == name].itertuples():
                side = SIDES[limit.side]
                level = kv[row[f"voltage_level{side}_id"]]
                mw = limit.value * (3**0.5 * level / 1000 if limit.type == "CURRENT" else 1)
                line = rows[name, side if side in sides else "1"]
                line[1] = min(line[1], mw)
    for tie in network.get_tie_lines().itertuples():
        first, second = rows[tie.boundary_line1_id, ""], rows.pop((tie.boundary_line2_id, ""))
        first[1] = min(first[1], second[1])
    power, rating = np.array(list(rows.values())).T
    return power, rating.real


def assert_same_lines(grid, ours, theirs, ratings, atol):
    """Every line has a flow and a limit of its own, by which it is paired."""
    lines = np.flatnonzero(grid.lines.reactance_pu)
    ours, rated = ours[lines], np.minimum(grid.lines.rating_mw[lines, 0], 1e6)
    ratings = np.minimum(ratings, 1e6)
    distance = np.abs(ours[:, None] - theirs) + 1e-9 * np.abs(rated[:, None] - ratings)
    assert len(ours) == len(theirs)
    _, pair = linear_sum_assignment(distance)
    np.testing.assert_allclose(ours, theirs[pair], atol=atol)
    np.testing.assert_allclose(rated, ratings[pair], rtol=1e-6)


@lru_cache(1)
def unsolved(seed):
    # powerio, which numbers the lines, parses no CGMES with a link or an unshared boundary.
    return random_network(seed, [[], ["link", "boundary"], ["link"]][seed % 3])


@pytest.mark.parametrize("name", ["network", *WRITERS])
@pytest.mark.parametrize("seed", seeds(2))
def test_random_network_gives_powsybls_flows_and_ratings(tmp_path, seed, name):
    if name == "network":
        case = network = unsolved.__wrapped__(seed)
    else:
        case = saved(unsolved(seed), tmp_path / name)
        network = pb.network.load(case)
    if name.startswith("a.raw") and len(stations := network.get_vsc_converter_stations()):
        # PowSyBl's import guesses the DC voltage, and may take the inverter's power as sent.
        own = unsolved(seed)
        losses = own.get_vsc_converter_stations().loss_factor.tolist()
        network.update_vsc_converter_stations(id=list(stations.index), loss_factor=losses)
        written = own.get_hvdc_lines()[["nominal_v", "target_p"]]
        network.update_hvdc_lines(written.set_axis(network.get_hvdc_lines().index))
    grid = load_grid(case)
    assert_same_lines(grid, flows(grid), *solved(network, pb.loadflow.run_dc), atol=1e-5)
    if name.startswith("a.raw") and len(network.get_lcc_converter_stations()):
        return  # PowSyBl's import does not follow PSS/E's converter equations
    if name != "a.mat":  # PowSyBl puts a transformer's charging at one end, unlike MATPOWER
        assert_same_lines(grid, ac_flows(grid), *solved(network, pb.loadflow.run_ac), atol=1e-5)


def switched_network(seed):
    """Six substations in node-breaker detail, with some switches open, and in balance."""
    rng = np.random.default_rng(seed)
    while True:
        network = pb.network.create_metrix_tutorial_six_buses_network()
        network.remove_elements(list(network.get_hvdc_lines().index))
        network.remove_elements(list(network.get_vsc_converter_stations().index))
        closed = network.get_switches().query("not open").index
        network.update_switches(id=list(rng.choice(closed, 5, replace=False)), open=[True] * 5)
        units = network.get_generators().query("connected")
        if (network.get_buses().synchronous_component[units.bus_id] == 0).all():
            break
    pb.loadflow.run_dc(network, pb.loadflow.Parameters(distributed_slack=False))
    loads = network.get_loads().p.sum()
    network.update_generators(id=units.index, target_p=rng.dirichlet([9] * len(units)) * loads)
    pb.loadflow.run_dc(network)  # some writers give the solved outputs
    return network


@pytest.mark.parametrize("name", ["a.xiidm", "16.zip", "100.zip", "a.raw"])
@pytest.mark.parametrize("seed", seeds(1))
def test_random_switching_gives_powsybls_flows_and_ratings(tmp_path, seed, name):
    path = saved(switched_network(seed), tmp_path / name)
    grid, network = load_grid(path), pb.network.load(path)
    assert_same_lines(grid, flows(grid), *solved(network, pb.loadflow.run_dc), atol=1e-3)


def random_ucte(seed):
    """PowSyBl writes UCTE only from UCTE, so this is written column for column."""
    rng = np.random.default_rng(seed)
    u = rng.uniform
    high, low = ([f"FNODE{i}{level}1" for i in range(4)] for level in "12")
    kv = {node: 380 if node in high else 220 for node in high + low}
    rows = ["##C 2007.05.01", "made up", "##N", "##ZFR"]
    for node in kv:
        kind = {high[0]: 3, low[1]: 2}.get(node, 0)
        made = (-u(50, 200), 0, 0, -900 if kind == 3 else -500, 900, -900) if kind else (0, 0)
        powers = " ".join(f"{value:7.1f}" for value in (u(20, 90), u(0, 9), *made))
        rows.append(f"{node} {'':12} 0 {kind} {kv[node] * u(1, 1.02):6.1f} {powers}")
    rows.append("##L")
    for at, (a, b) in enumerate(mesh(rng, high) + mesh(rng, low)):
        values = f"{u(0, 2):6.3f} {u(9, 40):6.2f} {u(0, 90):8.2f} {u(500, 2000):6.0f}"
        rows.append(f"{a} {b} {chr(65 + at)} {8 * (at == 2)} {values}")
    pairs = [(high[i], low[i])[:: rng.choice([1, -1])] for i in range(4)]
    rows.append("##T")
    for a, b in pairs:
        rated = f"{kv[a] * u(0.98, 1.02):5.1f} {kv[b] * u(0.98, 1.02):5.1f} 500.0"
        values = (
            f"{u(0, 1):6.3f} {u(20, 50):6.2f} {-u(0, 9):8.3f} {u(0, 2):6.3f} {u(600, 900):6.0f}"
        )
        rows.append(f"{a} {b} 1 0 {rated} {values}")
    rows.append("##R")
    for (a, b), kind in zip(pairs, ("", "ASYM", "SYMM"), strict=False):
        ratio = f"{u(0.5, 1):5.2f}  9 {rng.integers(-3, 4):3} {'':5}"
        angle = 90 if kind == "SYMM" else u(30, 90)
        phase = f"{u(0.5, 1):5.2f} {angle:5.1f}  9 {rng.integers(-3, 4):3} {'':5} {kind}"
        rows.append(f"{a} {b} 1 {'':18} {phase}" if kind else f"{a} {b} 1 {ratio}")
    return "\n".join([*rows, ""])


@pytest.mark.parametrize("seed", seeds(2))
def test_random_ucte_file_gives_powsybls_flows_and_ratings(tmp_path, seed):
    path = write(tmp_path / "a.uct", random_ucte(seed))
    grid, network = load_grid(path), pb.network.load(path)
    assert_same_lines(grid, flows(grid), *solved(network, pb.loadflow.run_dc), atol=1e-4)
    assert_same_lines(grid, ac_flows(grid), *solved(network, pb.loadflow.run_ac), atol=1e-4)

"""Seeded networks in every form that PyPSA writes, against ``lpf``, ``pf`` and ``optimize``."""

from importlib.util import find_spec

import numpy as np
import pytest

from simulator.readers.load import load_grid
from tests.readers.awkward import flows
from tests.readers.owners import ac_flows, mesh, seeds

pypsa = pytest.importorskip("pypsa")
pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def random_network(seed):
    rng = np.random.default_rng(seed)
    u, pick = rng.uniform, lambda items: items[rng.integers(len(items))]
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))

    def add(kind, count, **columns):
        """``count`` elements; a column that is a function gives each its own value."""
        names = [f"{kind} {i}" for i in range(count)]
        values = {k: [v() for _ in names] if callable(v) else v for k, v in columns.items()}
        n.add(kind, names, **values)

    high, low = ([f"{kv} kV {i}" for i in range(rng.integers(4, 7))] for kv in (380, 110))
    buses = high + low
    n.add("Bus", buses, v_nom=[int(bus[:3]) for bus in buses], v_mag_pu_set=u(1, 1.02, len(buses)))
    first, second = zip(*mesh(rng, high), *mesh(rng, low), strict=True)
    types = {"380": "Al/St 240/40 4-bundle 380.0", "110": "243-AL1/39-ST1A 110.0"}
    add(
        "Line",
        len(first),
        **{"bus0": list(first), "bus1": list(second), "length": lambda: u(5, 40)},
        **{"type": [pick(["", types[bus[:3]]]) for bus in first], "num_parallel": lambda: u(1, 3)},
        **{"x": lambda: u(3, 12), "r": lambda: u(0, 1), "b": lambda: u(0, 1e-4), "g": 1e-7},
        **{"s_nom": lambda: u(100, 900), "s_max_pu": lambda: u(0.6, 1)},
    )
    n.lines.loc[pick(n.lines.index), "active"] = False
    n.lines_t.s_max_pu["Line 1"] = u(0.5, 1, 3)
    add(
        "Transformer",
        4,
        **{"bus0": lambda: pick(high), "bus1": lambda: pick(low), "s_nom": lambda: u(100, 400)},
        **{"type": ["160 MVA 380/110 kV", "", "", ""], "tap_position": rng.integers(-3, 4)},
        **{"x": lambda: u(0.08, 0.15), "r": 0.003, "g": 5e-4, "b": lambda: -u(0, 0.01)},
        **{"tap_ratio": lambda: u(0.97, 1.03), "tap_side": lambda: pick([0, 1])},
        **{"phase_shift": lambda: u(-3, 3), "model": lambda: pick(["t", "pi"])},
        num_parallel=pick([1, 2]),
    )
    anywhere, some_off = (lambda: pick(buses)), (lambda: u() < 0.8)
    add(
        "Generator",
        5,
        **{"bus": anywhere, "control": lambda: pick(["PQ", "PQ", "PV", "Slack"]), "p_nom": 900},
        **{"p_set": lambda: u(0, 40), "q_set": lambda: u(-5, 5), "marginal_cost": lambda: u(1, 9)},
    )
    add("Load", 9, bus=anywhere, p_set=lambda: u(5, 50), q_set=lambda: u(0, 9), active=some_off)
    n.loads_t.p_set["Load 0"], n.generators_t.p_set["Generator 4"] = u(5, 50, (2, 3))
    add("StorageUnit", 1, bus=anywhere, p_nom=20, p_set=u(-9, 9))
    add("Store", 1, bus=anywhere, e_nom=90, e_initial=45, p_set=u(-9, 9))
    add("ShuntImpedance", 1, bus=pick(low), g=u(0, 1e-4), b=u(-5e-4, 5e-4))
    add(
        "Link",
        2,
        **{"bus0": lambda: pick(high), "bus1": lambda: pick(low), "bus2": ["", pick(high)]},
        **{"efficiency": lambda: u(0.8, 1), "efficiency2": u(-0.3, 0.3), "p_nom": 50},
        **{"p_set": lambda: u(-30, 30), "p_min_pu": -1},
    )
    n.links_t.p_set["Link 0"] = u(-30, 30, 3)
    return n


def saved(n, folder):
    n.export_to_csv_folder(folder / "csv")
    n.export_to_netcdf(folder / "n.nc")
    if find_spec("tables"):
        n.export_to_hdf5(folder / "n.h5")
    return list(folder.iterdir())


def result(n, column, hour):
    parts = (n.lines_t, n.lines), (n.transformers_t, n.transformers)
    now = [series[column].iloc[hour].reindex(static.index) for series, static in parts]
    return np.nan_to_num(np.concatenate(now))


@pytest.mark.parametrize("seed", seeds(1))
def test_random_network_gives_pypsas_flows_and_ratings(tmp_path, seed):
    n, hour = random_network(seed), seed % 3
    grids = [load_grid(case, snapshot=hour) for case in (n, *saved(n, tmp_path))]
    n.lpf(n.snapshots[hour])
    share = [n.get_switchable_as_dense(c, "s_max_pu").iloc[hour] for c in ("Line", "Transformer")]
    ratings = np.r_[n.lines.s_nom * share[0], n.transformers.s_nom * share[1]]
    for grid in grids:
        np.testing.assert_allclose(flows(grid), result(n, "p0", hour), atol=1e-6)
        np.testing.assert_allclose(grid.lines.rating_mw[:, 0], ratings)
    assert not any("solved flows" in notice for notice in load_grid(n, snapshot=hour).notices)

    assert n.pf(n.snapshots[hour], x_tol=1e-9).converged.to_numpy().all()
    expected = result(n, "p0", hour) + 1j * result(n, "q0", hour)
    for grid in grids:
        np.testing.assert_allclose(ac_flows(grid), expected, atol=1e-5)


@pytest.mark.parametrize("seed", seeds(1))
def test_random_optimized_network_gives_its_own_flows(tmp_path, seed):
    n, hour = random_network(seed), (seed + 1) % 3
    for table in ("generators", "storage_units", "stores", "links"):
        getattr(n, table)["p_set"] = np.nan
        getattr(n, f"{table}_t")["p_set"] = pd.DataFrame(index=n.snapshots)
    n.shunt_impedances["g"] = 0.0  # which its optimizer leaves out
    if "phase_shift_max" in n.transformers:
        n.transformers.loc["Transformer 1", ["phase_shift_min", "phase_shift_max"]] = -5, 5
    else:  # before 1.3 it leaves out shifts too
        n.transformers["phase_shift"] = 0.0
    n.transformers["s_max_pu"] = 9.0
    n.lines["s_nom_extendable"], n.lines["capital_cost"], n.lines["s_nom_min"] = True, 0.1, 9.0
    assert n.optimize(log_to_console=False, include_objective_constant=False)[0] == "ok"
    ratings = n.lines.s_nom_opt * n.get_switchable_as_dense("Line", "s_max_pu").iloc[hour]
    on = n.lines.active.to_numpy()
    for case in (n, *saved(n, tmp_path)):
        grid = load_grid(case, snapshot=str(n.snapshots[hour]))
        np.testing.assert_allclose(flows(grid), result(n, "p0", hour), atol=1e-4)
        np.testing.assert_allclose(grid.lines.rating_mw[: len(on), 0][on], ratings[on])

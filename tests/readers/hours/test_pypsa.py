"""A network's snapshots in every form that PyPSA writes, against PyPSA itself."""

from importlib.util import find_spec

import numpy as np
import pytest

from simulator.flow.dispatch import operating_point
from simulator.readers.hours import HoursSettings, read_hours
from simulator.readers.load import load_grid

pypsa = pytest.importorskip("pypsa")
pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
FORMS = ["object", "folder", "nc", *["h5"] * bool(find_spec("tables"))]


def network():
    u, n = np.random.default_rng(1).uniform, pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=4, freq="3h"))
    n.snapshot_weightings.loc[:, :] = np.array([[3.0], [2], [3], [4]])
    n.add("Bus", list("abcd"), v_nom=380)
    n.add("Line", ["ab", "bc", "ca", "cd"], bus0=list("abcc"), bus1=list("bcad"), x=9, s_nom=300)
    n.lines_t.s_max_pu["bc"] = u(0.5, 1, 4)
    n.add("Load", "town", bus="b", p_set=[40.0, 150, 60, 190])
    n.add("Load", "mill", bus="b", p_set=15)
    n.add("Load", "port", bus="d", p_set=25)
    n.add("Load", "roofs", bus="c", p_set=-u(1, 9, 4))
    n.add("Generator", "gas", bus="a", p_nom=400, marginal_cost=50)
    n.add("Generator", "wind", bus="c", p_nom=200, p_max_pu=[0.9, 0.1, 0.8, 0.2])
    n.add("Generator", "trade", bus="d", p_nom=9, p_min_pu=-u(0.1, 1, 4), marginal_cost=20)
    n.add("StorageUnit", "battery", bus="b", p_nom=30, max_hours=9, efficiency_store=0.9)
    n.add("Bus", "far", v_nom=380)
    n.add("Load", "isle", bus="far", p_set=u(20, 30, 4))
    n.add("Generator", "diesel", bus="far", p_nom=40, marginal_cost=90)
    n.add("Link", "cable", bus0="a", bus1="far", p_nom=18, p_max_pu=u(0.5, 1, 4), efficiency=0.95)
    return n


@pytest.fixture(scope="module")
def solved():
    n = network()
    assert n.optimize(log_to_console=False)[0] == "ok"
    return n


def read(n, form="object", folder=None, settings="case", **options):
    case = n if form == "object" else folder / f"network.{form}"
    if form != "object":
        writers = {"folder": n.export_to_csv_folder, "nc": n.export_to_netcdf}
        writers.get(form, n.export_to_hdf5)(case)
    grid = load_grid(case, **options)
    options.pop("hvdc", None)
    return grid, read_hours(HoursSettings.parse(settings), grid, case, folder, **options)


@pytest.mark.parametrize("form", FORMS)
def test_each_hour_of_a_solved_network_has_pypsas_flows_and_limits(solved, form, tmp_path):
    n, (grid, hours) = solved, read(solved, form, tmp_path, snapshot=2)
    assert hours.start.tolist() == n.snapshots.tolist() and hours.has_outputs
    assert hours.duration_h.tolist() == [3, 2, 3, 4] and hours.available_generators.tolist() == [1]
    charging = -n.storage_units_t.p["battery"]
    assert charging.max() > 1
    for hour, snapshot in enumerate(n.snapshots):
        now = hours.grid_at(grid, hour)

        def dense(kind, column, snapshot=snapshot):
            return n.get_switchable_as_dense(kind, column).loc[snapshot]

        point = operating_point(now)
        assert np.allclose(point.flow_mw, n.lines_t.p0.loc[snapshot], atol=1e-6)
        assert np.allclose(point.generator_mw, n.generators_t.p.loc[snapshot], atol=1e-6)
        assert np.allclose(now.links.injection_mw, -n.links_t.p1.loc[snapshot])
        size = n.generators.p_nom
        assert np.allclose(now.generators.max_mw, dense("Generator", "p_max_pu") * size)
        assert np.allclose(now.generators.min_mw, dense("Generator", "p_min_pu") * size)
        assert np.allclose(now.lines.rating_mw[:, 0], dense("Line", "s_max_pu") * n.lines.s_nom)
        assert hours.stored_mw(grid, hour)[1] == pytest.approx(charging[snapshot])
        assert hours.stored_mw(grid, hour)[[0, 2, 3, 4]].max() == 0


def test_set_points_give_the_flows_of_lpf():
    n = network()
    n.generators_t.p_set["wind"], n.storage_units_t.p_set["battery"] = (
        [9.0, 5, 7, 3],
        [-9.0, 4, 0, 2],
    )
    n.links_t.p_set["cable"] = [5.0, 10, 0, 15]
    grid, hours = read(n)
    n.lpf()
    for hour, flows in enumerate(n.lines_t.p0.to_numpy()):
        assert np.allclose(operating_point(hours.grid_at(grid, hour)).flow_mw, flows)


def test_storage_never_scales_with_a_table_and_is_idle_without_its_series(solved, caplog):
    table = pd.DataFrame({"b": [10.0, 20, 30, 40]})
    grid, hours = read(solved, settings={"source": "case", "load": table}, snapshot=3)
    found = [hours.grid_at(grid, hour).buses.load_mw[1] for hour in range(4)]
    assert np.allclose(found, table["b"].to_numpy() - solved.storage_units_t.p["battery"])
    loads = solved.get_switchable_as_dense("Load", "p_set").iloc[3]
    double = pd.DataFrame({"total": [2 * loads[loads > 0].sum()]})
    grid, hours = read(solved, settings={"load": double}, snapshot=3)
    assert np.allclose(hours.grid_at(grid, 0).buses.load_mw[1:4], [410, loads["roofs"], 50])
    assert "storage is idle" in caplog.text


def test_an_unsolved_network_has_no_outputs_and_idle_storage(caplog):
    grid, hours = read(network(), hvdc="ignore")
    assert not hours.has_outputs and hours.grid_at(grid, 1).buses.load_mw[1] == 165
    assert "storage without p_set or a solved p is idle: battery" in caplog.text


def test_the_hours_are_those_of_the_snapshots_investment_period(tmp_path):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=4, freq="3h"))
    n.add("Bus", ["a", "b"])
    n.add("Line", "ab", bus0="a", bus1="b", x=0.1)
    n.add("Generator", "gas", bus="a", p_nom=90)
    n.add("Load", "town", bus="b", p_set=[50.0, 60, 70, 80])
    n.investment_periods = [2030, 2040]
    n.loads_t.p_set.loc[2040, "town"] = [1.0, 2, 3, 4]
    for form in FORMS:
        hours = read(n, form, tmp_path, snapshot=5)[1]
        assert hours.load_mw[:, 0].tolist() == [1, 2, 3, 4], form
        assert hours.labels[1] == "2030-01-01 03:00", form

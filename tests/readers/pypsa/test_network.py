import pickle
import shutil

import h5py
import numpy as np
import pytest

import simulator
from simulator.errors import InputError
from simulator.readers.load import load_grid
from simulator.readers.pypsa import branches, state
from tests.readers.awkward import flows, write
from tests.readers.owners import INPUTS

FOLDER = {
    "buses": "name,v_nom,x,y\nNorth A,380,1,2\nB,380,2,2\nC,380,3,2\nD,220,2,1\nE,220,3,1\n",
    "lines": "name,bus0,bus1,type,x,r,s_nom,s_max_pu,active,length,num_parallel\n"
    "l1,North A,B,,20,1,500,0.7,True,0,1\nl2,B,C,,30,0,500,1,True,0,2\n"
    "l3,North A,C,bundle,0,0,500,1,True,100,2\nl4,North A,C,,10,0,500,1,False,0,1\n"
    "l5,D,E,,10,0,500,1,True,0,1\n",
    "line_types": "name,r_per_length,x_per_length\nbundle,0.03,0.246\n",
    "transformers": "name,bus0,bus1,x,b,s_nom,tap_ratio,tap_side,phase_shift\n"
    "t1,B,D,0.1,0,400,1.05,0,3\nt2,C,E,0.12,0.01,300,0.97,1,0\n",
    "generators": "name,bus,control,p_nom,p_max_pu,p_set,marginal_cost\n"
    "g0,B,PQ,200,0.5,50,3\ng1,North A,Slack,900,1,100,10\n",
    "loads": "name,bus,p_set,active\nd1,E,0,True\nd2,C,80,False\n",
    "loads-p_set": ",d1\n0,200\n1,250\n",
    "storage_units": "name,bus,p_nom,p_set\ns,D,30,-20\n",
    "links": "name,bus0,bus1,efficiency,p_nom,p_set\nk,North A,E,0.9,100,40\n",
    "shunt_impedances": "name,bus,g\nsh,D,0.0001\n",
}
# PyPSA 1.4.0's lpf() on this network, at its first snapshot.
EXPECTED = [21.862266, 33.386027, 116.977734, 0, 13.636238, 38.476238, 150.363762]


@pytest.fixture
def folder(tmp_path):
    for name, text in FOLDER.items():
        write(tmp_path / f"{name}.csv", text)
    return tmp_path


def test_folder_gives_pypsas_flows_at_the_first_snapshot(folder):
    grid = load_grid(folder)
    np.testing.assert_allclose(flows(grid), EXPECTED, atol=1e-6)
    assert grid.notices == ("the first of 2 snapshots is read (0); set snapshot to choose another",)
    assert grid.line_label(0) == "1 (l1, North A-B)"
    assert grid.lines.rating_mw[0, 0] == 350
    assert grid.generators.max_mw.tolist() == [100, 900]


def test_line_of_an_unstated_type_is_refused_and_not_shorted(folder):
    (folder / "line_types.csv").unlink()
    with pytest.raises(InputError, match="lines.csv:4: .*type 'bundle'"):
        load_grid(folder)


def test_standard_type_without_pypsa_is_refused_with_the_install_command(monkeypatch):
    for module in (state, branches):
        monkeypatch.setattr(module, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install 'gridcascade\[pypsa\]'"):
        load_grid(INPUTS / "pypsa-type-overrides-x")
    np.testing.assert_allclose(flows(INPUTS / "pypsa-netcdf.nc"), [70, 10, 80])


@pytest.mark.parametrize(
    ("name", "snapshot", "expected"),
    [
        ("pypsa-netcdf.nc", None, [70, 10, 80]),
        ("pypsa-standard-type", None, [90, 30, 60]),
        ("pypsa-type-overrides-x", None, [54, -6, 96]),
        ("pypsa-default-slack", None, [20, -40, -20]),
        ("pypsa-solved-state", None, [70, 10, 80, 0]),
        ("pypsa-solved-state", 1, [54, -6, 48, 48]),
        ("pypsa-solved-state", "2040 0", [54, -6, 48, 48]),
        ("pypsa-three-hours.h5", None, [0, -1, 91]),
        ("pypsa-three-hours.h5", 2, [0, -3, 93]),
        ("pypsa-three-hours.h5", "2030-01-01T01:00", [0, -2, 92]),
    ],
)
def test_file_gives_the_flows_of_pypsa_1_4(name, snapshot, expected):
    grid = load_grid(INPUTS / name, snapshot=snapshot)
    np.testing.assert_allclose(flows(grid), expected, atol=1e-9)
    assert len(grid.notices) == (snapshot is None and name.endswith(("state", "h5")))


def edited(folder, name, **texts):
    shutil.copytree(INPUTS / name, folder, dirs_exist_ok=True)
    for table, change in texts.items():
        path = folder / f"{table}.csv"
        write(path, change if isinstance(change, str) else path.read_text().replace(*change))
    return folder


def test_line_of_no_circuits_is_open(tmp_path):
    edited(tmp_path, "pypsa-type-overrides-x", lines=(",100,2,", ",100,0,"))
    np.testing.assert_allclose(flows(tmp_path), [150, 90, 0])


def test_retired_line_and_unbuilt_generator_take_no_part(tmp_path):
    units = "name,bus,p_nom,p_set,build_year\nG,A,500,,0\nlater,C,50,50,2041\n"
    edited(tmp_path, "pypsa-solved-state", lines=(",2040,40.0,", ",2000,40.0,"), generators=units)
    np.testing.assert_allclose(flows(tmp_path, snapshot=0), [54, -6, 48, 48])
    np.testing.assert_allclose(flows(tmp_path, snapshot=1), [70, 10, 80, 0])


def test_optimized_phase_shift_comes_before_the_set_one(folder):
    columns = "name,bus0,bus1,x,b,s_nom,tap_ratio,tap_side,phase_shift,phase_shift_max\n"
    rows = "t1,B,D,0.1,0,400,1.05,0,-9,20\nt2,C,E,0.12,0.01,300,0.97,1,0,0\n"
    write(folder / "transformers.csv", columns + rows)
    write(folder / "transformers-phase_shift_opt.csv", ",t1\n0,3\n1,4\n")
    np.testing.assert_allclose(flows(folder), EXPECTED, atol=1e-6)


def test_process_is_a_link(folder):
    (folder / "links.csv").unlink()
    write(folder / "processes.csv", "name,bus0,bus1,rate0,rate1,p_set\nk,North A,E,-2,1.8,20\n")
    np.testing.assert_allclose(flows(folder), EXPECTED, atol=1e-6)


@pytest.mark.parametrize(("version", "output"), [("0.35.1", 150), ("1.0.0", 0)])
def test_set_point_of_zero_meant_none_before_version_1(tmp_path, version, output):
    units = "name,bus,p_nom,p_set\nG,A,500,0\n"
    edited(tmp_path, "pypsa-solved-state", network=("1.4.0", version), generators=units)
    assert load_grid(tmp_path).generators.output_mw.tolist() == [output]


def test_solved_flows_that_are_out_of_date_get_a_notice(tmp_path):
    edited(tmp_path, "pypsa-solved-state", loads=("90.0", "120.0"))
    (notice,) = load_grid(tmp_path, snapshot=0).notices
    assert "line 3 (AC, A-C) has 100.0 MW against 80.0" in notice


@pytest.mark.parametrize(
    ("case", "snapshot", "message"),
    [
        (INPUTS / "pypsa-three-hours.h5", 3, "no snapshot '3'; .* a position from 0 to 2"),
        (INPUTS / "pypsa-three-hours.h5", -1, "no snapshot '-1'"),
        (INPUTS / "pypsa-three-hours.h5", "2031-01-01", "use one of 2030-01-01 00:00:00"),
        ("case9", 0, "snapshot applies only to .* pypsa"),
        (INPUTS / "hvdc-fed-island.m", 0, "snapshot applies only to .* pypsa"),
        (next(INPUTS.parents[1].glob("results/format-*.h5")), None, "not a results file"),
    ],
)
def test_what_cannot_be_chosen_is_refused(case, snapshot, message):
    with pytest.raises(InputError, match=message):
        load_grid(case, snapshot=snapshot)


@pytest.mark.parametrize("name", ["pypsa-netcdf.nc", "pypsa-three-hours.h5"])
def test_file_cut_short_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes((INPUTS / name).read_bytes()[:20000])
    with pytest.raises(InputError, match="not a whole netCDF-4 or HDF5 file"):
        load_grid(tmp_path / name)


def test_nothing_that_an_hdf5_file_names_is_imported(tmp_path):
    path = shutil.copy(INPUTS / "pypsa-three-hours.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file["lines/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(print, 0))
    with pytest.raises(InputError, match="headings hold a .*print"):
        load_grid(path)


def test_snapshot_is_a_flag_and_a_key_that_a_sweep_can_vary(cli):
    case = INPUTS / "pypsa-solved-state"
    assert ",48" in cli("flows", case, "--snapshot", "2040 0", "--format", "csv").out
    grid = {"case": str(case), "capacity": {"kind": "uniform", "alpha": 1.8}}
    sweep = {"grid.snapshot": [0, "2040 0"]}
    scenario = {"grid": grid, "outages": {"kind": "list", "sets": [[1]]}, "sweep": sweep}
    assert [row["mean_yield"] for row in simulator.run_study(scenario, "out.h5").summary()] == [
        0,
        1,
    ]


def test_links_to_a_dc_grid_and_to_a_store_run(tmp_path):
    np.testing.assert_allclose(flows(INPUTS / "pypsa-links-stopped"), [50, -10, 40, 60])
    links = "name,bus0,bus1,p_set\ncharge,C,X,30\ndischarge,Y,B,60\n"
    stores = "name,bus,p_set\nfilling,X,-30\nemptying,Y,60\n"
    edited(
        tmp_path, "pypsa-links-stopped", lines=("XY,X,Y,0,1,200\n", ""), links=links, stores=stores
    )
    np.testing.assert_allclose(flows(tmp_path), [40, 40, 80])

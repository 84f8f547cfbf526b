"""The hours of RTS-GMLC's layout and of MATPOWER's scenario files."""

import pickle

import numpy as np
import pytest
from pypower.api import case24_ieee_rts, scale_load

from simulator.errors import InputError
from simulator.readers.cases import known_name
from simulator.readers.hours import HoursSettings, read_hours
from simulator.readers.load import load_grid


def read(case, settings="case", folder=None):
    grid = load_grid(case, folder=folder)
    return grid, read_hours(HoursSettings.parse(settings), grid, case, folder)


def series(heading, *rows):
    cells = "".join(f"2020,1,1,{period},{row}\n" for period, row in enumerate(rows, 1))
    return f"Year,Month,Day,Period,{heading}\n{cells}"


@pytest.fixture
def gmlc(tmp_path):
    files = {
        "SourceData/bus.csv": "Bus ID,MW Load,Area\n101,10,1\n102,30,1\n201,50,2\n",
        "SourceData/branch.csv": "UID,From Bus,To Bus,X\nA1,101,102,0.1\nA2,102,201,0.1\n",
        "SourceData/gen.csv": "GEN UID,Bus ID,MW Inj,PMax MW\nCT,101,90,200\nPV,102,0,40\n"
        "CSP,201,0,20\nBATTERY,201,0,50\n",
        "SourceData/storage.csv": "GEN UID,Storage\nCSP,SALT\nBATTERY,HEAD\nBATTERY,TAIL\n",
        "SourceData/timeseries_pointers.csv": "Simulation,Category,Object,Parameter,"
        "Scaling Factor,Data File\n"
        "DAY_AHEAD,Generator,PV,PMax MW,40,../series/SUN/pv.csv\n"
        "DAY_AHEAD,Generator,SALT,Natural_Inflow,20,../series/Sun/csp.csv\n"
        "DAY_AHEAD,Area,1,MW Load,40,../series/load.csv\n"
        "DAY_AHEAD,Area,2,MW Load,50,../series/load.csv\n"
        "DAY_AHEAD,Reserve,Spin,Requirement,1,../series/absent.csv\n"
        "REAL_TIME,Area,1,MW Load,40,../series/absent.csv\n",
        "series/Sun/pv.csv": series("PV", 0, 25),
        "series/Sun/csp.csv": series("CSP", 5, 35),
        "series/load.csv": series("2,1", "45,20", "55,80"),
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize("inside", ["", "SourceData", "SourceData/bus.csv"])
def test_pointers_give_mw_and_neither_storage_nor_csp_is_firm(gmlc, inside, caplog):
    grid, hours = read(gmlc / inside)
    first, second = (hours.grid_at(grid, hour) for hour in range(2))
    assert hours.labels == ("2020-01-01 00:00", "2020-01-01 01:00")
    assert second.buses.load_mw.tolist() == [20, 60, 55]
    assert first.generators.max_mw.tolist() == [200, 0, 5, 0]
    assert second.generators.max_mw.tolist() == [200, 25, 20, 0]
    for text in ("is idle, since no hour knows its charge: BATTERY;", "Reserve Requirement"):
        assert text in caplog.text


def test_tables_override_a_cases_series_element_by_element(gmlc):
    (gmlc / "more.csv").write_text(series("BATTERY,PV", "7,8", "9,10"))
    (gmlc / "east.csv").write_text(series("area 2", 70, 75))
    grid, hours = read(gmlc, {"source": "case", "available": "more.csv", "load": "east.csv"}, gmlc)
    assert hours.grid_at(grid, 1).generators.max_mw.tolist() == [200, 10, 20, 9]
    assert hours.grid_at(grid, 1).buses.load_mw.tolist() == [20, 60, 75]
    assert hours.load_mw.shape == (2, 2)


def test_a_pointer_without_its_column_is_refused(gmlc):
    (gmlc / "series/Sun/pv.csv").write_text(series("Other", 0, 25))
    with pytest.raises(InputError, match="pv.csv:1: has no column 'PV'"):
        read(gmlc)


def scenarios(folder, rows, after=""):
    text = f"function chgtab = s\ndefine_constants;\nchgtab = [ % changes\n{rows}\n];\n{after}"
    (folder / "s.m").write_text(text)
    return read("case24_ieee_rts", {"load": "s.m"}, folder)


def test_each_label_changes_the_cases_load_as_scale_load_does(tmp_path):
    grid, hours = scenarios(
        tmp_path,
        "1 0 CT_TAREALOAD 2 CT_LOAD_ALL_P CT_REP 400; 1 0 8 4 4 1 900\n"
        "2, 0, CT_TAREALOAD, 2, CT_LOAD_ALL_PQ, CT_REL, 1.5;\n3 0 8 4 4 CT_ADD -68;",
    )
    bus = case24_ieee_rts()["bus"]
    own = np.bincount(bus[:, 6].astype(int), bus[:, 2])[1:]
    factors = [[1, 400 / own[1], 1, 900 / own[3]], [1, 1.5, 1, 1], [1, 1, 1, 1 - 68 / own[3]]]
    for hour, factor in enumerate(factors):
        expected = scale_load(np.array(factor), bus.copy(), None, bus[:, 6].astype(int))[0][:, 2]
        assert np.allclose(hours.grid_at(grid, hour).buses.load_mw, expected)


def test_a_change_of_row_0_is_of_the_whole_grid(tmp_path):
    grid, hours = scenarios(tmp_path, "1 0.75 CT_TLOAD 0 4 CT_REL 0.5\n5 0.25 CT_TLOAD 0 4 1 2000")
    assert hours.load_mw.tolist() == [[1425], [2000]] and hours.duration_h.tolist() == [1.5, 0.5]
    grid, hours = scenarios(tmp_path, "1 0 CT_TLOAD 3 4 CT_REL 0.5")
    assert hours.grid_at(grid, 0).buses.load_mw[:4].tolist() == [108, 97, 90, 74]


@pytest.mark.parametrize(
    ("rows", "after", "message"),
    [
        ("1 0 CT_TBRCH 1 BR_STATUS CT_REP 0", "", "s.m:4: got 'CT_TBRCH'; only changes of load"),
        ("1 0 8 1 4 1 500\n2 0 3 1 11 1 0", "", "s.m:5: only changes of load"),
        ("1 0 8 9 4 1 500", "", "no area '9'"),
        ("1 0 8 1 4 1 500\n1 0 8 1 4 1 600", "", "s.m:5: label 1 changes this load twice"),
        ("1 0 8 1 4 1 500\n2 0 8 1 4 1 500\n4 0 8 1 4 1 500", "", "s.m:6: there is a gap"),
        ("1 0 8 1 4 1", "", "has 6 values"),
        ("1 0 8 1 4 1 500", "chgtab(:, 7) = 2;", "the table is followed by"),
    ],
)
def test_other_change_tables_are_refused(tmp_path, rows, after, message):
    with pytest.raises(InputError, match=message):
        scenarios(tmp_path, rows, after)


@pytest.mark.skipif(not known_name("case_ACTIVSg200"), reason="needs the cases extra")
def test_activsg200_has_a_small_year_by_zone(caplog):
    grid, hours = read("case_ACTIVSg200")
    by_zone = np.bincount(np.array(grid.buses.zone, int), hours.grid_at(grid, 0).buses.load_mw)
    assert np.allclose(by_zone[2:], [412.8, 144.2, 204.5, 208.2, 64.2, 228.5])
    assert len(hours) == 8760 and str(hours.start[-1]) == "2017-12-31T23:00"
    assert len(pickle.dumps(hours)) < 10**6 and "read as zones" in caplog.text

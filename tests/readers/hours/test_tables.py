"""Tables of hours, and the grids that they give."""

import datetime
import pickle
from dataclasses import fields

import h5py
import numpy as np
import pytest
from openpyxl import Workbook

from simulator.errors import InputError
from simulator.readers.hours import HoursSettings
from simulator.results import hours as stored

LOAD = "hour,load_mw\n1,50\n2,200\n"


def loads(hours, grid):
    return [hours.grid_at(grid, hour).buses.load_mw.tolist() for hour in range(len(hours))]


def test_buses_keep_their_shares_and_shunts_and_negative_loads_never_scale(read, grid, caplog):
    hours = read(load=LOAD)
    assert np.allclose(loads(hours, grid), [[0, 17, 5, 30, -8], [0, 62, 20, 120, -8]])
    assert not hours.stored_mw(grid, 1).any()
    assert hours.load_mw.shape == (2, 1) and not hours.has_outputs and hours.start is None
    assert "wind and sun do not" in caplog.text


@pytest.mark.parametrize(
    ("table", "by", "expected"),
    [
        ("hour,South,north\n1,6,80", None, [0, 62, 20, 6, -8]),
        ("hour,area North (kW),South load [GW]\n1,80000,0.006", None, [0, 62, 20, 6, -8]),
        ("hour,1,2\n1,15,140", None, [0, 17, 20, 120, -8]),
        ("hour,1,2\n1,15,140", "bus", [15, 142, 10, 60, -8]),
        ("hour,Zone 2\n1,140", None, [0, 32, 20, 120, -8]),
        ("hour,bus4,5\n1,7,-3", None, [0, 32, 10, 7, -3]),
        ("Load of 2030;\nStunde;North;South\n;MW;MW\n1;80,0;6,5\nTotal;80;6,5", None, None),
        ("hour,North,South\n,-,-\n1,80 MW,6.5", None, None),
        (["hour,North\n1,80", "hour,South\n1,6.5"], None, None),
    ],
)
def test_headings_tell_areas_zones_and_buses_apart(read, grid, table, by, expected):
    found = loads(read(load=table, load_by=by), grid)
    assert np.allclose(found, [expected or [0, 62, 20, 6.5, -8]])


def test_load_without_a_column_stays_with_a_notice(read, caplog):
    read(load="hour,North\n1,80")
    assert "no load for bus 4, so their 60 MW is the same" in caplog.text


def test_factors_in_place_of_mw_get_a_notice(read, caplog):
    read(load="hour,load\n1,0.8", available="hour,Wind\n1,0.3")
    assert "its peak is 0.8 MW where the case has 100 MW" in caplog.text
    assert "Wind never pass 1 MW" in caplog.text


def test_an_hour_has_its_limits_outputs_and_ratings_and_shares_the_network(read, grid, caplog):
    hours = read(
        load=LOAD,
        available="hour,Wind,gen 1\n1,5,200\n2,30,15",
        output="hour,1\n1,45\n2,170",
        ratings="hour,2-3,line 3,4\n1,40,70,inf\n2,60,90,40",
    )
    first, second = (hours.grid_at(grid, hour) for hour in range(2))
    assert second.generators.max_mw.tolist() == [15, 30]
    assert second.generators.min_mw.tolist() == [15, 0]
    assert first.generators.output_mw.tolist() == [45, 14]
    ratings = [[100, 120], [60, 90], [90, np.inf], [40, 40]]
    assert second.lines.rating_mw[:, :2].tolist() == ratings
    assert np.isinf(first.lines.rating_mw[3]).all()
    assert hours.has_outputs and hours.available_generators.tolist() == [0, 1]
    assert grid.generators.max_mw.tolist() == [200, 40] and grid.lines.rating_mw[1, 0] == 50
    for name in ("network", "node", "ties", "energized"):
        assert getattr(second, name) is getattr(grid, name)
    assert not second.buses.load_mw.flags.writeable and "wind and sun" not in caplog.text


@pytest.mark.parametrize("label", ["1", "2030-01-01 05:00"])
def test_hours_survive_a_results_file_and_pickling(read, tmp_path, label):
    hours = read(load=f"hour,load\n{label},50", available=f"hour,Wind\n{label},5")
    with h5py.File(tmp_path / "hours.h5", "w") as file:
        stored.put_hours(file, hours)
        copies = stored.read_hours(file), pickle.loads(pickle.dumps(hours))
    for copy in copies:
        for field in fields(hours):
            ours, theirs = (np.asarray(getattr(each, field.name)) for each in (hours, copy))
            assert ours.dtype == theirs.dtype and np.array_equal(ours, theirs), field.name


def test_a_workbook_gives_its_sheets_by_key_or_name_and_its_dates(read, grid, tmp_path):
    book = Workbook()
    for title, heading, mw in (("Load", "MW", 50.125), ("pv", "Wind", 1.125)):
        sheet = book.create_sheet(title)
        sheet.append(["Forecast"])
        sheet.append(["Date", "Time", heading])
        for time in (datetime.time(22, 59, 59, 999000), datetime.timedelta(1)):
            sheet.append([datetime.date(2030, 3, 4), time, mw])
    book.save(tmp_path / "year.xlsx")
    hours = read(load="year.xlsx", available="year.xlsx[pv]")
    assert hours.labels == ("2030-03-04 22:00", "2030-03-04 23:00")
    assert hours.load_mw[0, 0] == 50.125 and hours.available_mw[1, 0] == 1.125
    with pytest.raises(InputError, match=r"no sheet 'output', but Load, pv; .* year.xlsx\[Load\]"):
        read(output="year.xlsx")


def test_dataframes_are_labelled_by_their_index_or_a_column(read, grid):
    pd = pytest.importorskip("pandas")
    index = pd.date_range("2030-10-27 01:00", periods=3, freq="h", tz="Europe/Berlin")
    wind = pd.DataFrame({"time": index.tz_convert("UTC"), "Wind": [1, 2, 3]})
    hours = read(
        load=pd.Series([50.0, 60, 70], index), available=wind, output=pd.DataFrame({1: [7, 8, 9]})
    )
    assert hours.labels[1:] == ("2030-10-27 02:00+02:00", "2030-10-27 02:00+01:00")
    assert hours.grid_at(grid, 2).generators.max_mw[1] == 3
    assert hours.grid_at(grid, 2).generators.output_mw[0] == 9
    with pytest.raises(InputError, match="DataFrame load:1: total: the cell is empty"):
        read(load=pd.Series([50.0, np.nan, 70], index))
    assert HoursSettings(available=[wind]).describe()["available"] == ["<DataFrame from Python>"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"load": "hour,North,Suoth\n1,5,5"}, "load.csv:1: column 'Suoth'.*did you mean 'South'"),
        ({"load": "hour,North,South,Total\n1,5,5,10"}, "remove a column of totals"),
        ({"load": "hour,99\n1,5"}, "no bus 99"),
        ({"load": "hour,2\n1,5"}, "may be zones or buses; set load_by"),
        ({"load": "hour,North,north\n1,5,5"}, "are the same area"),
        ({"load": "hour,North,North\n1,5,5"}, "two columns are called 'North'"),
        ({"load": "hour,load\n1,5\n2,"}, "load.csv:3: load: the cell is empty"),
        ({"load": "hour,load\n1,5\n2,nan"}, "load.csv:3: load: got 'nan'"),
        ({"load": "hour,load\n1,-5"}, "load.csv:2: load: got -5; write 0 or more"),
        ({"load": "hour;load\n1;1.234"}, "decimal mark or a thousands separator"),
        ({"load": "hour,load\n1,5,5\n2,6,5"}, "'5' is under no heading"),
        ({"load": "hour,load (%)\n1,50"}, "cannot convert 'percent'"),
        ({"load": "hour,load_mwh\n0,50\n3,50"}, "is energy"),
        ({"load": "1,50\n2,60"}, "it needs a header"),
        ({"load": "hour,load\n"}, "has no rows"),
        ({"load": "hour,duration_h,load\n1,0,5"}, "duration_h: got 0"),
        ({"load": [LOAD, LOAD]}, "load0.csv and .*load1.csv both give bus 1"),
        ({"available": "hour,Sun\n1,5"}, "^available: .*column 'Sun': no generator 'Sun'"),
        ({"available": "hour,Wind,2\n1,5,5"}, r"are both generator 2 \(Wind"),
        ({"available": "hour,Wind\n1,-5"}, "write 0 or more"),
        ({"ratings": "hour,1\n1,0"}, "write a rating above 0"),
        ({"load": LOAD, "output": "hour,1\n1,5"}, "output.csv has 1 row, but .*load.csv has 2"),
        ({"load": LOAD, "output": "hour,1\n2,5\n3,5"}, "output.csv:2: this row is '2', but"),
        ({"source": "case"}, "has no hours of its own"),
        ({"sample": 5}, "there are no hours"),
        ({"load": 5}, "load: got 5; give the path"),
        ({"load": LOAD, "sample": 0}, "sample: expected a number of 1 or more"),
        ({"load": LOAD, "reserve_mw": -1}, "reserve_mw: expected a number of 0 or more"),
    ],
)
def test_bad_tables_get_one_clear_message(read, keys, message):
    with pytest.raises(InputError, match=message):
        read(**keys)


def test_case_is_short_for_source_case():
    assert HoursSettings.parse(" Case") == HoursSettings(source="case")
    with pytest.raises(InputError, match="write case, or tables"):
        HoursSettings.parse("load.csv")

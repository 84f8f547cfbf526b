"""Time labels as people write them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from simulator.errors import InputError


def table(heading, labels):
    return f"{heading},load\n" + "".join(f"{label},50\n" for label in labels)


def ending(form):
    return lambda time: time.strftime(form).format(time.hour + 1)


FORMS = [
    ("time", "%Y-%m-%dT%H:%M:%S"),
    ("", "%Y-%m-%d %H:%M:%S.000+05:30"),
    ("utc_timestamp", "%Y-%m-%dT%H:%MZ"),
    ("when", "%d/%m/%Y %H:%M"),
    ("Timestamp", "%m/%d/%y %I:%M %p"),
    ("Datum", "%d.%m.%Y %H:%M"),
    ("date", "%d-%b-%Y %H:%M"),
    ("date", '"%B %d, %Y %I %p"'),
    ("date", "%Y%m%d%H"),
    ("MTU", "%d.%m.%Y %H:%M - later"),
    ("Date,Time", "%Y/%m/%d,%H:%M"),
    ("Year,Month,Day,Hour", "%Y,%m,%d,%H"),
    ("Year,Month,Day,Hour,Minute", "%Y,%b,%d,%H,0"),
    ("Year,Month,Day,Period", ending("%Y,%m,%d,{}")),
    ("Date,Hour", ending("%Y-%m-%d,{}")),
    ("Date,HE", ending("%Y-%m-%d,HE{:02}")),
    ("time", ending("%m/%d/%Y {:02}:00")),
    ("time", lambda time: f"{(time - datetime(1899, 12, 30)) / timedelta(1):.5f}"),
    ("Hour Ending", lambda time: str(time + timedelta(hours=1))),
]


@pytest.mark.parametrize(("heading", "form"), FORMS)
def test_every_way_to_write_two_days_gives_the_same_hours(read, heading, form):
    times = [datetime(2030, 1, 31) + timedelta(hours=hour) for hour in range(48)]
    labels = [form(time) if callable(form) else time.strftime(form) for time in times]
    hours = read(load=table(heading, labels))
    assert hours.start.tolist() == times and (hours.duration_h == 1).all()
    assert hours.labels[-1].startswith("2030-02-01 23:00")


@pytest.mark.parametrize("minutes", [15, 30, 180])
@pytest.mark.parametrize("as_periods", [False, True])
def test_steps_need_not_be_hours(read, minutes, as_periods):
    count = 1440 // minutes
    times = [datetime(2030, 5, 1) + timedelta(minutes=minutes * n) for n in range(2 * count)]
    periods = [f"{time:%F},{n % count + 1}" for n, time in enumerate(times)]
    hours = read(load=table("date,period", periods) if as_periods else table("time", times))
    assert hours.start.tolist() == times and (hours.duration_h == minutes / 60).all()


@pytest.mark.parametrize("zone", ["America/Chicago", "Australia/Sydney"])
@pytest.mark.parametrize("form", ["local", "offset", "periods"])
def test_a_local_year_skips_one_hour_and_repeats_another(read, zone, form):
    first = datetime(2021, 3, 1, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    times = [(first + timedelta(hours=n)).astimezone(ZoneInfo(zone)) for n in range(255 * 24)]
    local = [time.replace(tzinfo=None) for time in times]
    midnights = {time.date(): n for n, time in reversed(list(enumerate(times)))}
    periods = [f"{time:%F},{n - midnights[time.date()] + 1}" for n, time in enumerate(times)]
    labels = {"local": local, "offset": times, "periods": periods}[form]
    hours = read(load=table("date,period" if form == "periods" else "time", labels))
    assert len(set(hours.labels)) == len(times) and (hours.duration_h == 1).all()
    # Periods do not tell at which hour of the night the clocks change.
    assert sum(hours.start != np.array(local, "datetime64[m]")) <= (form == "periods")


def test_days_up_to_the_twelfth_are_ordered_so_that_they_follow_each_other(read, caplog):
    assert read(load=table("day", ["03/04/2030", "04/04/2030"])).labels[0] == "2030-04-03 00:00"
    assert read(load=table("day", ["03/04/2030", "03/05/2030"])).labels[0] == "2030-03-04 00:00"
    assert "with the day first" in caplog.text and "with the month first" in caplog.text


def test_hour_1_is_the_first_of_its_day_unless_the_heading_says_that_it_begins_then(read):
    rows = ["2030-01-01,1", "2030-01-01,2"]
    assert read(load=table("date,hour", rows)).labels[0] == "2030-01-01 00:00"
    assert read(load=table("date,hour beginning", rows)).labels[0] == "2030-01-01 01:00"


def test_text_and_uneven_rows_take_their_durations(read):
    hours = read(load="case,duration_h,load\nwinter peak,60,120\nnight,8700,40\n")
    assert hours.labels == ("winter peak", "night") and hours.duration_h.tolist() == [60, 8700]
    hours = read(load=table("time,duration (min)", ["2030-01-01 18:00,30", "2030-07-01 03:00,90"]))
    assert hours.duration_h.tolist() == [0.5, 1.5] and hours.start is not None


def test_a_table_that_counts_its_rows_takes_the_dates_of_another(read, caplog):
    hours = read(load=table("hour", [1, 2]), output="day,1\n2030-01-01,5\n2030-01-02,6\n")
    assert hours.labels[1] == "2030-01-02 00:00" and hours.duration_h.tolist() == [24, 24]
    assert "matched row by row" in caplog.text


def on(day, *hours):
    return [f"{day} {hour:02}:00" for hour in hours]


@pytest.mark.parametrize(
    ("heading", "labels", "message"),
    [
        ("hour", [1, 2, 5, 6], "csv:4: there is a gap between '2' and '5'.* the 2 missing rows"),
        ("hour", [1, 2, 2, 3], "csv:4: '2' comes twice"),
        ("hour", [3, 2, 1], "sort the rows"),
        ("hour", [1, "", 3], "csv:3: hour: the cell is empty"),
        ("time", ["00:00", "01:00", "03:00"], "there is a gap"),
        ("label", ["peak", "low", "peak"], "csv:4: 'peak' is also the label at .*csv:2"),
        ("time", on("2021-06-13", 0, 1, 3, 4), "there is a gap"),
        ("time", on("2021-03-15", 0, 1, 3, 4), "there is a gap"),
        ("time", on("2021-03-14", 11, 12, 14), "there is a gap"),
        ("time", on("2021-03-14", 0, 2, 4, 5, 6, 7), "there is a gap"),
        ("time", [f"{time}Z" for time in on("2021-03-14", 0, 1, 3)], "there is a gap"),
        ("time", on("2021-06-13", 0, 1, 1, 2), "comes twice"),
        ("time", on("03/04/2030", 0, 1), "day or month may be first"),
        ("day", ["13/01/2030", "01/14/2030"], "csv:3: day: got '01/14/2030'"),
        ("day", ["2030-02-28", "2030-02-29"], "a date that exists"),
        ("day", ["2030-02-27", "2030-02-28", "soon"], "csv:4: day: got 'soon'"),
        ("time", ["2030-01-01 00:00Z", "2030-01-01 01:00"], "in every row, or in none"),
        ("year,month,day", ["2030,2,28", "2030,2,30"], "a day that month 2 has"),
    ],
)
def test_labels_that_are_no_row_of_hours_are_refused(read, heading, labels, message):
    with pytest.raises(InputError, match=message):
        read(load=table(heading, labels))


def test_tables_of_different_years_are_refused(read):
    with pytest.raises(InputError, match="this row is '2031-01-01 00:00', but .* is '2030-01-01"):
        read(load=table("day", ["2030-01-01"]), output="day,1\n2031-01-01,5\n")

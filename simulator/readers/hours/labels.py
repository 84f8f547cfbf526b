"""From the columns that label a table's rows to its clock."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import InputError, notice
from simulator.files.numbers import to_number, to_whole
from simulator.files.units import heading_key, without_brackets
from simulator.readers.hours import clock as clocks
from simulator.readers.hours.clock import DAY, Clock, Place
from simulator.readers.hours.dates import Time, day_number, month_number, split_date, time_of_day

_T = TypeVar("_T")

_ROLES = {
    "duration": r"duration(h|min)?|weight(ing)?s?",
    "year": r"year|yr|jahr",
    "month": r"month|monat",
    "day": r"day|dayofmonth|tag",
    "minute": r"minutes?|min",
    "period": r"(settlement|trading|delivery)?(period|interval)(id)?",
    "hour": r"(delivery|opr)?(hour|hr|h)(end(ing)?|beginning|start(ing)?|ofday|ofyear)?|he|hb"
    r"|time(ofday)?|stunde|heure|hora|uhrzeit|zeit",
    "label": r"(settlement|trading|delivery|opr|oper|start|end)?"
    r"(date(time)?|time(stamp|step)?|day|dt)(utc|local|gmt|start|end(ing)?|beginning)?"
    r"|(utc|local|gmt)(date)?time(stamp)?|(period|interval)(start|end(ing)?)|snapshots?|label"
    r"|t|step|index|unnamed0|datum|fecha|week(day)?|dayofweek|season|dst(flag)?|timezone",
}
_ENDING = re.compile(r"end(ing)?(_|$)|^he$")
_BEGINNING = re.compile(r"begin|start|^hb$")
_SERIAL_DAYS = 29221, 73051
"""A spreadsheet's numbers for the days from 1980 to 2099."""


def role_of(heading: str) -> str | None:
    """What a heading says of time, if anything."""
    key = without_brackets(heading)[0].replace("_", "")
    return next((role for role, words in _ROLES.items() if re.fullmatch(words, key)), None)


def read_clock(
    source: str, place: Place, columns: Mapping[str, list[str]], count: int, hours: Floats | None
) -> Clock:
    """``hours`` are the durations, where the source states them. Without, steps must be even."""
    clock = Clock(source, place, clocks.counted(count), np.ones(count), has_labels=False)
    if columns:
        columns = {heading: _serial_dates(heading, cells) for heading, cells in columns.items()}
        clock = _Labels(replace(clock, has_labels=True), columns, hours is None).read()
    return clock if hours is None else replace(clock, duration_h=hours, has_durations=True)


@dataclass
class _Labels:
    clock: Clock
    columns: Mapping[str, list[str]]
    is_even: bool

    def read(self) -> Clock:
        for heading, cells in self.columns.items():
            if sum(split_date(cell) is not None for cell in cells[:5]) > len(cells[:5]) / 2:
                return self._from_dates(heading)
        if (month := self._column("month")) and (day := self._column("day")):
            return self._from_parts(self._column("year"), month, day)
        return self._plain()

    def _column(self, role: str, other_than: str | None = None) -> str | None:
        return next((h for h in self.columns if role_of(h) == role and h != other_than), None)

    def _each(self, heading: str, read: Callable[[str], _T | None], wanted: str) -> list[_T]:
        values = []
        for row, cell in enumerate(self.columns[heading]):
            if (value := read(cell)) is None:
                raise self._error(row, heading, wanted)
            values.append(value)
        return values

    def _error(self, row: int, heading: str, wanted: str) -> InputError:
        cell = self.columns[heading][row]
        got = f"got {cell[:40]!r}" if cell else "the cell is empty"
        return InputError(f"{self.clock.place(row)}: {heading or 'label'}: {got}; write {wanted}")

    def _plain(self) -> Clock:
        """Numbers, times of day or any text."""
        named = [heading for heading in self.columns if heading] or [""]
        columns = [self._each(heading, lambda cell: cell or None, "a label") for heading in named]
        labels = [" ".join(cells) for cells in zip(*columns, strict=True)]
        numbers, step = [_as_number(label) for label in labels], 1.0
        if sum(number is not None for number in numbers) > max(2, 0.9 * len(labels)):
            self._each(named[0], _as_number, "a number, as in the other rows")
        if None not in numbers:
            if self.is_even:
                step = clocks.require_even_numbers(np.array(numbers), labels, self.clock.place)
            labels = [label if (n := to_whole(label)) is None else str(n) for label in labels]
        clocks.require_distinct(labels, self.clock.place)
        hours = self.clock.duration_h * (step if role_of(named[0]) == "hour" else 1)
        return replace(self.clock, labels=tuple(labels), duration_h=hours)

    def _from_parts(self, year: str | None, month: str, day: str) -> Clock:
        months = self._each(month, lambda c: to_whole(c) or month_number(c), "a month from 1 to 12")
        days = self._each(day, to_whole, "the day of the month")
        any_year = 2000 if (2, 29) in zip(months, days, strict=True) else 2001
        years = self._each(year, to_whole, "a year") if year else [any_year] * len(days)
        numbers = list(map(day_number, years, months, days))
        if None in numbers:
            row = numbers.index(None)
            raise self._error(row, day, f"a day that month {months[row]} has")
        clock = self._dated(np.array(numbers), None, None)
        if year:
            return clock
        return replace(clock, labels=tuple(label[5:] for label in clock.labels), start=None)

    def _from_dates(self, heading: str) -> Clock:
        wanted = "a date and time such as 2030-01-31 17:00"
        days, rests = zip(*self._each(heading, split_date, wanted), strict=True)
        times = [time_of_day(rest or "0") for rest in rests]
        if None in times:
            raise self._error(times.index(None), heading, wanted)
        known = [time for time in times if time]
        orders = [[day.day_first for day in days], [day.month_first for day in days]]
        possible = [np.array(order) for order in orders if None not in order]
        if not possible:
            row = max(order.index(None) for order in orders)
            raise self._error(row, heading, "a date that exists, in the order of the other rows")
        if len(possible) == 2 and (possible[0] != possible[1]).any():
            return self._dated(self._order(heading, possible), known, heading)
        return self._dated(possible[0], known, heading)

    def _order(self, heading: str, orders: list[Ints]) -> Ints:
        """No number is over 12, so the order is that in which one day follows another."""
        row = int((orders[0] != orders[1]).argmax())
        spans = [int(abs(np.diff(days)).sum()) for days in orders]
        if spans[0] == spans[1] or not self.is_even:
            raise self._error(row, heading, "the year first, since day or month may be first here")
        best = int(spans[1] < spans[0])
        notice(
            f"{self.clock.place(row)}: {self.columns[heading][row]!r} is read with the "
            f"{('day', 'month')[best]} first; if that is wrong, write the year first"
        )
        return orders[best]

    def _dated(self, days: Ints, times: list[Time] | None, stamp: str | None) -> Clock:
        """``times`` are those beside the dates in the column ``stamp``."""
        hour, period = self._column("hour", stamp), self._column("period", stamp)
        if times and any(time.minute for time in times):
            hour = period = None
        elif hour:
            times = self._each(hour, _as_time, "an hour from 0 to 24, or a time such as 17:00")
        times = times or [Time(0)] * len(days)
        offset = self._offsets(times, hour or stamp or "")
        if period and not hour:
            minutes = _of_periods(days, np.array(self._each(period, to_whole, "a whole number")))
            minutes = _by_the_clock(days, minutes) if self.is_even else minutes
        else:
            minutes = self._starts(days, times, hour, period, stamp)
        minutes, step = days * DAY + minutes, 1.0
        if self.is_even:
            written = [" ".join(cells) for cells in zip(*self.columns.values(), strict=True)]
            moments = minutes if offset is None else minutes - offset
            step = clocks.require_even_times(moments, offset is None, written, self.clock.place)
        return replace(
            self.clock,
            labels=clocks.dated_labels(minutes, offset),
            duration_h=self.clock.duration_h * step,
            start=minutes.astype("datetime64[m]"),
            offset=offset,
        )

    def _offsets(self, times: list[Time], heading: str) -> Ints | None:
        lacking = [time.offset is None for time in times]
        if any(lacking) and not all(lacking):
            row = lacking.index(not lacking[0])
            raise self._error(row, heading, "an offset from UTC in every row, or in none")
        return None if lacking[0] else np.array([time.offset for time in times])

    def _starts(
        self, days: Ints, times: list[Time], hour: str | None, part: str | None, stamp: str | None
    ) -> Ints:
        """Minutes since midnight, from times that mark either the start or the end of a step."""
        minutes, heading = np.array([time.minute for time in times]), hour or stamp or ""
        if hour and (minute := self._column("minute")):
            minutes += self._each(minute, to_whole, "a whole number")
        counts_hours = hour is not None and to_whole(self.columns[hour][0]) is not None
        is_ending = bool(_ENDING.search(heading_key(heading))) or times[0].is_ending
        if minutes.min() > 0 and not _BEGINNING.search(heading_key(heading)):
            is_ending |= minutes.max() >= DAY or (counts_hours and minutes[0] == 60)
        if is_ending:
            step = clocks.usual_step(days * DAY + minutes) if self.is_even else None
            minutes = minutes - int(step or 60)
        if counts_hours and self.is_even:
            minutes = _by_the_clock(days, minutes)
        if part:  # of the hour
            parts = np.array(self._each(part, to_whole, "a whole number"))
            minutes = minutes + (parts - parts.min()) * 60 // (np.ptp(parts) + 1)
        return minutes


def _serial_dates(heading: str, cells: list[str]) -> list[str]:
    """A spreadsheet's days since 1899 as dates, where they cannot be a count of hours."""
    if not re.search("(?i)date|time", heading) or to_number(cells[0]) is None:
        return cells
    days = np.array([to_number(cell) or 0.0 for cell in cells])
    are_days = "date" in heading.lower() or (days % 1).any()
    if not (are_days and _SERIAL_DAYS[0] <= days.min() and days.max() < _SERIAL_DAYS[1]):
        return cells
    return np.datetime_as_string(
        np.datetime64("1899-12-30T00:00") + np.rint(days * DAY).astype(int)
    ).tolist()


def _as_time(cell: str) -> Time | None:
    return time_of_day(cell if (whole := to_whole(cell)) is None or whole > 25 else str(whole))


def _as_number(label: str) -> float | None:
    if ":" in label:
        return (time := time_of_day(label)) and time.minute / 60
    return to_number(label)


def _of_periods(days: Ints, periods: Ints) -> Ints:
    """Minutes since midnight, where a day's periods are of one length and count from 1, or 0."""
    periods = periods - int(periods.min() > 0)
    lasts: Sequence[int] = (periods[np.flatnonzero(np.diff(days))] + 1).tolist()
    usual = [count for count, _ in Counter(lasts).most_common() if DAY % count == 0]
    if not usual or usual[0] * 25 < (periods.max() + 1) * 24:
        usual = [n for n in (24, 48, 96, 144, 288, DAY) if n * 25 >= (periods.max() + 1) * 24]
    return periods * (DAY // (usual or [DAY])[0])


def _by_the_clock(days: Ints, minutes: Ints) -> Ints:
    """Time elapsed since midnight as the clock shows it, on days of 23 or 25 hours."""
    minutes, step = minutes.copy(), clocks.usual_step(minutes) or 60
    for day in filter(clocks.is_change_day, np.unique(days).tolist()):
        extra = int(minutes[days == day].max() + step) - DAY
        if extra == 60 or (extra == -60 and day != days[-1]):
            minutes[(days == day) & (minutes >= 120)] -= extra
    return minutes

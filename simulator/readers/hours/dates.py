"""Dates and times of day, as people write them."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR = r"\d{4}|\d\d"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?:"
    r"(?P<y1>\d{4})[-/.\u5e74] ?(?P<m1>\d\d?)[-/.\u6708] ?(?P<d1>\d\d?)\u65e5?(?!\d)"
    rf"|(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<y2>{_YEAR})(?!\d)"
    rf"|(?P<d3>\d\d?)(?:st|nd|rd|th|\.)?[- ]?(?P<m3>{_NAME})[-, ]*(?P<y3>{_YEAR})(?!\d)"
    rf"|(?P<m4>{_NAME})[- ](?P<d4>\d\d?)(?:st|nd|rd|th)?[-, ]+(?P<y4>{_YEAR})(?!\d)"
    r"|(?P<y5>(?:19|20)\d\d)(?P<m5>[01]\d)(?P<d5>[0-3]\d)(?=(?:\d\d)*(?!\d))"
    r")[t_:, ]*"
)
_TIME = re.compile(
    r"(?P<ending>he ?)?(?P<h>\d\d?)(?:[:.h]?(?P<m>[0-5]\d)(?:[:.]?(?P<s>[0-5]\d)(?:[.,]\d+)?)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?:(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<oh>\d\d?):?(?P<om>\d\d)?)?|\(?[a-z/]{1,9}\)?|\*)"
)
_EPOCH = date(1970, 1, 1).toordinal()


class Day(NamedTuple):
    """Days since 1970 under each order of day and month; None where that gives no date."""

    day_first: int | None
    month_first: int | None


class Time(NamedTuple):
    minute: int
    """Since midnight; 1,440 for 24:00."""
    offset: int | None = None
    """Minutes ahead of UTC."""
    is_ending: bool = False


def day_number(year: int, month: int, day: int) -> int | None:
    try:
        return date(year, month, day).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def split_date(text: str) -> tuple[Day, str] | None:
    """The date at the start of a text, and the rest. Of a span, only its start counts."""
    text = text.lower().partition(" - ")[0]
    found = _DATE.match(text)
    return found and (_day(found[0]), text[found.end() :])


@lru_cache(maxsize=64)
def _day(text: str) -> Day:
    found = _DATE.match(text)
    assert found
    parts = {name[0]: part for name, part in found.groupdict().items() if part and name != "mark"}
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 69 else 1900
    if "a" in parts:
        a, b = int(parts["a"]), int(parts["b"])
        month_first = None if found["mark"] == "." else day_number(year, a, b)
        return Day(day_number(year, b, a), month_first)
    number = day_number(year, month_number(parts["m"]) or 0, int(parts["d"]))
    return Day(number, number)


def month_number(text: str) -> int | None:
    if text.isdecimal():
        return int(text)
    return _MONTHS.index(text[:3].lower()) + 1 if text[:3].lower() in _MONTHS else None


@lru_cache(maxsize=2048)
def time_of_day(text: str) -> Time | None:
    """Such as ``7``, ``07:00:00``, ``7:00 PM``, ``24:00``, ``HE 7`` or ``07:00+01:00``."""
    found = _TIME.fullmatch(text.lower().partition(" - ")[0])
    if not found:
        return None
    hour = int(found["h"])
    if found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (found["half"] == "p")
    # To the nearest minute, since a spreadsheet's sums of 1/24 drift.
    minute = 60 * hour + int(found["m"] or 0) + (int(found["s"] or 0) >= 30)
    offset = 0 if found["utc"] else None
    if found["sign"]:
        offset = int(f"{found['sign']}1") * (60 * int(found["oh"]) + int(found["om"] or 0))
    if minute > 25 * 60 or (minute > 24 * 60 and minute % 60):
        return None
    return Time(minute, offset, bool(found["ending"]))

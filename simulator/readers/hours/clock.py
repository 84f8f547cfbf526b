"""When a table's rows are: their labels, their steps, and whether two tables agree on them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulator.arrays import Array, Floats, Ints
from simulator.errors import InputError, notice, plural

Place = Callable[[int], str]

DAY = 24 * 60
_UNEVEN = "or, if the rows are meant to be uneven, give each a duration_h"


@dataclass(frozen=True)
class Clock:
    source: str
    place: Place
    labels: tuple[str, ...]
    duration_h: Floats
    start: Array | None = None
    offset: Ints | None = None
    """Minutes ahead of UTC."""
    has_labels: bool = True
    has_durations: bool = False
    """Whether the source states them."""

    @property
    def counts(self) -> bool:
        """Whether the labels only count the rows."""
        first = int(self.labels[0] == "1")
        return all(label == str(row) for row, label in enumerate(self.labels, first))


def counted(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, count + 1)))


def usual_step(values: Array) -> float | None:
    """The most common rise from one value to the next; of several, the least."""
    rises = np.diff(values)
    steps, counts = np.unique(rises[rises > 0], return_counts=True)
    return float(steps[counts.argmax()]) if len(steps) else None


def is_change_day(day: int) -> bool:
    """Whether clocks may change on this day since 1970: a Sunday in spring or autumn."""
    moment = np.datetime64(day, "D").item()
    return moment.weekday() == 6 and moment.month in (3, 4, 9, 10, 11)


def dated_labels(minutes: Ints, offset: Ints | None) -> tuple[str, ...]:
    """Such as ``2020-10-25 02:00``, and ``2020-10-25 02:00 (2)`` when that comes again."""
    texts = np.datetime_as_string(minutes.astype("datetime64[m]")).tolist()
    if offset is not None:
        texts = [
            f"{text}{'-' if ahead < 0 else '+'}{abs(ahead) // 60:02}:{abs(ahead) % 60:02}"
            for text, ahead in zip(texts, offset.tolist(), strict=True)
        ]
    seen, labels = Counter[str](), []
    for text in texts:
        seen[text] += 1
        labels.append(text.replace("T", " ") + (f" ({seen[text]})" if seen[text] > 1 else ""))
    return tuple(labels)


def require_even_times(
    minutes: Ints, is_local: bool, written: Sequence[str], place: Place
) -> float:
    """The step in hours. Local times may skip an hour and repeat one, by turns, on a night when
    clocks change."""
    step, last = usual_step(minutes) or 60.0, 0.0
    rises = np.diff(minutes)
    for row in np.flatnonzero(rises != step).tolist():
        shift, (day, minute) = rises[row] - step, divmod(int(minutes[row] + step), DAY)
        is_night = minute <= max(4 * 60, step + 2 * 60) and is_change_day(day)
        if not (is_local and abs(shift) == 60 and shift != last and is_night):
            raise _uneven(rises[row] / step, f"{step / 60:g} h", written, row + 1, place)
        last = shift
        notice(
            f"{place(row + 1)}: {written[row + 1]!r} follows {written[row]!r}, which is read as "
            f"the clocks going {'forward' if shift > 0 else 'back'}"
        )
    return step / 60


def require_even_numbers(numbers: Floats, written: Sequence[str], place: Place) -> float:
    step = usual_step(numbers) or 1.0
    rises = np.diff(numbers) / step
    for row in np.flatnonzero(abs(rises - 1) > 0.1)[:1].tolist():  # labels may be rounded
        raise _uneven(rises[row], f"{step:g}", written, row + 1, place)
    return step


def _uneven(steps: float, step: str, written: Sequence[str], row: int, place: Place) -> InputError:
    now, before = repr(written[row][:40]), repr(written[row - 1][:40])
    if steps == 0:
        return InputError(f"{place(row)}: {now} comes twice; keep one row")
    if steps < 0:
        return InputError(f"{place(row)}: {now} follows {before}; sort the rows, earliest first")
    if steps > 1 and abs(steps - round(steps)) < 0.01:
        return InputError(
            f"{place(row)}: there is a gap between {before} and {now}, where the step is {step}; "
            f"add the {plural(round(steps) - 1, 'missing row')} {_UNEVEN}"
        )
    return InputError(
        f"{place(row)}: {now} follows {before}, but the step is {step}; mend the label {_UNEVEN}"
    )


def require_distinct(labels: Sequence[str], place: Place) -> None:
    first: dict[str, int] = {}
    for row, label in enumerate(labels):
        if first.setdefault(label, row) != row:
            raise InputError(
                f"{place(row)}: {label[:40]!r} is also the label at {place(first[label])}; give "
                "each row its own"
            )


def joined(ours: Clock, other: Clock) -> Clock:
    """The hours of two tables, which must be the same, with what either knows of them."""
    if len(ours.labels) != len(other.labels):
        raise InputError(
            f"{other.source} has {plural(len(other.labels), 'row')}, but {ours.source} has "
            f"{len(ours.labels):,}; give every table the same hours"
        )
    by_order = (ours.start is None) != (other.start is None)
    by_order &= (ours if ours.start is None else other).counts
    if ours.has_labels and other.has_labels and ours.labels != other.labels:
        if by_order:
            notice(f"{ours.source} and {other.source} are matched row by row, as one has no dates")
        else:
            _require_same_labels(ours, other)
    if ours.has_durations and other.has_durations:
        for row in np.flatnonzero(~np.isclose(ours.duration_h, other.duration_h))[:1].tolist():
            raise InputError(
                f"{other.place(row)}: lasts {other.duration_h[row]:g} h, but {ours.place(row)} "
                f"lasts {ours.duration_h[row]:g} h; give duration_h in one table only"
            )
    named = max(ours, other, key=lambda clock: (clock.start is not None, clock.has_labels))
    timed = max(named, ours, other, key=lambda clock: clock.has_durations)
    return replace(named, duration_h=timed.duration_h, has_durations=timed.has_durations)


def _require_same_labels(ours: Clock, other: Clock) -> None:
    mine, theirs = np.array(ours.labels), np.array(other.labels)
    if ours.start is not None and other.start is not None:
        mine, theirs = ours.start.astype(np.int64), other.start.astype(np.int64)
        if ours.offset is not None and other.offset is not None:
            mine, theirs = mine - ours.offset, theirs - other.offset
    for row in np.flatnonzero(mine != theirs)[:1].tolist():
        raise InputError(
            f"{other.place(row)}: this row is {other.labels[row][:40]!r}, but {ours.place(row)} is "
            f"{ours.labels[row][:40]!r}; give every table the same hours"
        )

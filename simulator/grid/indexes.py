"""Indexes of the numbers, names and IDs in one table of a grid."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TypeVar

from simulator.errors import InputError, notice, some
from simulator.files.numbers import to_whole
from simulator.files.tables import tidy
from simulator.grid.model import Grid

ROW = re.compile(r"-[0-9]+|\+?[0-9]+(\.0+)?")
PREFIXED = re.compile(r"(?is)(id|name)\s*:\s*(.*)")
_MOST_NOTICES = 3

Label = Callable[[int], str]
_Key = TypeVar("_Key")


def rows_by(keys: Iterable[_Key]) -> dict[_Key, list[int]]:
    rows = defaultdict(list)
    for row, key in enumerate(keys):
        rows[key].append(row)
    return dict(rows)


def loosely(name: str) -> str:
    """A name without its letter case and stray spaces; an underscore counts as a space."""
    return tidy(unicodedata.normalize("NFKC", name).replace("_", " ")).casefold()


class BusIndex:
    """Finds a bus by its exact name, else loosely, else by its number, else by its alias."""

    def __init__(
        self, numbers: Iterable[int], names: Iterable[str], aliases: Sequence[str] = ()
    ) -> None:
        self.numbers = {number: bus for bus, number in enumerate(numbers)}
        self.exact: dict[str, list[int]] = defaultdict(list)
        self.loose: dict[str, list[int]] = defaultdict(list)
        for bus, name in enumerate(names):
            if name:
                self.exact[name].append(bus)
                self.loose[loosely(name)].append(bus)
        self.aliases = BusIndex((), aliases) if aliases else None

    @classmethod
    def of(cls, grid: Grid) -> "BusIndex":
        buses = grid.buses
        # Where buses go by name, their numbers are ours, and no user should hit one by accident.
        return cls([] if buses.name else buses.id.tolist(), buses.name, buses.alias)

    def matches(self, name: str) -> list[int]:
        number = to_whole(name.strip())
        if self.exact:
            found = self.exact.get(name) or self.loose.get(loosely(name))
            if found := found or self.exact.get(str(number) if number is not None else ""):
                return found
        if number in self.numbers:
            return [self.numbers[number]]
        return self.aliases.matches(name) if self.aliases else []

    def find(self, name: str) -> int:
        found = self.matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            remedy = "give its number" if self.numbers else "write it exactly"
            raise InputError(f"{len(found)} buses have a name like {name!r}; {remedy}")
        shown = name if name.isdigit() else repr(name[:60])
        names = [*self.exact, *(self.aliases.exact if self.aliases else ())]
        spelled = {loosely(known): known for known in reversed(names)}
        if near := difflib.get_close_matches(loosely(name), spelled, 1):
            raise InputError(f"no bus {shown}; did you mean {spelled[near[0]]!r}?")
        if not self.numbers:
            raise InputError(f"no bus {shown}; this grid has {some(list(self.exact))}")
        low, high = min(self.numbers), max(self.numbers)
        gaps = "" if high - low + 1 == len(self.numbers) else ", with gaps"
        raise InputError(f"no bus {shown}; this grid has buses {low}-{high}{gaps}")


class ElementIndex:
    """Finds a line, a generator or a link by its row, its name or its ID."""

    def __init__(self, kind: str, count: int, names: Sequence[str], ids: Sequence[str]) -> None:
        self.kind, self.count = kind, count
        self.has_names = bool(names or ids)
        self._texts = {"name": names, "id": ids}
        self._told: set[int] = set()

    @cached_property
    def _exact(self) -> dict[str, dict[str, list[int]]]:
        return {column: rows_by(texts) for column, texts in self._texts.items()}

    @cached_property
    def _loose(self) -> dict[str, dict[str, list[int]]]:
        return {column: rows_by(map(_key, texts)) for column, texts in self._texts.items()}

    def _rows(self, text: str, columns: Iterable[str]) -> list[int]:
        if not text or not self.has_names:
            return []
        found = {row for column in columns for row in self._exact[column].get(text, ())}
        return sorted(found or {r for c in columns for r in self._loose[c].get(_key(text), ())})

    def find(self, text: str, label: Label) -> int | None:
        """None for text that is no number, name or ID, and so may say where the element is."""
        if ROW.fullmatch(text):
            return self._row(text, label)
        found = self._rows(text, self._texts)
        if not found and (prefixed := PREFIXED.fullmatch(text)):
            column = prefixed[1].lower()
            if not (found := self._rows(prefixed[2], [column])):
                known = some([each for each in self._texts[column][:50] if each]) or "none"
                raise InputError(
                    f"no {self.kind} {text[:80]!r}; this grid's {self.kind} {column}s: {known}"
                )
        if len(found) > 1:
            raise InputError(
                f"{len(found)} {self.kind}s are called {text[:80]!r}; use a number: "
                + some([label(row) for row in found])
            )
        return found[0] if found else None

    def _row(self, text: str, label: Label) -> int:
        number, owners = to_whole(text), self._rows(text, ["id"])
        if number is None or not 1 <= number <= self.count:
            hint = f"; for the ID, write id:{text}" if owners else ""
            raise InputError(f"no {self.kind} {text[:40]}; this grid has {self._range}{hint}")
        is_new = number not in self._told and len(self._told) < _MOST_NOTICES
        if owners and number - 1 not in owners and is_new:
            self._told.add(number)
            last = len(self._told) == _MOST_NOTICES
            notice(
                f"{number} is read as the row, {self.kind} {label(number - 1)}; for {self.kind} "
                f"{label(owners[0])}, whose ID is {number}, write id:{number}"
                + ("; every further number is a row too" if last else "")
            )
        return number - 1

    @property
    def _range(self) -> str:
        return f"{self.kind}s 1-{self.count}" if self.count else f"no {self.kind}s"

    def unknown(self, text: str) -> InputError:
        known = [each for texts in self._texts.values() for each in texts[:50] if each]
        called = f", called {some(known, 3)}" if known else ""
        return InputError(f"no {self.kind} {text[:80]!r}; this grid has {self._range}{called}")


def _key(text: str) -> str:
    """An ID without quotes, padding, letter case, or the decimals that a spreadsheet adds."""
    text = text.strip("'\" ")
    number = to_whole(text) if ROW.fullmatch(text) else None
    return loosely(text) if number is None else str(number)


def pick(
    rows: list[int], ids: Sequence[str], wanted: int | str, kind: str, where: str, label: Label
) -> int:
    """The one of ``rows`` with this ID. If none of them has an ID, they count from 1."""
    own, text = [ids[row] if ids else "" for row in rows], str(wanted).strip("'\" ")
    own = own if any(own) else [str(nth) for nth in range(1, len(rows) + 1)]
    pairs = list(zip(rows, own, strict=True))
    found = [row for row, each in pairs if each == text]
    found = found or [row for row, each in pairs if _key(each) == _key(text)]
    if len(found) == 1:
        return found[0]
    if found:
        choices = some([label(row) for row in found])
        raise InputError(f"{kind} {text!r} is {where} more than once; use a number: {choices}")
    raise InputError(f"no {kind} {text[:40]!r} {where}; use one of: {some(own, 8)}")

"""PSS/E's ``.sub`` files: named sets of buses, for the automatic statements of a ``.con`` file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simulator.arrays import Bools, Floats
from simulator.errors import InputError, notice, suggest
from simulator.files.numbers import to_number
from simulator.grid.names import loosely
from simulator.readers.contingencies.finder import Finder
from simulator.readers.contingencies.words import Statement, bare, statements

SELECTORS = {
    **{word: (word, 1) for word in ("AREA", "ZONE", "OWNER", "BUS", "KV")},
    **{f"{word}S": (word, 2) for word in ("AREA", "ZONE", "OWNER")},
    **{"BUSES": ("BUS", 2), "BUSRANGE": ("BUS", 2), "KVRANGE": ("KV", 2)},
}
"""What each keyword selects by, and how many values follow it: one, or the ends of a range."""


def select(finder: Finder, by: str, words: Sequence[str]) -> Bools:
    """The buses with this value, or in this range."""
    grid, values = finder.grid, [bare(word) for word in words]
    if by == "BUS" and len(values) == 1:
        return np.arange(grid.n_buses) == finder.bus(values[0])
    low, high = to_number(values[0]), to_number(values[-1])
    if low is None or high is None or low > high:
        raise InputError(
            f"got {' '.join(values)[:40]!r}; give a number, or two with the lower first"
        )
    known = _numbers(finder, by)
    if known is None:
        raise InputError(f"the grid has no numbers for {by}; select the buses in another way")
    return (known >= low - 1e-6) & (known <= high + 1e-6)


def _numbers(finder: Finder, by: str) -> Floats | None:
    buses = finder.grid.buses
    if by in ("BUS", "KV"):
        return buses.kv if by == "KV" else None if buses.name else buses.id.astype(float)
    texts = {"AREA": buses.area, "ZONE": buses.zone}.get(by, ())
    numbers = {text: to_number(text) for text in set(texts)}
    return np.array([numbers[text] for text in texts], float) if texts else None


@dataclass
class _Subsystem:
    place: str
    listed: list[tuple[str, list[str]]] = field(default_factory=list)
    joins: list[list[tuple[str, list[str]]]] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    fault: str = ""
    depth: int = 1
    """How many ENDs are due: 2 inside a JOIN."""

    def take(self, statement: Statement, words: list[str]) -> None:
        while words and not self.fault:
            keyword, *words = words
            keyword = keyword.upper()
            by, count = SELECTORS.get(keyword, ("", 0))
            if keyword == "END":
                self.depth = max(self.depth - 1, 0)
            elif keyword == "JOIN" and self.depth == 1:
                self.depth = 2
                self.joins.append([])
                words = words[bool(words) and words[0].upper() not in SELECTORS :]
            elif by and self.depth and len(words) >= count:
                (self.joins[-1] if self.depth == 2 else self.listed).append((by, words[:count]))
                words = words[count:]
            elif keyword == "SKIP" and self.depth == 1 and words[1:] and words[0].upper() == "BUS":
                self.skipped.append(words[1])
                words = words[2:]
            else:
                self.fault = statement.fault("this is not understood here; mend or remove it")

    def buses(self, finder: Finder) -> Bools:
        """All that is listed; and of each JOIN, the buses that meet every kind of selector."""
        if self.fault or self.depth:
            raise InputError(self.fault or f"{self.place}: the subsystem has no END; add it")
        chosen = np.zeros(finder.grid.n_buses, np.bool_)
        try:
            for join in [[selector] for selector in self.listed] + self.joins:
                met: dict[str, Bools] = {}
                for by, words in join:
                    met[by] = select(finder, by, words) | met.get(by, False)
                chosen |= np.all(list(met.values()), axis=0) if met else False
            for word in self.skipped:
                chosen &= ~select(finder, "BUS", [word])
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None
        if len(kinds := sorted({by for by, _ in self.listed} - {"BUS"})) > 1:
            notice(
                f"{self.place}: {' and '.join(kinds)} each add their buses to the subsystem; for "
                "the buses that meet all of them, put them between JOIN and END"
            )
        return chosen


class Subsystems:
    """The files are read when a statement first needs them."""

    def __init__(self, paths: Sequence[Path], encoding: str | None, finder: Finder) -> None:
        self._paths, self._encoding, self._finder = list(paths), encoding, finder
        self._known: dict[str, _Subsystem] = {}
        self._buses: dict[str, Bools] = {}

    def buses(self, name: str) -> Bools:
        while self._paths:
            self._read(self._paths.pop(0))
        if (key := loosely(name)) not in self._known:
            remedy = suggest(key, self._known) if self._known else "list its .sub file under file"
            raise InputError(f"no subsystem {name[:40]!r}; {remedy}")
        if key not in self._buses:
            self._buses[key] = self._known[key].buses(self._finder)
        return self._buses[key]

    def _read(self, path: Path) -> None:
        current = None
        for statement in statements(path, self._encoding):
            words = statement.words
            if statement.keyword in ("SUBSYSTEM", "SYSTEM") and len(words) > 1:
                current, key = _Subsystem(statement.place), loosely(bare(words[1]))
                if key in self._known:
                    current.fault = statement.fault(
                        f"{self._known[key].place} has it too; keep one"
                    )
                self._known[key], words = current, words[2:]
            if current:
                current.take(statement, words)
            else:
                notice(statement.fault("this is in no subsystem, and is not read"))

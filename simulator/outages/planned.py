"""A planner's study: families of contingencies and lists of them, each with a name."""

import gc
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_serializer, field_validator, model_validator

from simulator.arrays import Floats
from simulator.errors import InputError, notice, some, suggest, under
from simulator.files.numbers import to_number
from simulator.grid.names import loosely
from simulator.outages.base import Outages, Target
from simulator.outages.families import FAMILIES, Families
from simulator.outages.named import NamedSets, joined, sets_of
from simulator.outages.runnable import Sorted, sort_out
from simulator.plugins import fold
from simulator.readers.contingencies.entry import Entry
from simulator.readers.contingencies.equipment import Equipment
from simulator.readers.contingencies.finder import Finder
from simulator.readers.contingencies.load import read_lists
from simulator.solvers.bulk import OutageSets

Rate = float | Literal["case"] | None

with warnings.catch_warnings():
    # The key hides ``Options.families`` on instances only, and this kind holds no plug-in.
    warnings.filterwarnings("ignore", 'Field name "families"')

    class _WithFamilies(Outages):
        families: dict[str, Rate] | None = Field(  # type: ignore[assignment,misc]
            default=None,
            validate_default=True,
            description=f"A list of any of {', '.join(f'`{name}`' for name in FAMILIES)}. Or each "
            "with the rate per year of one of its contingencies: a number, or `case` for the "
            "grid's own rates of lines or generators.",
        )


class Planned(_WithFamilies):
    """A trial for each named contingency, of families and of lists."""

    file: str | list[str] | None = Field(
        default=None,
        description="A table, PSS/E's `.con` with any `.sub`, or MATPOWER's contab; or several.",
    )
    min_kv: float | None = Field(
        default=None, ge=0, description="Families leave out what is below this voltage."
    )
    skip_unknown: bool = Field(
        default=False,
        description="Show a listed contingency that cannot be run as `not run`, and run the rest.",
    )
    encoding: str | None = Field(
        default=None, description="The files' code page, if it is not Unicode."
    )

    @field_validator("families", mode="before")
    @classmethod
    def _with_rates(cls, given: Any) -> dict[str, Rate]:
        found: dict[str, Rate] = {}
        for item in given if isinstance(given, list | tuple) else [] if given is None else [given]:
            for word, rate in item.items() if isinstance(item, Mapping) else [(item, None)]:
                name = fold(word).replace("neighbors", "neighbours")
                if name not in FAMILIES:
                    raise InputError(f"unknown family {word!r:.60}; {suggest(name, FAMILIES)}")
                if name in found:
                    raise InputError(f"{name} is given twice; keep one")
                with under(str(word)):
                    found[name] = _rate(name, rate)
        return found

    @field_serializer("families")
    def _as_written(self, families: dict[str, Rate] | None) -> Any:
        has_rates = families and any(rate is not None for rate in families.values())
        return families if has_rates else list(families or ())

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not self.families and not self.file:
            raise InputError("give families, such as [lines, generators], or a file, or both")
        if self.min_kv and not self.families:
            raise InputError("this only narrows families, never a list; remove it", ("min_kv",))
        return self

    def plan(self, target: Target) -> NamedSets:
        equipment, wanted = Equipment(target.system.grid), self.families or {}
        runnable, not_run = self._listed(target, equipment)
        parts = [sets_of([entry.failures for entry in runnable])]
        names, families = [e.name for e in runnable], [e.family for e in runnable]
        rates = [np.array([_listed_rate(entry, wanted) for entry in runnable], float)]
        maker = Families(equipment, self.min_kv)
        for family in (name for name in FAMILIES if name in wanted):
            with under("families"):
                sets, own = members = FAMILIES[family](maker)
                if (rate := wanted[family]) == "case":
                    rates.append(maker.own_rates(family, members))
                else:
                    rates.append(np.full(len(own), np.nan if rate is None else rate))
            if not own:
                above = f" from {self.min_kv:g} kV up" if self.min_kv else ""
                notice(f"the family {family} is empty: this grid has none in service{above}")
            parts.append(sets)
            names += own
            families += [family] * len(own)
        sets = joined(parts)
        kept = _counted_once(sets, runnable)
        if not kept:
            raise InputError("no contingency can be run; check the list, families and min_kv")
        names, families = [names[i] for i in kept], [families[i] for i in kept]
        given = [entry for entry in (*runnable, *not_run) if entry.is_named]
        unique = _distinct([*names, *(entry.name for entry in not_run)], given)
        return NamedSets(
            sets=sets.take(np.array(kept)),
            names=tuple(unique[: len(kept)]),
            families=tuple(families),
            rates=_all_or_none(np.concatenate(rates)[kept], names, families),
            not_run=tuple(
                (name, entry.family, " | ".join(entry.faults))
                for name, entry in zip(unique[len(kept) :], not_run, strict=True)
            ),
        )

    def _listed(self, target: Target, equipment: Equipment) -> Sorted:
        files = [self.file] if isinstance(self.file, str) else self.file or []
        key = "contingencies", *files, self.encoding, self.skip_unknown
        if key not in target.shared:
            with under("file"), _without_collections():
                entries = read_lists(files, target.folder, self.encoding, Finder(equipment))
                target.shared[key] = sort_out(entries, equipment, self.skip_unknown)
        found: Sorted = target.shared[key]
        return found


@contextmanager
def _without_collections() -> Iterator[None]:
    """A long list is millions of small objects, which the collector would search repeatedly."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _rate(family: str, given: Any) -> Rate:
    has_own = family in ("lines", "generators")
    if given is None or (has_own and fold(given) == "case"):
        return None if given is None else "case"
    rate = to_number(given.strip()) if isinstance(given, str) else given
    if isinstance(rate, bool) or not isinstance(rate, int | float) or not 0 <= rate < 1e300:
        choices = "a rate per year of 0 or more" + (", or case" if has_own else "")
        raise InputError(f"expected {choices}, got {given!r:.60}")
    return float(rate)


def _listed_rate(entry: Entry, wanted: Mapping[str, Rate]) -> float:
    """Its own, or else that of the family in which its table puts it."""
    rate = wanted.get(fold(entry.family)) if entry.rate_per_year is None else entry.rate_per_year
    return rate if isinstance(rate, float) else math.nan


def _counted_once(sets: OutageSets, listed: Sequence[Entry]) -> list[int]:
    """The sets to keep, of which the first are ``listed``.

    All that a list names are kept, since each name needs a verdict. Any other goes if one of
    those, or an earlier one, has the same elements.
    """
    rows = np.column_stack([sets.element, sets.position, sets.time_s]).astype(float)
    data, bounds = rows.tobytes(), (sets.start * 3 * rows.itemsize).tolist()
    keys = [data[start:end] for start, end in pairwise(bounds)]
    named = [index for index, entry in enumerate(listed) if entry.is_named]
    first: dict[bytes, int] = {}
    twins = [
        f"{listed[index].name!r} as {listed[first[keys[index]]].name!r}"
        for index in named
        if first.setdefault(keys[index], index) != index
    ]
    if twins:
        notice(f"each is run and counted, although it has the same elements: {some(twins)}")
    kept = {first.setdefault(key, index) for index, key in enumerate(keys)}.union(named)
    if again := [e.place for i, e in enumerate(listed) if i not in kept and e.rate_per_year]:
        notice(f"the same elements count once, so the rate is not added from: {some(again)}")
    return sorted(kept)


def _distinct(names: list[str], given: Sequence[Entry]) -> list[str]:
    """The second of a name becomes ``NAME (2)``."""
    keys = [loosely(name) for name in names]
    taken, count, renamed = set(keys), dict[str, int](), []
    if len(taken) == len(keys):
        return names
    own, unique = {entry.name for entry in given}, []
    for name, key in zip(names, keys, strict=True):
        count[key] = count.get(key, 0) + 1
        while count[key] > 1 and f"{key} ({count[key]})" in taken:
            count[key] += 1
        unique.append(name if count[key] == 1 else f"{name} ({count[key]})")
        if count[key] > 1 and name in own:
            renamed.append(repr(unique[-1]))
    if renamed:
        notice(f"contingencies that share a name are numbered: {some(renamed)}")
    return unique


def _all_or_none(rates: Floats, names: list[str], families: list[str]) -> Floats | None:
    lacking = np.flatnonzero(np.isnan(rates)).tolist()
    if len(lacking) == len(rates):
        return None
    if lacking:
        raise InputError(
            f"only some contingencies have a rate: {some([repr(names[i]) for i in lacking], 3)} of "
            f"{some(list(dict.fromkeys(families[i] for i in lacking)))} have none; give every "
            "family a rate and every list a full column rate_per_year, or give no rate at all"
        )
    return rates

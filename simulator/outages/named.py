"""The plan of a contingency study: sets of elements, each with a name and a family."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.cascade.events import Outage
from simulator.outages.base import ArrayPlan
from simulator.readers.contingencies.entry import Failure
from simulator.solvers.bulk import BUS, GENERATOR, LINE, LINK, OutageSets

CODES = {"lines": LINE, "buses": BUS, "generators": GENERATOR, "links": LINK}
"""For each field of ``Outage``, its value in ``OutageSets.element``."""
_KINDS = {code: kind for kind, code in CODES.items()}


@dataclass(frozen=True, eq=False)
class NamedSets(ArrayPlan):
    """Unlike other array plans, its rows may have a time after 0."""

    sets: OutageSets
    names: tuple[str, ...]
    """Distinct, also from those that are not run, whatever the letter case."""
    families: tuple[str, ...]
    rates: Floats | None = None
    """How often each happens in a year."""
    not_run: tuple[tuple[str, str, str], ...] = ()
    """The name, the family and the reason of each listed contingency that has no set."""

    def __len__(self) -> int:
        return len(self.sets)

    def sets_at(self, trials: Ints) -> OutageSets:
        return self.sets.take(trials)

    def __getitem__(self, trial: int) -> Outage:
        name = self.names[trial]
        own = self.sets.take(np.array([trial % len(self)]))
        kinds = [_KINDS[code] for code in own.element.tolist()]
        failures = zip(kinds, own.position.tolist(), own.time_s.tolist(), strict=True)
        return outage_of(failures)._replace(name=name)


def outage_of(failures: Iterable[Failure]) -> Outage:
    by_time: dict[float, dict[str, set[int]]] = {0.0: {}}
    for kind, position, time_s in failures:
        by_time.setdefault(time_s, {}).setdefault(kind, set()).add(position)

    def at(time_s: float) -> Outage:
        own = by_time[time_s]
        lines, buses, units, links = (np.array(sorted(own.get(k, ())), np.int64) for k in CODES)
        return Outage(lines, buses, units, links=links)

    return at(0.0)._replace(later=tuple((time_s, at(time_s)) for time_s in sorted(by_time)[1:]))


def sets_of(sets: Sequence[Sequence[Failure]]) -> OutageSets:
    rows = [failure for own in sets for failure in own]
    return OutageSets(
        np.cumsum([0, *map(len, sets)]),
        np.array([CODES[row[0]] for row in rows], np.uint8),
        np.array([row[1] for row in rows], np.int64),
        np.array([row[2] for row in rows], float),
    )


def joined(parts: Sequence[OutageSets]) -> OutageSets:
    """One after another."""
    return OutageSets(
        np.cumsum(np.concatenate([[0], *(part.sizes for part in parts)])),
        np.concatenate([part.element for part in parts]),
        np.concatenate([part.position for part in parts]),
        np.concatenate([part.time_s for part in parts]),
    )

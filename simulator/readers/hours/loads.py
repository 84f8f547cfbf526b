"""Which buses the columns of a table of load stand for."""

import re

import numpy as np

from simulator.arrays import Ints
from simulator.errors import InputError, notice, some, suggest
from simulator.files.numbers import to_whole
from simulator.grid.indexes import BusIndex, loosely, rows_by
from simulator.grid.model import Grid
from simulator.readers.hours.draft import Draft
from simulator.readers.hours.table import HoursTable

_KINDS = ("area", "zone", "bus")
_PLURALS = {"area": "areas", "zone": "zones", "bus": "buses"}
_PREFIX = re.compile(r"(area|zone|bus)(?:[ :#-]+|(?=\d))(.+)")
_LOAD = re.compile(r"\b(?:load|demand)\b")
_TOTAL = re.compile(r"load|demand|total|system|grid|\b[kmg]wh?\b")


class Places:
    """A grid's areas, zones and buses, by what a heading may call them."""

    def __init__(self, grid: Grid) -> None:
        self.buses = BusIndex.of(grid)
        self.groups = {
            kind: rows_by(map(_key, getattr(grid.buses, kind))) for kind in ("area", "zone")
        }
        self.spelled = {kind: sorted(set(getattr(grid.buses, kind)) - {""}) for kind in self.groups}

    def find(self, kind: str, heading: str) -> list[int]:
        """The buses of ``North``, ``area North`` or ``North load``; none if it is unknown."""
        bare = _LOAD.sub("", loosely(heading)).strip()
        prefixed = _PREFIX.fullmatch(bare)
        for name in filter(None, (heading, bare, prefixed and prefixed[1] == kind and prefixed[2])):
            if kind == "bus" and len(found := self.buses.matches(name)) == 1:
                return found
            if kind != "bus" and (found := self.groups[kind].get(_key(name), [])):
                return found
        return []

    def knows(self, heading: str) -> bool:
        return any(self.find(kind, heading) for kind in _KINDS)

    def unknown(self, kind: str, heading: str) -> str:
        prefixed = _PREFIX.fullmatch(loosely(heading))
        name = prefixed[2] if prefixed and prefixed[1] == kind else heading
        if kind == "bus":
            try:
                self.buses.find(name)
            except InputError as error:
                return error.message
        if not self.spelled.get(kind):
            return f"this grid has no {_PLURALS[kind]}; give load for the grid or by bus"
        return f"no {kind} {name[:60]!r}; {suggest(name, self.spelled[kind])}"


def _key(name: str) -> str:
    return loosely(name) if (number := to_whole(name)) is None else str(number)


def add_load(draft: Draft, table: HoursTable, places: Places, by: str | None) -> Ints:
    """Returns the buses that it covers."""
    by = by or _kind(draft, table, places)
    if by == "total" and len(table.names) > 1:
        raise InputError(
            f"{table.place}: load_by is total, but the columns are {some(table.names)}; keep one"
        )
    if by != "bus":
        table.refuse(table.mw < 0, "write 0 or more; only a bus's own load may be negative")
    owner = np.full(draft.grid.n_buses, -1)
    for at, (name, mw) in enumerate(zip(table.names, table.mw.T, strict=True)):
        buses = np.arange(len(owner)) if by == "total" else np.array(places.find(by, name), int)
        if not len(buses):
            fault = "remove a column of totals" if "total" in name.lower() else ""
            raise InputError(
                f"{table.place}: column {name[:60]!r}: {fault or places.unknown(by, name)}"
            )
        if (other := owner[buses[0]]) >= 0:
            raise InputError(
                f"{table.place}: {table.names[other]!r} and {name!r} are the same {by}; keep one"
            )
        owner[buses] = at
        if by == "bus":
            draft.bus_load(buses[0], mw)
            draft.negative_mw[buses] = 0
        elif draft.case_mw(buses).any():
            draft.share_load(buses, mw)
        elif mw.any():
            raise InputError(
                f"{table.place}: column {name!r}: the case has no load there, so its buses have "
                "no shares; give this load by bus"
            )
    covered = np.flatnonzero(owner >= 0)
    peak, own = table.mw.sum(axis=1).max(), draft.case_mw(covered).sum()
    if own and not 0.1 < peak / own < 10:
        notice(
            f"{table.clock.source}: its peak is {peak:,.6g} MW where the case has {own:,.6g} MW; "
            "check that it is in MW, and no factor"
        )
    return covered


def _kind(draft: Draft, table: HoursTable, places: Places) -> str:
    """The kind that fits every heading. Of several, the one that leaves no load out."""
    found = {kind: [places.find(kind, name) for name in table.names] for kind in _KINDS}
    fits = [kind for kind in _KINDS if all(found[kind])]
    if not fits:
        name = loosely(table.names[0])
        if prefixed := _PREFIX.fullmatch(name):
            return prefixed[1]
        if len(table.names) == 1 and to_whole(name) is None:
            if not _TOTAL.search(name):
                notice(
                    f"{table.place}: {table.names[0]!r} is no area, zone or bus, so it is read "
                    "as the whole grid's load"
                )
            return "total"
        return max(reversed(_KINDS), key=lambda kind: sum(map(bool, found[kind])))
    loaded = set(np.flatnonzero(draft.case_mw(np.arange(draft.grid.n_buses))).tolist())
    whole = [kind for kind in fits if loaded <= {bus for buses in found[kind] for bus in buses}]
    first, *others = whole or fits
    if rivals := [kind for kind in others if found[kind] != found[first]]:
        raise InputError(
            f"{table.place}: {some(table.names, 3)} may be {_PLURALS[first]} or "
            f"{_PLURALS[rivals[0]]}; set load_by to {first} or {rivals[0]}"
        )
    return first

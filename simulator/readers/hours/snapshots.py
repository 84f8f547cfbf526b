"""A PyPSA network's snapshots. Each hour is the grid that ``snapshot`` would read there."""

import pickle
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simulator.arrays import Floats
from simulator.errors import InputError, notice, plural, some
from simulator.readers.builder import Builder
from simulator.readers.hours.clock import Clock
from simulator.readers.hours.draft import Draft
from simulator.readers.hours.labels import read_clock
from simulator.readers.hours.pypsa_series import read_series
from simulator.readers.pypsa.state import Element, State, _label
from simulator.readers.pypsa.stores import Folder, Hdf5, InMemory, NetCdf, Store

_STORAGE = ("storage_units", "stores")
_UNREAD = {
    "generators": ("marginal_cost", "marginal_cost_quadratic"),
    "transformers": ("phase_shift", "phase_shift_opt"),
}


def add_network(
    draft: Draft, case: Any, encoding: str | None, snapshot: int | str | None, with_series: bool
) -> None:
    source = str(case) if isinstance(case, Path) else draft.grid.name
    try:
        with _opened(case, encoding, source) as store:
            network = _Network(draft, State(store, Builder(source, source, 100.0), snapshot))
            network.part_storage_from_load()
            if with_series:
                network.add_series()
            elif network.storage:
                notice(
                    f"{draft.grid.name}: storage is idle, since no hour knows its charge: "
                    f"{some(network.storage)}; with source: case it follows its own series"
                )
    except InputError:
        raise
    except (OSError, KeyError, ValueError, IndexError, pickle.UnpicklingError) as error:
        raise InputError(
            f"{source}: {str(error)[:200]}; mend it, or export the network from PyPSA again"
        ) from None


@contextmanager
def _opened(case: Any, encoding: str | None, source: str) -> Iterator[Store]:
    if not isinstance(case, Path):
        yield InMemory(case, source)
    elif case.is_dir():
        yield Folder(case, encoding)
    else:
        import h5py

        with h5py.File(case, "r", locking=False) as file:
            yield NetCdf(file, case) if "buses_i" in file else Hdf5(file, case)


class _Network:
    def __init__(self, draft: Draft, state: State) -> None:
        self.draft, self.state, self.name = draft, state, draft.grid.name
        rows = [(name, Element(cells)) for _, name, cells in state.store.rows("snapshots")]
        self.labels = [_label(*row) for row in rows] or ["now"]
        self.snapshots = [cells for _, cells in rows] or [Element({})]
        self.kept = np.arange(len(self.labels))
        self.bus = {name: at for at, (name, _) in enumerate(self.elements("buses"))}
        self.storage = [name for table in _STORAGE for name, _ in self.running(table)]
        self._series: dict[tuple[str, str], dict[str, Floats]] = {}

    def elements(self, table: str) -> list[tuple[str, Element]]:
        return [(name, Element(cells)) for _, name, cells in self.state.store.rows(table)]

    def running(self, table: str) -> list[tuple[str, Element]]:
        return [(name, unit) for name, unit in self.elements(table) if self.state.is_on(unit)]

    def series(self, table: str, column: str) -> dict[str, Floats]:
        if (table, column) not in self._series:
            self._series[table, column] = read_series(self.state.store, table, column, self.labels)
        return self._series[table, column]

    def varies(self, table: str, name: str, *columns: str) -> bool:
        return any(name in self.series(table, column) for column in columns)

    def values(self, table: str, name: str, unit: Element, column: str, default: float) -> Floats:
        """In every snapshot: its series, or else its static value."""
        static, series = unit.number(column, default), self.series(table, column).get(name)
        if series is None:
            return np.full(len(self.labels), static)
        return np.where(np.isnan(series), static, series)

    def power(self, table: str, name: str, unit: Element, solved: str = "p") -> Floats:
        """Its set point, or else its solved power."""
        wanted = self.set_point(table, name, unit)
        return np.where(np.isnan(wanted), self.values(table, name, unit, solved, 0.0), wanted)

    def set_point(self, table: str, name: str, unit: Element) -> Floats:
        wanted = self.values(table, name, unit, "p_set", np.nan)
        zero_is_set = self.state.is_set(Element({"p_set": 0.0}))
        return wanted if zero_is_set else np.where(wanted == 0, np.nan, wanted)

    def drawn(self, table: str) -> Iterator[tuple[str, int, Floats]]:
        for name, unit in self.running(table):
            sign = unit.number("sign", -1.0 if table == "loads" else 1.0)
            yield name, self.bus[unit.text("bus")], -sign * self.power(table, name, unit)

    def part_storage_from_load(self) -> None:
        """The grid holds them as one number at each bus."""
        draft = self.draft
        draft.customers_mw, draft.negative_mw = np.zeros((2, len(self.bus)))
        for _, bus, mw in self.drawn("loads"):
            now = mw[self.state.position]
            (draft.customers_mw if now > 0 else draft.negative_mw)[bus] += now

    def add_series(self) -> None:
        self.draft.join(self._clock())
        self._add_loads()
        self._add_generators()
        self._add_ratings()
        if len(self.draft.grid.links.from_bus):  # none under hvdc: ignore
            self._add_links()
        unread = [
            f"{table}' {column}"
            for table, columns in _UNREAD.items()
            for column in columns
            if any(np.ptp(values[self.kept]) for values in self.series(table, column).values())
        ]
        if unread:
            notice(f"{self.name}: {some(unread)} stay as at {self.state.label} in every hour")

    def _clock(self) -> Clock:
        """Of one investment period, since the grid differs between them."""
        period = self.snapshots[self.state.position].get("period")
        inside = np.array([row.get("period") == period for row in self.snapshots])
        hours = np.array(
            [row.number("generators", row.number("weightings", 1.0)) for row in self.snapshots]
        )
        if isinstance(store := self.state.store, InMemory):
            hours = store.network.snapshot_weightings["generators"].to_numpy(float)
        if not inside.all():
            notice(
                f"{self.name}: the hours are those of the period {period}; set snapshot to one of "
                "another period to study that"
            )
        if weightless := int((inside & (hours <= 0)).sum()):
            notice(f"{self.name}: left out for a weighting of 0: {plural(weightless, 'snapshot')}")
        self.kept = kept = np.flatnonzero(inside & (hours > 0))
        if not len(kept):
            raise ValueError("no snapshot has a weighting above 0")
        labels = [self.labels[row].removeprefix(f"{period} ") for row in kept]
        source = self.state.case.source
        clock = read_clock(
            source,
            lambda row: f"{source}, snapshot {kept[row]}",
            {"snapshot": labels},
            len(kept),
            hours[kept],
        )
        return replace(clock, has_durations=bool((hours[kept] != 1).any()))

    def _add_loads(self) -> None:
        """A load that never draws power is supply, and goes with storage."""
        customers: dict[int, Any] = defaultdict(float)
        own: dict[int, Any] = defaultdict(float)
        idle = []
        for table in ("loads", *_STORAGE):
            for name, bus, mw in self.drawn(table):
                if mw.any():
                    (customers if table == "loads" and mw.max() > 0 else own)[bus] += mw[self.kept]
                elif table != "loads" and not self.varies(table, name, "p_set", "p"):
                    idle.append(name)
        self.draft.negative_mw[:] = 0
        self.draft.series["storage_mw"].update(own)
        for bus, mw in customers.items():
            if (mw != self.draft.customers_mw[bus]).any():
                self.draft.bus_load(bus, mw)
        if idle:
            notice(
                f"{self.name}: storage without p_set or a solved p is idle: {some(idle)}; "
                "optimize the network to give it a schedule"
            )

    def _add_generators(self) -> None:
        table, series = "generators", self.draft.series
        units = self.elements(table)
        has_outputs = any(self.varies(table, name, "p_set", "p") for name, _ in units)
        for at, (name, unit) in enumerate(units):
            sign, size = unit.number("sign", 1.0), self.state.size(unit, "p_nom")
            if has_outputs:
                series["output_mw"][at] = sign * self.power(table, name, unit)[self.kept]
            if not self.varies(table, name, "p_min_pu", "p_max_pu"):
                continue
            low = self.values(table, name, unit, "p_min_pu", 0.0)
            shares = np.array([low, self.values(table, name, unit, "p_max_pu", 1.0)])[:, self.kept]
            limits = np.multiply(shares, sign * size, out=np.zeros(shares.shape), where=shares != 0)
            least, most = np.sort(limits, axis=0)
            if self.varies(table, name, "p_max_pu") or np.ptp(most):
                series["available_mw"][at] = most
            if least.min() < 0:
                series["min_mw"][at] = least

    def _add_ratings(self) -> None:
        branches = [(t, *row) for t in ("lines", "transformers") for row in self.elements(t)]
        unlimited = []
        for at, (table, name, branch) in enumerate(branches):
            if not self.varies(table, name, "s_max_pu"):
                continue
            if table == "transformers" and "type" in branch:
                kind = self.state.standard_types("transformer_types")[branch.text("type")]
                branch["s_nom"] = kind.number("s_nom")
            size = self.state.size(branch, "s_nom")
            rating = size * self.values(table, name, branch, "s_max_pu", 1.0)[self.kept]
            self.draft.series["rating_mw"][at] = np.where(rating > 0, rating, np.inf)
            unlimited += [name] * bool(size and rating.min() <= 0)
        if unlimited:
            notice(
                f"{self.name}: branches are read as unlimited in hours when they may carry 0 MW: "
                + some(unlimited)
            )

    def _add_links(self) -> None:
        """Each further bus of a link is one more link, which withdraws nothing."""
        series, at = self.draft.series, 0
        for table in ("links", "processes"):
            for name, link in self.elements(table):
                first, *others = self._drawn_by(table, name, link)
                for nth, drawn in enumerate(others):
                    series["withdrawal_mw"][at] = first[self.kept] * (nth == 0)
                    series["injection_mw"][at] = -drawn[self.kept]
                    at += 1

    def _drawn_by(self, table: str, name: str, link: Element) -> list[Floats]:
        """The power that it takes from the bus at each port."""
        power = self.power(table, name, link, "p" if table == "processes" else "p0")
        is_solved = np.isnan(self.set_point(table, name, link))
        is_solved &= ~np.isnan(self.values(table, name, link, "p1", np.nan))
        drawn = []
        for port in link.ports():
            if table == "processes":
                rate = self.values(table, name, link, f"rate{port}", 1.0 if port else -1.0)
            elif port:
                rate = self.values(table, name, link, f"efficiency{port if port > 1 else ''}", 1.0)
            else:
                rate = np.full(len(power), -1.0)
            solved = self.values(table, name, link, f"p{port}", 0.0)
            drawn.append(np.where(is_solved, solved, -power * rate))
        return drawn

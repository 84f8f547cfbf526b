"""A PyPSA network at one snapshot: each element with the values that it has then."""

import math
from collections.abc import Iterator
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from simulator.errors import InputError, some
from simulator.readers.builder import Builder
from simulator.readers.pypsa.stores import Cells, Store, csv_rows

_POWER = ("p_set", "q_set", "p")
_FLOW = ("s_max_pu", "p0", "p1")
_SERIES = {
    "buses": ("v_mag_pu_set",),
    "lines": _FLOW,
    "transformers": (*_FLOW, "phase_shift", "phase_shift_opt"),
    "generators": (*_POWER, "p_min_pu", "p_max_pu", "marginal_cost", "marginal_cost_quadratic"),
    **dict.fromkeys(("loads", "storage_units", "stores"), _POWER),
}


class Element(dict[str, Any]):
    """The cells of one row that are not empty. PyPSA leaves out what is at its default."""

    def __init__(self, cells: Cells) -> None:
        super().__init__((k, v) for k, v in cells.items() if v is not None and v == v and v != "")

    def text(self, column: str, default: str | None = None) -> str:
        return str(self[column] if default is None else self.get(column, default))

    def number(self, column: str, default: float = 0.0) -> float:
        try:
            value = float(self.get(column, default))
        except (ValueError, TypeError):
            raise ValueError(f"{column} is {self.text(column)[:40]!r}") from None
        return default if math.isnan(value) else value

    def flag(self, column: str, default: bool) -> bool:
        word = self.text(column, str(default)).lower()
        if word not in ("true", "false", "1", "0", "1.0", "0.0"):
            raise ValueError(f"{column} is {self.text(column)[:40]!r}")
        return word in ("true", "1", "1.0")

    def ports(self) -> list[int]:
        """The number of each bus of a link or a process."""
        return sorted(int(key[3:]) for key in self if key[:3] == "bus" and key[3:].isdecimal())


class State:
    def __init__(self, store: Store, case: Builder, snapshot: int | str | None) -> None:
        self.store, self.case = store, case
        about = Element(next((cells for _, _, cells in store.rows("network")), {}))
        self.optimized = "_objective" in about or "objective" in about
        # Before version 1, a set point of 0 was the default and meant none.
        self._zero_is_unset = about.text("pypsa_version", "1").startswith("0.")
        rows = [(name, Element(cells)) for _, name, cells in store.rows("snapshots")]
        labels = [_label(*row) for row in rows] or ["now"]
        self.position = 0 if snapshot is None else _find(snapshot, labels, case.source)
        self.label = labels[self.position]
        now = rows[self.position][1] if rows else Element({})
        self._year = now.number("period") if "period" in now else None
        if snapshot is None and len(labels) > 1:
            case.notices.append(
                f"the first of {len(labels):,} snapshots is read ({self.label}); set snapshot to "
                "choose another"
            )

    def elements(self, table: str) -> Iterator[tuple[str, Element]]:
        rows = [(place, name, Element(cells)) for place, name, cells in self.store.rows(table)]
        if rows and "scenario" in rows[0][2]:
            raise InputError(
                f"{self.case.source}: holds several scenarios; take one with get_scenario(NAME)"
            )
        columns = list(_SERIES.get(table, ()))
        if table in ("links", "processes"):
            ports = {port for _, _, element in rows for port in element.ports()}
            columns = ["p_set", "p", "efficiency"]
            columns += [f"{name}{port}" for port in ports for name in ("p", "efficiency", "rate")]
        series = {
            column: self.store.at(table, column, self.position, self.label)
            for column in (columns if rows else ())
        }
        for place, name, element in rows:
            self.case.at = place
            element.update(Element({column: now.get(name) for column, now in series.items()}))
            yield name, element

    def is_on(self, element: Element) -> bool:
        """Active and, where the network has investment periods, built and not yet retired."""
        built, life = element.number("build_year"), element.number("lifetime", math.inf)
        standing = self._year is None or built <= self._year < built + life
        return element.flag("active", True) and standing

    def size(self, element: Element, column: str) -> float:
        """A capacity: the optimized one, if it was open to optimization."""
        chosen = element.number(f"{column}_opt")
        if element.flag(f"{column}_extendable", False) and (chosen or self.optimized):
            return chosen
        return element.number(column)

    def is_set(self, element: Element) -> bool:
        """Whether an element has a set point, which comes before its solved power."""
        value = element.number("p_set", math.nan)
        return not math.isnan(value) and not (self._zero_is_unset and value == 0)

    def power(self, element: Element) -> float:
        return element.number("p_set" if self.is_set(element) else "p")

    def standard_types(self, table: str) -> dict[str, Element]:
        """The network's own, and PyPSA's if it is installed."""
        spec = find_spec("pypsa")
        rows = self.store.rows(table)
        if spec and spec.origin:
            file = Path(spec.origin).with_name("data") / "standard_types" / f"{table}.csv"
            rows = [*csv_rows(file, None), *rows]
        return {name: Element(cells) for _, name, cells in rows}


def _label(name: str, cells: Element) -> str:
    if "period" in cells:
        return f"{cells['period']} {cells.get('timestep', cells.get('snapshot', name))}"
    return cells.text("snapshot", cells.text("name", name))


def _find(snapshot: int | str, labels: list[str], source: str) -> int:
    """A label; or, unless the labels are numbers themselves, a position from 0."""
    wanted = str(snapshot).strip()
    numbered = all(label.isdecimal() for label in labels)
    if wanted in labels:
        return labels.index(wanted)
    if wanted.isdecimal() and not numbered and int(wanted) < len(labels):
        return int(wanted)
    moments = [_moment(label) for label in labels]
    if _moment(wanted) in moments:
        return moments.index(_moment(wanted))
    positions = "" if numbered else f", or a position from 0 to {len(labels) - 1}"
    raise InputError(f"{source}: no snapshot {wanted!r}; use one of {some(labels, 3)}{positions}")


def _moment(label: str) -> object:
    """What a label means, however its time is written."""
    period, _, rest = label.partition(" ")
    period, time = (period, rest) if period.isdecimal() else ("", label)
    try:
        return period, datetime.fromisoformat(time)
    except ValueError:
        return label

"""A table's rows as contingencies."""

from pathlib import Path

from simulator.errors import InputError
from simulator.files.contingencies import ELEMENTS, Contingency, read_contingencies
from simulator.grid.names import loosely
from simulator.readers.contingencies.entry import Entry, Failure
from simulator.readers.contingencies.finder import Finder


def read_listed_table(path: Path, encoding: str | None, finder: Finder) -> list[Entry]:
    rows = read_contingencies(path, encoding, rated=True)
    return [_entry(own, finder) for own in by_name(rows)]


def by_name(rows: list[Contingency]) -> list[list[Contingency]]:
    """Rows that share a name are one contingency."""
    groups: dict[str | int, list[Contingency]] = {}
    for index, row in enumerate(rows):
        groups.setdefault(loosely(row.name) or index, []).append(row)
    return list(groups.values())


def failures_of(row: Contingency, finder: Finder) -> tuple[list[Failure], list[str]]:
    """What fails in a row, and what is wrong with it."""
    failures, faults = [], []
    for kind in ELEMENTS:
        for text in getattr(row, kind):
            try:
                failures += [(kind, at, row.time_s) for at in finder.named(kind, text)]
            except InputError as error:
                faults.append(f"{row.place}: {error}")
    if not faults and (row.ends or row.line_id):
        try:
            named = [at for kind, at, _ in failures if kind == "lines"]
            failures += [("lines", at, row.time_s) for at in _further_lines(row, named, finder)]
        except InputError as error:
            faults.append(f"{row.place}: {error}")
    return failures, faults


def _further_lines(row: Contingency, named: list[int], finder: Finder) -> list[int]:
    """Those of the row's ID or its buses. Beside a line's name, these only describe it."""
    by_id = finder.named("lines", f"id:{row.line_id}") if row.line_id else []
    if not (lines := named or by_id):
        return finder.branch(row.ends, row.circuit)
    grid = finder.grid
    ends = {*grid.lines.from_bus[lines].tolist(), *grid.lines.to_bus[lines].tolist()}
    described = finder.branch(row.ends, row.circuit) if row.ends and row.circuit else []
    if not ({*by_id, *described} <= set(lines) and ends.issuperset(map(finder.bus, row.ends))):
        raise InputError(
            f"this row names line {grid.line_label(lines[0])}, but has the buses or the ID of "
            "another; mend it, or give each line a row under the same name"
        )
    return [] if named else by_id


def _entry(rows: list[Contingency], finder: Finder) -> Entry:
    first, failures, faults = rows[0], list[Failure](), list[str]()
    rate, family = first.rate_per_year, first.family
    for row in rows:
        found, wrong = failures_of(row, finder)
        failures += found
        faults += wrong
        rate, family = row.rate_per_year if rate is None else rate, family or row.family
        if row.rate_per_year not in (None, rate) or row.family not in ("", family):
            raise InputError(
                f"{row.place}: {first.name!r} has another family or rate_per_year in a row above; "
                "rows that share a name are one contingency, so give it once"
            )
    name = first.name
    if not name and faults:
        name = Path(first.place).name
    elif not name:
        own = dict.fromkeys(finder.equipment.name(kind, at) for kind, at, _ in failures)
        name = " + ".join(own) + (f" at {first.time_s:g} s" if first.time_s else "")
    return Entry(name, first.place, failures, faults, rate, family, bool(first.name))

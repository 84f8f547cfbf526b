"""Names, areas and the like, from whatever a source holds to the columns of a Grid."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.files.numbers import to_whole
from simulator.files.tables import tidy
from simulator.grid.model import Grid


def as_text(value: Any) -> str:
    """Without padding. ``11.0`` is ``11``, and None and NaN are blank."""
    if value is None or (isinstance(value, float | np.floating) and math.isnan(value)):
        return ""
    text = tidy(str(value))
    return text.partition(".")[0] if "." in text and re.fullmatch(r"[0-9]+\.0+", text) else text


def texts(values: Iterable[Any]) -> tuple[str, ...]:
    """A column, which is empty if all of it is blank."""
    column = tuple(map(as_text, values))
    return column if any(column) else ()


def number_texts(numbers: Floats) -> tuple[str, ...]:
    """The same for a long column of few numbers."""
    distinct, which = np.unique(numbers, return_inverse=True)
    words = texts(distinct.tolist())
    return tuple(words[at] for at in which.tolist()) if words else ()


def aliases(names: Iterable[Any]) -> tuple[str, ...]:
    """A name that could be taken for a number is no use in finding a bus."""
    return texts(name if to_whole(name) is None else "" for name in map(as_text, names))


def substations(names: Sequence[Any], ids: Sequence[Any]) -> tuple[str, ...]:
    """Each bus's substation by its name, with its ID if two share the name, or by its ID alone."""
    pairs = [(as_text(name), as_text(key)) for name, key in zip(names, ids, strict=True)]
    count = Counter(name for name, key in set(pairs) if key)
    return texts(
        f"{name} ({key})" if name and key and count[name] > 1 else name or key
        for name, key in pairs
    )


def known_kv(kv: Floats) -> Floats | None:
    """Files write 0 for a voltage that they do not know."""
    known = np.isfinite(kv) & (kv > 0)
    return np.where(known, kv, np.nan) if known.any() else None


def joins_voltages(kv: Floats | None, from_bus: Ints, to_bus: Ints) -> Bools:
    """Lines between two nominal voltages: transformers, even where a file gives no ratio."""
    if kv is None:
        return np.zeros(len(from_bus), np.bool_)
    return np.abs(kv[from_bus] - kv[to_bus]) > 0.1 * np.fmax(kv[from_bus], kv[to_bus])


class Identities:
    """What a Builder is told of each element beside its electrical data, by column."""

    def __init__(self) -> None:
        self.buses: list[dict[str, Any]] = []
        self.lines: list[dict[str, Any]] = []
        self.generators: list[dict[str, Any]] = []
        self.links: list[dict[str, Any]] = []

    def given_to(self, grid: Grid) -> Grid:
        def column(rows: list[dict[str, Any]], name: str) -> list[Any]:
            return [row.get(name) for row in rows]

        def columns(rows: list[dict[str, Any]], *names: str) -> dict[str, Any]:
            return {name: texts(column(rows, name)) for name in names}

        is_star = np.array(column(self.buses, "is_star"), np.bool_)
        buses = replace(
            grid.buses,
            alias=aliases(column(self.buses, "alias")),
            by_number=True,
            substation=substations(*(column(self.buses, n) for n in ("substation", "station_id"))),
            is_star=is_star if is_star.any() else None,
            **columns(self.buses, "area", "zone"),
        )
        assert grid.lines.is_transformer is not None
        inferred = zip(self.lines, grid.lines.is_transformer.tolist(), strict=True)
        flags = np.array([row.get("is_transformer", flag) for row, flag in inferred], np.bool_)
        lines = columns(self.lines, "name", "id", "circuit")
        return replace(
            grid,
            buses=buses,
            lines=replace(grid.lines, is_transformer=flags, **lines),
            generators=replace(grid.generators, **columns(self.generators, "name", "id", "unit")),
            links=replace(grid.links, **columns(self.links, "name")),
        )

"""Runs counted by their distinct results, so that millions of equal ones take no memory."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simulator.analysis.estimator import Design, Sample
from simulator.arrays import Bools, Floats, Ints
from simulator.results.layout import Columns, Header, Point

SAME_YIELD = 1e-9
"""Paired yields closer than this are equal: the trial was neither helped nor harmed."""


class Tallied(NamedTuple):
    """By row of ``sample``. The last two are of the runs that these were paired with."""

    sample: Sample
    yields: Floats
    lost_mw: Floats
    base_yields: Floats
    base_lost_mw: Floats

    @property
    def ok(self) -> Bools:
        return ~np.isnan(self.yields)

    @property
    def gain(self) -> Floats:
        return self.yields - self.base_yields


def is_large(yields: Floats, loss_share: float) -> Bools:
    return 1 - yields > loss_share + SAME_YIELD


class Tally:
    """Of one policy's trials at one point. It holds only the columns that the point needs."""

    def __init__(self, weighted: bool, repeated_list: int = 0) -> None:
        self._weighted, self._repeated_list = weighted, repeated_list
        self._parts: list[tuple[list[Floats], list[Floats]]] = []

    @classmethod
    def at(cls, point: Point) -> "Tally":
        return cls(point.beyond is not None, point.listed * (point.trials > point.listed > 1))

    def add(self, runs: Columns, base: Columns | None = None) -> None:
        keys = [runs["yield"], runs["lost_mw"]]
        keys += [] if base is None else [base["yield"], base["lost_mw"]]
        sums: list[Floats] = [np.ones(len(runs["yield"]))]
        if self._weighted:
            keys.append(runs["stratum"].astype(float))
            sums += [runs["weight"], runs["weight"] ** 2]
        elif self._repeated_list:
            keys.append((runs["trial"] % self._repeated_list).astype(float))
        self._parts.append(_merged(keys, sums))
        sizes = [len(sums[0]) for _, sums in self._parts]
        if sum(sizes[1:]) > max(sizes[0], 1 << 16):
            self._merge()

    def _merge(self) -> None:
        if len(parts := self._parts) > 1:
            self._parts = []
            keys, sums = (
                [*map(np.concatenate, zip(*side, strict=True))] for side in zip(*parts, strict=True)
            )
            del parts
            self._parts = [_merged(keys, sums)]

    def result(self, design: Design) -> Tallied:
        self._merge()
        keys, sums = self._parts[0]
        nothing = np.broadcast_to(np.nan, len(sums[0]))
        has_cell = self._weighted or self._repeated_list
        cell: Ints = keys[-1].astype(np.int64) if has_cell else np.broadcast_to(0, len(nothing))
        stored, squares = sums[1:] or sums * 2
        base_yields, base_lost_mw = keys[2:4] if len(keys) > 3 else (nothing, nothing)
        sample = Sample(design, sums[0], cell, stored, squares)
        return Tallied(sample, keys[0], keys[1], base_yields, base_lost_mw)


def _merged(keys: list[Floats], sums: list[Floats]) -> tuple[list[Floats], list[Floats]]:
    """Equal rows as one. Sorting by a hash brings them together, and then they are compared."""
    bits = [np.ascontiguousarray(key).view(np.uint64) for key in keys]
    code = np.zeros(len(keys[0]), np.uint64)
    for column in bits:
        code = (code ^ column ^ (column >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    order, differs = np.argsort(code), np.zeros(len(code), np.bool_)
    differs[:1] = True
    for column in bits:
        ordered = column[order]
        differs[1:] |= ordered[1:] != ordered[:-1]
    starts = np.flatnonzero(differs)
    first = order[starts]
    return [key[first] for key in keys], [np.add.reduceat(values[order], starts) for values in sums]


def by_policy(header: Header, tables: Iterable[Columns]) -> Iterator[tuple[int, list[Columns]]]:
    """From pieces of the runs table: a point, and the same trials under each of its policies."""
    left: Columns = {}
    for runs in tables:
        if left:
            runs = {name: np.concatenate([left[name], runs[name]]) for name in runs}
        edges = [0, *(np.flatnonzero(np.diff(runs["point"])) + 1).tolist(), len(runs["point"])]
        for start, end in pairwise(edges):
            point = int(runs["point"][start])
            width = len(header.points[point].policies)
            stop = end - (end - start) % width
            left = {name: values[stop:] for name, values in runs.items()} if stop < end else {}
            if stop > start:
                own = (slice(start + policy, stop, width) for policy in range(width))
                yield point, [{name: values[rows] for name, values in runs.items()} for rows in own]

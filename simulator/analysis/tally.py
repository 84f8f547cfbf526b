"""Runs counted by their distinct results, so that millions of equal ones take no memory."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simulator.analysis.estimator import Design, Interval, Sample, Units
from simulator.analysis.large import Large, beyond
from simulator.arrays import Bools, Floats, Ints
from simulator.intervals import FEW
from simulator.model.strata import AIMED, N_STRATA
from simulator.results.layout import Columns, Header, Point, join_columns

if TYPE_CHECKING:
    from simulator.conditions.plan import Conditions

TALLIED = (
    "point",
    "trial",
    "yield",
    "lost_mw",
    "lost_outage_mw",
    "weight",
    "stratum",
    "repeated",
    "n_alike",
)
"""The columns of ``runs`` that a Tally reads."""


class Tallied(NamedTuple):
    """By row of ``sample``. The ``base`` values are of the runs that these were paired with."""

    sample: Sample
    yields: Floats
    lost_mw: Floats
    outage_mw: Floats
    base_yields: Floats
    base_lost_mw: Floats
    demand_mw: float
    """The most that a run can lose."""

    @property
    def ok(self) -> Bools:
        return ~np.isnan(self.yields)

    @property
    def gain(self) -> Floats:
        return self.yields - self.base_yields

    @property
    def cascade_mw(self) -> Floats:
        """All that was lost beyond the outage's own loss."""
        return beyond(self.lost_mw, self.outage_mw)

    def loss(self, values_mw: Floats | None = None) -> Interval:
        """The mean of a part of the loss, or of all of it."""
        if values_mw is not None:
            return self.sample.interval(values_mw, 0.0, self.demand_mw)
        whole = self.loss(self.lost_mw)
        return self.allowing_for(whole, self.loss(self.cascade_mw), self.demand_mw)

    def allowing_for(self, whole: Interval, cascades: Interval, most: float = np.inf) -> Interval:
        """The outages' own losses may be many and small while no cascade is seen. The interval
        on the whole then needs the room above it that the cascades' has."""
        if np.isnan(whole.high) or self.sample.standing_out(self.cascade_mw) >= FEW:
            return whole
        room = cascades.high - cascades.mean
        return whole._replace(high=max(whole.high, min(whole.mean + room, most)))

    def chance(self, large: Large, part_mw: Floats | None = None) -> Interval:
        return self.sample.share_interval(large.of(self.yields, self.lost_mw, part_mw), self.ok)

    def saved(self) -> Interval:
        """In MW, against the base."""
        saved_mw = beyond(self.base_lost_mw, self.lost_mw)
        return self.sample.interval(saved_mw, -self.demand_mw, self.demand_mw)

    def removed(self, large: Large) -> Interval:
        """The base's chance of a large loss, less this one's."""
        before = large.of(self.base_yields, self.base_lost_mw)
        avoided = before * 1.0 - large.of(self.yields, self.lost_mw)
        return self.sample.interval(np.where(np.isnan(self.gain), np.nan, avoided), -1.0, 1.0)


def condition_units(point: Point, conditions: "Conditions") -> Units:
    step = point.n_outages if "outages" in point.units else 1
    return Units(step, conditions.share, conditions.cell, conditions.left)


def design_of(
    point: Point, random_policy: bool = False, conditions: "Conditions | None" = None
) -> Design:
    units = []
    if conditions is not None and "conditions" in point.units:
        units.append(condition_units(point, conditions))
    if "outages" in point.units:
        count = point.n_outages
        units.append(Units(1, np.full(count, 1 / count), np.zeros(count, np.int64)))
    return Design(
        random=point.random_model or random_policy,
        listed=point.listed,
        beyond=point.beyond,
        has_rare=bool(point.probability) or point.beyond is not None,
        units=tuple(units),
    )


def cells(point: Point, runs: Columns) -> Ints:
    """Each run's cell, as a Sample has them."""
    if point.beyond is not None:
        repeated = runs["repeated"].astype(np.int64)
        return np.where(repeated > 0, N_STRATA - 1 + repeated, runs["stratum"])
    if point.units:
        condition, outage = np.divmod(runs["trial"], point.n_outages)
        condition %= point.n_conditions if "conditions" in point.units else 1
        return N_STRATA + (
            condition * point.n_outages + outage if "outages" in point.units else condition
        )
    if point.trials > point.listed > 1:
        return N_STRATA + runs["trial"] % point.listed
    return np.broadcast_to(0, len(runs["trial"]))


class Tally:
    """Of one policy's trials at one point. It holds only the columns that the point needs."""

    def __init__(self, point: Point) -> None:
        self._point = point
        self._parts: list[tuple[Columns, Columns]] = []

    def add(self, runs: Columns, base: Columns | None = None) -> None:
        point = self._point
        keys = {name: runs[name] for name in ("yield", "lost_mw", "lost_outage_mw")}
        sums = {"count": runs["n_alike"] + 1.0}
        if base is not None:
            keys |= {"base_yield": base["yield"], "base_lost_mw": base["lost_mw"]}
        if point.beyond is not None or point.units or point.trials > point.listed > 1:
            keys["cell"] = cells(point, runs).astype(float)
        if point.is_weighted:
            sums |= {"stored": runs["weight"], "squares": runs["weight"] ** 2}
        if point.beyond is not None:  # an aimed run varies by its weight too
            keys["aim"] = runs["weight"] * (runs["stratum"] == AIMED)
        self._parts.append(merged(keys, sums))
        sizes = [len(sums["count"]) for _, sums in self._parts]
        if sum(sizes[1:]) > max(sizes[0], 1 << 16):
            self._merge()

    def _merge(self) -> None:
        if len(parts := self._parts) > 1:
            self._parts = []
            keys, sums = map(join_columns, zip(*parts, strict=True))
            del parts
            self._parts = [merged(keys, sums)]

    def result(self, design: Design, demand_mw: float) -> Tallied:
        self._merge()
        keys, sums = self._parts[0]
        count = sums["count"]
        nothing = np.broadcast_to(np.nan, len(count))
        cell = keys["cell"].astype(np.int64) if "cell" in keys else np.zeros(len(count), np.int64)
        return Tallied(
            sample=Sample(
                design, count, cell, sums.get("stored", count), sums.get("squares", count)
            ),
            yields=keys["yield"],
            lost_mw=keys["lost_mw"],
            outage_mw=keys["lost_outage_mw"],
            base_yields=keys.get("base_yield", nothing),
            base_lost_mw=keys.get("base_lost_mw", nothing),
            demand_mw=demand_mw,
        )


def merged(keys: Columns, sums: Columns) -> tuple[Columns, Columns]:
    """Equal rows as one. Sorting by a hash brings them together, and then they are compared."""
    bits = [np.ascontiguousarray(key).view(np.uint64) for key in keys.values()]
    code = np.zeros(len(bits[0]), np.uint64)
    for column in bits:
        code = (code ^ column ^ (column >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    order, differs = np.argsort(code), np.zeros(len(code), np.bool_)
    differs[:1] = True
    for column in bits:
        ordered = column[order]
        differs[1:] |= ordered[1:] != ordered[:-1]
    starts = np.flatnonzero(differs)
    first = order[starts]
    totals = {name: np.add.reduceat(values[order], starts) for name, values in sums.items()}
    return {name: key[first] for name, key in keys.items()}, totals


def by_policy(header: Header, tables: Iterable[Columns]) -> Iterator[tuple[int, list[Columns]]]:
    """From pieces of the runs table: a point, and the same trials under each of its policies."""
    left: Columns = {}
    for runs in tables:
        if left:
            runs = join_columns([left, runs])
        edges = [0, *(np.flatnonzero(np.diff(runs["point"])) + 1).tolist(), len(runs["point"])]
        for start, end in pairwise(edges):
            point = int(runs["point"][start])
            width = len(header.points[point].policies)
            stop = end - (end - start) % width
            left = {name: values[stop:] for name, values in runs.items()} if stop < end else {}
            if stop > start:
                own = (slice(start + policy, stop, width) for policy in range(width))
                yield point, [{name: values[rows] for name, values in runs.items()} for rows in own]

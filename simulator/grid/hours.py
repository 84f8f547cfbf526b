"""The hours of a study: what differs from the grid's own tables in each."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from simulator.arrays import Array, Floats, Frozen, Ints, read_only
from simulator.grid.model import Grid

_Part = TypeVar("_Part")
_CACHED = ("energized", "ties", "node", "network")
_NO_AC = "hours give no reactive power, voltages or switched shunts"


def _nowhere() -> Ints:
    return np.zeros(0, np.int64)


def _no_series() -> Floats:
    return np.zeros((0, 0))


@dataclass(frozen=True, eq=False, repr=False)
class Hours(Frozen):
    """Each series has a row for each hour, and a column for each of the positions before it.

    A bus draws ``steady_mw + load_share * load_mw[hour, load_column]``, plus its ``storage_mw``.
    """

    labels: tuple[str, ...]
    """No two are the same."""
    duration_h: Floats
    """Positive."""
    start: Array | None
    """The local time at which each begins, as datetime64[m], if the source tells."""
    load_mw: Floats
    """Customers' load, with a column for the grid or for each area, zone or bus."""
    load_column: Ints
    """For each bus, or -1 where its load does not vary."""
    load_share: Floats
    steady_mw: Floats
    """For each bus: shunts, negative loads, and load without a series."""
    storage_buses: Ints = field(default_factory=_nowhere)
    storage_mw: Floats = field(default_factory=_no_series)
    """What storage and negative loads draw by the case's own series; negative where they supply."""
    available_generators: Ints = field(default_factory=_nowhere)
    available_mw: Floats = field(default_factory=_no_series)
    output_generators: Ints = field(default_factory=_nowhere)
    output_mw: Floats = field(default_factory=_no_series)
    drawing_generators: Ints = field(default_factory=_nowhere)
    min_mw: Floats = field(default_factory=_no_series)
    """The minimum of generators that can draw power, as storage does."""
    rated_lines: Ints = field(default_factory=_nowhere)
    rating_mw: Floats = field(default_factory=_no_series)
    """Rating a."""
    links: Ints = field(default_factory=_nowhere)
    withdrawal_mw: Floats = field(default_factory=_no_series)
    injection_mw: Floats = field(default_factory=_no_series)

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return f"<Hours: {len(self):,}, from {self.labels[0]} to {self.labels[-1]}>"

    @property
    def has_outputs(self) -> bool:
        """Whether the source gives outputs for each hour: those of ``output_generators``."""
        return bool(len(self.output_generators))

    def grid_at(self, grid: Grid, hour: int) -> Grid:
        """The grid that these hours were read for, in the hour at this position.

        A minimum above the hour's maximum falls to it. Outputs are as given, within limits or not.
        """
        parts: dict[str, Any] = {"buses": updated(grid.buses, load_mw=self._load_at(hour))}
        units, lines, links = grid.generators, grid.lines, grid.links
        most = _put(units.max_mw, self.available_generators, self.available_mw, hour)
        least = _put(units.min_mw, self.drawing_generators, self.min_mw, hour)
        output = _put(units.output_mw, self.output_generators, self.output_mw, hour)
        parts["generators"] = updated(
            units, max_mw=most, min_mw=np.minimum(least, most), output_mw=output
        )
        if len(self.rated_lines):
            parts["lines"] = updated(lines, rating_mw=self._ratings_at(lines.rating_mw, hour))
        if len(self.links):
            parts["links"] = updated(
                links,
                withdrawal_mw=_put(links.withdrawal_mw, self.links, self.withdrawal_mw, hour),
                injection_mw=_put(links.injection_mw, self.links, self.injection_mw, hour),
            )
        for name in _CACHED:  # so that every hour shares them
            getattr(grid, name)
        lacks = grid.ac_lacks if _NO_AC in grid.ac_lacks else (*grid.ac_lacks, _NO_AC)
        return updated(grid, **parts, ac_lacks=lacks)

    def stored_mw(self, grid: Grid, hour: int) -> Floats:
        """By bus, the part of ``load_mw`` that storage draws; negative where it supplies."""
        stored = np.zeros(grid.n_buses)
        if len(self.storage_buses):
            stored[self.storage_buses] = self.storage_mw[hour]
        return stored

    def _load_at(self, hour: int) -> Floats:
        columns = np.append(self.load_mw[hour], 0.0)  # the last is that of -1
        load = self.steady_mw + self.load_share * columns[self.load_column]
        if len(self.storage_buses):
            load[self.storage_buses] += self.storage_mw[hour]
        return load

    def _ratings_at(self, ratings: Floats, hour: int) -> Floats:
        """Where rating a was unlimited, b and c have no ratio to it and stay."""
        now, own = self.rating_mw[hour], ratings[self.rated_lines]
        factor = np.divide(now, own[:, 0], out=np.ones(len(now)), where=np.isfinite(own[:, 0]))
        ratings = ratings.copy()
        ratings[self.rated_lines] = own * factor[:, None]
        ratings[self.rated_lines, 0] = now
        return ratings


def _put(values: Floats, at: Ints, series: Floats, hour: int) -> Floats:
    if len(at):
        values = values.astype(float)
        values[at] = series[hour]
    return values


def updated(part: _Part, **changes: Any) -> _Part:
    """``dataclasses.replace``, but it keeps what is cached."""
    new = object.__new__(type(part))
    vars(new).update(vars(part))
    for name, value in changes.items():
        vars(new)[name] = read_only(value) if isinstance(value, np.ndarray) else value
    return new

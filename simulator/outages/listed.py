"""Outages written out in the scenario."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import Field, field_serializer
from pydantic_core import to_jsonable_python

from simulator.arrays import Ints
from simulator.cascade.events import Outage
from simulator.errors import InputError, under
from simulator.flow.dispatch import running_generators
from simulator.grid.model import Grid
from simulator.grid.names import find_bus, find_generator, find_line, find_link
from simulator.model.system import require_separate_generators
from simulator.outages.base import Outages, Target
from simulator.plugins import Options


class Listed(Outages):
    """A trial for each set."""

    sets: list[Any] = Field(
        min_length=1,
        description='Each set lists lines, such as `[38, "30-38"]`, and mappings with any of '
        "`lines`, `buses`, `generators`, `links` and `time_s`.",
    )

    @field_serializer("sets")
    def _as_plain(self, sets: list[Any]) -> Any:
        """Names may come as numpy's arrays and numbers."""
        return to_jsonable_python(sets, fallback=lambda value: value.tolist())

    def plan(self, target: Target) -> list[Outage]:
        outages = []
        for index, named in enumerate(self.sets):
            with under("sets", index):
                if not isinstance(named, list | tuple | Mapping) and len(self.sets) > 1:
                    raise InputError(
                        f"{named!r} is not a set; write [[a, b]] for lines that fail together, "
                        "or [[a], [b]] for a trial each"
                    )
                outages.append(named_outage(target.system.grid, named))
        return outages


class Group(Options):
    """Equipment that fails together."""

    lines: Any = ()
    buses: Any = ()
    generators: Any = ()
    time_s: float = Field(default=0.0, ge=0)
    links: Any = ()


def named_outage(grid: Grid, named: Any) -> Outage:
    """One trial's outage from line names and groups."""
    items = _listed(named)
    groups = [Group.parse(item) for item in items if isinstance(item, Mapping)]
    groups.append(Group(lines=[item for item in items if not isinstance(item, Mapping)]))
    by_time: dict[float, list[Group]] = {0.0: []}
    for group in groups:
        by_time.setdefault(group.time_s, []).append(group)
    timed = [(time_s, _resolve(grid, by_time[time_s])) for time_s in sorted(by_time)]
    return timed[0][1]._replace(later=tuple(timed[1:]))


def _listed(value: Any) -> list[Any]:
    is_many = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return list(value) if is_many else [value]


def _resolve(grid: Grid, groups: list[Group]) -> Outage:
    def found(field: str, find: Any) -> Ints:
        names = [name for group in groups for name in _listed(getattr(group, field))]
        for name in names:
            if isinstance(name, bool) or not isinstance(name, int | np.integer | str):
                raise InputError(f"{name!r} names none of the {field}; use a number or a name")
        return np.unique(np.array([find(grid, name) for name in names], dtype=np.int64))

    lines, buses = found("lines", find_line), found("buses", find_bus)
    generators, links = found("generators", find_generator), found("links", find_link)
    outage = Outage(lines, buses, generators, links=links)
    require_in_service(grid, outage)
    return outage


def require_in_service(grid: Grid, outage: Outage) -> None:
    """Refuse an outage of what cannot fail. Its later parts are not looked at."""
    if len(outage.generators):
        require_separate_generators(grid)
    for line in outage.lines:
        if not grid.network.closed[line]:
            raise InputError(
                f"line {grid.line_label(line)} {why_inert(grid, line)}; remove it here"
            )
    for bus in outage.buses:
        if not grid.buses.in_service[bus]:
            raise InputError(f"bus {grid.bus_label(bus)} is out of service; remove it here")
    for generator in outage.generators:
        if not running_generators(grid)[generator]:
            raise InputError(f"generator {generator + 1} is out of service; remove it here")
    for link in outage.links:
        ends = [grid.links.from_bus[link], grid.links.to_bus[link]]
        if not (grid.links.in_service[link] and grid.buses.in_service[ends].all()):
            raise InputError(f"link {grid.link_label(link)} is out of service; remove it here")


def why_inert(grid: Grid, line: int) -> str:
    """Why a line that is not in the network cannot fail."""
    if grid.energized[line]:
        return "cannot fail, because its ends are one bus or are merged into one"
    return "is out of service already"

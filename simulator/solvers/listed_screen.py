"""A screen for one list of outages in many states of one network, as in the hours of a year.

It judges outages of units and buses, and those that split the grid, as well as those of lines.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.flow.direct import Angles
from simulator.grid.model import Grid
from simulator.grid.network import Network, join_buses, spanning_forest
from simulator.grid.topology import find_blocks
from simulator.sensitivity.distribution import chunks
from simulator.sensitivity.listed_kernels import (
    Balanced,
    Listed,
    find_levels,
    judge_cuts,
    list_nearest,
    weigh_cuts,
)
from simulator.solvers.bulk import (
    BUS,
    CUT_OFF,
    GENERATOR,
    LINE,
    LINK,
    LOST_GENERATION,
    Endings,
    OutageSets,
)
from simulator.solvers.interface import Solver

MAX_FACTORS = 30_000_000
"""Buses times lines. With more, the factors would take over 240 MB, and there is no screen."""

_MAX_LINES, _DEPTH = 8, 24
_SMALL_PIVOT = 1e-4


class _Cut(NamedTuple):
    island: int
    parts: tuple[tuple[int, ...], ...]
    struck: frozenset[int]
    generators: tuple[int, ...]


class _Member(NamedTuple):
    place: int
    lines: Ints
    inverse: Floats


class ListedScreen:
    def __init__(self, grid: Grid, sets: OutageSets, scale_mw: Floats) -> None:
        """``scale_mw`` is about each line's limit. It bears only on the speed."""
        self._grid, self._network = grid, grid.network
        network = self._network
        self._lines = lines = np.flatnonzero(network.closed)
        self._place = np.cumsum(network.closed) - 1
        self._tail, self._head = network.tail[lines], network.head[lines]
        self._islands, self._island = network.islands()
        self._factor = _shift_factors(network, lines)
        self._is_bridge = find_blocks(network).bridges[lines]
        self._counts = np.zeros((len(sets), 4), np.int64)
        members: dict[_Cut, list[_Member]] = defaultdict(list)
        unfit = sets.any((sets.time_s > 0) | (sets.element == LINK))
        for index in np.flatnonzero(~unfit & (sets.sizes > 0)).tolist():
            rows = slice(sets.start[index], sets.start[index + 1])
            if found := self._take_apart(index, sets.element[rows], sets.position[rows]):
                members[found[0]].append(found[1])
        self._members = members
        self._sets = np.array([one.place for own in members.values() for one in own], np.int64)
        self._cut_of = np.repeat(np.arange(len(members)), [len(own) for own in members.values()])
        self._scale = np.clip(scale_mw[lines], 1e-3, 1e9)
        self._listed: tuple[bytes, Listed] | None = None

    def _inverse(self, lines: Ints) -> Floats | None:
        """Of ``I - D``, where D has the flows on these lines of transfers across them."""
        h = self._factor
        matrix = (
            np.eye(len(lines))
            - (h[self._tail[lines, None], lines] - h[self._head[lines, None], lines]).T
        )
        if len(lines) > _MAX_LINES or abs(np.linalg.det(matrix)) < _SMALL_PIVOT:
            return None
        return np.linalg.inv(matrix)

    def _take_apart(self, index: int, element: Ints, position: Ints) -> tuple[_Cut, _Member] | None:
        """Its cut, and the lines that are left once just enough are closed to join all again."""
        grid, network, tail, head = self._grid, self._network, self._tail, self._head
        struck, generators = grid.node[position[element == BUS]], position[element == GENERATOR]
        lines = position[element == LINE]
        lines = self._place[lines[network.closed[lines]]]
        if len(struck):
            lines = np.union1d(lines, np.flatnonzero(np.isin(tail, struck) | np.isin(head, struck)))
        touched = np.concatenate([tail[lines], struck, grid.node[grid.generators.bus[generators]]])
        if len(islands := set(self._island[touched].tolist())) != 1 or -1 in islands:
            return None
        island, opened, parts = islands.pop(), len(lines), []
        if len(struck) or self._is_bridge[lines].any() or (inverse := self._inverse(lines)) is None:
            left = np.ones(len(tail), np.bool_)
            left[lines] = False
            label = join_buses(network.n_buses, tail[left], head[left])
            labels, sizes = np.unique(label[self._island == island], return_counts=True)
            main = np.argmax(sizes * ~np.isin(labels, struck))
            if labels[main] in struck:
                return None
            parts = [
                tuple(np.flatnonzero(label == own).tolist()) for own in np.delete(labels, main)
            ]
            ends = (np.searchsorted(labels, label[end[lines]]) for end in (tail, head))
            lines = lines[~spanning_forest(*ends)]
            if (inverse := self._inverse(lines)) is None:
                return None
        if any(
            grid.node[grid.generators.bus[unit]] in part for unit in generators for part in parts
        ):
            return None
        self._counts[index] = opened, 0, 0, self._islands + len(parts)
        cut = _Cut(island, tuple(parts), frozenset(struck.tolist()), tuple(generators.tolist()))
        return cut, _Member(index, lines, inverse)

    def _laid_out(self, unit_bus: Ints) -> Listed:
        """The arrays, for units at these buses. A negative load is a unit only while it is one."""
        if self._listed is not None and self._listed[0] == unit_bus.tobytes():
            return self._listed[1]
        at_bus = defaultdict(list)
        for unit, bus in enumerate(unit_bus.tolist()):
            at_bus[bus].append(unit)
        units, first = [], 0
        for cut in self._members:
            own = {
                unit: -1 if bus in cut.struck else first + place
                for place, part in enumerate(cut.parts)
                for bus in part
                for unit in at_bus[bus]
            }
            units.append(own | dict.fromkeys(cut.generators, -1))
            first += len(cut.parts)
        by_unit: dict[str, Any] = {
            "unit_start": _starts(units),
            "unit": np.array([unit for own in units for unit in own], np.int64),
            "unit_part": np.array([part for own in units for part in own.values()], np.int64),
        }
        listed = (
            self._first_layout(by_unit)
            if self._listed is None
            else self._listed[1]._replace(**by_unit)
        )
        self._listed = unit_bus.tobytes(), listed
        return listed

    def _first_layout(self, by_unit: dict[str, Any]) -> Listed:
        cuts, members = list(self._members), [m for own in self._members.values() for m in own]
        parts, b = (
            [part for cut in cuts for part in cut.parts],
            np.abs(self._network.susceptance_mw[self._lines]),
        )
        line = np.concatenate([np.zeros(0, np.int64), *(member.lines for member in members)])
        largest = max(1.0, self._factor.max(initial=0), -self._factor.min(initial=0))
        listed = Listed(
            factor=self._factor,
            tail=self._tail,
            head=self._head,
            scale=self._scale,
            error=float(max(1e-11, 1e-14 * b.max(initial=1) / b.min(initial=np.inf)) * largest**2),
            island=self._island.clip(0),
            part_start=_starts([cut.parts for cut in cuts]),
            bus_start=_starts(parts),
            bus=np.array([bus for part in parts for bus in part], np.int64),
            cut_island=np.array([cut.island for cut in cuts], np.int64),
            set_start=_starts(list(self._members.values())),
            line_start=_starts([member.lines for member in members]),
            line=line,
            inverse_start=_starts([member.inverse.ravel() for member in members]),
            inverse=np.concatenate([np.zeros(0), *(member.inverse.ravel() for member in members)]),
            near=np.zeros((len(members), _DEPTH), np.int32),
            near_factor=np.zeros((len(line), _DEPTH)),
            far=np.zeros(len(line)),
            **by_unit,
        )
        list_nearest(listed)
        return listed

    def endings(self, solver: Solver, chosen: Ints) -> Endings:
        """Those of the ``chosen`` sets after which no line is overloaded, from the solver's
        starting state, with their consequences."""
        quiet, lost_mw, generation_mw = self._judge(solver, np.zeros(0))
        out = Endings.none(len(chosen), watched=True)
        out.done[:], out.counts[:] = quiet[chosen], self._counts[chosen]
        out.lost_mw[:, 0] = out.consequences[:, CUT_OFF] = lost_mw[chosen] * out.done
        out.consequences[:, LOST_GENERATION] = generation_mw[chosen] * out.done
        out.served[:] = 1 - out.lost_mw[:, 0] / solver.totals()[0]
        return out

    def raise_to_flows(self, solver: Solver, largest_mw: Floats) -> Bools:
        """Raise each line's value to its flow after the sets. Returns the sets that this covers."""
        own = largest_mw[self._lines]
        covered = self._judge(solver, own)[0]
        largest_mw[self._lines] = own
        return covered

    def _judge(self, solver: Solver, largest: Floats) -> tuple[Bools, Floats, Floats]:
        solver.reset()
        state, model = solver.state(), solver.model
        quiet, (lost_mw, generation_mw) = (
            np.zeros(len(self._counts), np.bool_),
            np.zeros((2, len(self._counts))),
        )
        point = model.system.point
        is_plain = not (
            point.absorbed_mw.any() or (point.generator_mw < 0).any() or self._grid.net_injections
        )
        if not (
            is_plain and len(self._sets) and np.array_equal(state.closed, self._network.closed)
        ):
            return quiet, lost_mw, generation_mw
        s, now = self._laid_out(model.units.bus), self._balanced(solver)
        need, lost, generation, level = np.zeros((4, len(s.cut_island)))
        weigh_cuts(s, now, need, lost, generation)
        runs_out = np.where(now.share > 0, now.room / np.where(now.share > 0, now.share, 1), np.inf)
        order = np.argsort(runs_out, axis=1, kind="stable")
        find_levels(s, now, need, order, level)
        found, by_level = np.zeros(len(self._sets), np.bool_), np.argsort(level, kind="stable")
        by_level = by_level[np.isfinite(level[by_level])]
        group = 2 * s.cut_island[by_level] + (need[by_level] < 0)
        for island, side in (divmod(own, 2) for own in np.unique(group).tolist()):
            units = order[side][
                (now.share[side] * (s.island[now.unit_bus] == island))[order[side]] > 0
            ]
            judge_cuts(
                s, now, by_level[group == 2 * island + side], side, level, units, found, largest
            )
        quiet[self._sets] = found
        lost_mw[self._sets], generation_mw[self._sets] = (
            lost[self._cut_of],
            generation[self._cut_of],
        )
        return quiet, lost_mw, generation_mw

    def _balanced(self, solver: Solver) -> Balanced:
        """Without participation, a surplus is scaled away: as if shared by the outputs."""
        state, units, links = solver.state(), solver.model.units, self._grid.links
        mw, share = state.unit_mw, units.share * state.unit_on
        up = np.maximum(units.max_mw - mw, 0).clip(max=1e12) * (share > 0)
        down = np.maximum(mw - units.min_mw, 0) * (share > 0)
        is_linked = np.zeros(len(state.supply_mw), np.bool_)
        is_linked[
            self._grid.node[np.r_[links.from_bus[state.link_on], links.to_bus[state.link_on]]]
        ] = True
        return Balanced(
            flow=solver.flow_mw()[self._lines],
            limit=solver.model.level_mw[self._lines],
            demand=state.demand_mw,
            is_linked=is_linked,
            unit_bus=units.bus.copy(),
            unit_mw=mw,
            room=np.array([up, down if share.any() else mw]),
            share=np.array([share * (up > 0), share * (down > 0) if share.any() else mw]),
        )


def _starts(lists: list[Any]) -> Ints:
    return np.cumsum([0, *map(len, lists)])


def _shift_factors(network: Network, lines: Ints) -> Floats:
    angles, factor = Angles(network), np.zeros((network.n_buses, len(lines)))
    for part in chunks(network.n_buses):
        buses = np.arange(network.n_buses)[part]
        factor[part] = angles.flow_change(
            1.0 * (buses[:, None] == np.arange(network.n_buses)), lines
        )
    return factor


def screen_for(grid: Grid, sets: OutageSets, scale_mw: Floats) -> ListedScreen | None:
    fits = grid.n_buses * int(grid.network.closed.sum()) <= MAX_FACTORS
    return ListedScreen(grid, sets, scale_mw) if fits else None

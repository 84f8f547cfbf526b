"""A grid as planners see it: a three-winding transformer is one branch, and a tie is none."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.flow.dispatch import running_generators
from simulator.grid.indexes import rows_by
from simulator.grid.model import Grid
from simulator.grid.network import grouped

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Equipment:
    """Its branches are those that can fail, in the order of their first lines."""

    def __init__(self, grid: Grid) -> None:
        self.grid, lines, star = grid, grid.lines, grid.buses.is_star
        self.is_star = star = np.zeros(grid.n_buses, np.bool_) if star is None else star
        self.is_winding = star[lines.from_bus] | star[lines.to_bus]
        self.outer_bus = np.where(star[lines.from_bus], lines.to_bus, lines.from_bus)
        """For a winding, the end that is not the star point."""
        inner, windings = lines.from_bus + lines.to_bus - self.outer_bus, self.is_winding.nonzero()
        self.transformers = [
            windings[0][rows].tolist() for rows in rows_by(inner[windings].tolist()).values()
        ]
        """The lines of each three-winding transformer, in service or not."""
        self.leader = np.arange(grid.n_lines)
        """For each line, the first line of its branch."""
        for own in self.transformers:
            self.leader[own] = own[0]
        closed = np.flatnonzero(grid.network.closed)
        self.branches, branch = np.unique(self.leader[closed], return_inverse=True)
        self.start, self.lines = grouped(len(self.branches), branch, closed)
        """Branch i fails by the opening of ``lines[start[i]:start[i + 1]]``."""

    @cached_property
    def in_service(self) -> dict[str, Bools]:
        grid, links, on = self.grid, self.grid.links, self.grid.buses.in_service
        return {
            "lines": grid.network.closed,
            "buses": on,
            "generators": running_generators(grid),
            "links": links.in_service & on[links.from_bus] & on[links.to_bus],
        }

    @cached_property
    def is_transformer(self) -> Bools:
        lines = self.grid.lines
        if lines.is_transformer is not None:
            return lines.is_transformer | self.is_winding
        return (lines.tap != 1) | (lines.shift_deg != 0) | self.is_winding

    @cached_property
    def tied(self) -> dict[int, list[int]]:
        """For each node, the buses in service that it stands for. A star point is no bus."""
        buses = np.flatnonzero(self.grid.buses.in_service & ~self.is_star)
        found = rows_by(self.grid.node[buses].tolist())
        return {node: buses[rows].tolist() for node, rows in found.items()}

    @cached_property
    def terminals(self) -> tuple[Ints, Ints]:
        """Every end of every branch: the branch, and the bus."""
        lines = self.grid.lines
        own = np.flatnonzero(self.grid.energized & np.isin(self.leader, self.branches))
        branch = np.tile(np.searchsorted(self.branches, self.leader[own]), 2)
        bus = np.concatenate([lines.from_bus[own], lines.to_bus[own]])
        return branch[~self.is_star[bus]], bus[~self.is_star[bus]]

    def ends_among(self, buses: Bools) -> Ints:
        """For each branch, how many of its ends are at these buses."""
        branch, bus = self.terminals
        return np.bincount(branch[buses[bus]], minlength=len(self.branches))

    def neighbours(self, at: Bools) -> tuple[Ints, Bools]:
        """The pairs of branches that meet at one of these buses, in order, and whether each pair
        meets at two buses or more. Buses that ties join are one."""
        near = self._meetings(at).tocoo()
        pairs = np.column_stack([near.row, near.col]).astype(np.int64)
        pairs = pairs[np.lexsort(pairs.T[::-1])]
        twice = (self._meetings(np.ones_like(at)) > 1).tocoo()
        code = np.array([len(self.branches), 1])
        return pairs, np.isin(pairs @ code, np.column_stack([twice.row, twice.col]) @ code)

    def _meetings(self, at: Bools) -> "csr_array":
        from scipy.sparse import csr_array, triu

        branch, bus = self.terminals
        branch, node = branch[at[bus]], self.grid.node[bus[at[bus]]]
        shape = len(self.branches), self.grid.n_buses
        touches = csr_array((np.ones(len(node)), (branch, node)), shape=shape).sign()
        return csr_array(triu(touches @ touches.T, 1))

    def connection_kv(self, kv: Floats) -> Floats:
        """The voltage at which each bus meets the grid: its own, or if it has only transformers,
        the highest that they step up to."""
        network = self.grid.network
        tail, head = network.tail[network.closed], network.head[network.closed]
        is_line = ~self.is_transformer[network.closed]
        has_line = np.isin(np.arange(len(kv)), [tail[is_line], head[is_line]])
        near, far = np.concatenate([tail, head]), np.concatenate([head, tail])
        near, far = near[~has_line[near]], far[~has_line[near]]
        reached = np.zeros(len(kv))
        np.fmax.at(reached, self.grid.node, np.where(self.is_star, 0, kv))
        while (rises := reached[far] > reached[near]).any():
            np.maximum.at(reached, near[rises], reached[far[rises]])
        return np.where(np.isnan(kv), np.nan, reached[self.grid.node])

    @cached_property
    def _bus_labels(self) -> list[str]:
        return [self.grid.bus_label(bus) for bus in range(self.grid.n_buses)]

    @cached_property
    def line_labels(self) -> list[str]:
        """``30-38``, ``49-54#2``, ``49-54 ckt B`` or a name. A winding has its transformer's."""
        lines, labels = self.grid.lines, self._bus_labels
        ends = [list(pair) for pair in np.column_stack([lines.from_bus, lines.to_bus]).tolist()]
        for own in self.transformers:
            ends[own[0]] = self.outer_bus[own].tolist()
        first = np.unique(self.leader).tolist()
        where = _told_apart(
            ["-".join(labels[bus] for bus in ends[line]) for line in first],
            [tuple(sorted(ends[line])) for line in first],
            [lines.circuit[line] if lines.circuit else "" for line in first],
            (" ckt ", "#"),
        )
        by_leader = dict(zip(first, _or_named(where, first, lines.name, lines.id), strict=True))
        return [by_leader[line] for line in self.leader.tolist()]

    @cached_property
    def _generator_labels(self) -> list[str]:
        units, buses = self.grid.generators, self.grid.generators.bus.tolist()
        at = [f"at {self._bus_labels[bus]}" for bus in buses]
        where = _told_apart(at, buses, units.unit or [""] * len(at), (" unit ", " unit "))
        return _or_named(where, range(len(at)), units.name, units.id)

    @cached_property
    def _link_labels(self) -> list[str]:
        links, labels = self.grid.links, self._bus_labels
        ends = list(zip(links.from_bus.tolist(), links.to_bus.tolist(), strict=True))
        where = [f"{labels[a]}-{labels[b]}" for a, b in ends]
        where = _told_apart(where, ends, [""] * len(ends), ("", "#"))
        return _or_named(where, range(len(ends)), links.name, ())

    def name(self, kind: str, position: int) -> str:
        """Such as ``line 30-38``. It holds no row, so it outlasts changes elsewhere in the file."""
        if kind == "lines":
            noun = "transformer" if self.is_transformer[position] else "line"
            return f"{noun} {self.line_labels[position]}"
        if kind == "generators":
            return f"generator {self._generator_labels[position]}"
        if kind == "links":
            return f"link {self._link_labels[position]}"
        return f"bus {self._bus_labels[position]}"


def _told_apart(
    labels: list[str], places: Sequence[object], ids: Sequence[str], marks: tuple[str, str]
) -> list[str]:
    """Each label with its ID, or else with its count among those in the same place."""
    for rows in rows_by(places).values():
        for nth, row in enumerate(rows, 1):
            if ids[row]:
                labels[row] += f"{marks[0]}{ids[row]}"
            elif len(rows) > 1:
                labels[row] += f"{marks[1]}{nth}"
    return labels


def _or_named(
    where: list[str], rows: Sequence[int], names: Sequence[str], ids: Sequence[str]
) -> list[str]:
    """An element's own name or ID in place of where it is, unless another has it too."""
    own = [(names[row] if names else "") or (ids[row] if ids else "") for row in rows]
    count = Counter(own)
    return [
        text if count[text] == 1 and text and not text.isdecimal() else place
        for text, place in zip(own, where, strict=True)
    ]

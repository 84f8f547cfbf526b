"""Who holds which voltage in a grid with devices. ``grid.devices`` gives the rules."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array, Bools, Floats, Frozen, Ints, sum_by
from simulator.flow.ac.data import AcData, Regulation

_PLAUSIBLE_RANGE_MVAR = 1.0, 1e4
_LEAST_WEIGHT = 1e-9
"""A plant without a share still holds its bus once the others have reached their limits."""


@dataclass(frozen=True, eq=False)
class Plants(Regulation):
    """A plant is all that regulates from one node. Its set point is that of ``target``, its limits
    are at 1 per unit, and ``held_mvar`` includes compensators."""

    target: Ints
    """The node that it holds."""
    weight: Floats
    """Among the plants with that target."""
    limits_mvar: Floats
    """Shape (2, 3, nodes): the least and the most, each as its terms in 1, V and V squared."""
    has_generator: Bools
    """Whether a generator regulates here, without which no island lives."""
    unit_regulates: Bools
    unit_mvar: Floats
    """These two are by unit. The second is what one makes that does not regulate."""


@dataclass(frozen=True, eq=False)
class ReactiveUnits(Frozen):
    """The generators, then the compensators, then the sources that hold their own bus."""

    bus: Ints
    node: Ints
    controls: Bools
    target: Ints
    set_point_pu: Floats
    own_set_point_pu: Floats
    """What it holds at its own node when it is cut off from ``target``."""
    share: Floats
    mvar: Floats
    min_mvar: Floats
    max_mvar: Floats
    exponent: Ints
    link: Ints
    """The link with which it stops, or -1."""
    is_plain: Bools
    """No device holds a voltage from its node, whose set point is then as in ``Regulation``."""
    rank: Ints
    """The units in the order in which their set points count: converters first, as in MATPOWER."""

    @classmethod
    def of(cls, data: AcData, link_on: Bools) -> "ReactiveUnits":
        """``link_on`` is the base case's. A VSC that works there without its link never stops."""
        grid, count = data.grid, len(data.running)
        rows, others = grid.devices.controls, grid.devices.compensators
        sources = grid.devices.sources.where(grid.devices.sources.holds_terminal)

        def column(of_generators: object, of_others: object, of_sources: object) -> Array:
            parts = (of_generators, count), (of_others, len(others)), (of_sources, len(sources))
            return np.concatenate([np.broadcast_to(np.asarray(v), size) for v, size in parts])

        bus = column(grid.generators.bus, others.bus, sources.bus)
        held_bus = column(grid.generators.bus, others.held_bus, sources.bus)
        own = column(data.set_point_pu, others.set_point_pu, sources.set_point_pu)
        set_point, share = own.copy(), column(np.nan, others.share, np.nan)
        held_bus[rows.generator], share[rows.generator] = rows.held_bus, rows.share
        set_point[rows.generator] = rows.set_point_pu
        holders = np.r_[rows.bus, others.bus[~np.isnan(others.set_point_pu)], sources.bus]
        is_alone = (np.array(others.kind, str) == "vsc") & ~np.r_[link_on, False][others.link]
        return cls(
            bus=bus,
            node=grid.node[bus],
            controls=column(data.controls, ~np.isnan(others.set_point_pu), True),
            target=grid.node[held_bus],
            set_point_pu=set_point,
            own_set_point_pu=own,
            share=share,
            mvar=column(data.generator_mvar, others.mvar, 0.0),
            min_mvar=column(data.min_mvar, others.min_mvar, -np.inf),
            max_mvar=column(data.max_mvar, others.max_mvar, np.inf),
            exponent=column(0, others.exponent, 0),
            link=column(-1, np.where(is_alone, -1, others.link), -1),
            is_plain=~np.isin(grid.node[bus], grid.node[holders]),
            rank=np.argsort(column(True, others.link < 0, True), kind="stable"),
        )

    def remote_pairs(self) -> tuple[tuple[int, int], ...]:
        """Each node that may hold another, with that."""
        pairs = zip(self.node.tolist(), self.target.tolist(), strict=True)
        return tuple(sorted({pair for pair in pairs if pair[0] != pair[1]}))

    def plants(self, generator_on: Bools, link_on: Bools, island: Ints, q_limits: bool) -> Plants:
        """A node holds what its first regulating unit does, and the first of those units to hold a
        node gives the set point. ``island`` is each node's label."""
        n, node, span = len(island), self.node, self.max_mvar - self.min_mvar
        on = np.append(link_on, True)[self.link]
        on[: len(generator_on)] = generator_on
        willing = on & self.controls
        able = willing & ((span > 0) | (self.exponent > 0))
        regulates = sum_by(node, 1.0 * able, n) > 0
        if not q_limits:
            able |= willing & ~regulates[node]
            regulates[node[able]] = True
        fixed = np.where(willing & regulates[node], self.min_mvar, self.mvar)
        fixed[able | ~on] = 0

        units, leading = np.flatnonzero(able), able | (willing & regulates[node] & self.is_plain)
        ranked = self.rank[leading[self.rank]]
        at, span = node[units], span[units]
        first = ranked[np.sort(np.unique(node[ranked], return_index=True)[1])[::-1]]
        reaches = island[self.target[first]] == island[node[first]]
        target, wanted = np.arange(n), np.ones(n)
        target[node[first[reaches]]] = self.target[first[reaches]]
        chosen = np.where(reaches, self.set_point_pu[first], self.own_set_point_pu[first])
        wanted[target[node[first]]] = chosen

        def in_group(flags: Bools) -> Bools:
            return sum_by(target[at], 1.0 * flags, n)[target[at]] > 0

        least, most = _PLAUSIBLE_RANGE_MVAR
        by_range = np.where(in_group((span < least) | (span > most)), 1, span)
        share = np.where(in_group(np.isnan(self.share[units])), by_range, self.share[units])
        terms = self.exponent[units] * n + at
        limits = np.array([sum_by(terms, q[units], 3 * n) for q in (self.min_mvar, self.max_mvar)])
        if not q_limits:
            limits[0, at], limits[1, at] = -np.inf, np.inf
        limits = limits.reshape(2, 3, n)
        return Plants(
            regulates=regulates,
            set_point_pu=wanted[target],
            min_mvar=limits[0].sum(axis=0),
            max_mvar=limits[1].sum(axis=0),
            held_mvar=sum_by(node, fixed, n),
            target=target,
            weight=np.maximum(sum_by(at, share, n), _LEAST_WEIGHT),
            limits_mvar=limits,
            has_generator=sum_by(at, 1.0 * (units < len(generator_on)), n) > 0,
            unit_regulates=able,
            unit_mvar=fixed,
        )

"""Improving a cut by lookahead. Moving one bus across it costs far less than clustering anew."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from simulator.arrays import Bools, Floats, Ints
from simulator.cascade.policy import Open, View
from simulator.errors import InputError
from simulator.grid.topology import islands_of
from simulator.partition.region import Region
from simulator.policies.corrective import ActsOnce
from simulator.policies.lookahead import LooksAhead, best_action, least_gain_mw


class Cut(NamedTuple):
    """An order, and the clusters that it comes from."""

    order: Open
    region: Region
    label: Ints
    fixed: Bools
    """The region's buses that must stay in their clusters."""
    keeps_bridge: bool
    """Whether one line between two clusters stays closed."""


class Cuts(LooksAhead, ActsOnce):
    """A policy that opens lines between clusters, once in a cascade."""

    moves: int = Field(
        default=0,
        ge=0,
        le=10**6,
        description="Buses that a lookahead may move across its best cut, while that ends better.",
    )

    @model_validator(mode="after")
    def _moves_need_lookahead(self) -> Self:
        if self.moves and not self.lookahead:
            raise InputError("nothing looks ahead; add lookahead: true", ("moves",))
        return self

    def choose(self, view: View, cuts: Iterator[Cut]) -> list[Open]:
        """The best by lookahead, or else the first."""
        if self.lookahead:
            believed = self.believed_mw(view)
            orders = self._moved(view, cuts, believed) if self.moves else (c.order for c in cuts)
            actions = best_action(view, orders, believed)
        else:
            actions = [] if (first := next(cuts, None)) is None else [first.order]
        view.memory["acted"] = bool(actions)
        return actions

    def _moved(self, view: View, cuts: Iterator[Cut], believed: Floats | None) -> Iterator[Open]:
        """The best cut's order, and the one that moves lead to from there."""
        if not (tried := list(cuts)):
            return
        lost_mw = [o.lost_mw for o in view.simulate_many(([c.order] for c in tried), believed)]
        gain_mw, least_mw = least_gain_mw(view), min(lost_mw)
        cut = start = tried[np.argmax(np.array(lost_mw) <= least_mw + gain_mw)]
        for _ in range(self.moves):
            if least_mw <= view.lost_mw + gain_mw:
                break
            if (found := _best_move(view, cut, believed, least_mw - gain_mw)) is None:
                break
            cut, least_mw = found
        yield from (start.order, cut.order)


def _best_move(
    view: View, cut: Cut, believed: Floats | None, below_mw: float
) -> tuple[Cut, float] | None:
    """The move that ends best, with its loss if that is below ``below_mw``.

    Each cluster stays connected. Lines that the order opens outside this cut stay in it.
    """
    region, network = cut.region, cut.region.network
    crossing, count = region.crossing(cut.label), cut.label.max() + 1
    ends = np.array([network.tail[crossing], network.head[crossing]])
    bus, target = np.divmod(np.unique(ends * count + cut.label[ends[::-1]]), count)
    bus, target = bus[~cut.fixed[bus]], target[~cut.fixed[bus]]
    labels = np.tile(cut.label, (len(bus), 1))
    labels[np.arange(len(bus)), bus] = target

    crosses = labels[:, network.tail] != labels[:, network.head]
    opened = np.zeros((len(bus), view.grid.n_lines), np.bool_)
    opened[:, cut.order.lines] = True
    opened[:, region.lines[crossing]] = False
    opened[:, region.lines] |= crosses
    move = np.arange(len(bus))
    if cut.keeps_bridge:
        move, bridge = np.nonzero(crosses)
        opened = opened[move]
        opened[np.arange(len(move)), region.lines[bridge]] = False
    lost_mw = view.lost_after(opened, believed)
    for i in np.argsort(lost_mw.round(6), kind="stable"):
        if lost_mw[i] < below_mw and islands_of(network, ~crosses[move[i]])[0] == count:
            order = Open(np.flatnonzero(opened[i]), cut.order.reclose)
            return cut._replace(order=order, label=labels[move[i]]), lost_mw[i]
    return None

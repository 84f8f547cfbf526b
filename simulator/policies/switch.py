"""Corrective switching: open a few lines so that the overloads go, or the cascade ends sooner."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from simulator.arrays import Bools, Floats, Ints
from simulator.cascade.policy import Action, Open, View
from simulator.errors import InputError, under
from simulator.grid.model import Grid
from simulator.grid.names import find_line
from simulator.grid.topology import islands_of
from simulator.policies.lookahead import LooksAhead, least_gain_mw
from simulator.policies.relief import Relief

_NONE = np.zeros(0, np.int64)

_CHECKED = 8
"""Without lookahead, this many candidates for each line get a power flow."""

_LOSS_WEIGHT = 0.1
"""Without lookahead, 10 MW lost by a cut count as much as 1 MW of overload left."""

_BEAM = 3
"""A lookahead builds on this many of the best sets of each size."""


class Switch(LooksAhead):
    """Open a few lines, so that overloads move to lines with room or are cut off."""

    max_lines: int = Field(
        default=3, ge=1, le=1000, description="The most lines to open in one round."
    )
    lines: list[Any] | None = Field(
        default=None, description="The lines that may be switched; default: all."
    )
    candidates: int | None = Field(
        default=None,
        ge=1,
        le=10**6,
        description="Lines to try for each one that is opened; default: by the grid's size.",
    )

    def prepare(self, view: View) -> Sequence[Action]:
        self._switchable(view.grid)
        return ()

    def _switchable(self, grid: Grid) -> Bools:
        allowed = np.full(grid.n_lines, self.lines is None)
        for index, name in enumerate(self.lines or ()):
            with under("lines", index):
                if isinstance(name, bool) or not isinstance(name, int | str):
                    raise InputError(f"{name!r} names no line; use a number or a name")
                allowed[find_line(grid, name)] = True
        return allowed

    def respond(self, view: View) -> Sequence[Action]:
        moment = view.round, view.time_s
        if not len(view.overloaded) or view.memory.get("decided") == moment:
            return ()
        view.memory["decided"] = moment
        lines = self._by_lookahead(view) if self.lookahead else self._by_flows(view)
        return [Open(np.sort(lines))] if len(lines) else ()

    def _by_lookahead(self, view: View) -> Ints:
        """Sets grow a line at a time. The best wins, and a larger one must be better."""
        believed, gain_mw = self.believed_mw(view), least_gain_mw(view)
        best, least_mw = _NONE, view.lost_after(_marked(view, _NONE[None]), believed)[0]
        floor_mw, parents = view.lost_mw + gain_mw, _NONE[None]
        if least_mw <= floor_mw:
            return best
        pool, count = self._pool(view), self._count(view)
        relief = Relief(view, pool, believed) if len(pool) > count else None
        for _ in range(self.max_lines):
            grown = [_grown(p, relief.ranked(p, count) if relief else pool) for p in parents]
            if not len(sets := np.concatenate(grown)):
                break
            lost_mw = view.lost_after(_marked(view, sets), believed)
            order = _distinct_endings(lost_mw, gain_mw)
            if lost_mw[order[0]] < least_mw - gain_mw:
                best, least_mw = sets[order[0]], lost_mw[order[0]]
            if least_mw <= floor_mw:
                break
            # The best by distribution factors may end badly, and be one line from clearing all.
            parents = sets[np.union1d(order[:_BEAM], order[:0] if relief is None else [0])]
        return best

    def _by_flows(self, view: View) -> Ints:
        """Add the line whose power flow is best, until no overload is left. Otherwise none."""
        relief = Relief(view, self._pool(view), None)
        opened, least = _NONE, np.inf
        for _ in range(self.max_lines):
            sets = _grown(opened, relief.ranked(opened, self.candidates or _CHECKED))
            flows = [view.preview(lines) for lines in sets]
            excess = np.array([np.maximum(f.carried_mva - relief.level_mw, 0).sum() for f in flows])
            cost = (excess + _LOSS_WEIGHT * np.array([f.lost_mw for f in flows])).round(6)
            if not len(cost) or cost.min() >= least:
                break
            opened, least = sets[cost.argmin()], cost.min()
            if not excess[cost.argmin()]:
                at_stake_mw = np.abs(view.flow_mw[view.overloaded]).sum()
                return opened if flows[cost.argmin()].lost_mw < at_stake_mw * (1 - 1e-9) else _NONE
        return _NONE

    def _pool(self, view: View) -> Ints:
        """The closed lines that may be switched, in islands with an overload."""
        network = view.network
        island = islands_of(network, network.closed)[1][network.tail]
        struck = np.zeros(network.n_buses + 1, np.bool_)
        struck[island[view.overloaded]] = True
        return np.flatnonzero(struck[island] & network.closed & self._switchable(view.grid))

    def _count(self, view: View) -> int:
        """By default as many as take about the same time on any grid: all, up to 200 lines."""
        affordable = 40_000 // view.grid.n_lines if view.voltage_pu is None else 0
        return self.candidates or max(affordable, 24)


def _grown(opened: Ints, lines: Ints) -> Ints:
    """A row for each line that is not among the opened ones, with those before it."""
    lines = lines[(lines != opened[:, None]).all(axis=0)]
    sets = np.empty((len(lines), len(opened) + 1), np.int64)
    sets[:, :-1], sets[:, -1] = opened, lines
    return sets


def _marked(view: View, sets: Ints) -> Bools:
    opened = np.zeros((len(sets), view.grid.n_lines), np.bool_)
    np.put_along_axis(opened, sets, True, axis=1)
    return opened


def _distinct_endings(lost_mw: Floats, gain_mw: float) -> Ints:
    """The first candidate with each loss, from the least loss up. Rounding makes no difference."""
    order = np.argsort(lost_mw)
    starts = np.flatnonzero(np.diff(lost_mw[order], prepend=-np.inf) > gain_mw)
    return np.minimum.reduceat(order, starts)

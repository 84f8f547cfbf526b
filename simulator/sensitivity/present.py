"""Distribution factors of the grid as it stands in mid-cascade, on the intact grid's pattern."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.elimination.pattern import analyse
from simulator.flow.direct import Angles, transfers
from simulator.grid.network import Network
from simulator.jit import kernel
from simulator.sensitivity.resistance import selected_inverse


class PresentFactors:
    """It costs about as much as a few reflows, so a policy can make one for each decision."""

    def __init__(self, intact: Network, closed: Bools) -> None:
        self._intact, self._closed, self._pattern = intact, closed, analyse(intact)
        self._column = self._pattern.row % np.uint32(intact.n_buses)
        """By entry. An anchor is a bus like any other here."""
        self._weight = intact.susceptance_mw * closed
        self._factor, self._across, _ = selected_inverse(
            self._pattern, self._weight[self._pattern.line]
        )

    @cached_property
    def _with_pivoting(self) -> Angles:
        return Angles(replace(self._intact, closed=self._closed.copy()))

    def _angles(self, injection_mw: Floats) -> Floats:
        """A row for each row. In each island, some bus takes the mismatch."""
        pattern, factor = self._pattern, self._factor
        if factor.pivoting.any():
            return self._with_pivoting(injection_mw)
        angle = injection_mw.take(pattern.bus, axis=1)
        _substitute(pattern.start, self._column, factor.share, factor.inverse_pivot, angle)
        return angle.take(pattern.column, axis=1)

    def flow_change(self, injection_mw: Floats) -> Floats:
        """What this change of injections adds to each line's flow."""
        angle = self._angles(injection_mw[None])[0]
        return self._weight * (angle[self._intact.tail] - angle[self._intact.head])

    def ptdf(self, lines: Ints) -> Floats:
        """A row for each line: the flow that 1 MW at each bus adds to it."""
        network = self._intact
        ends = transfers(network.n_buses, network.tail[lines], network.head[lines])
        return self._angles(ends) * self._weight[lines, None]

    def detour(self) -> Floats:
        """The part of a transfer between each line's ends that other lines carry: 0 for a bridge.

        It divides the line's LODFs. In a block whose reactances cancel it is only a guess.
        """
        pattern, detour = self._pattern, np.ones(len(self._weight))
        weight = self._weight[pattern.line]
        absolute = self._factor.pivoting[pattern.block[pattern.owner]]
        detour[pattern.line] -= np.where(absolute, np.abs(weight), weight) * self._across
        return np.where(np.abs(detour) < 1e-9, 0.0, detour)


@kernel
def _substitute(
    start: Ints, column: Ints, share: Floats, inverse_pivot: Floats, rows: Floats
) -> None:
    """Turn each row of injections by column into angles, each island's root being at 0."""
    n = len(inverse_pivot)
    for x in rows:
        for k in range(n):
            if x[k] != 0.0:
                for a in range(start[k], start[k + 1]):
                    x[column[a]] += share[a] * x[k]
        for k in range(n - 1, -1, -1):
            angle = x[k] * inverse_pivot[k]
            for a in range(start[k], start[k + 1]):
                angle += share[a] * x[column[a]]
            x[k] = angle

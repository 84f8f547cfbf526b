"""The sparse screen behind the bulk interface."""

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.sensitivity.distribution import chunks
from simulator.sensitivity.screening import QUIET, UNKNOWN
from simulator.solvers.bulk import GENERATOR, LINE, Endings, OutageSets
from simulator.solvers.interface import Solver
from simulator.solvers.lanes.solver import aligned
from simulator.solvers.lanes.vector_kernels import WIDTH
from simulator.solvers.sparse_screen.layout import lay_out
from simulator.solvers.sparse_screen.screen_kernels import Lists, fill_lists, judge

_DEPTH_FOR_SINGLES, _DEPTH_FOR_PAIRS = WIDTH, 16 * WIDTH


class SparseScreen:
    """From the solver's starting state. A verdict depends on no other set.

    An element costs one solve when it is first seen. Each run of pairs with the same first
    element costs a few more, so ``pairs`` is for plans that go through them in order.
    """

    def __init__(self, solver: Solver, pairs: bool) -> None:
        self._pairs, self._layout = pairs, lay_out(solver)
        self._served_mw, self._islands = solver.totals()
        if (layout := self._layout) is None:
            return
        count, depth = len(layout.elements.place), _DEPTH_FOR_PAIRS if pairs else _DEPTH_FOR_SINGLES
        self._lists = Lists(
            np.zeros((depth, count), np.int32), *np.zeros((2, depth, count)), *np.zeros((4, count))
        )
        self._is_filled = np.arange(count + 1) == count
        """By element, and last for -1."""
        size = WIDTH * len(layout.factors.unknown)
        self._held = aligned(np.zeros(depth // WIDTH * size)).reshape(-1, size)
        self._splits = np.r_[layout.elements.stop > layout.elements.place, False].astype(np.uint8)
        self._splits[len(layout.lines.base) :] = 0

    def _elements(self, sets: OutageSets) -> tuple[Ints, Ints]:
        """Each set's first and second, as ``judge`` takes them."""
        assert self._layout is not None
        of_line, of_generator = self._layout.of_line, self._layout.of_generator
        if sets.element.any():
            element = np.full(len(sets.element), -1)
            for kind, known in ((LINE, of_line), (GENERATOR, of_generator)):
                element[sets.element == kind] = known[sets.position[sets.element == kind]]
        else:
            element = of_line[sets.position]
        element, sizes = np.append(element, [-1, -1]), sets.sizes
        second = np.where((sizes == 2) & self._pairs, element[1:][sets.start[:-1]], -1)
        return np.where((sizes == 1) | (second >= 0), element[sets.start[:-1]], -1), second

    def _judge(self, sets: OutageSets) -> tuple[Ints, Floats, Ints]:
        """Each set's verdict, and a quiet one's loss and new islands."""
        verdict, lost_mw = np.full(len(sets), UNKNOWN, np.uint8), np.zeros(len(sets))
        if self._layout is None:
            return verdict, lost_mw, np.zeros(len(sets), np.uint8)
        given, (first, second) = (*self._layout[:3], self._lists), self._elements(sets)
        new = np.unique(np.concatenate([own[~self._is_filled[own]] for own in (first, second)]))
        for part in chunks(len(new), WIDTH):
            fill_lists(*given, new[part], self._held[0])
        self._is_filled[new] = True
        judge(*given, first, second, self._held, verdict, lost_mw)
        return verdict, lost_mw, self._splits[first] + self._splits[second]

    def verdicts(self, sets: OutageSets) -> Ints:
        return self._judge(sets)[0]

    def endings(self, sets: OutageSets, watched: bool = False) -> Endings:
        """Those of the quiet sets. If consequences are ``watched``, of those that have none."""
        out, (verdict, lost_mw, splits) = Endings.none(len(sets), watched), self._judge(sets)
        out.done[:], out.counts[:, 0] = verdict == QUIET, sets.sizes
        if sets.element.any():
            out.counts[:, 0] = np.diff(np.cumsum(np.r_[0, sets.element == LINE])[sets.start])
        if watched:
            out.done[:] &= (splits == 0) & (out.counts[:, 0] == sets.sizes)
        out.served[:], out.lost_mw[:, 0] = 1 - lost_mw / (self._served_mw or 1.0), lost_mw
        out.counts[:, 3] = splits
        out.counts[:, 3] += self._islands
        return out

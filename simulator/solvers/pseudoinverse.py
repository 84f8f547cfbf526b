"""Soltan's CFE-PB: rank-one updates of the Laplacian's dense pseudo-inverse."""

from dataclasses import replace

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import InputError, SingularGridError
from simulator.flow.direct import laplacian
from simulator.grid.topology import find_blocks
from simulator.solvers.direct import DirectSolver
from simulator.solvers.interface import Model, State

MAX_BUSES = 3000


class PseudoinverseSolver(DirectSolver):
    """Opening a line that is no bridge updates the inverse (Soltan's Theorem 1).

    Opening a bridge leaves it as it is: once both sides are balanced the bridge would carry
    nothing (Lemma 3). The paper tells a bridge by a zero denominator; here the graph tells, since
    rounding makes that test unsafe.
    """

    def __init__(self, model: Model, start: State) -> None:
        n = model.network.n_buses
        if n > MAX_BUSES:
            raise InputError(
                f"the pseudoinverse solver is dense and takes at most {MAX_BUSES:,} buses; "
                f"this grid has {n:,}, so use solver: fast",
                ("solver",),
            )
        self.model = model
        self._invert(start.closed)
        super().__init__(model, start)

    def _invert(self, closed: np.ndarray) -> None:
        """``pinv(L) = inv(L + P) - P``, where P projects onto the islands' constant vectors."""
        network = replace(self.model.network, closed=closed.copy())
        island = network.islands()[1]
        island = np.where(island < 0, -1 - np.arange(len(island)), island)
        same = island[:, None] == island
        projector = same / same.sum(axis=1)
        scale = np.abs(network.susceptance_mw).mean() or 1.0
        try:
            inverse = np.linalg.inv(laplacian(network).toarray() + scale * projector)
        except np.linalg.LinAlgError:
            raise SingularGridError() from None
        self._inverse = inverse - projector / scale
        self._inverted = closed.copy()

    def _switch(self, lines: Ints, closed: bool) -> None:
        super()._switch(lines, closed)
        network = self.model.network
        if closed:
            self._invert(self._state.closed)
            return
        for line in lines:
            if find_blocks(replace(network, closed=self._inverted.copy())).bridges[line]:
                continue
            tail, head = network.tail[line], network.head[line]
            column = self._inverse[:, tail] - self._inverse[:, head]
            denominator = 1 / network.susceptance_mw[line] - (column[tail] - column[head])
            if denominator == 0:
                raise SingularGridError()
            self._inverse += np.outer(column, column / denominator)
            self._inverted[line] = False

    def _reflow(self, injection_mw: Floats) -> Floats:
        network = self.model.network
        b = network.susceptance_mw * (self._state.closed & self._alive[network.tail])
        # The second pass solves for what the first left unbalanced: the updates' rounding.
        flow = -b * network.shift_rad
        for _ in range(2):
            angle = self._inverse @ (injection_mw - network.outflow(flow))
            flow = flow + b * (angle[network.tail] - angle[network.head])
        return flow

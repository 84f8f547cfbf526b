"""The compiled AC solver. It gives what ``AcSolver`` gives, to rounding."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simulator.flow.ac.base import AcBase
from simulator.flow.ac.newton import Island
from simulator.flow.ac.settle import AcSolver
from simulator.solvers.ac.island_kernels import AGAIN, DEFERRED, UNSOLVED, solve_changed
from simulator.solvers.ac.layout import block_pattern, equipment
from simulator.solvers.ac.workspace_kernels import Rules, Scratch, pack


class CompiledAcSolver(AcSolver):
    """All changed islands in one compiled call. One that needs pivoting is solved plainly.

    With ``gives_up`` false it runs every failing search to its end, as the plain solver does.
    """

    def __init__(self, base: AcBase, *, gives_up: bool = True) -> None:
        super().__init__(base)
        self._pattern, self._gives_up = block_pattern(base.data.grid.network), gives_up
        self.pivoted = 0
        """How many islands were left to the plain solver."""
        self._pack()

    def _pack(self) -> None:
        options, pattern = self.base.options, self._pattern
        rules = Rules(
            options.load_levels(),
            options.max_iterations,
            options.max_passes,
            options.limit_tolerance_pu,
            options.max_voltage_pu,
            options.shed_step,
            self._gives_up,
        )
        self.scratch = Scratch.sized(len(pattern.bus), len(pattern.row), options.max_passes)
        self._workspace = pack(
            pattern, equipment(self.base, pattern), rules, self.scratch, self.state
        )

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("scratch", "_workspace")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._pack()

    def settle(self) -> bool:
        flags = solve_changed(self._workspace, True)
        again = bool(flags & AGAIN)
        if flags & DEFERRED:
            for island in self._deferred():
                again |= self._settle(island)
        return again

    def reflow(self) -> bool:
        flags = solve_changed(self._workspace, False)
        deferred = self._deferred() if flags & DEFERRED else ()
        return not flags & UNSOLVED and all(map(self._reflow, deferred))

    def _deferred(self) -> Iterator[Island]:
        roots, root = np.flatnonzero(self.scratch.deferred), self.scratch.root[self._pattern.column]
        self.scratch.deferred[:] = False
        self.pivoted += len(roots)
        return self._islands([np.flatnonzero(root == one) for one in roots])

"""The compiled AC solver. It gives what ``AcSolver`` gives, to rounding."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from simulator.arrays import Ints
from simulator.flow.ac.base import AcBase
from simulator.flow.ac.device_island import DeviceIsland
from simulator.flow.ac.equations import Equations, Profile
from simulator.flow.ac.newton import Island
from simulator.flow.ac.settle import AcSolver
from simulator.solvers.ac.device_island import CompiledDeviceIsland
from simulator.solvers.ac.equations import CompiledIsland, NeedsPivoting
from simulator.solvers.ac.island_kernels import AGAIN, DEFERRED, UNSOLVED, record, solve_changed
from simulator.solvers.ac.layout import block_pattern, equipment
from simulator.solvers.ac.newton_kernels import FAILED
from simulator.solvers.ac.workspace_kernels import Rules, Scratch, pack


class CompiledAcSolver(AcSolver):
    """All changed islands in one compiled call. One that needs pivoting is solved plainly, and
    one without a solution gets the same local rule as there, on compiled equations. A grid with
    devices is settled as there too, and only Newton's linear steps are compiled.

    With ``gives_up`` false it runs every failing search to its end, as the plain solver does.
    """

    def __init__(self, base: AcBase, *, gives_up: bool = True) -> None:
        super().__init__(base)
        joined = base.devices.units.remote_pairs() if base.devices else ()
        self._pattern, self._gives_up = block_pattern(base.data.grid.network, joined), gives_up
        self.pivoted = 0
        """How many islands were left to the plain solver."""
        self._pack()

    def _pack(self) -> None:
        options, pattern = self.base.options, self._pattern
        rules = Rules(
            options.is_local,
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

    def _device_island(self) -> Callable[..., DeviceIsland]:
        shared: dict[str, Any] = {"workspace": self._workspace, "scratch": self.scratch}
        return partial(CompiledDeviceIsland, **shared, column=self._pattern.column)

    def _settle_changed(self) -> bool:
        if self.base.devices:
            return super()._settle_changed()
        flags = solve_changed(self._workspace, True)
        again = bool(flags & AGAIN)
        for outcome, columns in self._deferred() if flags & DEFERRED else ():
            buses = self._pattern.bus.take(columns).astype(np.int64)
            if outcome != FAILED:
                again |= self._settle(self._plain(columns))
                continue
            mva = self.base.data.grid.base_mva
            try:
                again |= self._rescue(
                    CompiledIsland(self._workspace, self.scratch, columns, buses, mva)
                )
            except NeedsPivoting:
                again |= self._rescue(self._plain(columns))
        return again

    def _accept(self, island: Equations, found: Profile) -> bool:
        if isinstance(island, CompiledIsland):
            return record(self._workspace, island.columns, True, True, 1.0, 1.0)
        return super()._accept(island, found)

    def reflow(self) -> bool:
        if self.base.devices:
            return super().reflow()
        flags = solve_changed(self._workspace, False)
        deferred = self._deferred() if flags & DEFERRED else ()
        return not flags & UNSOLVED and all(self._reflow(self._plain(c)) for _, c in deferred)

    def _deferred(self) -> list[tuple[int, Ints]]:
        """Why each island was left, and its columns."""
        deferred, root = self.scratch.deferred, self.scratch.root
        found = [
            (deferred.item(one), (root == one).nonzero()[0].astype(np.uint32))
            for one in deferred.nonzero()[0].tolist()
        ]
        deferred[:] = 0
        return found

    def _plain(self, columns: Ints) -> Island:
        self.pivoted += 1
        return next(self._islands([np.sort(self._pattern.bus[columns]).astype(np.int64)]))

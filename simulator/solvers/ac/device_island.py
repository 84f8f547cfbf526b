"""An island with devices, whose Jacobian the kernels assemble and factor."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.flow.ac.data import Phasors
from simulator.flow.ac.device_island import DeviceIsland, Linear
from simulator.solvers.ac.device_kernels import solve_linear
from simulator.solvers.ac.island_kernels import load_island
from simulator.solvers.ac.workspace_kernels import Scratch, Workspace


@dataclass(eq=False, kw_only=True)
class CompiledDeviceIsland(DeviceIsland):
    """A step with too small a pivot is taken plainly."""

    workspace: Workspace
    scratch: Scratch
    column: Ints
    """By node."""

    def __post_init__(self) -> None:
        super().__post_init__()
        columns = self.column[self.buses]
        self._at, self._columns = columns.astype(np.intp), np.sort(columns)
        load_island(self.workspace, self._columns)
        self._own_y = self.scratch.own_y[self._at]
        self._step = self.scratch.step.view(complex)[:, 0]
        self._slope = np.zeros(len(self.column), complex)

    def set_reactors(self, mvar: Floats) -> None:
        super().set_reactors(mvar)
        self.scratch.own_y[self._at] = self._own_y - mvar * (1j / self.data.grid.base_mva)

    def _solve_linear(
        self, linear: Linear, right: Phasors, transposed: bool
    ) -> tuple[Phasors, float] | None:
        scratch, at, is_pq = self.scratch, self._at, ~linear.is_pv
        scratch.v[at], scratch.share[at], scratch.is_pq[at] = linear.voltage, linear.share, is_pq
        self._slope[at], self._step[at] = linear.slope, right
        coupling = at[linear.led], at[linear.target], linear.gain
        is_sound, slack = solve_linear(
            self.workspace, self._columns, self._slope, *coupling, transposed
        )
        found = self._step[at]
        scratch.v[at] = self._step[at] = 0  # other islands need them finite
        if not (is_sound and np.isfinite(found).all()):
            return super()._solve_linear(linear, right, transposed)
        found.imag *= is_pq
        return found, slack

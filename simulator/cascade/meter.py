"""What relays can measure, and their random draws."""

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.model.capacity import loading
from simulator.model.stream_kernels import purpose, uniforms
from simulator.solvers.interface import Solver


class Meter:
    """The lines after a reflow. Arrays are valid until the next one, and must not be written to."""

    __slots__ = ("_seed", "_solver", "_stream", "_trial")

    def __init__(self, solver: Solver, seed: int, trial: int, stream: str) -> None:
        self._solver, self._seed, self._trial, self._stream = solver, seed, trial, stream

    @property
    def n_lines(self) -> int:
        return self._solver.model.network.n_lines

    @property
    def overloaded(self) -> Ints:
        """The positions of the overloaded lines, ascending. It costs nothing."""
        return self._solver.overloaded

    def overload(self) -> Floats:
        """The loading of each of those."""
        return self._solver.overload()

    def loading(self) -> Floats:
        """Of every line; 0 for an open one."""
        return loading(self._solver.carried_mva(), self._solver.model.system.capacity_mw)

    def uniforms(self, name: str, lines: Ints) -> Floats:
        """Each line's one draw in this trial for the purpose ``name``, uniform on [0, 1)."""
        return uniforms(self._seed, self._trial, purpose(self._stream + name), lines)

    def beside(self, lines: Ints) -> Ints:
        """The closed lines that share a bus with one of these."""
        network = self._solver.model.network
        touched = np.zeros(network.n_buses, np.bool_)
        touched[network.tail[lines]] = touched[network.head[lines]] = True
        return np.flatnonzero(
            (touched[network.tail] | touched[network.head]) & self._solver.closed()
        )

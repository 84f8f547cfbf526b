"""All that the kernels work on, as one argument, so that a call need not unpack each array."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numba import types
from numba.experimental import structref

from simulator.arrays import Array, Bools, Floats, Ints
from simulator.flow.ac.data import Phasors
from simulator.flow.ac.state import AcState
from simulator.jit import kernel
from simulator.solvers.ac.layout import BlockPattern, Equipment

# Places in ``work``.
RUNS, ITERATIONS, FAILED_RUNS, FAILED_ITERATIONS = range(4)


@dataclass(frozen=True, eq=False)
class Rules:
    """See AcOptions."""

    is_local: bool
    levels: Floats
    max_iterations: int
    max_passes: int
    limit_tolerance: float
    max_voltage: float
    shed_step: float
    gives_up: bool
    """Whether to stop a search early that is all but sure to fail."""


@dataclass(frozen=True, eq=False)
class Scratch:
    """The island that is being solved: per unit and by column, unless it says otherwise."""

    root: Ints
    """The last column of each column's island."""
    place: Ints
    """By root: 0 if its island is unchanged, else where in ``members`` it ends."""
    members: Ints
    """The columns of the changed islands, one island after another, each ascending."""
    deferred: Array
    """By root: the outcome for which the island is left to Python, or 0."""

    own_y: Phasors
    """The diagonal of the admittance matrix."""
    entry_y: Phasors
    """By entry: the conjugates of Y[column, row] and Y[row, column]."""
    regulates: Bools
    set_point: Floats
    q_min: Floats
    q_max: Floats
    q_held: Floats
    """Made by generators that do not regulate."""
    share: Floats
    """Of the slack. An island's shares sum to 1."""
    power: Phasors
    """Injected, apart from the slack and from the reactive power that regulates."""

    side: Array
    """As ``at_limit``."""
    next_side: Array
    tried: Ints
    """By pass: a hash of ``side``."""
    is_pq: Floats
    """1 where the magnitude is unknown, 0 where it is held."""
    target: Phasors
    """``power`` and the reactive limit at which the bus is held."""
    v: Phasors
    unlimited_v: Phasors
    """The solution from the last voltages before any bus was held at a limit."""
    flowing: Phasors
    """``V conj(Y V)``."""
    gathered: Phasors
    """The part of ``flowing`` that earlier columns have added."""

    # The Jacobian, in blocks [[dP/dangle, V dP/dV], [dQ/dangle, V dQ/dV]] of four numbers each.
    pivots: Floats
    """Two blocks a column: the diagonal, and right sides [[P missing, share], [Q missing, 0]]."""
    blocks: Floats
    """Two blocks an entry: J[column, row] and J[row, column]."""
    step: Floats
    """Shape (columns, 2): the change of angle, and the relative change of magnitude."""

    work: Ints
    """Counts of Newton's runs and iterations, for benchmarks."""

    @classmethod
    def sized(cls, n: int, entries: int, passes: int) -> "Scratch":
        def each(names: str, dtype: Any) -> dict[str, Array]:
            return {name: np.zeros(n, dtype) for name in names.split()}

        return cls(
            **each("root place members", np.uint32),
            **each("regulates", np.bool_),
            **each("deferred side next_side", np.int8),
            **each("set_point q_min q_max q_held share is_pq", float),
            **each("own_y power target v unlimited_v flowing gathered", complex),
            entry_y=np.zeros((entries, 2), complex),
            tried=np.zeros(passes + 1, np.int64),
            pivots=np.zeros(8 * n),
            blocks=np.zeros(8 * entries),
            step=np.zeros((n, 2)),
            work=np.zeros(4, np.int64),
        )


@dataclass(frozen=True, eq=False)
class Workspace(BlockPattern, Equipment, Rules, Scratch, AcState):
    """What a kernel's ``w`` holds. ``pack`` makes the compiled record with these fields."""


@structref.register
class _RecordType(types.StructRef):
    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """A short name in compiled symbols, where all the fields would otherwise be spelled out."""
        return "AcWorkspace", ()


class _Record(structref.StructRefProxy):
    pass


_FIELDS = [field.name for field in fields(Workspace)]
structref.define_proxy(_Record, _RecordType, _FIELDS)


@kernel
def _construct(values: tuple[Any, ...]) -> Any:
    return _Record(*values)


def pack(*parts: BlockPattern | Equipment | Rules | Scratch | AcState) -> Workspace:
    """A record that shares its arrays' memory with these parts. Only kernels can read it."""
    values = {name: value for part in parts for name, value in vars(part).items()}
    return _construct(tuple(values[name] for name in _FIELDS))

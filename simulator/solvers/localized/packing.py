"""A Workspace as one compiled argument, so that a kernel call need not unpack each array."""

from collections.abc import Callable
from dataclasses import fields
from functools import cached_property
from typing import Any

from numba import typeof, types
from numba.experimental import structref
from numba.extending import intrinsic

from simulator.arrays import Array, Ints
from simulator.jit import kernel
from simulator.solvers.interface import NO_LINES
from simulator.solvers.localized import round_kernels
from simulator.solvers.localized.workspace import Workspace

FIELDS = tuple(field.name for field in fields(Workspace))


@structref.register
class PackedType(types.StructRef):
    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """A short name in compiled symbols, where all the fields would otherwise be spelled out."""
        return "Workspace", ()


class Packed(structref.StructRefProxy):
    pass


structref.define_boxing(PackedType, Packed)


@intrinsic
def _fill(_: Any, packed: Any, arrays: Any) -> Any:
    """Set all fields of a new struct. Numba's own constructor takes seconds to compile."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        struct = structref._Utils(context, builder, packed).get_data_struct(arguments[0])
        context.nrt.incref(builder, arrays, arguments[1])
        for place, name in enumerate(FIELDS):
            setattr(struct, name, builder.extract_value(arguments[1], place))
        return context.get_dummy_value()

    return types.void(packed, arrays), generate


@kernel
def _construct(kind: PackedType, arrays: tuple[Array, ...]) -> Any:
    packed = structref.new(kind)
    _fill(packed, arrays)
    return packed


_CONSTRUCT: Any = _construct
_TRIP: Any = round_kernels.trip
_TOTALS: Any = round_kernels.totals
_kinds: dict[tuple[Any, ...], PackedType] = {}


class Calls:
    """The kernels on one workspace: as plain Python, until compiling them is worth the wait.

    ``s`` is what ``trip`` and ``totals`` take first. Both forms work on the same memory, so the
    change can come between any two rounds.
    """

    def __init__(self, workspace: Workspace) -> None:
        self.s = self._workspace = workspace
        self._arrays = tuple(getattr(workspace, name) for name in FIELDS)
        self.trip: Callable[[Workspace, Ints], tuple[int, int, float]] = self._trip_plainly
        self.totals: Callable[[Workspace], tuple[float, int]] = _TOTALS.plainly
        if self._is_ready():
            self.compile()
        else:
            for needed, signature in self._needed.items():
                needed.put_off(signature)

    @cached_property
    def _kind(self) -> PackedType:
        key = tuple((array.dtype, array.ndim, array.flags.num) for array in self._arrays)
        if key not in _kinds:
            _kinds[key] = PackedType(list(zip(FIELDS, typeof(self._arrays), strict=True)))
        return _kinds[key]

    @property
    def _needed(self) -> dict[Any, tuple[Any, ...]]:
        return {
            _TRIP: (self._kind, typeof(NO_LINES)),
            _CONSTRUCT: (typeof(self._kind), typeof(self._arrays)),
            _TOTALS: (self._kind,),
        }

    def compile(self) -> None:
        if self.s is self._workspace:
            # Calling the compiled entry points skips numba's dispatch, a third of a small round.
            trip = _TRIP.compile((self._kind, typeof(NO_LINES)))
            totals, packed = _TOTALS.compile((self._kind,)), _construct(self._kind, self._arrays)
            self.s, self.trip, self.totals = packed, trip, totals

    def _is_ready(self) -> bool:
        return bool(_TRIP.overloads) or _TRIP.is_ready((self._kind, typeof(NO_LINES)))

    def _is_plain(self, called: Any) -> bool:
        if self._is_ready() or not called.is_light(len(self._workspace.closed)):
            self.compile()
        return self.s is self._workspace

    def _trip_plainly(self, workspace: Workspace, lines: Ints) -> Any:
        if self._is_plain(_TRIP):
            return _TRIP.plainly(workspace, lines)
        return self.trip(self.s, lines)

    def run(self, other: Any, *arguments: Any) -> Any:
        """Any other kernel that takes the workspace first."""
        if self.s is not self._workspace or not self._is_plain(other):
            return other(self.s, *arguments)
        other.put_off((self._kind, *map(typeof, arguments)))
        return other.plainly(self.s, *arguments)

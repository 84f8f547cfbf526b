"""A Workspace as one compiled argument, so that a kernel call need not unpack each array."""

from dataclasses import fields
from typing import Any

from numba import types
from numba.experimental import structref

from simulator.arrays import Array
from simulator.jit import kernel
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


structref.define_proxy(Packed, PackedType, FIELDS)


@kernel
def _construct(arrays: tuple[Array, ...]) -> Any:
    return Packed(*arrays)


def pack(workspace: Workspace) -> Workspace:
    """The twin that only kernels can look into. It shares the workspace's memory."""
    return _construct(tuple(getattr(workspace, name) for name in FIELDS))

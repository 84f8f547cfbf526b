"""``Lanes``: one double for each cascade, held and computed on in vector registers.

Every operation is IEEE's own, lane by lane and never fused, so results are the same at any vector
width. Offsets count doubles and are unsigned.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)

Lanes = Any
"""For annotations: only compiled code ever holds one."""


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(array, types.uint64), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.void(array, types.uint64, _LANES), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The same number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one = builder.insert_element(ir.Constant(_VECTOR, None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(one, one, ir.Constant(_INDICES, None))

    return _LANES(types.float64), generate


def _pure(result: Any, count: int, build: Callable[..., Any]) -> Any:
    """An intrinsic of ``count`` Lanes, whose instructions ``build`` emits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return build(builder, *arguments)

    found = result(*[_LANES] * count), generate
    typers = {1: lambda _, a: found, 2: lambda _, a, b: found, 4: lambda _, a, b, x, y: found}
    return intrinsic(typers[count])


def _choice(relation: str) -> Any:
    return _pure(
        _LANES, 4, lambda ir_, a, b, x, y: ir_.select(ir_.fcmp_ordered(relation, a, b), x, y)
    )


def _absolute(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{WIDTH}f64")
    return builder.call(function, [a])


def _bits_above(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


if_equal = _choice("==")
"""``if_equal(a, b, x, y)``: x in the lanes where a equals b, else y."""
if_above = _choice(">")
magnitude = _pure(_LANES, 1, _absolute)
bits_above = _pure(types.uint64, 2, _bits_above)
"""``bits_above(a, b)``: a bit for each lane in which a is above b."""


def _define(operation: Any, instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(operation, LanesType, LanesType)(
        lambda context, builder, signature, arguments: getattr(builder, instruction)(*arguments)
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

"""2x2 blocks in vector instructions, which numba does not derive by itself.

A block is four floats, by rows. Nothing is fused or reordered, so every processor rounds alike.
Block ``i`` of an array is its floats from ``4 * i``; the array must be contiguous, and hold it.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_BLOCK = types.UniTuple(types.float64, 4)
_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_LANE = ir.IntType(32)


def _to_vector(builder: Any, block: Any) -> Any:
    vector = ir.Constant(_VECTOR, None)
    for lane in range(4):
        vector = builder.insert_element(vector, builder.extract_value(block, lane), _LANE(lane))
    return vector


def _to_block(context: Any, builder: Any, vector: Any) -> Any:
    lanes = [builder.extract_element(vector, _LANE(lane)) for lane in range(4)]
    return context.make_tuple(builder, _BLOCK, lanes)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return _to_block(context, builder, builder.load(address, align=8))

    return _BLOCK(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, index: Any, block: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(_to_vector(builder, arguments[2]), address, align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, _BLOCK), generate


@intrinsic
def subtract(_: Any, array: Any, index: Any, block: Any) -> Any:
    """From the array's block, in place."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        rest = builder.fsub(builder.load(address, align=8), _to_vector(builder, arguments[2]))
        builder.store(rest, address, align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, _BLOCK), generate


@intrinsic
def product(_: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = (_to_vector(builder, block) for block in arguments)

        def pick(vector: Any, *lanes: int) -> Any:
            mask = ir.Constant(ir.VectorType(_LANE, 4), list(lanes))
            return builder.shuffle_vector(vector, vector, mask)

        first = builder.fmul(pick(a, 0, 0, 2, 2), pick(b, 0, 1, 0, 1))
        second = builder.fmul(pick(a, 1, 1, 3, 3), pick(b, 2, 3, 2, 3))
        return _to_block(context, builder, builder.fadd(first, second))

    return _BLOCK(_BLOCK, _BLOCK), generate

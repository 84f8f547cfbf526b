"""The one loop that is written in vector instructions, since numba cannot derive them for it."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from simulator.elimination.updates import LANES
from simulator.jit.kernels import in_python


@intrinsic
def sum_lanes(
    _: Any, values: Any, firsts: Any, factors: Any, count: Any, offset: Any, out: Any
) -> Any:
    """``out[offset + j] = sum(factors[i] * values[firsts[i] + offset + j])`` for j below LANES.

    The sum runs over i below ``count``, in order and without fused multiply-adds, so it rounds
    the same on every processor. ``firsts`` holds int64; the other arrays, float64.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        zero, all_zero = ir.IntType(32)(0), ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)

        def at(argument: int, index: Any) -> Any:
            array = context.make_array(signature.args[argument])(
                context, builder, arguments[argument]
            )
            return builder.gep(array.data, [index])

        def lanes(pointer: Any) -> Any:
            return builder.bitcast(pointer, vector.as_pointer())

        total = cgutils.alloca_once_value(builder, ir.Constant(vector, None))
        with cgutils.for_range(builder, arguments[3]) as loop:
            first = builder.add(builder.load(at(1, loop.index)), arguments[4])
            factor = builder.insert_element(
                ir.Constant(vector, None), builder.load(at(2, loop.index)), zero
            )
            product = builder.fmul(
                builder.shuffle_vector(factor, factor, all_zero),
                builder.load(lanes(at(0, first)), align=8),
            )
            builder.store(builder.fadd(builder.load(total), product), total)
        builder.store(builder.load(total), lanes(at(5, arguments[4])), align=8)
        return context.get_dummy_value()

    return types.void(values, firsts, factors, types.int64, types.int64, out), generate


def _sum_lanes(values: Any, firsts: Any, factors: Any, count: int, offset: int, out: Any) -> None:
    total = out[offset : offset + LANES]
    total[:] = 0.0
    for first, factor in zip(firsts[:count] + offset, factors, strict=False):
        lanes = values[first : first + LANES]
        total[: len(lanes)] += factor * lanes


in_python[sum_lanes] = _sum_lanes

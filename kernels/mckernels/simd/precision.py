"""How one kernel source serves both precisions: Numba compiles it for each type of array.

Arithmetic keeps to ``Singles`` until it meets ``Floats``, and an array rounds what is stored in it.
"""

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from mckernels.simd.lanes import real_lanes
from mckernels.simd.lowering import Builder, Intrinsic, Values


@intrinsic
def zero_like(typing_context: Context, array: types.Array) -> Intrinsic:
    """Lanes of zeros, in the array's precision."""
    kind = real_lanes(array.dtype)
    return kind(array), lambda context, builder, signature, values: kind.vector(None)


@intrinsic
def by_precision(
    typing_context: Context, array: types.Array, double: types.Function, single: types.Function
) -> Intrinsic:
    """One of two compiled functions, for this array. The other is not even compiled."""
    chosen = double if real_lanes(array.dtype).scalar == types.float64 else single

    def lower(context: BaseContext, builder: Builder, _: Signature, values: Values) -> ir.Value:
        return values[1 if chosen is double else 2]

    return chosen(array, double, single), lower


@intrinsic
def rounded_like(typing_context: Context, array: types.Array, value: types.Type) -> Intrinsic:
    """Lanes in the array's precision."""
    kind = real_lanes(array.dtype)

    def lower(context: BaseContext, builder: Builder, _: Signature, values: Values) -> ir.Value:
        return context.cast(builder, values[1], value, kind)

    return kind(array, value), lower

"""Arrays whose elements are lanes. Numba's ordinary indexing works on them."""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from mckernels.inputs import LANES, Integers
from mckernels.simd.jit import inline
from mckernels.simd.lanes import FLOATS, WORDS, LaneArray, LanesType, real_lanes
from mckernels.simd.lowering import Builder, Intrinsic, Values, contiguous_strides


def _array(
    context: BaseContext,
    builder: Builder,
    kind: types.Array,
    memory: tuple[ir.Value, ir.Value | None],
    shape: list[ir.Value],
    item_bytes: int,
) -> ir.Value:
    strides = contiguous_strides(builder, shape, cgutils.intp_t(item_bytes))
    array = context.make_array(kind)(context, builder)
    data, owner = memory
    populate_array(array, builder.bitcast(data, array.data.type), shape, strides, item_bytes, owner)
    return array._getvalue()


def _zeros(element: LanesType, shape: types.BaseTuple, *leading: types.Type) -> Intrinsic:
    kind = types.Array(element, len(shape), "C")
    item_bytes = element.scalar.bitwidth // 8 * LANES

    def lower(context: BaseContext, builder: Builder, _: Signature, values: Values) -> ir.Value:
        extents = cgutils.unpack_tuple(builder, values[-1])
        size = cgutils.intp_t(item_bytes)
        for extent in extents:
            size = builder.mul(size, extent)
        owner = context.nrt.meminfo_alloc_aligned(builder, size, item_bytes)
        data = context.nrt.meminfo_data(builder, owner)
        cgutils.memset(builder, data, size, 0)
        return _array(context, builder, kind, (data, owner), extents, item_bytes)

    return kind(*leading, types.UniTuple(types.intp, len(shape))), lower


@intrinsic
def float_array(typing_context: Context, shape: types.BaseTuple) -> Intrinsic:
    return _zeros(FLOATS, shape)


@intrinsic
def word_array(typing_context: Context, shape: types.BaseTuple) -> Intrinsic:
    return _zeros(WORDS, shape)


@intrinsic
def real_array(typing_context: Context, like: types.Array, shape: types.BaseTuple) -> Intrinsic:
    """In the precision of the array ``like``."""
    return _zeros(real_lanes(like.dtype), shape, like)


@intrinsic
def unpacked(typing_context: Context, array: types.Array) -> Intrinsic:
    """The same memory as plain numbers, the lane being the last index.

    The view does not keep ``array`` alive: use it only in a ``step``, on an argument.
    """
    kind = types.Array(array.dtype.scalar, array.ndim + 1, "C")

    def lower(context: BaseContext, builder: Builder, _: Signature, values: Values) -> ir.Value:
        source = context.make_array(array)(context, builder, values[0])
        shape = [*cgutils.unpack_tuple(builder, source.shape), cgutils.intp_t(LANES)]
        return _array(context, builder, kind, (source.data, None), shape, 8)

    return kind(array), lower


@inline
def four_rows(values: LaneArray, row: int, length: int) -> tuple[LaneArray, ...]:
    """Four rows in turn, of a flat array with rows of this length. Each runs to the array's end."""
    at = row * length
    return values[at:], values[at + length :], values[at + 2 * length :], values[at + 3 * length :]


@inline
def is_among(value: int, values: Integers) -> bool:
    present = False
    for candidate in values:
        present |= candidate == value
    return present

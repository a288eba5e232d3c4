"""Arrays whose elements are lanes. Numba's ordinary indexing works on them."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from mckernels.inputs import LANES
from mckernels.simd.lanes import FLOATS, WORDS, LanesType

_LANE_BYTES = 8 * LANES


def _array(
    context: Any, builder: Any, kind: Any, memory: Any, shape: list[Any], item_bytes: int
) -> ir.Value:
    strides = [cgutils.intp_t(item_bytes)]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    array = context.make_array(kind)(context, builder)
    data, owner = memory
    populate_array(array, builder.bitcast(data, array.data.type), shape, strides, item_bytes, owner)
    return array._getvalue()


def _zeros_of(element: LanesType) -> Any:
    @intrinsic
    def zeros(typing_context: Any, shape: Any) -> Any:
        kind = types.Array(element, len(shape), "C")

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
            extents = cgutils.unpack_tuple(builder, values[0])
            size = cgutils.intp_t(_LANE_BYTES)
            for extent in extents:
                size = builder.mul(size, extent)
            owner = context.nrt.meminfo_alloc_aligned(builder, size, _LANE_BYTES)
            data = context.nrt.meminfo_data(builder, owner)
            cgutils.memset(builder, data, size, 0)
            return _array(context, builder, kind, (data, owner), extents, _LANE_BYTES)

        return kind(types.UniTuple(types.intp, len(shape))), lower

    return zeros


float_array = _zeros_of(FLOATS)
word_array = _zeros_of(WORDS)


@intrinsic
def unpacked(typing_context: Any, array: Any) -> Any:
    """The same memory as plain numbers, the lane being the last index.

    The view does not keep ``array`` alive: use it only in a ``step``, on an argument.
    """
    kind = types.Array(array.dtype.scalar, array.ndim + 1, "C")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        source = context.make_array(array)(context, builder, values[0])
        shape = [*cgutils.unpack_tuple(builder, source.shape), cgutils.intp_t(LANES)]
        return _array(context, builder, kind, (source.data, None), shape, 8)

    return kind(array), lower

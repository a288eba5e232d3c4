"""Arrays whose elements are lanes. Numba's ordinary indexing works on them."""

import functools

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


def _interleaved(builder: Builder, first: ir.Value, second: ir.Value) -> list[ir.Value]:
    """Their lanes by turns, in two halves."""
    by_turns = [lane + source for lane in range(LANES) for source in (0, LANES)]
    places = ir.VectorType(ir.IntType(32), LANES)
    halves = by_turns[:LANES], by_turns[LANES:]
    return [builder.shuffle_vector(first, second, places(half)) for half in halves]


@intrinsic
def store_by_lane(
    typing_context: Context, values: types.Array, out: types.Array, column: types.Integer
) -> Intrinsic:
    """``out[lane, column + index] = values[index]``, for all lanes and as many indices."""

    def lower(context: BaseContext, builder: Builder, _: Signature, given: Values) -> ir.Value:
        source = context.make_array(values)(context, builder, given[0]).data
        rows = [builder.load(cgutils.gep(builder, source, index)) for index in range(LANES)]
        for _step in range(LANES.bit_length() - 1):  # so many perfect shuffles are a transposition
            pairs = zip(rows[: LANES // 2], rows[LANES // 2 :], strict=True)
            rows = [row for pair in pairs for row in _interleaved(builder, *pair)]
        target = context.make_array(out)(context, builder, given[1])
        for lane, row in enumerate(rows):
            place = [cgutils.intp_t(lane), given[2]]
            address = cgutils.get_item_pointer(context, builder, out, target, place)
            builder.store(row, builder.bitcast(address, row.type.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(values, out, types.intp), lower


@intrinsic
def rows_at(typing_context: Context, items: types.BaseTuple, index: types.Integer) -> Intrinsic:
    """The tuple with ``array[index]`` for each of its arrays, which must be contiguous.

    The views do not keep their arrays alive. Counting references would take longer than many a
    user's method.
    """
    kinds = [
        item.copy(ndim=item.ndim - 1) if isinstance(item, types.Array) else item for item in items
    ]
    result = types.BaseTuple.from_types(kinds)

    def lower(context: BaseContext, builder: Builder, _: Signature, values: Values) -> ir.Value:
        members = cgutils.unpack_tuple(builder, values[0])
        for place, item in enumerate(items):
            if not isinstance(item, types.Array):
                context.nrt.incref(builder, item, members[place])
                continue
            source = context.make_array(item)(context, builder, members[place])
            _, *shape = cgutils.unpack_tuple(builder, source.shape)
            offset = functools.reduce(builder.mul, shape, values[1])
            memory = builder.gep(source.data, [offset]), None
            item_bytes = item.dtype.bitwidth // 8
            members[place] = _array(context, builder, kinds[place], memory, shape, item_bytes)
        return context.make_tuple(builder, result, members)

    return result(items, types.intp), lower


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

"""Reaching an array's element, or making a view of it, in a few instructions.

Numba takes about forty for an element and two hundred for a slice, most of them for indices that
count from the end. They would be a third of the time to compile a kernel, and slow its loops.
"""

from collections.abc import Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext

from mckernels.simd.lowering import Builder, Values, contiguous_strides


class Array:
    """An index is a whole number from 0, or a slice's start and stop. The start is within range."""

    def __init__(
        self, context: BaseContext, builder: Builder, kind: types.Array, value: ir.Value
    ) -> None:
        self.context = context
        self.builder = builder
        self.kind = kind
        self.value = value

    def _field(self, name: str, *axis: int) -> ir.Value:
        place = self.context.data_model_manager[self.kind].get_field_position(name)
        return self.builder.extract_value(self.value, [place, *axis])

    def _address(self, starts: Values) -> ir.Value:
        builder = self.builder
        address = self._field("data")
        offset = starts[0]
        if self.kind.layout != "C":
            for axis, start in enumerate(starts):
                offset = builder.mul(start, self._field("strides", axis))
                address = cgutils.pointer_add(builder, address, offset)
            return address
        for axis in range(1, self.kind.ndim):
            offset = builder.mul(offset, self._field("shape", axis))
            if axis < len(starts):
                offset = builder.add(offset, starts[axis])
        return builder.gep(address, [offset])

    def _check(self, axis: int, index: ir.Value, extent: ir.Value) -> None:
        if self.context.enable_boundscheck:
            cgutils.do_boundscheck(self.context, self.builder, index, extent, axis)

    def _element(self, indices: Values) -> ir.Value:
        for axis, index in enumerate(indices if self.context.enable_boundscheck else ()):
            self._check(axis, index, self._field("shape", axis))
        return self._address(indices)

    def load(self, indices: Values) -> ir.Value:
        return self.context.unpack_value(self.builder, self.kind.dtype, self._element(indices))

    def store(self, indices: Values, value: ir.Value) -> None:
        self.context.pack_value(self.builder, self.kind.dtype, value, self._element(indices))

    def _view(self, kind: types.Array, data: ir.Value, shape: Values, strides: Values) -> ir.Value:
        builder = self.builder
        model = self.context.data_model_manager[kind]
        view = model.get_value_type()(None)
        items = cgutils.intp_t(1)
        for axis, (extent, stride) in enumerate(zip(shape, strides, strict=True)):
            view = builder.insert_value(view, extent, [model.get_field_position("shape"), axis])
            view = builder.insert_value(view, stride, [model.get_field_position("strides"), axis])
            items = builder.mul(items, extent)
        fields = {name: self._field(name) for name in ("meminfo", "itemsize")}
        for name, value in (fields | {"data": data, "nitems": items}).items():
            view = builder.insert_value(view, value, model.get_field_position(name))
        return view

    def part(
        self, kind: types.Array, indices: Sequence[ir.Value | tuple[ir.Value, ...]]
    ) -> ir.Value:
        builder = self.builder
        starts = []
        shape = []
        strides = []
        for axis in range(self.kind.ndim):
            extent = self._field("shape", axis)
            if axis < len(indices) and not isinstance(indices[axis], tuple):
                self._check(axis, indices[axis], extent)
                starts.append(indices[axis])
                continue
            if axis < len(indices):
                start, stop = indices[axis]
                stop = builder.select(builder.icmp_signed("<", stop, extent), stop, extent)
                self._check(axis, start, builder.add(stop, stop.type(1)))
                starts.append(start)
                extent = builder.sub(stop, start)
            shape.append(extent)
            strides.append(self._field("strides", axis))
        return self._view(kind, self._address(starts), shape, strides)

    def reshaped(self, kind: types.Array, shape: Values) -> ir.Value:
        """For a contiguous array, and a shape that fits it."""
        strides = contiguous_strides(self.builder, shape, self._field("itemsize"))
        return self._view(kind, self._field("data"), shape, strides)

"""Reaching an array's element or row in a few instructions.

Numba's own indexing takes about forty, most of them for an index that counts from the end. They are
a quarter of the time to compile a kernel, and some are left in its loops.
"""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext

from mckernels.simd.lowering import Builder, Values


class Indexed:
    """An array, with a whole number from 0 for each of its first indices."""

    def __init__(
        self,
        context: BaseContext,
        builder: Builder,
        kind: types.Array,
        array: ir.Value,
        indices: Values,
    ) -> None:
        self.context, self.builder, self.kind, self.array = context, builder, kind, array
        self.taken = len(indices)
        for axis, index in enumerate(indices if context.enable_boundscheck else ()):
            cgutils.do_boundscheck(context, builder, index, self._field("shape", axis), axis)
        self.address = self._by_shape(indices) if kind.layout == "C" else self._by_strides(indices)

    def _field(self, name: str, *axis: int) -> ir.Value:
        place = self.context.data_model_manager[self.kind].get_field_position(name)
        return self.builder.extract_value(self.array, [place, *axis])

    def _by_shape(self, indices: Values) -> ir.Value:
        builder, offset = self.builder, indices[0]
        for axis in range(1, self.kind.ndim):
            offset = builder.mul(offset, self._field("shape", axis))
            if axis < len(indices):
                offset = builder.add(offset, indices[axis])
        return builder.gep(self._field("data"), [offset])

    def _by_strides(self, indices: Values) -> ir.Value:
        address = self._field("data")
        for axis, index in enumerate(indices):
            offset = self.builder.mul(index, self._field("strides", axis))
            address = cgutils.pointer_add(self.builder, address, offset)
        return address

    def load(self) -> ir.Value:
        return self.context.unpack_value(self.builder, self.kind.dtype, self.address)

    def store(self, value: ir.Value) -> None:
        self.context.pack_value(self.builder, self.kind.dtype, value, self.address)

    def view(self, kind: types.Array) -> ir.Value:
        """Of the other axes. Like any new array, it still has to be counted as a reference."""
        builder, model = self.builder, self.context.data_model_manager[kind]
        view, items = model.get_value_type()(None), cgutils.intp_t(1)
        for axis in range(kind.ndim):
            for name in ("strides", "shape"):
                extent = self._field(name, self.taken + axis)
                view = builder.insert_value(view, extent, [model.get_field_position(name), axis])
            items = builder.mul(items, extent)
        fields = {name: self._field(name) for name in ("meminfo", "itemsize")}
        for name, value in (fields | {"data": self.address, "nitems": items}).items():
            view = builder.insert_value(view, value, model.get_field_position(name))
        return view

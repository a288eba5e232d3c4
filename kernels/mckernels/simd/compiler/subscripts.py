"""Which subscripts and reshapes are simple enough for ``indexing``. Numba gets the others."""

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir, ir_utils, lowering
from numba.core.typing import Signature

from mckernels.simd.compiler.indexing import Array


def _is_negative(constant: object) -> bool:
    """From Python 3.14 a slice of constants is one itself, as a tuple of them always was."""
    if isinstance(constant, slice):
        constant = constant.start, constant.stop
    if isinstance(constant, tuple):
        return any(map(_is_negative, constant))
    return isinstance(constant, int) and constant < 0


class Lower(lowering.Lower):
    def _is_slice(self, variable: ir.Var) -> bool:
        return isinstance(self.typeof(variable.name), types.SliceType)

    def _counts_from_the_end(self, index: ir.Var) -> bool:
        """Only an index that is written as a negative number does."""
        written = ir_utils.guard(ir_utils.get_definition, self.func_ir, index)
        if isinstance(written, ir.Expr) and written.op == "build_tuple":
            return any(map(self._counts_from_the_end, written.items))
        if isinstance(written, ir.Expr) and written.op == "call" and self._is_slice(index):
            return any(map(self._counts_from_the_end, written.args))
        return isinstance(written, ir.Const) and _is_negative(written.value)

    def _array(self, variable: ir.Var) -> Array:
        kind = self.typeof(variable.name)
        value = self.loadvar(variable.name)
        return Array(self.context, self.builder, kind, value)

    def _indices(self, array: ir.Var, index: ir.Var) -> list[llvm.Value] | None:
        """Whole numbers, and pairs for slices; or None where the subscript is left to Numba."""
        given = self.typeof(index.name)
        several = isinstance(given, types.BaseTuple)
        kinds = list(given) if several else [given]
        plain = all(isinstance(kind, types.Integer) or kind == types.slice2_type for kind in kinds)
        if not isinstance(self.typeof(array.name), types.Array) or not plain:
            return None
        if self._counts_from_the_end(index):
            return None
        whole = self.loadvar(index.name)
        values = cgutils.unpack_tuple(self.builder, whole) if several else [whole]
        return [
            self.context.cast(self.builder, value, kind, types.intp)
            if isinstance(kind, types.Integer)
            else tuple(self.builder.extract_value(value, end) for end in range(2))
            for value, kind in zip(values, kinds, strict=True)
        ]

    def _owned(self, value: llvm.Value, kind: types.Type, wanted: types.Type) -> llvm.Value:
        self.incref(kind, value)
        return self.context.cast(self.builder, value, kind, wanted)

    def lower_getitem(
        self, wanted: types.Type, expr: ir.Expr, array: ir.Var, index: ir.Var, signature: Signature
    ) -> llvm.Value:
        if not (indices := self._indices(array, index)):
            return super().lower_getitem(wanted, expr, array, index, signature)
        source = self._array(array)
        kind = signature.return_type
        item = source.part(kind, indices) if isinstance(kind, types.Array) else source.load(indices)
        return self._owned(item, kind, wanted)

    def lower_setitem(
        self, array: ir.Var, index: ir.Var, value: ir.Var, signature: Signature
    ) -> None:
        indices = self._indices(array, index) or []
        kind = self.typeof(array.name)
        if indices and sum(not isinstance(part, tuple) for part in indices) == kind.ndim:
            self._array(array).store(indices, self._cast_var(value, kind.dtype))
        else:
            super().lower_setitem(array, index, value, signature)

    def lower_call(self, wanted: types.Type, expr: ir.Expr) -> llvm.Value:
        function = self.typeof(expr.func.name)
        signature = self.fndesc.calltypes[expr]
        if not (
            isinstance(function, types.BoundFunction)
            and function.typing_key == "array.reshape"
            and isinstance(signature.args[0], types.BaseTuple)
            and not self._counts_from_the_end(expr.args[0])
        ):
            return super().lower_call(wanted, expr)
        kind = signature.return_type
        shape = self._cast_var(expr.args[0], types.UniTuple(types.intp, kind.ndim))
        source = Array(self.context, self.builder, function.this, self.loadvar(expr.func.name))
        view = source.reshaped(kind, cgutils.unpack_tuple(self.builder, shape))
        return self._owned(view, kind, wanted)

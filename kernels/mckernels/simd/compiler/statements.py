"""From a function's statements to LLVM's instructions, with short cuts for the commonest."""

from collections import defaultdict

import numpy as np
from llvmlite import ir as llvm
from numba import types
from numba.core import analysis, cgutils, ir, ir_utils, lowering
from numba.core.typing import Signature

from mckernels.simd.compiler import loops
from mckernels.simd.compiler.indexing import Indexed


def _set_once(blocks: dict[int, ir.Block]) -> set[str]:
    """The variables that have one assignment, which comes before every use on every path."""
    assigned, used = defaultdict(list), defaultdict(set)
    for label, block in blocks.items():
        for statement in block.body:
            if isinstance(statement, ir.Assign):
                assigned[statement.target.name].append(label)
            if isinstance(statement, ir.Del):
                used[statement.value].add(label)
            for variable in statement.list_vars():
                used[variable.name].add(label)
    dominators = analysis.compute_cfg_from_blocks(blocks).dominators()
    return {
        name
        for name, (home, *others) in assigned.items()
        if not others and all(home <= label and home in dominators[label] for label in used[name])
    }


class Lower(lowering.Lower):
    def init(self) -> None:
        """Numba would keep these in memory, and fetch all of a large tuple to read one field."""
        super().init()
        self._singly_assigned_vars |= _set_once(self.blocks)

    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")  # our loops are short and wide: no unrolling
        self.function.attributes.alignstack = 64  # or spilled vectors straddle cache lines

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:
            super().delvar(name)

    def lower_expr(self, wanted: types.Type, expr: ir.Expr) -> llvm.Value:
        if expr.op == "getiter" and self.typeof(expr.value.name) == loops.RANGE:
            return loops.begun(self.context, self.builder, self.loadvar(expr.value.name))
        if expr.op == "iternext" and self.typeof(expr.value.name) == loops.RUNNING_RANGE:
            return loops.advanced(self.context, self.builder, self.loadvar(expr.value.name))
        return super().lower_expr(wanted, expr)

    def _counts_from_the_end(self, index: ir.Var) -> bool:
        """Only an index that is written as a negative number does."""
        written = ir_utils.guard(ir_utils.get_definition, self.func_ir, index)
        if isinstance(written, ir.Expr) and written.op == "build_tuple":
            return any(map(self._counts_from_the_end, written.items))
        return isinstance(written, ir.Const) and min(np.ravel(written.value)) < 0

    def _indexed(self, array: ir.Var, index: ir.Var) -> Indexed | None:
        kind, given = self.typeof(array.name), self.typeof(index.name)
        several = isinstance(given, types.BaseTuple)
        kinds = list(given) if several else [given]
        whole = all(isinstance(one, types.Integer) for one in kinds)
        if not isinstance(kind, types.Array) or not whole or self._counts_from_the_end(index):
            return None
        value = self.loadvar(index.name)
        values = cgutils.unpack_tuple(self.builder, value) if several else [value]
        indices = [
            self.context.cast(self.builder, one, own, types.intp)
            for one, own in zip(values, kinds, strict=True)
        ]
        return Indexed(self.context, self.builder, kind, self.loadvar(array.name), indices)

    def lower_getitem(
        self, wanted: types.Type, expr: ir.Expr, array: ir.Var, index: ir.Var, signature: Signature
    ) -> llvm.Value:
        if not (place := self._indexed(array, index)):
            return super().lower_getitem(wanted, expr, array, index, signature)
        kind = signature.return_type
        found = place.view(kind) if isinstance(kind, types.Array) else place.load()
        self.incref(kind, found)
        return self.context.cast(self.builder, found, kind, wanted)

    def lower_setitem(
        self, array: ir.Var, index: ir.Var, value: ir.Var, signature: Signature
    ) -> None:
        if (place := self._indexed(array, index)) and place.taken == place.kind.ndim:
            place.store(self._cast_var(value, place.kind.dtype))
        else:
            super().lower_setitem(array, index, value, signature)

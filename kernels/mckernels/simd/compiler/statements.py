"""From a function's statements to LLVM's instructions, with short cuts for the commonest."""

from collections import defaultdict

from llvmlite import ir as llvm
from numba import types
from numba.core import analysis, ir

from mckernels.simd.compiler import loops, subscripts

KEPT_APART: set[object] = set()  # functions that LLVM must not merge into their callers


def _set_once(blocks: dict[int, ir.Block]) -> set[str]:
    """The variables that have one assignment, which comes before every use on every path."""
    assigned = defaultdict(list)
    used = defaultdict(set)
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


class Lower(subscripts.Lower):
    def init(self) -> None:
        """Numba would keep these in memory, and fetch all of a large tuple to read one field."""
        super().init()
        self._singly_assigned_vars |= _set_once(self.blocks)

    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")  # our loops are short and wide: no unrolling
        self.function.attributes.alignstack = 64  # or spilled vectors straddle cache lines
        if self.func_ir.func_id.func in KEPT_APART:
            self.function.attributes.add("noinline")

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:
            super().delvar(name)

    def lower_expr(self, wanted: types.Type, expr: ir.Expr) -> llvm.Value:
        if expr.op == "getiter" and self.typeof(expr.value.name) == loops.RANGE:
            return loops.begun(self.context, self.builder, self.loadvar(expr.value.name))
        if expr.op == "iternext" and self.typeof(expr.value.name) == loops.RUNNING_RANGE:
            return loops.advanced(self.context, self.builder, self.loadvar(expr.value.name))
        if expr.op == "binop":
            return self._operation(wanted, expr)
        return super().lower_expr(wanted, expr)

    def _operation(self, wanted: types.Type, expr: ir.Expr) -> llvm.Value:
        """Numba would work out all over again which of its rules applies."""
        context = self.context
        signature = self.fndesc.calltypes[expr]
        emit = context.get_function(context.typing_context.resolve_value_type(expr.fn), signature)
        result = emit(self.builder, list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args)))
        return context.cast(self.builder, result, signature.return_type, wanted)

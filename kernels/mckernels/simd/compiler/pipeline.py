"""The stages that a function goes through."""

from collections.abc import Hashable, Sequence
from typing import ClassVar

from numba import types
from numba.core import compiler, compiler_machinery, typed_passes, untyped_passes
from numba.core.typing import Context, Signature

from mckernels.simd.compiler import arguments, references, statements
from mckernels.simd.compiler.linking import KernelLibrary, PartLibrary

_UNUSED = (  # for closures, with-blocks and loops over mixed tuples
    untyped_passes.InlineClosureLikes,
    untyped_passes.WithLifting,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
)


class _Remembering:
    """Numba's typing context, which tries some forty rules for every operator that it meets."""

    _calls: ClassVar[dict[Hashable, Signature | None]] = {}

    def __init__(self, context: Context) -> None:
        self._context = context

    def __getattr__(self, name: str) -> object:
        return getattr(self._context, name)

    def resolve_function_type(
        self, function: object, given: Sequence[types.Type], keywords: dict[str, types.Type]
    ) -> Signature | None:
        call = function, *given, *dict(keywords).items()
        if call not in self._calls:
            self._calls[call] = self._context.resolve_function_type(function, given, keywords)
        return self._calls[call]


class _Flags(compiler.Flags):
    """Numba compares these with others for each way that it tries to type each operator."""

    def values(self) -> dict[str, object]:
        return self._values


def flags_of_part(allocates: bool, merged: bool) -> compiler.Flags:
    flags = _Flags()
    flags.nrt = allocates
    flags.forceinline = merged
    flags.error_model = "numpy"
    flags.no_rewrites = flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    return flags


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "mckernels_lowering"
    lowering_class = statements.Lower


class Pipeline(compiler.Compiler):
    def define_pipelines(self) -> list[compiler_machinery.PassManager]:
        state = self.state
        library = PartLibrary if state.flags.no_compile else KernelLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.typingctx = _Remembering(state.typingctx)
        state.targetctx.nrt = references.Counter(state.targetctx, state.targetctx.enable_nrt)
        if state.flags.forceinline:
            state.targetctx.get_arg_packer = arguments.packer
        state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_Lowering if stage is typed_passes.NativeLowering else stage, description)
            for stage, description in pipeline.passes
            if stage not in _UNUSED
        ]
        if types.none in state.args:
            pipeline.add_pass_after(untyped_passes.DeadBranchPrune, untyped_passes.IRProcessing)
        pipeline.finalize()
        return [pipeline]

"""How kernels are compiled.

No fastmath flag is set. Each fused multiply-add is written out, so the compiler has no freedom
that could change a bit between two CPUs.

Where a function asks whether one of its own arguments ``is None``, only the branch that is taken is
compiled. So None stands for whatever a scenario does without.
"""

import functools
import inspect
import logging
from collections.abc import Callable
from typing import TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import compiler, event
from numba.core.base import BaseContext
from numba.core.registry import cpu_target
from numba.core.typing import Signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from mckernels.compiling import CLOCK, CannotCompile
from mckernels.simd.cache import KernelCache
from mckernels.simd.compiler import Pipeline, flags_of_part
from mckernels.simd.compiler.statements import KEPT_APART
from mckernels.simd.lowering import Builder, Values

Function = TypeVar("Function", bound=Callable[..., object])

log = logging.getLogger("mckernels")

if numba.config.DISABLE_JIT:
    raise CannotCompile(
        "NUMBA_DISABLE_JIT is set, but the kernels exist only as compiled code. Unset it."
    )


def _general_type(argument: object) -> types.Type:
    """Numba would compile a function again for each constant that it is called with."""
    return types.unliteral(argument) if isinstance(argument, types.Type) else numba.typeof(argument)


def _part(function: Function, allocates: bool = False, merged: bool = False) -> Function:
    """Let kernels call a function. It gets no machine code of its own, so Python cannot."""

    @functools.cache
    def compiled(*kinds: types.Type) -> compiler.CompileResult:
        contexts = cpu_target.typing_context, cpu_target.target_context
        flags = flags_of_part(allocates, merged)
        return compiler.compile_extra(
            *contexts, function, kinds, None, flags, {}, pipeline_class=Pipeline
        )

    class Template(AbstractTemplate):
        key = function

        def generic(self, given: Values, keywords: dict[str, types.Type]) -> Signature:
            bound = inspect.signature(function).bind(*given, **keywords)
            bound.apply_defaults()
            part = compiled(*map(_general_type, bound.args))
            return part.signature.replace(pysig=bound.signature)

    def call(
        context: BaseContext, builder: Builder, signature: Signature, values: Values
    ) -> ir.Value:
        part = compiled(*signature.args)
        context.add_linking_libs(part.library.with_callees())
        return part.target_context.call_internal(builder, part.fndesc, signature, values)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def inline(function: Function) -> Function:
    """A few operations on lanes, merged into the caller."""
    return _part(function, merged=True)


def step(function: Function) -> Function:
    """A part of a kernel. It cannot allocate, and so never pays for counting references."""
    return _part(function)


def long_step(function: Function) -> Function:
    """A step that is never merged into its caller, so that its loops have all the registers."""
    KEPT_APART.add(function)
    return step(function)


def allocator(function: Function) -> Function:
    """A function that makes a kernel's working arrays."""
    return _part(function, allocates=True, merged=True)


def serial(function: Function) -> Function:
    """A kernel that Python calls. It should allocate, and leave its loop to a ``step``."""
    options = {"error_model": "numpy", "no_rewrites": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(pipeline_class=Pipeline, nogil=True, **options)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


class _CompileNotice(event.Listener):
    """Says once why the first run is slow, and stops the clock. A cache hit raises no event."""

    said = False

    def on_start(self, started: event.Event) -> None:
        CLOCK.pause()
        # This hears all of the process's compiling, and only our own kernels are kept.
        cache = getattr(started.data["dispatcher"], "_cache", None)
        if not self.said and isinstance(cache, KernelCache):
            self.said = True
            log.info("Compiling kernels for this CPU; later runs will reuse them.")

    def on_end(self, ended: event.Event) -> None:
        CLOCK.resume()


event.register("numba:compile", _CompileNotice())

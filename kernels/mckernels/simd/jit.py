"""How kernels are compiled.

No fastmath flag is set. Each fused multiply-add is written out, so the compiler has no freedom
that could change a bit between two CPUs.
"""

import logging
from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.core import compiler, compiler_machinery, event, lowering, typed_passes
from numba.core.dispatcher import Dispatcher
from numba.core.types.misc import unliteral

from mckernels.compiling import CLOCK, CannotCompile
from mckernels.simd.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., object])

log = logging.getLogger("mckernels")

if numba.config.DISABLE_JIT:
    raise CannotCompile(
        "NUMBA_DISABLE_JIT is set, but the kernels exist only as compiled code. Unset it."
    )


class _RolledLower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")
        self.function.attributes.alignstack = 64  # or spilled vectors straddle cache lines


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _RolledLowering(typed_passes.NativeLowering):
    _name = "mckernels_rolled_lowering"
    lowering_class = _RolledLower


class _Rolled(compiler.Compiler):
    """Keeps LLVM from unrolling loops. Ours are short and already wide, so it only costs time."""

    def define_pipelines(self) -> list[compiler_machinery.PassManager]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_RolledLowering if stage is typed_passes.NativeLowering else stage, description)
            for stage, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


def _share_between_constants(dispatcher: Dispatcher) -> None:
    """Numba would compile a function again for each constant that it is called with."""
    resolve = dispatcher.get_call_template
    vars(dispatcher)["get_call_template"] = lambda arguments, keywords: resolve(
        tuple(map(unliteral, arguments)),
        {name: unliteral(kind) for name, kind in dict(keywords).items()},
    )


def _compile(function: Function, cache: bool, **options: bool | str) -> Function:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": not cache, "no_rewrites": True}
    dispatcher = numba.njit(pipeline_class=_Rolled, **options)(function)
    if cache:
        dispatcher._cache = KernelCache(function)
    else:
        _share_between_constants(dispatcher)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """A few operations on lanes, merged into the caller."""
    return _compile(function, cache=False, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def pasted(function: Function) -> Function:
    """A function with one caller. Numba pastes it in there, and never compiles it alone."""
    return _compile(function, cache=False, inline="always")


def step(function: Function) -> Function:
    """A part of a kernel. It cannot allocate, and so never pays for counting references."""
    # Left unset, forceinline is inherited from the first caller, which bloats the code.
    return _compile(function, cache=False, no_cpython_wrapper=True, _nrt=False, forceinline=False)


def allocator(function: Function) -> Function:
    """A function that makes a kernel's working arrays."""
    return _compile(function, cache=False, no_cpython_wrapper=True)


def serial(function: Function) -> Function:
    """A kernel that Python calls. It should allocate, and leave its loop to a ``step``."""
    return _compile(function, cache=True, nogil=True)


class _CompileNotice(event.Listener):
    """Says once why the first run is slow, and stops the clock. A cache hit raises no event."""

    said = False

    def on_start(self, started: event.Event) -> None:
        CLOCK.pause()
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("mckernels"):
            self.said = True
            log.info("Compiling kernels for this CPU; later runs will reuse them.")

    def on_end(self, ended: event.Event) -> None:
        CLOCK.resume()


event.register("numba:compile", _CompileNotice())

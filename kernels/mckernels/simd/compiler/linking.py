"""From a kernel's parts to machine code, in one pass.

Left to itself, Numba optimises each function and makes machine code for it, and then does both
again inside every caller. Only a kernel's entry is ever run, so nothing else needs either.
"""

from llvmlite import binding
from numba.core.codegen import CodeLibrary, JITCodeLibrary


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        """The one pass over the whole kernel does that too."""


class PartLibrary(_Library):
    """It holds one function as it was written, and lists all that this calls."""

    def with_callees(self) -> list[CodeLibrary]:
        return list(dict.fromkeys([self, *self._linking_libraries]))

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> binding.ModuleRef:
        return self._final_module


class KernelLibrary(_Library):
    """The parts become private to it, so LLVM may drop the arguments that they do not use."""

    def _optimize_final_module(self) -> None:
        for library in self._linking_libraries:
            if isinstance(library, PartLibrary):
                for function in library.get_defined_functions():
                    if function.linkage == binding.Linkage.external:
                        self.get_function(function.name).linkage = "internal"
        super()._optimize_final_module()

"""Numba's compiler, less the work that kernels have no use for. The user waits for all of it.

This is the only folder that overrides Numba's private methods. Nothing here changes a result.
"""

from mckernels.simd.compiler.pipeline import Pipeline, flags_of_part

__all__ = ["Pipeline", "flags_of_part"]

"""The Numba kernels of mcengine: arrays in, arrays out. Private: any release may change them.

A module is imported when first named, so ``import mckernels`` does not wait for Numba.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mckernels import (
        errors,
        intervals,
        intervals_mmrm,
        lattice_rule,
        plain_sampler,
        samples,
        t2max,
        trial,
        union_sampler,
    )

__all__ = [
    "errors",
    "intervals",
    "intervals_mmrm",
    "lattice_rule",
    "plain_sampler",
    "samples",
    "t2max",
    "trial",
    "union_sampler",
]


def __getattr__(name: str) -> ModuleType:
    if name not in __all__:
        raise AttributeError(name)
    return importlib.import_module(f"{__name__}.{name}")

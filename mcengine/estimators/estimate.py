"""A number with its error."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

# Only the caller knows which it asked for. A union would make each of them check.
OneOrArray: TypeAlias = Any


class Computed(NamedTuple):
    """One number of an ``Estimate``."""

    value: float
    error: float
    method: str


@dataclass(frozen=True)
class Estimate:
    """A computed value; ``float()`` gives it. All three fields are arrays if the argument was one.

    Attributes
    ----------
    value
        The probability or the critical value.
    error
        The standard error of a simulated value, or the error estimate of a quadrature.
    method
        How it was computed: exact, quadrature, lattice, union, radius, improved or naive.
    """

    value: OneOrArray
    error: OneOrArray
    method: OneOrArray

    def __float__(self) -> float:
        return float(self.value)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.value, dtype=dtype)

    def __format__(self, specification: str) -> str:
        return format(self.value, specification) if specification else repr(self)

"""A number with its error."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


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

    value: Any
    error: Any
    method: Any

    def __float__(self) -> float:
        return float(self.value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.value, dtype=dtype)

    def __format__(self, specification: str) -> str:
        return format(self.value, specification) if specification else repr(self)

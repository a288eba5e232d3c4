"""Tail probabilities by numerical integration, where the structure allows it."""

from mcengine.distributions.quadrature.known_variance import (
    SHARPEST_LOADING,
    Tail,
    both_chi_squares,
    equal_control,
    equal_tukey,
    one_factor,
)
from mcengine.distributions.quadrature.over_variance import OverVariance, log_constant

__all__ = [
    "SHARPEST_LOADING",
    "OverVariance",
    "Tail",
    "both_chi_squares",
    "equal_control",
    "equal_tukey",
    "log_constant",
    "one_factor",
]

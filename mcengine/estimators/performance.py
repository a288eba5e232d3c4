"""The performance measures of a simulation study, each with its Monte-Carlo standard error.

They are those of Morris, White and Crowther (2019), from the exact means of powers of a quantity.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Self

Measured = tuple[float, float]  # a value and its standard error
_UNKNOWN = math.nan, math.nan
_ROUNDING = 1e-13  # what is left of a kurtosis less itself


def _root(value: Fraction) -> float:
    """Also where the value itself is too large or too small for a float."""
    if value <= 0:
        return 0.0
    half = (value.numerator.bit_length() - value.denominator.bit_length()) // 2
    return math.ldexp(math.sqrt(value / Fraction(4) ** half), half)


def shifted(powers: Sequence[Fraction], shift: Fraction) -> list[Fraction]:
    """From the sums or means of x⁰, x¹, x², ... to those of x + shift, by the binomial theorem."""
    return [
        sum((math.comb(k, j) * shift ** (k - j) * powers[j] for j in range(k + 1)), Fraction())
        for k in range(len(powers))
    ]


class Powers(NamedTuple):
    """Of one quantity over the replications that were analysed."""

    size: int
    means: Sequence[Fraction]  # of its first, second and any higher powers

    @classmethod
    def from_sums(cls, size: int, sums: Sequence[Fraction]) -> Self:
        return cls(size, [total / max(size, 1) for total in sums])

    def transformed(self, factor: float | Fraction, shift: float | Fraction = 0) -> Self:
        """Those of the quantity times ``factor``, plus ``shift``."""
        means = [Fraction(1), *self.means]
        scaled = [Fraction(factor) ** power * mean for power, mean in enumerate(means)]
        return self._replace(means=shifted(scaled, Fraction(shift))[1:])

    def squared(self) -> Self:
        return self._replace(means=self.means[1::2])


def mean(values: Powers) -> Measured:
    """Of errors it is the bias."""
    if values.size == 0:
        return _UNKNOWN
    first, second = values.means[:2]
    error = _root((second - first**2) / (values.size - 1)) if values.size > 1 else math.nan
    return float(first), error


def mean_square(values: Powers) -> Measured:
    """Of errors it is the mean squared error."""
    return mean(values.squared())


def root_mean(squares: Powers) -> Measured:
    """Of estimated variances it is the model standard error. Its error is by the delta method."""
    if squares.size == 0:
        return _UNKNOWN
    first, second = squares.means[:2]
    if squares.size == 1 or first <= 0:
        return _root(first), math.nan if squares.size == 1 else 0.0
    return _root(first), _root((second - first**2) / (squares.size - 1)) / (2 * _root(first))


def _central(values: Powers) -> tuple[Fraction, Fraction]:
    """The second and the fourth moment about the mean."""
    _, second, _, fourth = values.transformed(1, -values.means[0]).means
    return second, fourth


def variance_ratio(first: Powers, second: Powers, sums: Powers, differences: Powers) -> Measured:
    """Of two quantities from the same replications, given also their sums and their differences.

    Its error is by the delta method, and does not assume a normal law.
    """
    if first.size < 2:
        return _UNKNOWN
    first_variance, first_fourth = _central(first)
    second_variance, second_fourth = _central(second)
    if first_variance <= 0 or second_variance <= 0:
        return _UNKNOWN
    # (a + b)⁴ + (a - b)⁴ = 2a⁴ + 12a²b² + 2b⁴
    _, of_sums = _central(sums)
    _, of_differences = _central(differences)
    joint = (of_sums + of_differences - 2 * first_fourth - 2 * second_fourth) / 12

    # The variance of a² - b², with a and b standardised.
    spread = first_fourth / first_variance**2 + second_fourth / second_variance**2
    spread -= 2 * joint / (first_variance * second_variance)
    ratio = float(first_variance / second_variance)
    if spread <= _ROUNDING:
        return ratio, 0.0
    return ratio, ratio * _root(spread / first.size)


def standard_deviation(values: Powers) -> Measured:
    """Of estimates it is the empirical standard error. Its error does not assume a normal law."""
    if values.size < 2:
        return _UNKNOWN
    second, fourth = _central(values)
    variance = second * values.size / (values.size - 1)
    if variance <= 0:
        return 0.0, 0.0
    return _root(variance), _root((fourth - second**2) / values.size) / (2 * _root(variance))

"""Branch-free log, exp, sine and cosine on lanes, good to a few units in the last place.

The coefficients are Chebyshev fits on the reduced ranges, highest power first.
"""

import math

import numpy as np

from mckernels.simd.jit import inline
from mckernels.simd.lanes import Floats, fma, from_bits, maximum, polynomial, to_bits

# fmt: off
_ATANH = (
    0.14616585424888623, 0.15331710618210773, 0.18182889455674947, 0.22222211130259878,
    0.2857142862600327, 0.39999999999899444, 0.666666666666667, 2.0,
)
_SINE = (
    5.633933781537854e-08, -3.59864335298231e-06, 0.0001604411507421909, -0.004681754132340976,
    0.07969262624604301, -0.6459640975062443, 1.5707963267948966,
)
_COSINE = (
    4.6552961874867623e-07, -2.520013526428479e-05, 0.000919259950041661, -0.02086348073494657,
    0.25366950789986475, -1.2337005501361513, 1.0,
)
_EXPM1 = (
    2.0914774745970658e-09, 2.510521604623924e-08, 2.7557273405637173e-07, 2.7557255402509297e-06,
    2.4801587325769872e-05, 0.0001984126987481881, 0.0013888888888883666, 0.008333333333326136,
    0.04166666666666667, 0.1666666666666667, 0.5, 1.0,
)
# fmt: on

_LN2 = math.log(2)
_LN2_REST = 2.3190468138462996e-17
_ATANH_IN_BITS = tuple(coefficient / _LN2 for coefficient in _ATANH)
_SCALED_SINE = tuple(coefficient * math.sqrt(_LN2) for coefficient in _SINE)
_SCALED_COSINE = tuple(coefficient * math.sqrt(_LN2) for coefficient in _COSINE)
ONE_BITS = 0x3FF << 52
MANTISSA = (1 << 52) - 1
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TWO_TO_52_BITS = 0x433 << 52
ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which the low bits then hold


@inline
def minus_log2(x: Floats) -> Floats:
    """For positive, normal x: 2^e m with m in [√½, √2), and log m = 2 atanh((m-1)/(m+1))."""
    bits = to_bits(x) + (ONE_BITS - _ROOT_HALF_BITS)
    # AVX2 cannot convert 64-bit integers, so the exponent is read through a float's mantissa.
    exponent = (2.0**52 + 1023) - from_bits((bits >> 52) | _TWO_TO_52_BITS)
    mantissa = from_bits((bits & MANTISSA) + _ROOT_HALF_BITS)
    ratio = (1.0 - mantissa) / (1.0 + mantissa)
    return fma(ratio, polynomial(ratio * ratio, _ATANH_IN_BITS), exponent)


@inline
def log(x: Floats) -> Floats:
    return minus_log2(x) * -_LN2


@inline
def exp_and_expm1(x: Floats) -> tuple[Floats, Floats]:
    """For x below 709; anything under -700 counts as -700."""
    x = maximum(x, -700.0)
    rounded = fma(x, 1 / _LN2, ROUNDER)
    exponent = rounded - ROUNDER
    rest = fma(exponent, -_LN2_REST, fma(exponent, -_LN2, x))
    power = from_bits((to_bits(rounded) << 52) + ONE_BITS)
    growth = rest * polynomial(rest, _EXPM1)
    return fma(power, growth, power), fma(power, growth, power - 1.0)


@inline
def on_circle(radius: Floats, turn: Floats) -> tuple[Floats, Floats]:
    """The point √(2 log 2) ``radius`` away, ``turn`` right angles from the diagonal; |turn| ≤ ½.

    The factor is Box and Muller's. Carried by the coefficients, it costs nothing.
    """
    square = turn * turn
    along, across = radius * polynomial(square, _SCALED_COSINE), radius * turn
    sine = polynomial(square, _SCALED_SINE)
    return fma(across, sine, along), fma(across * -1.0, sine, along)

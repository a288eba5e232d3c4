"""Branch-free functions on lanes. Log, exp, sine and cosine are good to a few last-place units.

The coefficients are polynomial or rational fits on the reduced ranges, highest power first.
"""

import math

import numpy as np

from mckernels.simd.jit import inline
from mckernels.simd.lanes import (
    Floats,
    LaneArray,
    Singles,
    absolute,
    fma,
    from_bits,
    maximum,
    minimum,
    polynomial,
    sqrt,
    to_bits,
    to_singles,
    where,
)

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
_EXP2 = (
    1.3171512683180267e-06, 1.5309699377587167e-05, 0.00015403873339902898, 0.001333345222779062,
    0.00961812850948526, 0.055504109391362536, 0.24022650699043788, 0.6931471805465768,
    0.9999999999997499,
)
_LOG2_SINGLE = (
    0.142759734, -0.232652579, 0.249271822, -0.287288882, 0.360225182, -0.480916708, 0.721352931,
    -1.44269499,
)
_SINE_SINGLE = (-0.00460214921, 0.0796802176, -0.645963478, 1.57079632)
_COSINE_SINGLE = (-0.0204081584, 0.253598571, -1.23369701, 0.999999972)
_MILLS_ABOVE = (
    0.00017443182222711304, 0.002908149495933074, 0.022978370756734545, 0.10832813049930523,
    0.3207315461526504, 0.5713790851614755, 0.5000000000003992,
)
_MILLS_BELOW = (
    0.0004372356957276406, 0.0072896536434141216, 0.058035312453033935, 0.27883173755599094,
    0.8606191819062117, 1.6898719634821562, 1.9406427312282883, 1.0,
)
_QUANTILE_ABOVE = (
    0.0024541844196371027, 0.08441988211279565, 0.7719594665550755, 2.6401261209955713,
    3.6578170991413206, 1.7374623119356565, 9.767500027391198e-11,
)
_QUANTILE_BELOW = (
    0.0020842945555929636, 0.06963605347005647, 0.5943046201916675, 1.8331780084612683,
    2.2984112313418557, 1.0,
)
_MILLS_ABOVE_SINGLE = (0.0123235908, 0.0983485028, 0.322693815, 0.5)
_MILLS_BELOW_SINGLE = (0.0309238975, 0.245739824, 0.8482737, 1.44327118, 1.0)
_QUANTILE_ABOVE_SINGLE = (0.0809828328, 0.82454949, 2.27417619, 1.73746179, 0.0)
_QUANTILE_BELOW_SINGLE = (0.0687179375, 0.634438263, 1.50204843, 1.0)
_HASTINGS = (5.383e-6, 4.88906e-5, 3.80036e-5, 0.0032776263, 0.0211410061, 0.049867347, 1.0)
# fmt: on

_LN2 = math.log(2)
_LN2_REST = 2.3190468138462996e-17
_ATANH_IN_BITS = tuple(coefficient / _LN2 for coefficient in _ATANH)
_SCALED_SINE = tuple(coefficient * math.sqrt(_LN2) for coefficient in _SINE)
_SCALED_COSINE = tuple(coefficient * math.sqrt(_LN2) for coefficient in _COSINE)
_SCALED_SINE_SINGLE = tuple(coefficient * math.sqrt(_LN2) for coefficient in _SINE_SINGLE)
_SCALED_COSINE_SINGLE = tuple(coefficient * math.sqrt(_LN2) for coefficient in _COSINE_SINGLE)
_EXP2_SINGLE = tuple(_LN2**power / math.factorial(power) for power in range(6, -1, -1))
ONE_BITS_SINGLE = 0x7F << 23
MANTISSA_SINGLE = (1 << 23) - 1
SIGN_SINGLE = 1 << 31
_ROUNDER_SINGLE = 1.5 * 2.0**23  # as ``ROUNDER`` below
_ROOT_HALF_BITS_SINGLE = int(np.float32(math.sqrt(0.5)).view(np.int32))
ONE_BITS = 0x3FF << 52
MANTISSA = (1 << 52) - 1
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TWO_TO_52_BITS = 0x433 << 52
LARGEST_EXPONENT = 700.0  # whose exponential does not overflow
ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which the low bits then hold
_EXPONENT_ROUNDER = ROUNDER + 1023  # here they hold it as a float's exponent


@inline
def reduced_for_log(x: Floats) -> tuple[Floats, Floats]:
    """(1 - m) / (1 + m) and -e, for positive, normal x = 2^e m with m in [√½, √2)."""
    bits = to_bits(x) + (ONE_BITS - _ROOT_HALF_BITS)
    # AVX2 cannot convert 64-bit integers, so the exponent is read through a float's mantissa.
    exponent = (2.0**52 + 1023) - from_bits((bits >> 52) | _TWO_TO_52_BITS)
    mantissa = from_bits((bits & MANTISSA) + _ROOT_HALF_BITS)
    return (1.0 - mantissa) / (1.0 + mantissa), exponent


@inline
def minus_log2_of_reduced(ratio: Floats, exponent: Floats) -> Floats:
    """-log2 x from what ``reduced_for_log`` gives, since -log m is 2 atanh of the ratio."""
    return fma(ratio, polynomial(ratio * ratio, _ATANH_IN_BITS), exponent)


@inline
def minus_log2(x: Floats) -> Floats:
    """For positive, normal x."""
    ratio, exponent = reduced_for_log(x)
    return minus_log2_of_reduced(ratio, exponent)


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
def normal_tail(x: Floats) -> Floats:
    """The chance beyond |x|, to 1e-11 below 8. Anything past 37 counts as 37."""
    x = minimum(absolute(x), 37.0)
    bits = x * x * (-0.5 / _LN2)
    rounded = bits + _EXPONENT_ROUNDER
    fraction = bits - (rounded - _EXPONENT_ROUNDER)
    bell = from_bits(to_bits(rounded) << 52) * polynomial(fraction, _EXP2)  # exp(-x²/2)
    return bell * (polynomial(x, _MILLS_ABOVE) / polynomial(x, _MILLS_BELOW))


@inline
def normal_quantile(bits: Floats) -> Floats:
    """The z whose upper tail is 2^-bits, for 1 bit or more. To 1e-9 up to 30 bits."""
    root = sqrt(bits) - 1.0
    return polynomial(root, _QUANTILE_ABOVE) / polynomial(root, _QUANTILE_BELOW)


@inline
def _on_circle(
    radius: Floats, turn: Floats, cosines: tuple[float, ...], sines: tuple[float, ...]
) -> tuple[Floats, Floats]:
    square = turn * turn
    along = radius * polynomial(square, cosines)
    across = radius * turn
    sine = polynomial(square, sines)
    return fma(across, sine, along), fma(across * -1.0, sine, along)


@inline
def on_circle(radius: Floats, turn: Floats) -> tuple[Floats, Floats]:
    """The point √(2 log 2) ``radius`` away, ``turn`` right angles from the diagonal; |turn| ≤ ½.

    The factor is Box and Muller's. Carried by the coefficients, it costs nothing.
    """
    return _on_circle(radius, turn, _SCALED_COSINE, _SCALED_SINE)


@inline
def on_circle_single(radius: Singles, turn: Singles) -> tuple[Singles, Singles]:
    return _on_circle(radius, turn, _SCALED_COSINE_SINGLE, _SCALED_SINE_SINGLE)


@inline
def minus_log2_single(x: Singles, power: int = 0) -> Singles:
    """-log2(x / 2^power), for positive, normal x. It needs no division."""
    bits = to_bits(x) + (ONE_BITS_SINGLE - _ROOT_HALF_BITS_SINGLE)
    excess = from_bits((bits & MANTISSA_SINGLE) + _ROOT_HALF_BITS_SINGLE) - 1.0
    return fma(excess, polynomial(excess, _LOG2_SINGLE), to_singles((127 + power) - (bits >> 23)))


@inline
def exp2_single(x: Singles) -> Singles:
    """For x up to 0; anything under -100 counts as -100."""
    x = maximum(x, -100.0)
    rounded = x + _ROUNDER_SINGLE
    power = from_bits((to_bits(rounded) << 23) + ONE_BITS_SINGLE)
    return power * polynomial(x - (rounded - _ROUNDER_SINGLE), _EXP2_SINGLE)


@inline
def normal_tail_single(x: Singles) -> Singles:
    """As ``normal_tail``, to about seven digits where it is above 1e-4. Past 11, x counts as 11."""
    x = minimum(absolute(x), 11.0)
    mills = polynomial(x, _MILLS_ABOVE_SINGLE) / polynomial(x, _MILLS_BELOW_SINGLE)
    return exp2_single(x * x * (-0.5 / _LN2)) * mills


@inline
def normal_quantile_single(bits: Singles) -> Singles:
    """As ``normal_quantile``, to about seven digits up to 13 bits."""
    root = sqrt(bits) - 1.0
    return polynomial(root, _QUANTILE_ABOVE_SINGLE) / polynomial(root, _QUANTILE_BELOW_SINGLE)


@inline
def normal_cdf_single(values: LaneArray) -> None:
    """In place, to 1e-6, by Hastings's formula (Abramowitz and Stegun, 26.2.19)."""
    for index in range(len(values)):
        x = values[index]
        root = polynomial(minimum(absolute(x), 7.0), _HASTINGS)
        values[index] = from_bits(to_bits(root) | (to_bits(x) & SIGN_SINGLE))  # with the sign of x
    for index in range(len(values)):
        power = values[index] * values[index]
        power *= power
        power *= power
        tail = 0.5 / (power * power)
        values[index] = where(values[index] < 0.0, tail, 1.0 - tail)

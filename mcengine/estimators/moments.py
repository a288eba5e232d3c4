"""Proportions and means, with standard errors, from counts and exact sums.

A sum is a row of limbs: whole numbers, each worth 2^24 of the one before.
"""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import special

from mcengine.estimators import performance
from mcengine.estimators.performance import Measured, Powers
from mckernels.inputs import LANES, LIMB_BITS, Integers, Reals

KERNEL_POINT = 1  # limbs before the point, in a kernel's sums
WIDE_LIMBS = 96  # room for every finite float
WIDE_POINT = WIDE_LIMBS // 2
_SPANS_IN_A_STEP = 64.0  # a centre this far from the values leaves their fourth moment six digits
_NARROWEST_MAXIMUM = 0.7  # the standard deviation of the largest of several |t|


def proportion(count: float, size: int) -> tuple[float, float]:
    """With no event, or nothing else, the error is that of half an event, not 0."""
    if size == 0:
        return math.nan, math.nan
    share = min(max(count, 0.5), size - 0.5) / size
    return count / size, math.sqrt(share * (1 - share) / size)


def with_uncertain_critical(rate: Measured, critical_error: float) -> Measured:
    """A test's rate, with the error that a simulated critical value for |t| adds to it.

    The rate's probit is nearly linear in that value, with the slope of a normal statistic.
    """
    share, error = rate
    density = math.exp(-(special.ndtri(share) ** 2) / 2) / math.sqrt(2 * math.pi)
    return share, math.hypot(error, density * critical_error / _NARROWEST_MAXIMUM)


def with_unseen(mean: Measured, unseen: Reals, size: int) -> Measured:
    """In a mean's error, each value that could be taken but never was counts as half an event."""
    value, error = mean
    squares = 0.5 * ((unseen - value) ** 2).sum()
    return value, math.sqrt(error**2 + squares / (size * (size - 1)))


def mean_of_counts(values: Reals, counts: Integers) -> Measured:
    """The mean of a quantity that took each value so often."""
    size = int(counts.sum())
    changes = values - values[-1]  # exact, where all the values are one
    shift = changes @ counts / size
    error = math.sqrt((changes - shift) ** 2 @ counts / (size * (size - 1)))
    return with_unseen((float(values[-1] + shift), error), values[counts == 0], size)


def exact_sum(values: Reals) -> Fraction:
    """Of floats below 10²⁹⁰, by the extraction of Rump, Ogita and Oishi (2008).

    Adding a large power of 2 rounds the values to so few digits that they add up with no error.
    What was rounded off is summed in the next pass.
    """
    exact = Fraction()
    room = (len(values) + 2).bit_length()
    while largest := max(values.max(initial=0), -values.min(initial=0)):
        rounder = math.ldexp(1, math.frexp(largest)[1] + room)
        leading = (values + rounder) - rounder
        exact += Fraction(leading.sum())
        values = values - leading
    return exact


def total(limbs: Integers, point: int) -> Fraction:
    whole = sum(int(limbs[place]) << (LIMB_BITS * int(place)) for place in np.flatnonzero(limbs))
    return Fraction(whole, 1 << (LIMB_BITS * point))


def _from_fraction(value: Fraction) -> Integers:
    whole = int(abs(value) * (1 << (LIMB_BITS * WIDE_POINT)))
    digits = np.frombuffer(whole.to_bytes(WIDE_LIMBS * 3, "little"), np.uint8).reshape(-1, 3)
    return digits @ np.array([1, 1 << 8, 1 << 16]) * (1 if value > 0 else -1)


def power_sums(values: Reals, centre: float, highest: int) -> list[Integers]:
    """The sums of the powers from 0 up.

    The powers are taken about ``centre`` and shifted back exactly. Rounded powers of the values
    themselves would lose a spread that is small beside the mean.
    """
    powers = itertools.accumulate([values - centre] * highest, np.multiply)
    central = [Fraction(len(values)), *map(exact_sum, powers)]
    return list(map(_from_fraction, performance.shifted(central, Fraction(centre))))


def _centres(values: Reals) -> Reals:
    """Near each block's values, and so coarse that most blocks have 0."""
    blocks = values.reshape(-1, LANES).T.copy()
    lowest = np.fmin.reduce(blocks)
    span = np.fmax.reduce(blocks) - lowest
    step = np.ldexp(_SPANS_IN_A_STEP, np.frexp(span)[1])
    return np.where(span > 0, np.round(lowest / step) * step, lowest)


def wide_sums(values: Reals, wanted: slice, highest: int) -> Integers:
    """[..., power from 0, limb], of the ``wanted`` values on the last axis that are not NaN.

    That axis holds whole blocks. A value's centre depends on its block alone, so the sums add up to
    the same bits however a run is cut.
    """
    sums = np.zeros((*values.shape[:-1], highest + 1, WIDE_LIMBS), np.int64)
    for place in np.ndindex(values.shape[:-1]):
        by_block = _centres(values[place])
        centres = by_block.repeat(LANES)[wanted]
        counted = values[place][wanted]
        for centre in np.unique(by_block[~np.isnan(by_block)]).tolist():
            chosen = counted[(centres == centre) & ~np.isnan(counted)]
            sums[place] += power_sums(chosen, centre, highest)
    return sums


def wide_powers(sums: Integers) -> Powers:
    """From ``power_sums``."""
    size, *totals = (total(limbs, WIDE_POINT) for limbs in sums)
    return Powers.from_sums(int(size), totals)


def mean(sums: Integers, size: int, unit: float) -> tuple[float, float]:
    """From a kernel's sums of the values and of their squares, in the given unit."""
    value, error = performance.mean(kernel_powers(sums, size))
    return value * unit, error * unit


def kernel_powers(sums: Integers, size: int) -> Powers:
    return Powers.from_sums(size, [total(limbs, KERNEL_POINT) for limbs in sums])

"""Adding a block's results to a tally. Only the ``live`` lanes count."""

import math

from mckernels.inputs import BIN_SHIFT, FIRST_BIN, HISTOGRAM_RANGE, LIMB_BITS, Integers
from mckernels.simd.arrays import word_array
from mckernels.simd.elementary import ROUNDER
from mckernels.simd.jit import allocator, inline, step
from mckernels.simd.lanes import (
    Floats,
    LaneArray,
    Mask,
    add_at,
    floats,
    fma,
    from_bits,
    maximum,
    minimum,
    sum_lanes,
    to_bits,
    where,
)
from mckernels.tallies import Tally

_LIMB = 2.0**LIMB_BITS
_LOWEST = HISTOGRAM_RANGE[0]
_HIGHEST = math.nextafter(HISTOGRAM_RANGE[1], 0)


@step
def add_to_histogram(histogram: Integers, value: Floats, live: Mask) -> None:
    """A value beyond the histogram's range goes into the bin at that end."""
    bins = (to_bits(minimum(maximum(value, _LOWEST), _HIGHEST)) >> BIN_SHIFT) - FIRST_BIN
    add_at(histogram, bins, to_bits(where(live, from_bits(1), 0.0)))


@allocator
def with_running_sums(histograms: Integers, counts: Integers, sums: Integers) -> Tally:
    """A tally that keeps its sums for each lane, until ``flush_sums`` folds them into ``sums``."""
    return Tally(histograms, counts, word_array(sums.shape))


@inline
def _add_to_sum(running: LaneArray, power: int, value: Floats) -> None:
    """Split the value into whole units and 2^-24ths, and add each to its limb."""
    units = value + ROUNDER
    fraction = fma(value - (units - ROUNDER), _LIMB, ROUNDER)
    running[power, 0] += to_bits(fraction) - to_bits(ROUNDER)
    running[power, 1] += to_bits(units) - to_bits(ROUNDER)


@inline
def add_moments(running: LaneArray, value: Floats, live: Mask) -> None:
    """Add a value of order 1, and its square, to ``running[power, (2^-24ths, units)]``."""
    value = floats(where(live, minimum(maximum(value, -(2.0**24)), 2.0**24), 0.0))
    _add_to_sum(running, 0, value)
    _add_to_sum(running, 1, value * value)


@step
def add_powers(running: LaneArray, value: Floats, live: Mask) -> None:
    """As ``add_moments``, for any number of powers. A third limb, of 2^24 units, makes room."""
    largest = float(1 << (64 // len(running)))
    value = power = where(live, minimum(maximum(value, -largest), largest), 0.0)
    for index in range(len(running)):
        high = fma(power, 1 / _LIMB, ROUNDER)
        running[index, 2] += to_bits(high) - to_bits(ROUNDER)
        _add_to_sum(running, index, fma(high - ROUNDER, -_LIMB, power))
        power *= value


@step
def flush_sums(running: LaneArray, sums: Integers) -> None:
    for index in range(len(sums)):
        sums[index] += sum_lanes(running[index])

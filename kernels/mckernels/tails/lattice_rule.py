"""The chance that a multivariate t lies in a box, by Genz's (1992) separation of variables.

With T = Lz/s and L triangular, each z_j in turn has an interval given the earlier ones. The
integrand is the product of those intervals' chances, and z_j is put at a quantile of its own
interval. The quantiles come from a lattice, and each lane adds its own random shift to it.

The integrand has the precision of the box's factor, but s and the sums are always double.
"""

import math
from typing import NamedTuple

import numpy as np

from mckernels.draws.generators.double import new_stream, seed, uniform
from mckernels.inputs import LANES, Box, Integers, Key, Reals
from mckernels.simd.arrays import float_array, real_array
from mckernels.simd.elementary import (
    LARGEST_EXPONENT,
    ROUNDER,
    exp_and_expm1,
    log,
    minus_log2,
    minus_log2_single,
    normal_quantile,
    normal_quantile_single,
    normal_tail,
    normal_tail_single,
)
from mckernels.simd.jit import inline, serial, step
from mckernels.simd.lanes import (
    Floats,
    LaneArray,
    absolute,
    floats,
    fma,
    in_lane,
    maximum,
    minimum,
    where,
)
from mckernels.simd.precision import by_precision, rounded_like

# Points at once. Each step is a short loop over them, so that their long chains overlap.
_BATCH = 8
_OPEN_END = 38.0  # of an interval for z; the normal tail beyond it is as good as 0
_NEAREST_TO_EDGE = 1e-16  # for a uniform, whose logit must be finite
_LARGEST_LOG_SCALE = 100.0
_LEAST_CHANCE = 1e-300  # whose logarithm is still finite


class _Batch(NamedTuple):
    z: LaneArray  # [column, point]
    ends: LaneArray  # [upper ends..., lower ends...] of the present column's intervals
    tails: LaneArray  # the normal tail beyond each end's absolute value
    limits: LaneArray  # t times s
    inside: LaneArray  # the integrand so far
    outside: LaneArray  # its complement, with digits of its own


def integrate(box: Box, vector: Integers, points: int, key: Key, start: int, stop: int) -> Reals:
    """The sums over some of the ``points``: [(inside the box, outside it), shift]."""
    rows, columns = box.factor.shape
    if (
        (len(box.starts), len(box.tilts), len(vector)) != (columns + 1, columns, columns)
        or box.starts[-1] != rows
        or not 0 <= start <= stop <= points
    ):
        raise ValueError("the box's arrays do not fit together")
    sums = np.zeros((2, LANES))
    _integrate(box, vector, points, key, start, stop, sums)
    return sums


@inline
def _folded_coordinate(place: float, shift: Floats) -> Floats:
    """How far the shifted place is from a whole number. Folding makes the integrand periodic."""
    return 0.5 - absolute(absolute(shift + (place - np.ceil(place))) - 0.5)


@inline
def _draw_scales(
    box: Box, points: int, first: int, stop: int, shift: Floats, batch: _Batch
) -> None:
    """Begin each point with its s. log s has a logistic law here, and a weight corrects that.

    The weight vanishes at both ends, so the integrand is smooth and periodic in this coordinate.
    """
    for point in range(_BATCH):
        limit = floats(box.threshold)
        weight = floats(1.0)
        if not math.isinf(box.df):
            place = shift + (first + point) / points
            u = place - ((place + ROUNDER) - ROUNDER) + 0.5
            u = minimum(maximum(u, _NEAREST_TO_EDGE), 1 - _NEAREST_TO_EDGE)
            log_scale = fma(log(u / (1.0 - u)), box.log_spread, box.log_centre)
            log_scale = minimum(log_scale, _LARGEST_LOG_SCALE)
            scale, less_one = exp_and_expm1(log_scale)
            # The true log density of log s is a constant plus df (log s - (s² - 1) / 2).
            per_df = fma(less_one, fma(less_one, -0.5, -1.0), log_scale)
            density = exp_and_expm1(fma(per_df, box.df, box.log_constant))[0]
            limit = limit * scale
            weight = density * box.log_spread / (u * (1.0 - u))
        batch.limits[point] = limit
        batch.outside[point] = floats(0.0)
        batch.inside[point] = weight * (1.0 if first + point < stop else 0.0)


@inline
def _find_known_parts(weights: Reals, column: int, start: float, batch: _Batch) -> None:
    """Put one statistic's sum over the earlier z in the tails' place, which is free until then."""
    for point in range(0, _BATCH, 4):
        a = b = c = d = rounded_like(weights, floats(start))
        for earlier in range(column):
            z = batch.z[earlier, point:]
            weight = weights[earlier]
            a, b = fma(z[0], weight, a), fma(z[1], weight, b)
            c, d = fma(z[2], weight, c), fma(z[3], weight, d)
        known = batch.tails[point:]
        known[0] = a
        known[1] = b
        known[2] = c
        known[3] = d


@inline
def _find_ends(box: Box, column: int, batch: _Batch) -> None:
    """Fill in the interval for one z. Where the matrix is singular, several statistics bound it."""
    for point in range(_BATCH):
        batch.ends[point] = floats(_OPEN_END)
        batch.ends[_BATCH + point] = floats(-_OPEN_END)
    for row in range(box.starts[column], box.starts[column + 1]):
        weight = box.factor[row, column]
        _find_known_parts(box.factor[row], column, weight * box.tilts[column], batch)
        scale = -1 / weight
        width = 1 / abs(weight)
        if weight > 0 or not box.signed:
            for point in range(_BATCH):
                high = fma(batch.tails[point], scale, batch.limits[point] * width)
                batch.ends[point] = minimum(high, batch.ends[point])
        if weight < 0 or not box.signed:
            for point in range(_BATCH):
                low = fma(batch.tails[point], scale, batch.limits[point] * -width)
                batch.ends[_BATCH + point] = maximum(low, batch.ends[_BATCH + point])


@inline
def _find_tails(count: int, batch: _Batch) -> None:
    for at in range(count):
        batch.tails[at] = by_precision(batch.z, normal_tail, normal_tail_single)(batch.ends[at])
    for at in range(count, 2 * _BATCH):
        batch.tails[at] = floats(0.0)


@inline
def _add_column(
    box: Box, column: int, stride: float, first: int, shift: Floats, batch: _Batch
) -> None:
    """Multiply the integrand by the chance of one z's interval, and put z at its quantile there."""
    rows = box.starts[column + 1] - box.starts[column]
    _find_ends(box, column, batch)
    _find_tails(_BATCH if box.signed and rows == 1 else 2 * _BATCH, batch)
    z = batch.z[column]
    tilt = box.tilts[column]
    for point in range(_BATCH):
        high, low = batch.ends[point], batch.ends[_BATCH + point]
        high_tail = batch.tails[point]
        low_tail = batch.tails[_BATCH + point]
        above = where(high > 0.0, high_tail, 1.0 - high_tail)
        below = where(low < 0.0, low_tail, 1.0 - low_tail)
        past_low = where(low < 0.0, 1.0 - low_tail, low_tail)
        chance = maximum(where(high > 0.0, past_low - high_tail, high_tail - below), 0.0)
        batch.outside[point] = fma(
            batch.inside[point], minimum(above + below, 1.0), batch.outside[point]
        )
        batch.inside[point] *= chance
        u = _folded_coordinate((first + point) * stride, shift)
        u *= 2.0 if column or box.signed else 1.0  # a symmetric box needs half of the first z
        lower, upper = fma(u, chance, below), fma(1.0 - u, chance, above)
        batch.tails[point] = maximum(minimum(lower, upper), _LEAST_CHANCE)
        batch.ends[point] = lower - upper
    if column + 1 == len(batch.z):
        return
    for point in range(_BATCH):
        z[point] = by_precision(z, minus_log2, minus_log2_single)(batch.tails[point])
    for point in range(_BATCH):
        distance = by_precision(z, normal_quantile, normal_quantile_single)(z[point])
        z[point] = where(batch.ends[point] < 0.0, tilt - distance, tilt + distance)
    for point in range(_BATCH if tilt else 0):
        log_weight = minimum(fma(floats(z[point]), -tilt, tilt * tilt / 2), LARGEST_EXPONENT)
        batch.inside[point] *= exp_and_expm1(log_weight)[0]


@serial
def _integrate(
    box: Box, vector: Integers, points: int, key: Key, start: int, stop: int, sums: Reals
) -> None:
    columns = box.factor.shape[1]
    stream = new_stream()
    shifts = float_array((columns + 1,))
    work = real_array(box.factor, (5, 2 * _BATCH))
    z = real_array(box.factor, (columns, _BATCH))
    batch = _Batch(z, work[0], work[1], work[2], work[3], work[4])
    seed(stream, key, points)
    for index in range(columns + 1):
        shifts[index] = uniform(stream)
    inside, outside = _sum_points(box, vector, points, start, stop, shifts, batch)
    for lane in range(LANES):
        sums[0, lane] = in_lane(inside, lane)
        sums[1, lane] = in_lane(outside, lane)


@step
def _sum_points(
    box: Box, vector: Integers, points: int, start: int, stop: int, shifts: LaneArray, batch: _Batch
) -> tuple[Floats, Floats]:
    inside = outside = floats(0.0)
    columns = len(vector)
    skipped = int(math.isinf(box.df))  # s takes the first coordinate
    for first in range(start, stop, _BATCH):
        _draw_scales(box, points, first, stop, shifts[columns], batch)
        for column in range(columns):
            stride = vector[min(column + 1 - skipped, columns - 1)] / points
            _add_column(box, column, stride, first, rounded_like(batch.z, shifts[column]), batch)
        for point in range(_BATCH):
            inside = inside + batch.inside[point]
            outside = outside + batch.outside[point]
    return inside, outside

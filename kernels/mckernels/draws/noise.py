"""The independent errors in a sample, with mean 0 and variance 1, in either precision."""

import math

from mckernels.draws.generators import double, single
from mckernels.inputs import HEAVY_TAILED, SKEWED, Key, Precision
from mckernels.simd.arrays import real_array
from mckernels.simd.jit import inline, serial, step
from mckernels.simd.lanes import LaneArray, in_lane, sqrt
from mckernels.simd.precision import by_precision, zero_like

_BATCH = 64


@inline
def seed(stream: LaneArray, like: LaneArray, key: Key, block: int) -> None:
    by_precision(like, double.seed, single.seed)(stream, key, block)


@inline
def fill_normals(stream: LaneArray, out: LaneArray, count: int) -> None:
    by_precision(out, double.fill_normals, single.fill_normals)(stream, out, count)


@inline
def fill_chi_squares(
    stream: LaneArray, df: float, shift: float, out: LaneArray, work: LaneArray, count: int
) -> None:
    fill = by_precision(out, double.fill_chi_squares, single.fill_chi_squares)
    fill(stream, df, shift, out, work, count)


@step
def fill(
    kind: int, df: float, stream: LaneArray, out: LaneArray, work: LaneArray, count: int
) -> None:
    """``work`` is two arrays as long as ``out``."""
    if kind == SKEWED:
        fill_chi_squares(stream, df, df, out, work[0], count)
        for index in range(count):
            out[index] *= 1 / math.sqrt(2 * df)
        return
    fill_normals(stream, out, count)
    if kind == HEAVY_TAILED:
        fill_chi_squares(stream, df, 0.0, work[0], work[1], count)
        for index in range(count):
            out[index] *= sqrt((df - 2) / work[0, index])


@serial
def sum_of_normals(precision: Precision, key: Key, blocks: int, batches: int) -> float:
    """Draw ``blocks * batches * 64 * LANES`` normals, for timing."""
    stream, batch = double.new_stream(), real_array(precision, (_BATCH,))
    total = zero_like(batch)
    for block in range(blocks):
        seed(stream, batch, key, block)
        for _ in range(batches):
            fill_normals(stream, batch, _BATCH)
            total += batch[0]
    return in_lane(total, 0)

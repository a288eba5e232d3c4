"""The independent errors in a sample, with mean 0 and variance 1, in either precision."""

import math

from mckernels.draws.generators import fill_chi_squares, fill_normals
from mckernels.inputs import HEAVY_TAILED, SKEWED
from mckernels.simd.jit import step
from mckernels.simd.lanes import LaneArray, sqrt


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

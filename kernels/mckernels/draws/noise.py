"""The independent errors in a sample, with mean 0 and variance 1, in either precision."""

import math

from mckernels.draws.generators import fill_chi_squares, fill_normals
from mckernels.inputs import Errors
from mckernels.simd.jit import step
from mckernels.simd.lanes import LaneArray, sqrt


@step
def fill(
    errors: Errors | None, stream: LaneArray, out: LaneArray, work: LaneArray, count: int
) -> None:
    """``work`` is two arrays as long as ``out``."""
    if errors is None:
        fill_normals(stream, out, count)
    elif errors.skewed:
        fill_chi_squares(stream, errors.df, errors.df, out, work[0], count)
        for index in range(count):
            out[index] *= 1 / math.sqrt(2 * errors.df)
    else:
        fill_normals(stream, out, count)
        fill_chi_squares(stream, errors.df, 0.0, work[0], work[1], count)
        for index in range(count):
            out[index] *= sqrt((errors.df - 2) / work[0, index])

"""Random numbers, in the precision of the array that they are for."""

from mckernels.draws.generators import double, single
from mckernels.inputs import Key
from mckernels.simd.jit import inline
from mckernels.simd.lanes import LaneArray
from mckernels.simd.precision import by_precision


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

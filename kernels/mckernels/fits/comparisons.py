"""What the fits that compare two arms share.

Every fit fills ``out[hypothesis]`` with the estimate, its variance and its df. A variance that is
not positive marks a sample that cannot be analysed. If only the visits after the target are to
blame, it is minus the variance that the others give. The visits before ``first`` are any covariates
and any baseline.
"""

import math

from mckernels.fits.monotone_mmrm import Attendance
from mckernels.inputs import Target
from mckernels.simd.jit import inline
from mckernels.simd.lanes import Floats, LaneArray, Mask, floats, fma

ESTIMATE, VARIANCE, DF = range(3)


@inline
def is_analysed(variance: Floats) -> Mask:
    """Whether a fit with this variance succeeded."""
    return (variance > 0.0) & (variance < math.inf)


@inline
def compared(target: Target, comparison: int) -> tuple[int, tuple[int, int]]:
    """The hypothesis, and its two arms."""
    rows = target.comparisons
    return rows[comparison, 0], (rows[comparison, 1], rows[comparison, 2])


@inline
def adjusted(
    attendance: Attendance,
    whitener: LaneArray,
    first: int,
    visit: int,
    arms: tuple[int, int],
    out: LaneArray,
) -> Floats:
    """Among those seen at a visit: the two arms' differences, given the visits before ``first``.

    It returns their variance over that of one value, which is infinite if an arm has nobody. That
    is 1/n₁ + 1/n₀, plus the squared gap between the arms in what is adjusted for, once whitened.
    """
    arm, other = arms
    ours = attendance.averages[arm, visit]
    theirs = attendance.averages[other, visit]
    factor = 1.0 / attendance.counts[arm, visit] + 1.0 / attendance.counts[other, visit]
    for earlier in range(first, visit + 1):
        out[earlier] = ours[earlier] - theirs[earlier]
    for a in range(first):
        gap = floats(0.0)
        for b in range(a + 1):
            gap = fma(whitener[a, b], ours[b] - theirs[b], gap)
        factor = fma(gap, gap, factor)
        for b in range(a + 1):
            weight = whitener[a, b] * gap
            for earlier in range(first, visit + 1):
                out[earlier] -= attendance.products[visit, earlier, b] * weight
    return factor

"""The analysis of covariance (Cochran, 1957), of the completers or of the values carried forward.

Either is first summed up as an ``Attendance`` whose visit ``first`` is the target.
"""

from mckernels.draws.patterns import Patterns
from mckernels.fits import monotone_mmrm as mmrm
from mckernels.fits.comparisons import DF, ESTIMATE, VARIANCE, adjusted, compared
from mckernels.fits.monotone_mmrm import Attendance
from mckernels.inputs import Reals, Target
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import Floats, LaneArray, floats, fma, where


@inline
def _weighted(
    values: LaneArray, products: LaneArray, weights: Reals, start: int, stop: int
) -> tuple[Floats, Floats]:
    """A weighted sum of some visits, and its product with itself."""
    total = square = floats(0.0)
    for visit in range(start, stop):
        row = products[visit, visit] * weights[visit]
        for earlier in range(start, visit):
            row = fma(products[visit, earlier], 2 * weights[earlier], row)
        total = fma(values[visit], weights[visit], total)
        square = fma(row, weights[visit], square)
    return total, square


@inline
def _crossed(products: LaneArray, weights: Reals, start: int, stop: int, earlier: int) -> Floats:
    """That sum's product with an earlier visit."""
    cross = floats(0.0)
    for visit in range(start, stop):
        cross = fma(products[visit, earlier], weights[visit], cross)
    return cross


@inline
def _pool(pooled: LaneArray, a: int, b: int, arm: int, product: Floats) -> None:
    pooled[a, b] = pooled[a, b] + product if arm else product


@step
def carry_forward(
    patterns: Patterns, arm: int, mu: Reals, target: Target, work: LaneArray, out: Attendance
) -> None:
    """Add one arm to ``out``: the visits that are adjusted for, and the target under locf.

    The values are deviations from ``mu``. Carrying them forward moves each pattern's true target
    by a shift, so Σ(y + shift)² is expanded to Σy² + 2 shift Σy + n shift².
    """
    first = target.first
    earliest = max(first - 1, 0)  # pattern
    shifts = work[0]
    totals = work[1]
    true_target = 0.0
    for visit in range(target.start, target.stop):
        true_target += target.weights[-1, visit] * mu[visit]

    count = target_sum = target_squares = floats(0.0)
    for last in range(earliest, len(mu)):
        size = patterns.sizes[last]
        weights = target.weights[last]
        start = min(last, target.start)
        stop = min(last + 1, target.stop)
        total, squares = _weighted(
            patterns.sums[last], patterns.products[last], weights, start, stop
        )
        shift = -true_target
        for visit in range(start, stop):
            shift += weights[visit] * mu[visit]
        shifts[last] = floats(shift)
        count += size
        target_sum += fma(size, shift, total)
        target_squares += fma(fma(size, shift, 2.0 * total), shift, squares)

    inverse = 1.0 / count
    average = target_sum * inverse
    pooled = out.products[first]
    out.counts[arm, first] = count
    out.averages[arm, first, first] = average + true_target
    _pool(pooled, first, first, arm, target_squares - average * target_sum)
    for a in range(first):
        total = cross = floats(0.0)
        for last in range(earliest, len(mu)):
            start = min(last, target.start)
            stop = min(last + 1, target.stop)
            total += patterns.sums[last, a]
            cross += _crossed(patterns.products[last], target.weights[last], start, stop, a)
            cross = fma(patterns.sums[last, a], shifts[last], cross)
        totals[a] = total
        out.averages[arm, first, a] = total * inverse + mu[a]
        _pool(pooled, first, a, arm, cross - average * total)
        for b in range(a + 1):
            product = floats(0.0)
            for last in range(earliest, len(mu)):
                product += patterns.products[last, a, b]
            _pool(pooled, a, b, arm, product - total * inverse * totals[b])


@step
def keep_completers(attendance: Attendance, target: Target, out: Attendance) -> None:
    """Fill ``out`` for those who are seen at all the target's visits."""
    first, start, stop, _, _ = target
    weights = target.weights[-1]
    pooled = out.products[first]
    products = attendance.products[stop - 1]
    for arm in range(len(attendance.counts)):
        averages = attendance.averages[arm, stop - 1]
        out.counts[arm, first] = attendance.counts[arm, stop - 1]
        total, pooled[first, first] = _weighted(averages, products, weights, start, stop)
        out.averages[arm, first, first] = total
        for a in range(first):
            out.averages[arm, first, a] = averages[a]
    for a in range(first):
        pooled[first, a] = _crossed(products, weights, start, stop, a)
        for b in range(a + 1):
            pooled[a, b] = products[a, b]


@step
def fit(at_target: Attendance, target: Target, work: LaneArray, out: LaneArray) -> None:
    """The differences in the target. All arms share their slopes on what is adjusted for."""
    first = target.first
    whitener = at_target.running
    residual = at_target.products[first, first, first]
    mmrm.whiten(at_target.products[first], first, whitener, work)
    for a in range(first):
        explained = floats(0.0)
        for b in range(a + 1):
            explained = fma(whitener[a, b], at_target.products[first, first, b], explained)
        residual -= explained * explained
    df = mmrm.within_groups(at_target, first) - first
    variance = where(df > 0.0, residual / df, 0.0)
    for comparison in range(len(target.comparisons)):
        index, arms = compared(target, comparison)
        out[index, VARIANCE] = variance * adjusted(at_target, whitener, first, first, arms, work)
        out[index, ESTIMATE] = work[first]
        out[index, DF] = df

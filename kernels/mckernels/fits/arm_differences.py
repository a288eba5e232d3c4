"""The differences between arms in the ``Target``, by four methods.

Every fit fills ``out[hypothesis]`` with the estimate, its variance and its df. A variance that is
not positive marks a sample that cannot be analysed. If only the visits after the target are to
blame, it is minus the variance that the others give. The visits before ``first`` are any covariates
and any baseline.

ancova and locf are the textbook analysis of covariance (Cochran, 1957), of the completers or of the
values carried forward. ``monotone_mmrm`` has the formulas of mmrm.
"""

import math
from typing import NamedTuple

from mckernels.draws.patterns import Patterns
from mckernels.fits import monotone_mmrm as mmrm
from mckernels.fits.helmert import count_visits, helmert_means
from mckernels.fits.monotone_mmrm import Attendance, Profile, Regressions
from mckernels.inputs import ANCOVA, LOCF, OBSERVED, WITHIN_SUBJECTS, Integers, Reals, Target
from mckernels.simd.arrays import float_array, is_among
from mckernels.simd.jit import allocator, inline, long_step, step
from mckernels.simd.lanes import Floats, LaneArray, Mask, floats, fma, maximum, where

ESTIMATE, VARIANCE, DF = range(3)


class Changes(NamedTuple):
    """From the baseline to the target, with an effect for each subject."""

    estimates: LaneArray  # [arm]
    factors: LaneArray  # [arm]: the estimate's variance over gamma²
    pooled: LaneArray  # the residual sum of squares, and its df


class Summaries(NamedTuple):
    attendance: Attendance
    at_target: Attendance  # with the target as the visit ``first``: for locf, and then for ancova
    changes: Changes
    regressions: Regressions
    profile: Profile


@allocator
def new_summaries(k: int, p: int, first: int) -> Summaries:
    changes = Changes(float_array((k,)), float_array((k,)), float_array((2,)))
    attendance = mmrm.new_attendance(k, p)
    at_target = mmrm.new_attendance(k, first + 1)
    return Summaries(attendance, at_target, changes, mmrm.new_regressions(p), mmrm.new_profile(p))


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
def _carry_forward(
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
def _keep_completers(attendance: Attendance, target: Target, out: Attendance) -> None:
    """Fill ``out`` likewise, for those who are seen at all the target's visits."""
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
def _add_change(
    patterns: Patterns, arm: int, mu: Reals, weights: Reals, work: LaneArray, out: Changes
) -> None:
    """Add one arm's change from the baseline, as a weighted sum of its mean Helmert contrasts.

    Those are independent, and contrast j has the variance gamma² over the count at visit j.
    """
    p = len(mu)
    inverse_counts = work[0]
    contrasts = work[1]
    earlier_weights = 0.0
    true_change = 0.0
    count_visits(patterns.sizes, 0, inverse_counts)
    if arm == 0:
        out.pooled[0] = out.pooled[1] = floats(0.0)
    for visit in range(1, p):
        out.pooled[1] += inverse_counts[visit] - 1.0
        inverse_counts[visit] = 1.0 / inverse_counts[visit]
        # A change gives the baseline as much weight as all the others.
        earlier_weights -= weights[visit]
        true_change += weights[visit] * (mu[visit] - mu[0])
    out.pooled[0] += helmert_means(patterns, 0, inverse_counts, contrasts)
    change = floats(true_change)
    factor = floats(0.0)
    for visit in range(1, p):  # the change's weight on this visit's Helmert contrast
        weight = (earlier_weights - visit * weights[visit]) / math.sqrt(visit * (visit + 1))
        change = fma(contrasts[visit - 1], weight, change)
        factor = fma(inverse_counts[visit], weight * weight, factor)
        earlier_weights += weights[visit]
    out.estimates[arm] = change
    out.factors[arm] = factor


@inline
def add_arm(
    patterns: Patterns,
    arm: int,
    mu: Reals,
    target: Target,
    modelled: bool,
    rivals: Integers | None,
    out: Summaries,
) -> None:
    """``modelled`` says that the mixed model will be fitted."""
    by_visit = modelled
    if rivals is not None:
        by_visit |= is_among(ANCOVA, rivals)
        if is_among(LOCF, rivals):
            _carry_forward(patterns, arm, mu, target, out.regressions.work, out.at_target)
        if is_among(WITHIN_SUBJECTS, rivals):
            _add_change(patterns, arm, mu, target.weights[-1], out.regressions.work, out.changes)
    if by_visit:
        mmrm.add_group(patterns, arm, mu, out.attendance)


@inline
def _adjusted(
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


@step
def _ancova(at_target: Attendance, target: Target, work: LaneArray, out: LaneArray) -> None:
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
        out[index, VARIANCE] = variance * _adjusted(at_target, whitener, first, first, arms, work)
        out[index, ESTIMATE] = work[first]
        out[index, DF] = df


@step
def _within(changes: Changes, target: Target, out: LaneArray) -> None:
    """The differences in the arms' change, with gamma² pooled over all arms."""
    residual = changes.pooled[0]
    df = changes.pooled[1]
    for comparison in range(len(target.comparisons)):
        index, (arm, other) = compared(target, comparison)
        out[index, ESTIMATE] = changes.estimates[arm] - changes.estimates[other]
        out[index, DF] = df
        factor = changes.factors[arm] + changes.factors[other]
        out[index, VARIANCE] = where(df > 0.0, factor * residual / df, 0.0)


@inline
def compare(summaries: Summaries, first: int, arms: tuple[int, int], observed: bool) -> None:
    """Fill the ``profile`` of one arm less another, from the fitted regressions."""
    fit = summaries.regressions
    profile = summaries.profile
    for visit in range(first, len(profile.factors)):
        profile.factors[visit] = _adjusted(
            summaries.attendance, fit.whiteners[visit], first, visit, arms, profile.raw[visit]
        )
    mmrm.estimate(fit, first, profile, observed)


@long_step
def _mmrm(summaries: Summaries, target: Target, inferences: Integers, out: LaneArray) -> None:
    """``out`` has a further first index, for the kind of inference."""
    fit = summaries.regressions
    profile = summaries.profile
    p = len(profile.factors)
    first = target.first
    weights = target.weights[-1]
    loads = fit.work[2]
    mmrm.loads_of(fit, first, weights[: target.stop], loads)
    loads_to_target = loads[: target.stop]
    last = target.stop - 1
    for comparison in range(len(target.comparisons)):
        hypothesis, arms = compared(target, comparison)
        compare(summaries, first, arms, is_among(OBSERVED, inferences))
        estimate = floats(0.0)
        df = mmrm.satterthwaite_df(fit, first, profile, loads_to_target)
        for visit in range(target.start, target.stop):
            estimate = fma(profile.estimates[visit], weights[visit], estimate)
        for index in range(len(inferences)):
            result = out[index, hypothesis]
            result[ESTIMATE] = estimate
            result[DF] = df
            variance = mmrm.variance(fit, first, profile, inferences[index], loads)
            result[VARIANCE] = variance = where(mmrm.fits(fit, first, p - 1), variance, 0.0)
            if target.stop < p:
                up_to_target = mmrm.variance(
                    fit, first, profile, inferences[index], loads_to_target
                )
                up_to_target = where(mmrm.fits(fit, first, last), maximum(up_to_target, 0.0), 0.0)
                result[VARIANCE] = where(is_analysed(variance), variance, -1.0 * up_to_target)


@inline
def fit_all(
    summaries: Summaries,
    target: Target,
    inferences: Integers,
    rivals: Integers | None,
    out: LaneArray,
) -> None:
    """Once any regressions are fitted. ``out`` is [analysis, hypothesis, 3]."""
    if len(inferences):
        _mmrm(summaries, target, inferences, out)
    if rivals is None:
        return
    for index in range(len(rivals) - 1, -1, -1):  # locf before ancova
        if rivals[index] == WITHIN_SUBJECTS:
            _within(summaries.changes, target, out[len(inferences) + index])
            continue
        if rivals[index] == ANCOVA:
            _keep_completers(summaries.attendance, target, summaries.at_target)
        work = summaries.regressions.work[0]
        _ancova(summaries.at_target, target, work, out[len(inferences) + index])

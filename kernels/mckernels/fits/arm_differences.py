"""Each arm's difference from the control in the ``Target``, by four methods.

Every fit fills ``out[arm - 1]`` with the estimate, its variance and its df. A variance that is not
positive marks a sample that cannot be analysed. If only the visits after the target are to blame,
it is minus the variance that the others give. Arm 0 is the control, and visit 0 is the baseline
unless ``first``, the first visit that is an outcome, is 0.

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
from mckernels.simd.jit import allocator, inline, step
from mckernels.simd.lanes import Floats, LaneArray, Mask, floats, fma, maximum, where

ESTIMATE, VARIANCE, DF = range(3)


class Changes(NamedTuple):
    """From the baseline to the target, with an effect for each subject."""

    estimates: LaneArray  # [arm]
    factors: LaneArray  # [arm]: the estimate's variance over gamma²
    pooled: LaneArray  # the residual sum of squares, and its df


class Summaries(NamedTuple):
    attendance: Attendance
    two_visits: Attendance  # the first, and then the target: for locf, and after it for ancova
    changes: Changes
    regressions: Regressions
    profile: Profile


@allocator
def new_summaries(k: int, p: int) -> Summaries:
    changes = Changes(float_array((k,)), float_array((k,)), float_array((2,)))
    attendance = mmrm.new_attendance(k, p)
    two_visits = mmrm.new_attendance(k, 2)
    return Summaries(attendance, two_visits, changes, mmrm.new_regressions(p), mmrm.new_profile(p))


@inline
def is_analysed(variance: Floats) -> Mask:
    """Whether a fit with this variance succeeded."""
    return (variance > 0.0) & (variance < math.inf)


@inline
def _weighted(
    values: LaneArray, products: LaneArray, weights: Reals, start: int, stop: int
) -> tuple[Floats, Floats, Floats]:
    """A weighted sum of some visits, and its products with the first visit and with itself."""
    total = cross = square = floats(0.0)
    for visit in range(start, stop):
        row = products[visit, visit] * weights[visit]
        for earlier in range(start, visit):
            row = fma(products[visit, earlier], 2 * weights[earlier], row)
        total = fma(values[visit], weights[visit], total)
        cross = fma(products[visit, 0], weights[visit], cross)
        square = fma(row, weights[visit], square)
    return total, cross, square


@step
def _carry_forward(
    patterns: Patterns, arm: int, mu: Reals, target: Target, out: Attendance
) -> None:
    """Add one arm to ``out`` as two variables: the first visit, and the target under locf.

    The values are deviations from ``mu``. Carrying them forward moves each pattern's true target
    by a shift, so Σ(y + shift)² is expanded to Σy² + 2 shift Σy + n shift².
    """
    true_target = 0.0
    for visit in range(target.start, target.stop):
        true_target += target.weights[-1, visit] * mu[visit]

    count = first_sum = first_squares = floats(0.0)
    target_sum = target_squares = cross = floats(0.0)
    for last in range(len(mu)):
        size = patterns.sizes[last]
        sums = patterns.sums[last]
        products = patterns.products[last]
        start = last if last < target.start else target.start
        stop = last + 1 if last < target.stop else target.stop
        pattern_sum, pattern_cross, pattern_squares = _weighted(
            sums, products, target.weights[last], start, stop
        )
        shift = -true_target
        for visit in range(start, stop):
            shift += target.weights[last, visit] * mu[visit]
        count += size
        first_sum += sums[0]
        first_squares += products[0, 0]
        target_sum += fma(size, shift, pattern_sum)
        cross += fma(sums[0], shift, pattern_cross)
        target_squares += fma(fma(size, shift, 2.0 * pattern_sum), shift, pattern_squares)

    out.counts[arm, 1] = count
    out.averages[arm, 1, 0] = first_sum / count + mu[0]
    out.averages[arm, 1, 1] = target_sum / count + true_target
    pooled = out.products[1]
    if arm == 0:
        pooled[0, 0] = pooled[1, 0] = pooled[1, 1] = floats(0.0)
    pooled[0, 0] += first_squares - first_sum * first_sum / count
    pooled[1, 0] += cross - first_sum * target_sum / count
    pooled[1, 1] += target_squares - target_sum * target_sum / count


@step
def _keep_completers(attendance: Attendance, target: Target, out: Attendance) -> None:
    """Fill ``out`` with the first visit and the target, of those seen at all its visits."""
    last = target.stop - 1
    pooled = out.products[1]
    products = attendance.products[last]
    for arm in range(len(attendance.counts)):
        averages = attendance.averages[arm, last]
        out.counts[arm, 1] = attendance.counts[arm, last]
        out.averages[arm, 1, 0] = averages[0]
        out.averages[arm, 1, 1], pooled[1, 0], pooled[1, 1] = _weighted(
            averages, products, target.weights[-1], target.start, target.stop
        )
    pooled[0, 0] = products[0, 0]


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
            _carry_forward(patterns, arm, mu, target, out.two_visits)
        if is_among(WITHIN_SUBJECTS, rivals):
            _add_change(patterns, arm, mu, target.weights[-1], out.regressions.work, out.changes)
    if by_visit:
        mmrm.add_group(patterns, arm, mu, out.attendance)


@inline
def _adjusted(attendance: Attendance, first: int, arm: int, visit: int, earlier: int) -> Floats:
    """The arms' difference at ``earlier``, given any baseline, among those seen at ``visit``."""
    treated = attendance.averages[arm, visit]
    control = attendance.averages[0, visit]
    difference = treated[earlier] - control[earlier]
    products = attendance.products[visit]
    if first:
        difference -= products[earlier, 0] / products[0, 0] * (treated[0] - control[0])
    return difference


@inline
def _factor(attendance: Attendance, first: int, arm: int, visit: int) -> Floats:
    """That difference's variance over that of one value; infinite if an arm has nobody.

    It is 1/n₁ + 1/n₀, plus the squared gap between the arms' baselines over their sum of squares.
    """
    factor = 1.0 / attendance.counts[arm, visit] + 1.0 / attendance.counts[0, visit]
    if first:
        gap = attendance.averages[arm, visit, 0] - attendance.averages[0, visit, 0]
        factor = fma(gap, gap / attendance.products[visit, 0, 0], factor)
    return factor


@step
def _ancova(two_visits: Attendance, first: int, out: LaneArray) -> None:
    """The arms' differences in the target, with one slope on any baseline for all arms."""
    k = len(two_visits.counts)
    products = two_visits.products[1]
    residual = products[1, 1]
    df = floats(-(k + first))
    for arm in range(k):
        df += two_visits.counts[arm, 1]
    if first:
        residual -= products[1, 0] * products[1, 0] / products[0, 0]
    for arm in range(1, k):
        out[arm - 1, ESTIMATE] = _adjusted(two_visits, first, arm, 1, 1)
        out[arm - 1, DF] = df
        variance = _factor(two_visits, first, arm, 1) * residual / df
        out[arm - 1, VARIANCE] = where(df > 0.0, variance, 0.0)


@step
def _within(changes: Changes, out: LaneArray) -> None:
    """The arms' differences in their change, with gamma² pooled over all arms."""
    residual = changes.pooled[0]
    df = changes.pooled[1]
    for arm in range(1, len(changes.estimates)):
        out[arm - 1, ESTIMATE] = changes.estimates[arm] - changes.estimates[0]
        out[arm - 1, DF] = df
        factor = changes.factors[arm] + changes.factors[0]
        out[arm - 1, VARIANCE] = where(df > 0.0, factor * residual / df, 0.0)


@inline
def compare(summaries: Summaries, first: int, arm: int, observed: bool) -> None:
    """Fill the ``profile`` of this arm less the control, from the fitted regressions."""
    attendance = summaries.attendance
    profile = summaries.profile
    for visit in range(first, len(profile.factors)):
        profile.factors[visit] = _factor(attendance, first, arm, visit)
        for earlier in range(first, visit + 1):
            profile.raw[visit, earlier] = _adjusted(attendance, first, arm, visit, earlier)
    mmrm.estimate(summaries.regressions, first, profile, observed)


@step
def _mmrm(summaries: Summaries, target: Target, inferences: Integers, out: LaneArray) -> None:
    """``out`` has a further first index, for the kind of inference."""
    attendance = summaries.attendance
    fit = summaries.regressions
    profile = summaries.profile
    k, p = attendance.counts.shape
    first = target.first
    weights = target.weights[-1]
    loads = fit.work[2]
    mmrm.loads_of(fit, first, weights[: target.stop], loads)
    loads_to_target = loads[: target.stop]
    last = target.stop - 1
    for arm in range(1, k):
        compare(summaries, first, arm, is_among(OBSERVED, inferences))
        estimate = floats(0.0)
        df = mmrm.satterthwaite_df(fit, first, profile, loads_to_target)
        for visit in range(target.start, target.stop):
            estimate = fma(profile.estimates[visit], weights[visit], estimate)
        for index in range(len(inferences)):
            result = out[index, arm - 1]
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
    """Once any regressions are fitted. ``out`` is [analysis, arm - 1, 3]."""
    if len(inferences):
        _mmrm(summaries, target, inferences, out)
    if rivals is None:
        return
    for index in range(len(rivals) - 1, -1, -1):  # locf before ancova
        if rivals[index] == WITHIN_SUBJECTS:
            _within(summaries.changes, out[len(inferences) + index])
            continue
        if rivals[index] == ANCOVA:
            _keep_completers(summaries.attendance, target, summaries.two_visits)
        _ancova(summaries.two_visits, target.first, out[len(inferences) + index])

"""The differences between arms in the ``Target``, by four methods.

``ancova`` has ancova and locf, and ``monotone_mmrm`` the formulas of mmrm.
"""

import math
from typing import NamedTuple

from mckernels.draws.patterns import Patterns
from mckernels.fits import ancova
from mckernels.fits import monotone_mmrm as mmrm
from mckernels.fits.comparisons import DF, ESTIMATE, VARIANCE, adjusted, compared, is_analysed
from mckernels.fits.helmert import count_visits, helmert_means
from mckernels.fits.monotone_mmrm import Attendance, Profile, Regressions
from mckernels.inputs import ANCOVA, LOCF, OBSERVED, WITHIN_SUBJECTS, Integers, Reals, Target
from mckernels.simd.arrays import float_array, is_among
from mckernels.simd.jit import allocator, inline, long_step, step
from mckernels.simd.lanes import LaneArray, floats, fma, maximum, where


class Changes(NamedTuple):
    """From the baseline to the target, with an effect for each subject."""

    estimates: LaneArray  # [arm]
    factors: LaneArray  # [arm]: the estimate's variance over gamma²
    pooled: LaneArray  # the residual sum of squares, and its df


class Summaries(NamedTuple):
    attendance: Attendance
    at_target: Attendance  # for locf, and after it for ancova
    changes: Changes
    regressions: Regressions
    profile: Profile


@allocator
def new_summaries(k: int, p: int, first: int) -> Summaries:
    changes = Changes(float_array((k,)), float_array((k,)), float_array((2,)))
    attendance = mmrm.new_attendance(k, p)
    at_target = mmrm.new_attendance(k, first + 1)
    return Summaries(attendance, at_target, changes, mmrm.new_regressions(p), mmrm.new_profile(p))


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
            ancova.carry_forward(patterns, arm, mu, target, out.regressions.work, out.at_target)
        if is_among(WITHIN_SUBJECTS, rivals):
            _add_change(patterns, arm, mu, target.weights[-1], out.regressions.work, out.changes)
    if by_visit:
        mmrm.add_group(patterns, arm, mu, out.attendance)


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
        profile.factors[visit] = adjusted(
            summaries.attendance, fit.whiteners[visit], first, visit, arms, profile.raw[visit]
        )
    mmrm.estimate(fit, first, profile, observed)


@long_step
def fit_mmrm(summaries: Summaries, target: Target, inferences: Integers, out: LaneArray) -> None:
    """Once the regressions are fitted. ``out`` has a further first index, for the inference."""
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
def fit_rivals(
    summaries: Summaries, target: Target, rivals: Integers | None, out: LaneArray
) -> None:
    """``out`` has a further first index, for the method."""
    if rivals is None:
        return
    for index in range(len(rivals) - 1, -1, -1):  # locf before ancova
        if rivals[index] == WITHIN_SUBJECTS:
            _within(summaries.changes, target, out[index])
            continue
        if rivals[index] == ANCOVA:
            ancova.keep_completers(summaries.attendance, target, summaries.at_target)
        ancova.fit(summaries.at_target, target, summaries.regressions.work[0], out[index])

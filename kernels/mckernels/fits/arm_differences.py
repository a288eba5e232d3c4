"""Each arm's difference from the control at the last visit, by four methods.

Every fit fills ``out[arm - 1]`` with the estimate, its variance and its df. A variance that is not
positive marks a sample that cannot be analysed. Visit 0 is the baseline, and arm 0 the control.
"""

import math
from typing import NamedTuple

from mckernels.draws.patterns import Patterns
from mckernels.fits import monotone_mmrm as mmrm
from mckernels.fits.helmert import count_visits, helmert_means
from mckernels.fits.monotone_mmrm import Attendance, Profile, Regressions
from mckernels.inputs import ANCOVA, LOCF, MMRM, WITHIN_SUBJECTS, Integers, Reals
from mckernels.simd.arrays import float_array, is_among
from mckernels.simd.jit import allocator, inline, step
from mckernels.simd.lanes import Floats, LaneArray, floats, fma, where

ESTIMATE, VARIANCE, DF = range(3)


class Changes(NamedTuple):
    """From the first to the last visit, with an effect for each subject."""

    estimates: LaneArray  # [arm]
    factors: LaneArray  # [arm]: the estimate's variance over gamma²
    pooled: LaneArray  # the residual sum of squares, and its df


class Summaries(NamedTuple):
    attendance: Attendance
    carried_forward: Attendance  # as a trial of two visits, both attended by everyone
    changes: Changes
    regressions: Regressions
    profile: Profile


@allocator
def new_summaries(k: int, p: int) -> Summaries:
    changes = Changes(float_array((k,)), float_array((k,)), float_array((2,)))
    attendance, carried_forward = mmrm.new_attendance(k, p), mmrm.new_attendance(k, 2)
    return Summaries(
        attendance, carried_forward, changes, mmrm.new_regressions(p), mmrm.new_profile(p)
    )


@step
def _carry_forward(patterns: Patterns, arm: int, mu: Reals, out: Attendance) -> None:
    count = first = last = first_squares = cross = last_squares = floats(0.0)
    for visit in range(len(mu)):
        size, sums, products = patterns.sizes[visit], patterns.sums[visit], patterns.products[visit]
        shift = mu[visit] - mu[-1]
        count, first, first_squares = count + size, first + sums[0], first_squares + products[0, 0]
        last += fma(size, shift, sums[visit])
        cross += fma(sums[0], shift, products[visit, 0])
        last_squares += fma(fma(size, shift, 2.0 * sums[visit]), shift, products[visit, visit])
    out.counts[arm, 1], pooled = count, out.products[1]
    out.averages[arm, 1, 0], out.averages[arm, 1, 1] = first / count + mu[0], last / count + mu[-1]
    if arm == 0:
        pooled[0, 0] = pooled[1, 0] = pooled[1, 1] = floats(0.0)
    pooled[0, 0] += first_squares - first * first / count
    pooled[1, 0] += cross - first * last / count
    pooled[1, 1] += last_squares - last * last / count


@step
def _add_change(patterns: Patterns, arm: int, mu: Reals, work: LaneArray, out: Changes) -> None:
    p, inverse, contrasts = len(mu), work[0], work[1]
    count_visits(patterns.sizes, 0, inverse)
    if arm == 0:
        out.pooled[0] = out.pooled[1] = floats(0.0)
    for visit in range(1, p):
        out.pooled[1] += inverse[visit] - 1.0
        inverse[visit] = 1.0 / inverse[visit]
    out.pooled[0] += helmert_means(patterns, 0, inverse, contrasts)
    change, factor = floats(mu[-1] - mu[0]), floats(0.0)
    for visit in range(1, p):  # the change's weight on this visit's Helmert contrast
        weight = -(p if visit == p - 1 else 1) / math.sqrt(visit * (visit + 1))
        change = fma(contrasts[visit - 1], weight, change)
        factor = fma(inverse[visit], weight * weight, factor)
    out.estimates[arm], out.factors[arm] = change, factor


@step
def add_arm(patterns: Patterns, arm: int, mu: Reals, methods: Integers, out: Summaries) -> None:
    if is_among(LOCF, methods):
        _carry_forward(patterns, arm, mu, out.carried_forward)
    if is_among(WITHIN_SUBJECTS, methods):
        _add_change(patterns, arm, mu, out.regressions.work, out.changes)
    if is_among(MMRM, methods) or is_among(ANCOVA, methods):
        mmrm.add_group(patterns, arm, mu, out.attendance)


@inline
def _adjusted(attendance: Attendance, arm: int, visit: int, earlier: int) -> Floats:
    """The arms' difference at ``earlier``, given the baseline, among those seen at ``visit``."""
    own, control, products = (
        attendance.averages[arm, visit],
        attendance.averages[0, visit],
        attendance.products[visit],
    )
    return (
        own[earlier]
        - control[earlier]
        - products[earlier, 0] / products[0, 0] * (own[0] - control[0])
    )


@inline
def _factor(attendance: Attendance, arm: int, visit: int) -> Floats:
    """Such a difference's variance over that of one value; infinite if an arm has nobody."""
    gap = attendance.averages[arm, visit, 0] - attendance.averages[0, visit, 0]
    sizes = 1.0 / attendance.counts[arm, visit] + 1.0 / attendance.counts[0, visit]
    return fma(gap, gap / attendance.products[visit, 0, 0], sizes)


@step
def _ancova(attendance: Attendance, out: LaneArray) -> None:
    k, last = len(attendance.counts), attendance.counts.shape[1] - 1
    products, df = attendance.products[last], floats(-(k + 1))
    for arm in range(k):
        df += attendance.counts[arm, last]
    residual = products[last, last] - products[last, 0] * products[last, 0] / products[0, 0]
    for arm in range(1, k):
        out[arm - 1, ESTIMATE], out[arm - 1, DF] = _adjusted(attendance, arm, last, last), df
        out[arm - 1, VARIANCE] = where(
            df > 0.0, _factor(attendance, arm, last) * residual / df, 0.0
        )


@step
def _within(changes: Changes, out: LaneArray) -> None:
    residual, df = changes.pooled[0], changes.pooled[1]
    for arm in range(1, len(changes.estimates)):
        out[arm - 1, ESTIMATE], out[arm - 1, DF] = changes.estimates[arm] - changes.estimates[0], df
        factor = changes.factors[arm] + changes.factors[0]
        out[arm - 1, VARIANCE] = where(df > 0.0, factor * residual / df, 0.0)


@step
def _mmrm(summaries: Summaries, inferences: Integers, out: LaneArray) -> None:
    """``out`` has a further first index, for the kind of inference."""
    attendance, fit, profile = summaries.attendance, summaries.regressions, summaries.profile
    (k, p), fits = attendance.counts.shape, mmrm.regress(attendance, 1, fit) > 0.0
    loads = fit.carried[p - 1]
    for arm in range(1, k):
        for visit in range(1, p):
            profile.factors[visit] = _factor(attendance, arm, visit)
            for earlier in range(1, visit + 1):
                profile.raw[visit, earlier] = _adjusted(attendance, arm, visit, earlier)
        mmrm.estimate(fit, 1, profile)
        df = mmrm.satterthwaite_df(fit, 1, profile, loads)
        for index in range(len(inferences)):
            own = out[index, arm - 1]
            own[ESTIMATE], own[DF] = profile.estimates[p - 1], df
            own[VARIANCE] = where(
                fits, mmrm.variance(fit, 1, profile, inferences[index], loads), 0.0
            )


@step
def fit_all(summaries: Summaries, methods: Integers, inferences: Integers, out: LaneArray) -> None:
    """``out`` is [analysis, arm - 1, 3]. Those of mmrm come first, one for each inference."""
    if len(inferences):
        _mmrm(summaries, inferences, out)
    for index in range(len(inferences), len(methods)):
        if methods[index] == WITHIN_SUBJECTS:
            _within(summaries.changes, out[index])
        else:
            _ancova(
                summaries.carried_forward if methods[index] == LOCF else summaries.attendance,
                out[index],
            )

"""Each arm's difference from the control, once the values of those who left are imputed.

Under monotone dropout, imputing by mar gives the mixed model's own estimate. The other methods take
from a subject the gain that the treatment brings at each missed visit j: a load times the effect
τ_j, less the part of it that is carried over from the earlier visits. So a subject's target is
shifted by d, the sum of a step h_j for each missed visit. docs/methods.md derives the rest.

There are no covariates, and each comparison is with the control.
"""

from typing import NamedTuple

from mckernels.fits import arm_differences
from mckernels.fits import monotone_mmrm as mmrm
from mckernels.fits.arm_differences import Summaries
from mckernels.fits.comparisons import DF, ESTIMATE, VARIANCE, compared
from mckernels.fits.monotone_mmrm import Attendance, Regressions
from mckernels.inputs import COPY, INCREMENTS, JUMP, KENWARD_ROGER, Imputations, Target
from mckernels.simd.arrays import float_array
from mckernels.simd.jit import allocator, inline, step
from mckernels.simd.lanes import Floats, LaneArray, floats, fma, where


class Work(NamedTuple):
    """The first seven are [visit], for the arm and the analysis at hand."""

    missing: LaneArray  # q: the share of the arm who miss it
    target_loads: LaneArray  # L'w, for the target's weights w
    gains: LaneArray
    steps: LaneArray  # h
    contrast: LaneArray  # a: the weights on τ whose variance counts
    loads: LaneArray  # L'a
    gradient: LaneArray
    baseline_squares: LaneArray  # [arm]: about its mean
    baseline_products: LaneArray  # [analysis, arm]: with d
    fits: LaneArray  # [analysis, arm, 3]


@allocator
def new_work(imputations: Imputations | None, p: int) -> Work | None:
    if imputations is None:
        return None
    rows = float_array((7, p))
    k = len(imputations.started)
    squares = float_array((k,))
    products = float_array((len(imputations.methods), k))
    fits = float_array((len(imputations.methods), k, 3))
    return Work(
        rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], squares, products, fits
    )


@inline
def add_arm(arm: int, summaries: Summaries, work: Work | None) -> None:
    """After ``mmrm.add_group``, whose running sums are then those of the whole arm."""
    if work is not None:
        attendance = summaries.attendance
        total = attendance.running[-1, 0]
        count = attendance.counts[arm, 0]
        work.baseline_squares[arm] = attendance.running[0, 0] - total * total / count


@step
def _take_gains(
    summaries: Summaries, target: Target, method: int, delta: float, anchored: int, work: Work
) -> None:
    """Fill the ``gains``, the ``steps`` and the ``contrast``."""
    effects = summaries.profile.estimates
    first = target.first
    for visit in range(first, target.stop):
        weight = target.weights[-1, visit]
        load = floats(0.0)
        gain = effects[visit]
        if method == JUMP:
            load = floats(weight)
        elif method == INCREMENTS:
            load = floats(target.weights[visit, visit])
        elif method == COPY:
            load = work.target_loads[visit]
        lost = floats(0.0) if anchored else load * work.missing[visit]
        work.contrast[visit] = weight - lost
        for earlier in range(first, visit):
            carried = floats(1.0 if method == INCREMENTS and earlier == visit - 1 else 0.0)
            if method == COPY:
                carried = summaries.regressions.slopes[visit, earlier]
            gain -= carried * effects[earlier]
            work.contrast[earlier] += carried * lost
        work.gains[visit] = gain
        work.steps[visit] = delta * weight - load * gain


@step
def _variance_of_slopes(fit: Regressions, target: Target, work: Work) -> Floats:
    """What copy's estimate owes to the fitted slopes. It grows with the square of the effect."""
    total = floats(0.0)
    first = target.first
    for visit in range(first + 1, target.stop):
        for earlier in range(first, visit):
            entry = floats(0.0)
            for source in range(first, earlier + 1):
                between = work.missing[visit] - work.missing[source]
                entry = fma(fit.carried[earlier, source] * between, work.gains[source], entry)
            work.gradient[earlier] = entry
        weight = work.target_loads[visit] * work.target_loads[visit] * fit.variances[visit]
        total = fma(weight, mmrm.squared_length(fit, first, visit, work.gradient), total)
    return total


@step
def _covariance_with_shifts(summaries: Summaries, target: Target, arm: int, work: Work) -> Floats:
    """Σ_j l_j Σ_i e_ij d_i / m_j: who leaves may depend on the residuals e that make up τ."""
    counts = summaries.attendance.counts[arm]
    averages = summaries.attendance.averages[arm]
    total = floats(0.0)
    for visit in range(target.first, target.stop):
        whitener = summaries.regressions.whiteners[visit, visit]
        products = floats(0.0)
        for later in range(visit + 1, target.stop):
            residual = floats(0.0)  # the mean of those still seen then, times the whitener's last
            for earlier in range(visit + 1):
                change = averages[later, earlier] - averages[visit, earlier]
                residual = fma(whitener[earlier], change, residual)
            products -= work.steps[later] * counts[later] * residual
        total += work.loads[visit] * products / (whitener[visit] * counts[visit])
    return total


@inline
def _shifts(
    attendance: Attendance, target: Target, arm: int, work: Work
) -> tuple[Floats, Floats, Floats]:
    """The mean of d, its variance among the subjects, and its products with the baseline."""
    mean = variance = products = floats(0.0)
    for visit in range(target.first, target.stop):
        shift_step = work.steps[visit]
        missing = work.missing[visit]
        variance = fma(shift_step * (1.0 - missing), fma(shift_step, missing, 2.0 * mean), variance)
        mean = fma(shift_step, missing, mean)
        change = attendance.averages[arm, visit, 0] - attendance.averages[arm, 0, 0]
        products -= shift_step * attendance.counts[arm, visit] * change
    return mean, variance, products


@step
def _one_arm(
    summaries: Summaries, target: Target, given: Imputations, arm: int, work: Work
) -> None:
    """Fill one arm's difference from the control, for every analysis that imputes.

    Its variance is that of a contrast of the effects, plus the variance of the mean shift, plus
    twice their covariance.
    """
    fit = summaries.regressions
    profile = summaries.profile
    first = target.first
    n = given.started[arm]
    last = len(work.loads) - 1
    arm_differences.compare(summaries, first, (arm, 0), observed=False)
    for visit in range(first, target.stop):
        work.missing[visit] = (n - summaries.attendance.counts[arm, visit]) / n
    for index in range(len(given.methods)):
        method = given.methods[index]
        anchored = given.anchored[index]
        _take_gains(summaries, target, method, given.deltas[index], anchored, work)
        mmrm.loads_of(fit, first, work.contrast[: target.stop], work.loads)
        estimate, spread, products = _shifts(summaries.attendance, target, arm, work)
        for visit in range(target.start, target.stop):
            estimate = fma(profile.estimates[visit], target.weights[-1, visit], estimate)
        variance = mmrm.variance(fit, first, profile, KENWARD_ROGER, work.loads) + spread / (n - 1)
        variance = fma(_covariance_with_shifts(summaries, target, arm, work), 2 / n, variance)
        if method == COPY and not anchored:
            variance += _variance_of_slopes(fit, target, work)
        result = work.fits[index, arm]
        work.baseline_products[index, arm] = products
        result[ESTIMATE] = estimate
        result[VARIANCE] = where(mmrm.fits(fit, first, last), variance, 0.0)
        result[DF] = mmrm.satterthwaite_df(fit, first, profile, work.loads[: target.stop])


@step
def _adjust_for_baseline(attendance: Attendance, given: Imputations, work: Work) -> None:
    """The ANCOVA of d has one slope, which all the arms share."""
    n = given.started
    squares = work.baseline_squares
    for index in range(len(given.methods)):
        products = work.baseline_products[index]
        slope = floats(0.0)
        for arm in range(1, len(n)):
            slope += products[arm] / attendance.products[0, 0, 0]
        for arm in range(1, len(n)):
            result = work.fits[index, arm]
            result[ESTIMATE] -= slope * (
                attendance.averages[arm, 0, 0] - attendance.averages[0, 0, 0]
            )
            change = (slope * squares[arm] - 2.0 * products[arm]) / (n[arm] * (n[arm] - 1))
            change += slope * squares[0] / (n[0] * (n[0] - 1))
            result[VARIANCE] = where(
                result[VARIANCE] > 0.0, fma(slope, change, result[VARIANCE]), 0.0
            )


@inline
def _fit_all(
    summaries: Summaries, target: Target, given: Imputations, work: Work, out: LaneArray
) -> None:
    weights = target.weights[-1, : target.stop]
    mmrm.loads_of(summaries.regressions, target.first, weights, work.target_loads)
    for arm in range(1, len(given.started)):
        _one_arm(summaries, target, given, arm, work)
    if target.first:
        _adjust_for_baseline(summaries.attendance, given, work)
    for index in range(len(out)):
        for comparison in range(len(target.comparisons)):
            hypothesis, (arm, _) = compared(target, comparison)
            for column in range(3):
                out[index, hypothesis, column] = work.fits[index, arm, column]


@inline
def fit_all(
    summaries: Summaries,
    target: Target,
    given: Imputations | None,
    work: Work | None,
    out: LaneArray,
) -> None:
    """Once the regressions are fitted. It fills the last analyses of ``out``."""
    if given is not None and work is not None:
        _fit_all(summaries, target, given, work, out[len(out) - len(given.methods) :])

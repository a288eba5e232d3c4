"""From a trial's pattern sums to its fits, and from those to each hypothesis's statistics."""

import math
from typing import NamedTuple

from mckernels.draws import cuts
from mckernels.draws.cuts import Sums
from mckernels.fits import arm_differences, imputed_differences, monotone_mmrm
from mckernels.fits.arm_differences import Summaries
from mckernels.fits.comparisons import DF, ESTIMATE, VARIANCE, is_analysed
from mckernels.inputs import Fitting, Target
from mckernels.simd.jit import inline
from mckernels.simd.lanes import LaneArray, Mask, absolute, mask, sqrt, where

ERROR = VARIANCE  # statistics have the standard error where a fit has the variance


class Work(NamedTuple):
    summaries: Summaries
    shifts: imputed_differences.Work | None
    fits: LaneArray  # [cut, analysis, hypothesis, (estimate, variance, df)]


@inline
def _target(fitting: Fitting, outcome: int) -> Target:
    row = fitting.outcomes[outcome]
    start, stop = row[1], row[2]
    comparisons = fitting.comparisons[row[3] : row[4]]
    return Target(fitting.first, start, stop, fitting.weights[outcome], comparisons)


@inline
def fit(fitting: Fitting, sums: Sums, cut: int, for_mmrm: bool, work: Work) -> None:
    """Fill that cut's ``fits``. Those of mmrm are left out, unless it looks there."""
    summaries, shifts, fits = work
    inferences = fitting.inferences if for_mmrm else fitting.inferences[:0]
    modelled = len(inferences) > 0 or shifts is not None
    for outcome in range(len(fitting.outcomes)):
        endpoint = fitting.outcomes[outcome, 0]
        target = _target(fitting, outcome)
        for arm in range(sums.arms):
            patterns = cuts.at(sums, cut, endpoint, arm)
            mu = fitting.mu[endpoint, arm]
            arm_differences.add_arm(patterns, arm, mu, target, modelled, fitting.rivals, summaries)
            imputed_differences.add_arm(arm, summaries, shifts)
        if modelled:
            monotone_mmrm.regress(summaries.attendance, target.first, summaries.regressions)
        if len(inferences):
            arm_differences.fit_mmrm(summaries, target, inferences, fits[cut])
        arm_differences.fit_rivals(
            summaries, target, fitting.rivals, fits[cut, len(fitting.inferences) :]
        )
        imputed_differences.fit_all(summaries, target, fitting.imputations, shifts, fits[cut])


@inline
def take_statistics(fits: LaneArray, look: int, looks: int, out: LaneArray) -> None:
    """Fill [hypothesis, (estimate, standard error, df)], from one analysis of one cut.

    A hypothesis that cannot be analysed has a standard error of NaN. Without looks, all then have.
    """
    all_analysed = mask(True)
    for index in range(len(out)):
        variance = fits[index, VARIANCE]
        if look < looks - 1:  # visits after the target may have too few subjects yet
            variance = absolute(variance)
        analysed = is_analysed(variance)
        all_analysed &= analysed
        out[index, ESTIMATE] = fits[index, ESTIMATE]
        out[index, ERROR] = where(analysed, sqrt(variance), math.nan)
        out[index, DF] = fits[index, DF]
    if looks == 1:
        for index in range(len(out)):
            out[index, ERROR] = where(all_analysed, out[index, ERROR], math.nan)


@inline
def is_known(statistic: LaneArray) -> Mask:
    return statistic[ERROR] > 0.0

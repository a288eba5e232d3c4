"""From a trial's pattern sums to its fits, and from those to each hypothesis's statistics."""

import math
from typing import TypeAlias

from mckernels.draws import cuts
from mckernels.draws.cuts import Cuts
from mckernels.draws.patterns import Patterns
from mckernels.fits import arm_differences, imputed_differences, monotone_mmrm
from mckernels.fits.arm_differences import DF, ESTIMATE, VARIANCE, Summaries, is_analysed
from mckernels.inputs import Fitting, Integers
from mckernels.simd.jit import inline
from mckernels.simd.lanes import LaneArray, Mask, absolute, mask, sqrt, where

ERROR = VARIANCE  # statistics have the standard error where a fit has the variance
Shifts: TypeAlias = imputed_differences.Work | None


@inline
def add_arm(
    fitting: Fitting, patterns: Patterns, arm: int, summaries: Summaries, shifts: Shifts
) -> None:
    """This uses up ``patterns``."""
    mu = fitting.mu[arm]
    modelled = len(fitting.inferences) > 0 or shifts is not None
    arm_differences.add_arm(patterns, arm, mu, fitting.target, modelled, fitting.rivals, summaries)
    imputed_differences.add_arm(patterns, arm, summaries, shifts)


@inline
def fit(fitting: Fitting, summaries: Summaries, shifts: Shifts, out: LaneArray) -> None:
    """Once every arm is added. ``out`` is [analysis, arm - 1, (estimate, variance, df)]."""
    target = fitting.target
    if len(fitting.inferences) > 0 or shifts is not None:
        monotone_mmrm.regress(summaries.attendance, target.first, summaries.regressions)
    arm_differences.fit_all(summaries, target, fitting.inferences, fitting.rivals, out)
    imputed_differences.fit_all(summaries, target, fitting.imputations, shifts, out)


@inline
def fit_interim(
    fitting: Fitting, interim: Cuts | None, summaries: Summaries, shifts: Shifts, out: LaneArray
) -> None:
    """The same at each cut before the end. ``out`` has a further first index, for the cut."""
    if interim is not None:
        for cut in range(len(interim.due)):
            for arm in range(len(fitting.mu)):
                add_arm(fitting, cuts.at(interim, cut, arm), arm, summaries, shifts)
            fit(fitting, summaries, shifts, out[cut])


@inline
def take_statistics(fits: LaneArray, analysis: int, at_cuts: Integers, out: LaneArray) -> None:
    """Fill [look, hypothesis, (estimate, standard error, df)], for one analysis.

    If any hypothesis cannot be analysed at a look, all have a standard error of NaN there.
    """
    looks, hypotheses, _ = out.shape
    for look in range(looks):
        statistics = out[look]
        by_arm = fits[at_cuts[look], analysis]
        analysed = mask(True)
        for index in range(hypotheses):
            variance = by_arm[index, VARIANCE]
            if look < looks - 1:  # visits after the target may have too few subjects yet
                variance = absolute(variance)
            analysed &= is_analysed(variance)
            statistics[index, ESTIMATE] = by_arm[index, ESTIMATE]
            statistics[index, ERROR] = sqrt(variance)
            statistics[index, DF] = by_arm[index, DF]
        for index in range(hypotheses):
            statistics[index, ERROR] = where(analysed, statistics[index, ERROR], math.nan)


@inline
def has_statistics(at_look: LaneArray) -> Mask:
    return at_look[0, ERROR] > 0.0

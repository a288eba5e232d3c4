"""What each kernel tallies, by name, and where that lies in the three arrays that are stored.

A kernel and its study both read a tally through the function here, so Numba must be able to compile
it. This module never imports Numba. The places are part of the results file's format.

A sum has two more indices than its comment shows: the power of the values, from 1, and the limb.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from mckernels.inputs import (
    BINS,
    Events,
    GroupComparisons,
    Integers,
    MixedComparisons,
    Trial,
    VisitComparisons,
)

_Settings = TypeVar("_Settings", contravariant=True)
_Named = TypeVar("_Named")
_NOTHING = np.zeros(0, np.int64)
_OF_MOMENTS = 2 * 2  # whole numbers in one sum by ``add_moments``: two powers, of two limbs
_LIMBS = 3  # of each power, in a sum by ``add_powers``
_POWERS_OF_ESTIMATES = 4
_POWERS_OF_FITS = _POWERS_OF_ESTIMATES + 2  # and two of the variances
_OF_CHANCES = 3 * 2 * _LIMBS  # for one event: G, G₀ and G - G₀, each with two powers


class Tally(NamedTuple):
    """Flat arrays of whole numbers, so that tallies add up to the same bits in any order."""

    histograms: Integers = _NOTHING
    counts: Integers = _NOTHING
    sums: Integers = _NOTHING


class Lengths(NamedTuple):
    """Of a ``Tally``'s arrays."""

    histograms: int = 0
    counts: int = 0
    sums: int = 0


class Layout(NamedTuple, Generic[_Settings, _Named]):
    """A kernel's tally, for its settings."""

    lengths: Callable[[_Settings], Lengths]
    named: Callable[[Tally, _Settings], _Named]


class T2MaxTally(NamedTuple):
    studentised: Integers  # [family, bin]: T²max about the true means
    known_variance: Integers  # [family, bin]: the same with the true gamma²
    analysed: Integers  # one count
    covered: Integers  # [family, critical value]
    any_found: Integers  # [family, critical value]
    all_found: Integers  # [family, critical value]
    half_width: Integers  # [family, critical value], a sum


def _t2max_lengths(comparisons: GroupComparisons) -> Lengths:
    families, criticals, _ = comparisons.criticals.shape
    return Lengths(
        histograms=2 * families * BINS,
        counts=1 + 3 * families * criticals,
        sums=families * criticals * _OF_MOMENTS,
    )


def t2max_tally(tally: Tally, comparisons: GroupComparisons) -> T2MaxTally:
    families, criticals, _ = comparisons.criticals.shape
    histograms = tally.histograms.reshape((families, 2, BINS))
    outcomes = tally.counts[1:].reshape((families, criticals, 3))
    return T2MaxTally(
        studentised=histograms[:, 0],
        known_variance=histograms[:, 1],
        analysed=tally.counts[:1],
        covered=outcomes[:, :, 0],
        any_found=outcomes[:, :, 1],
        all_found=outcomes[:, :, 2],
        half_width=tally.sums.reshape((families, criticals, 2, 2)),
    )


T2MAX = Layout(_t2max_lengths, t2max_tally)


class IntervalsTally(NamedTuple):
    analysed: Integers  # [method]
    rejected: Integers  # [method, level]
    covered: Integers  # [method, interval]
    bias: Integers  # [method], a sum
    half_width: Integers  # [method, interval], a sum


def _intervals_lengths(comparisons: VisitComparisons | MixedComparisons) -> Lengths:
    methods, levels, _ = comparisons.tests.shape
    intervals = comparisons.criticals.shape[1]
    return Lengths(
        counts=methods * (1 + levels + intervals), sums=methods * (1 + intervals) * _OF_MOMENTS
    )


def intervals_tally(
    tally: Tally, comparisons: VisitComparisons | MixedComparisons
) -> IntervalsTally:
    methods, levels, _ = comparisons.tests.shape
    intervals = comparisons.criticals.shape[1]
    counts = tally.counts.reshape((methods, 1 + levels + intervals))
    sums = tally.sums.reshape((methods, 1 + intervals, 2, 2))
    return IntervalsTally(
        analysed=counts[:, 0],
        rejected=counts[:, 1 : 1 + levels],
        covered=counts[:, 1 + levels :],
        bias=sums[:, 0],
        half_width=sums[:, 1:],
    )


INTERVALS = Layout(_intervals_lengths, intervals_tally)


class TrialTally(NamedTuple):
    """Each begins with [analysis, test]. Estimates are those of the look where a trial stops."""

    any_found: Integers
    all_found: Integers  # every false null hypothesis is rejected
    any_wrong: Integers  # a true one is
    rejected: Integers  # [hypothesis]
    missed: Integers  # [hypothesis]: the interval does not cover
    ever_missed: Integers  # [hypothesis]: at some look, the repeated interval does not
    analysed: Integers  # [hypothesis]: it has an estimate
    efficacy: Integers  # [look]: the trials that end there with success
    futility: Integers  # [look]: those that stop there without
    failed: Integers  # [look]: those that get there, and lack some estimate
    dropped: Integers  # [look, arm]
    spared: Integers  # a sum: of the subjects who never enter
    # With one look all tests have the same estimates, and only the first has these two.
    estimates: Integers  # [hypothesis], a sum of four powers
    variances: Integers  # [hypothesis], a sum
    # With the improved estimator. The events are each hypothesis's rejection, and if there are
    # several, the first three above. The sums are of G, G₀ and G - G₀.
    chances: Integers  # [event, 3], a sum


def _trial_lengths(trial: Trial) -> Lengths:
    analyses, tests, looks, hypotheses, _ = trial.rules.boundaries.shape
    k = trial.fitting.mu.shape[1]
    events = 0 if trial.integration is None else hypotheses + 3 * (hypotheses > 1)
    of_fits = (tests if looks > 1 else 1) * hypotheses * _POWERS_OF_FITS * _LIMBS
    return Lengths(
        counts=analyses * tests * (3 + 4 * hypotheses + (3 + k) * looks),
        sums=analyses * (of_fits + tests * (2 * _LIMBS + events * _OF_CHANCES)),
    )


def trial_tally(tally: Tally, trial: Trial) -> TrialTally:
    analyses, tests, looks, hypotheses, _ = trial.rules.boundaries.shape
    k = trial.fitting.mu.shape[1]
    size = analyses * tests
    edge = size * (3 + 4 * hypotheses)
    of_all = tally.counts[: 3 * size].reshape((3, analyses, tests))
    by_hypothesis = tally.counts[3 * size : edge].reshape((4, analyses, tests, hypotheses))
    by_look = tally.counts[edge:].reshape((analyses, tests, looks, 3 + k))
    summed = tests if looks > 1 else 1
    start = size * 2 * _LIMBS
    edge = start + analyses * summed * hypotheses * _POWERS_OF_FITS * _LIMBS
    sums = tally.sums[start:edge].reshape((analyses, summed, hypotheses, _POWERS_OF_FITS, _LIMBS))
    chances = tally.sums[edge:]
    events = len(chances) // (size * _OF_CHANCES)
    return TrialTally(
        any_found=of_all[0],
        all_found=of_all[1],
        any_wrong=of_all[2],
        rejected=by_hypothesis[0],
        missed=by_hypothesis[1],
        ever_missed=by_hypothesis[2],
        analysed=by_hypothesis[3],
        efficacy=by_look[:, :, :, 0],
        futility=by_look[:, :, :, 1],
        failed=by_look[:, :, :, 2],
        dropped=by_look[:, :, :, 3:],
        spared=tally.sums[:start].reshape((analyses, tests, 2, _LIMBS)),
        estimates=sums[:, :, :, :_POWERS_OF_ESTIMATES],
        variances=sums[:, :, :, _POWERS_OF_ESTIMATES:],
        chances=chances.reshape((analyses, tests, events, 3, 2, _LIMBS)),
    )


TRIAL = Layout(_trial_lengths, trial_tally)


class MaximumTally(NamedTuple):
    """Each is [(where the maximum is positive, where negative), bin] of its absolute value."""

    studentised: Integers
    known_variance: Integers
    directions: Integers  # at known variance, over the normal vector's squared length


STORED_MAXIMUM_LENGTH = 4 * BINS  # the maxt study has no use for the directions


def maximum_tally(tally: Tally, settings: tuple[()] = ()) -> MaximumTally:
    rows = tally.histograms.reshape((len(tally.histograms) // BINS, BINS))
    return MaximumTally(studentised=rows[:2], known_variance=rows[2:4], directions=rows[4:])


MAXIMUM = Layout(lambda settings: Lengths(histograms=6 * BINS), maximum_tally)


class OverlapsTally(NamedTuple):
    holding: Integers  # [K]: the union sampler's replications in which K events hold


def _overlaps_lengths(events: Events) -> Lengths:
    return Lengths(counts=events.m + 1)


def _overlaps_tally(tally: Tally, events: Events) -> OverlapsTally:
    return OverlapsTally(tally.counts)


OVERLAPS = Layout(_overlaps_lengths, _overlaps_tally)

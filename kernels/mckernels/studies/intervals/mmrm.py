"""One group's test and intervals by the mixed model, with the observed information."""

from typing import NamedTuple

import numpy as np

from mckernels import tallies
from mckernels.draws import subjects
from mckernels.draws.samples import Sample, draw_group_with_products, new_sample
from mckernels.fits import monotone_mmrm as mmrm
from mckernels.fits.critical_values import critical_on_grid
from mckernels.fits.monotone_mmrm import Attendance, Profile, Regressions
from mckernels.harness.accumulators import add_moments
from mckernels.harness.entry import Block, kernel, live_lanes
from mckernels.inputs import (
    DF_GRID,
    FEWEST_JOINT_DF,
    OBSERVED,
    Integers,
    MixedComparisons,
    Model,
    Reals,
)
from mckernels.simd.arrays import float_array
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import (
    Floats,
    LaneArray,
    absolute,
    count_lanes,
    floats,
    fma,
    maximum,
    minimum,
    sqrt,
    where,
)
from mckernels.tallies import IntervalsTally

_ERROR, _SE, _DF = range(3)  # of the difference between a pair of visits


def _check(model: Model, comparisons: MixedComparisons) -> None:
    subjects.check(model)
    if (
        model.sizes.shape != (1, len(comparisons.mu))
        or not np.isin(comparisons.pairs, range(len(comparisons.mu))).all()
        or comparisons.tests.shape[::2] != (1, DF_GRID)
        or comparisons.criticals.shape != (1, len(comparisons.scheffe), DF_GRID)
        or comparisons.scheffe.max() >= comparisons.tests.shape[1]
    ):
        raise ValueError("the comparisons do not fit the model")


class _Work(NamedTuple):
    sample: Sample
    attendance: Attendance
    fit: Regressions
    profile: Profile
    pairs: LaneArray  # [pair, (error, standard error, df)]


def _prepare(model: Model, comparisons: MixedComparisons) -> _Work:
    p = len(comparisons.mu)
    return _Work(
        new_sample(model, squares=False, products=True),
        mmrm.new_attendance(1, p),
        mmrm.new_regressions(p),
        mmrm.new_profile(p),
        float_array((len(comparisons.pairs), 3)),
    )


@inline
def _scaled_f(rank: int, a1: Floats, a2: Floats) -> tuple[Floats, Floats]:
    """The scale and df of Kenward and Roger (1997), section 4, in that paper's letters.

    This is mcengine's ``joint_df.kenward_roger`` without branches, which explains the steps.
    """
    if rank == 1:
        return floats(1.0), 2.0 / a2
    b = (a1 + 6.0 * a2) / (2 * rank)
    inverse_mean = 1.0 - a2 / rank
    g = ((rank + 1) * a1 - (rank + 4) * a2) / ((rank + 2) * a2)
    b /= 3 * rank + 2.0 * (1.0 - g)
    ratio = (1.0 - (rank - g) * b) / inverse_mean
    last = 1.0 - (rank + 2 - g) * b
    share = ratio * ratio * last / (1.0 + g * b)
    df = 4.0 + (rank + 2) * share / (1.0 - share)
    matched = (inverse_mean > 1e-3) & (last > -1e-9) & (share >= 0.0) & (share < 1.0)
    lost = minimum(maximum((rank - a1 / a2) / (rank - 2 / (rank + 1)), 0.0), 1.0) * (rank - 1)
    error_df = rank * (2.0 + lost) / a2
    scale = where(matched, df * inverse_mean / (df - 2.0), 1.0 - lost / error_df)
    return scale, where(matched, df, error_df - lost)


@step
def _test(fit: Regressions, profile: Profile) -> tuple[Floats, Floats, Floats]:
    """Of equal means: Wald's statistic, and Kenward and Roger's scale and df.

    The innovations e_j = τ_j - b_j'τ are independent, with variances s_j V_j, and equal means make
    them proportional to u_j = 1 - b_j'1.
    """
    p = len(profile.factors)
    constant = fit.work[0]
    directions = fit.work[1]
    squares = cross = adjusted_length = length = floats(0.0)
    for visit in range(p):
        innovation = profile.estimates[visit]
        direction = floats(1.0)
        for earlier in range(visit):
            innovation -= fit.slopes[visit, earlier] * profile.estimates[earlier]
            direction -= fit.slopes[visit, earlier]
        weight = 1.0 / (
            fit.variances[visit] * (profile.factors[visit] + profile.extras[OBSERVED, visit])
        )
        squares += innovation * innovation * weight
        cross += innovation * direction * weight
        adjusted_length += direction * direction * weight
        constant[visit] = floats(1.0)
        directions[visit] = direction * direction / (fit.variances[visit] * profile.factors[visit])
        length += directions[visit]
    a1 = a2 = floats(0.0)
    for visit in range(p):
        along = directions[visit] / length
        trace = floats(0.0)
        across = 1.0 - along
        level = mmrm.squared_length(fit, 0, visit, constant) / length
        for earlier in range(visit):
            trace = fma(
                fit.variances[earlier] * profile.factors[earlier], fit.reach[visit, earlier], trace
            )
        of_variance = 2.0 * across * across / fit.residual_df[visit]
        a1 += of_variance + 4.0 * along * level / profile.factors[visit]
        a2 += (
            of_variance + 2.0 * (along * level + across * (trace - level)) / profile.factors[visit]
        )
    scale, df = _scaled_f(p - 1, a1, a2)
    return squares - cross * cross / adjusted_length, scale, df


@step
def _compare(
    fit: Regressions, profile: Profile, mu: Reals, pairs: Integers, out: LaneArray
) -> None:
    """``out[pair]`` becomes the error of the difference, its standard error, and its df."""
    loads = fit.work[2]
    for pair in range(len(pairs)):
        later, earlier = pairs[pair, 0], pairs[pair, 1]
        for visit in range(len(mu)):
            loads[visit] = fit.carried[later, visit] - fit.carried[earlier, visit]
        out[pair, _ERROR] = (
            profile.estimates[later] - profile.estimates[earlier] - (mu[later] - mu[earlier])
        )
        out[pair, _SE] = sqrt(mmrm.variance(fit, 0, profile, OBSERVED, loads))
        out[pair, _DF] = mmrm.satterthwaite_df(fit, 0, profile, loads)


def _replicate(
    model: Model, comparisons: MixedComparisons, work: _Work, block: Block, tally: IntervalsTally
) -> None:
    sample, attendance, fit, profile, pairs = work
    mu = comparisons.mu
    p = len(comparisons.mu)
    tests = comparisons.tests[0]
    criticals = comparisons.criticals[0]
    draw_group_with_products(model, 0, sample)
    mmrm.add_group(sample.patterns, 0, mu, attendance)
    residual_df = mmrm.regress(attendance, 0, fit)
    for visit in range(p):
        profile.factors[visit] = 1.0 / attendance.counts[0, visit]
        for earlier in range(visit + 1):
            profile.raw[visit, earlier] = attendance.averages[0, visit, earlier]
    mmrm.estimate(fit, 0, profile, observed=True)
    wald, scale, df = _test(fit, profile)
    _compare(fit, profile, mu, comparisons.pairs, pairs)

    live = live_lanes(block) & (residual_df > 0.0) & (df > FEWEST_JOINT_DF)
    error = profile.estimates[p - 1] - profile.estimates[0] - (mu[p - 1] - mu[0])
    tally.analysed[0] += count_lanes(live)
    add_moments(tally.bias[0], error * (1 / comparisons.unit), live)
    for level in range(len(tests)):
        critical = critical_on_grid(tests[level], df)
        tally.rejected[0, level] += count_lanes(live & (wald * scale > critical * critical))
    for interval in range(len(criticals)):
        test = comparisons.scheffe[interval]
        covered = live
        widths = floats(0.0)
        for pair in range(len(pairs)):
            if test < 0:
                critical = critical_on_grid(criticals[interval], pairs[pair, _DF])
            else:
                critical = critical_on_grid(tests[test], df) / sqrt(scale)
            half_width = critical * pairs[pair, _SE]
            covered &= absolute(pairs[pair, _ERROR]) <= half_width
            widths += half_width
        tally.covered[0, interval] += count_lanes(covered)
        add_moments(
            tally.half_width[0, interval], widths * (1 / (len(pairs) * comparisons.unit)), live
        )


simulate = kernel(_check, _prepare, _replicate, tallies.INTERVALS)

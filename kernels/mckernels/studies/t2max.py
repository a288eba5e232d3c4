"""The largest T² between groups, from full samples or from their sufficient statistics.

This is Koizumi and Seo's statistic. With y_gl the mean of Helmert contrast l over the n_gl subjects
of group g who have it, and gamma² estimated by the residual sum of squares over its df,

    T²(g, h) = Σ_l (y_gl - y_hl)² / (1/n_gl + 1/n_hl) / gamma².
"""

from typing import NamedTuple

import numpy as np

from mckernels import tallies
from mckernels.draws import generators, subjects
from mckernels.draws.samples import Sample, draw_group, fix_sizes, new_sample
from mckernels.fits import group_distances
from mckernels.fits.critical_values import critical_at
from mckernels.fits.helmert import count_visits, helmert_means
from mckernels.harness.accumulators import add_moments, add_to_histogram
from mckernels.harness.entry import Block, kernel, live_lanes
from mckernels.inputs import GroupComparisons, Model, Reals
from mckernels.simd.arrays import float_array, real_array
from mckernels.simd.jit import inline
from mckernels.simd.lanes import (
    Floats,
    LaneArray,
    count_lanes,
    floats,
    in_lane,
    minimum,
    sqrt,
)
from mckernels.tallies import T2MaxTally


def _check(model: Model, comparisons: GroupComparisons) -> None:
    subjects.check(model)
    k, p = model.sizes.shape
    families, _, columns = comparisons.criticals.shape
    if (
        comparisons.profiles.shape not in ((0, 0), (k, p - 1))
        or comparisons.change.shape != (p - 1,)
        or len(comparisons.families) != families
        or not set(comparisons.families) <= {k - 1, k * (k - 1) // 2}
        or 1 < columns <= (model.sizes * np.arange(p)).sum()
    ):
        raise ValueError("the comparisons do not fit the model")


class _Groups(NamedTuple):
    inverse: LaneArray  # [group, visit]: 1 / counts
    means: LaneArray  # [group, contrast], less their true values
    deviations: LaneArray  # [group, contrast]: of the means, for the reduced sampler
    normals: LaneArray
    weights: LaneArray  # [pair, contrast]
    widths: LaneArray  # [pair]


class _Work(NamedTuple):
    sample: Sample
    groups: _Groups
    fixed_df: Floats  # the error df, if the counts are fixed


@inline
def _invert_counts(sizes: LaneArray, inverse: LaneArray) -> tuple[Floats, Floats]:
    """Returns the group's error df, and its count at the last visit."""
    count_visits(sizes, 0, inverse)
    df = floats(0.0)
    completers = inverse[len(sizes) - 1]
    for visit in range(1, len(sizes)):
        df += inverse[visit] - 1.0
        inverse[visit] = 1.0 / inverse[visit]
    return df, completers


@inline
def _fix_counts(model: Model, change: Reals, sample: Sample, groups: _Groups) -> Floats:
    """The work that fixed counts need only once. Returns the error df."""
    df = floats(0.0)
    for group in range(len(model.sizes)):
        fix_sizes(model, group, sample)
        df += _invert_counts(sample.patterns.sizes, groups.inverse[group])[0]
        for contrast in range(len(change)):
            deviation = model.gamma * sqrt(groups.inverse[group, contrast + 1])
            groups.deviations[group, contrast] = deviation
    group_distances.weigh(groups.inverse, change, groups.weights, groups.widths)
    return df


def _prepare(model: Model, comparisons: GroupComparisons) -> _Work:
    k, p = model.sizes.shape
    like = model.precision
    groups = _Groups(
        float_array((k, p)),
        real_array(like, (k, p - 1)),
        real_array(like, (k, p - 1)),
        real_array(like, (k * p,)),
        real_array(like, (k * (k - 1) // 2, p - 1)),
        float_array((k * (k - 1) // 2,)),
    )
    sample = new_sample(model, squares=True, products=False)
    return _Work(sample, groups, _fix_counts(model, comparisons.change, sample, groups))


@inline
def _draw_reduced(gamma: float, df: float, sample: Sample, groups: _Groups) -> Floats:
    """Draw each mean contrast as N(0, gamma²/n), and return the residual sum as gamma² χ²(df)."""
    generators.fill_normals(sample.stream, groups.normals, groups.means.size)
    for group in range(len(groups.means)):
        means = groups.means[group]
        normals = groups.normals[group * groups.means.shape[1] :]
        for contrast in range(len(means)):
            means[contrast] = normals[contrast] * groups.deviations[group, contrast]
    generators.fill_chi_squares(sample.stream, df, 0.0, sample.values, sample.work[0], 1)
    return floats(sample.values[0]) * (gamma * gamma)


@inline
def _draw_full(
    model: Model, change: Reals, fixed_df: Floats, sample: Sample, groups: _Groups
) -> tuple[Floats, Floats]:
    """Fill the means, and return the residual sum of squares and its df, 0 if a visit is empty."""
    residual = floats(0.0)
    df = floats(0.0)
    fewest = floats(1.0)
    for group in range(len(model.sizes)):
        draw_group(model, group, sample)
        if len(model.cutoffs):
            group_df, completers = _invert_counts(sample.patterns.sizes, groups.inverse[group])
            df = df + group_df
            fewest = minimum(completers, fewest)
        residual += helmert_means(sample.patterns, 0, groups.inverse[group], groups.means[group])
    if len(model.cutoffs) == 0:
        return residual, fixed_df
    group_distances.weigh(groups.inverse, change, groups.weights, groups.widths)
    return residual, df * fewest


def _replicate(
    model: Model, comparisons: GroupComparisons, work: _Work, block: Block, tally: T2MaxTally
) -> None:
    sample, groups, df = work
    k = len(model.sizes)
    criticals = comparisons.criticals.shape[1]
    most_pairs = max(comparisons.families[0], comparisons.families[-1])
    true_precision = 1 / (model.gamma * model.gamma)
    if comparisons.reduced:
        residual = _draw_reduced(model.gamma, in_lane(df, 0), sample, groups)
    else:
        residual, df = _draw_full(model, comparisons.change, df, sample, groups)
    live = live_lanes(block) & (df > 0.0)
    precision = df / residual
    tally.analysed[0] += count_lanes(live)
    with_control, largest = group_distances.largest(groups.means, groups.weights, most_pairs)
    for group in range(len(comparisons.profiles)):
        for contrast in range(comparisons.profiles.shape[1]):
            groups.means[group, contrast] += comparisons.profiles[group, contrast]

    for family in range(len(comparisons.families)):
        pairs = comparisons.families[family]
        most = least = centred = with_control if pairs < k else largest
        add_to_histogram(tally.studentised[family], centred * precision, live)
        add_to_histogram(tally.known_variance[family], centred * true_precision, live)
        if len(comparisons.profiles):
            most, least = group_distances.extremes(
                groups.means, comparisons.profiles, groups.weights, pairs
            )
        for index in range(criticals):
            critical = critical_at(comparisons.criticals[family, index], df, groups.means)
            tally.covered[family, index] += count_lanes(live & (centred * precision <= critical))
            if len(comparisons.profiles):
                tally.any_found[family, index] += count_lanes(live & (most * precision > critical))
                tally.all_found[family, index] += count_lanes(live & (least * precision > critical))
                width = sqrt(critical / precision) * groups.widths[pairs - 1]
                width *= 1 / (pairs * comparisons.unit)
                add_moments(tally.half_width[family, index], width, live)


simulate = kernel(_check, _prepare, _replicate, tallies.T2MAX)

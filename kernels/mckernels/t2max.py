"""The largest T² between groups, from full samples or from their sufficient statistics."""

from typing import NamedTuple

import numpy as np

from mckernels import pairs, samples
from mckernels.arrays import float_array
from mckernels.generator import chi_square, fill_normals, seed
from mckernels.inputs import Draws, GroupComparisons, Integers, Key, Model, Reals, Tally
from mckernels.jit import inline, serial, step
from mckernels.lanes import (
    Floats,
    LaneArray,
    count_lanes,
    floats,
    in_lane,
    minimum,
    sqrt,
)
from mckernels.samples import Sample, count_visits, draw_group, helmert_means, new_sample
from mckernels.tally import (
    add_moments,
    add_to_histogram,
    blocks,
    critical_at,
    flush_sums,
    live_lanes,
    new_sums,
)
from mckernels.workers import share_out


def simulate(model: Model, wanted: GroupComparisons, draws: Draws) -> Tally:
    """Tally the replications of ``draws``.

    histograms: [family, (T²max about the true means, the same at known variance)]
    counts: the replications analysed, then [family, critical, (covered, any found, all found)]
    sums: [family, critical, (half-width, its square)]
    """
    samples.check(model)
    k, p = model.sizes.shape
    families, criticals, columns = wanted.criticals.shape
    if (
        wanted.profiles.shape not in ((0, 0), (k, p - 1))
        or wanted.change.shape != (p - 1,)
        or len(wanted.families) != families
        or not set(wanted.families) <= {k - 1, k * (k - 1) // 2}
        or 1 < columns <= (model.sizes * np.arange(p)).sum()
    ):
        raise ValueError("the comparisons do not fit the model")
    slots = families * criticals
    return share_out(_run, model, wanted, draws, 2 * families, 1 + 3 * slots, 2 * slots)


class _Groups(NamedTuple):
    inverse: LaneArray  # [group, visit]: 1 / counts
    means: LaneArray  # [group, contrast], less their true values
    deviations: LaneArray  # [group, contrast]: of the means, for the reduced sampler
    normals: LaneArray
    weights: LaneArray  # [pair, contrast]
    widths: LaneArray  # [pair]


@serial
def _run(
    model: Model,
    wanted: GroupComparisons,
    key: Key,
    start: int,
    stop: int,
    histograms: Integers,
    counts: Integers,
    sums: Integers,
) -> None:
    k, p = model.sizes.shape
    groups = _Groups(
        float_array((k, p)),
        float_array((k, p - 1)),
        float_array((k, p - 1)),
        float_array((k * p,)),
        float_array((k * (k - 1) // 2, p - 1)),
        float_array((k * (k - 1) // 2,)),
    )
    running = new_sums(sums)
    _run_blocks(
        model, wanted, key, start, stop, new_sample(p, False), groups, histograms, counts, running
    )
    flush_sums(running, sums)


@inline
def _invert_counts(sizes: LaneArray, inverse: LaneArray) -> tuple[Floats, Floats]:
    """Returns the group's error df, and its count at the last visit."""
    count_visits(sizes, 0, inverse)
    df, completers = floats(0.0), inverse[len(sizes) - 1]
    for visit in range(1, len(sizes)):
        df += inverse[visit] - 1.0
        inverse[visit] = 1.0 / inverse[visit]
    return df, completers


@inline
def _fix_counts(model: Model, change: Reals, sizes: LaneArray, groups: _Groups) -> Floats:
    """The work that fixed counts need only once. Returns the error df."""
    df = floats(0.0)
    for group in range(len(model.sizes)):
        for last in range(len(sizes)):
            sizes[last] = floats(model.sizes[group, last])
        df += _invert_counts(sizes, groups.inverse[group])[0]
        for contrast in range(len(change)):
            deviation = model.gamma * sqrt(groups.inverse[group, contrast + 1])
            groups.deviations[group, contrast] = deviation
    pairs.weigh(groups.inverse, change, groups.weights, groups.widths)
    return df


@inline
def _draw_reduced(gamma: float, df: float, stream: LaneArray, groups: _Groups) -> Floats:
    """Fill the means, and return the residual sum of squares."""
    fill_normals(stream, groups.normals, groups.means.size)
    for group in range(len(groups.means)):
        means, normals = groups.means[group], groups.normals[group * groups.means.shape[1] :]
        for contrast in range(len(means)):
            means[contrast] = normals[contrast] * groups.deviations[group, contrast]
    return chi_square(stream, df) * (gamma * gamma)


@inline
def _draw_full(
    model: Model, change: Reals, fixed_df: Floats, sample: Sample, groups: _Groups
) -> tuple[Floats, Floats]:
    """Fill the means, and return the residual sum of squares and its df, 0 if a visit is empty."""
    residual, df, fewest = floats(0.0), floats(0.0), floats(1.0)
    for group in range(len(model.sizes)):
        draw_group(model, group, sample.stream, sample.scratch, sample.patterns)
        if len(model.cutoffs):
            own_df, completers = _invert_counts(sample.patterns.sizes, groups.inverse[group])
            df, fewest = df + own_df, minimum(completers, fewest)
        residual += helmert_means(sample.patterns, 0, groups.inverse[group], groups.means[group])
    if len(model.cutoffs) == 0:
        return residual, fixed_df
    pairs.weigh(groups.inverse, change, groups.weights, groups.widths)
    return residual, df * fewest


@step
def _run_blocks(
    model: Model,
    wanted: GroupComparisons,
    key: Key,
    start: int,
    stop: int,
    sample: Sample,
    groups: _Groups,
    histograms: Integers,
    counts: Integers,
    running: LaneArray,
) -> None:
    k, criticals = len(model.sizes), wanted.criticals.shape[1]
    most_pairs, true_precision = (
        max(wanted.families[0], wanted.families[-1]),
        1 / (model.gamma * model.gamma),
    )
    df = fixed_df = _fix_counts(model, wanted.change, sample.patterns.sizes, groups)
    for block in blocks(start, stop):
        seed(sample.stream, key, block)
        if wanted.reduced:
            residual = _draw_reduced(model.gamma, in_lane(df, 0), sample.stream, groups)
        else:
            residual, df = _draw_full(model, wanted.change, fixed_df, sample, groups)
        live, precision = live_lanes(block, start, stop) & (df > 0.0), df / residual
        counts[0] += count_lanes(live)
        control, largest = pairs.largest(groups.means, groups.weights, most_pairs)
        for group in range(len(wanted.profiles)):
            for contrast in range(wanted.profiles.shape[1]):
                groups.means[group, contrast] += wanted.profiles[group, contrast]

        for family in range(len(wanted.families)):
            size = wanted.families[family]
            most = least = centred = control if size < k else largest
            add_to_histogram(histograms[2 * family], centred * precision, live)
            add_to_histogram(histograms[2 * family + 1], centred * true_precision, live)
            if len(wanted.profiles):
                most, least = pairs.extremes(groups.means, wanted.profiles, groups.weights, size)
            for index in range(criticals):
                slot = family * criticals + index
                critical = critical_at(wanted.criticals[family, index], df)
                counts[1 + 3 * slot] += count_lanes(live & (centred * precision <= critical))
                if len(wanted.profiles):
                    counts[2 + 3 * slot] += count_lanes(live & (most * precision > critical))
                    counts[3 + 3 * slot] += count_lanes(live & (least * precision > critical))
                    width = sqrt(critical / precision) * groups.widths[size - 1]
                    add_moments(running, slot, width * (1 / (size * wanted.unit)), live)

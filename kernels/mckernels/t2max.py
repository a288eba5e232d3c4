"""The largest T² between groups, from full samples or from their sufficient statistics."""

import numpy as np

from mckernels import samples
from mckernels.arrays import float_array
from mckernels.generator import chi_square, fill_normals, new_stream, seed
from mckernels.inputs import Draws, GroupComparisons, Integers, Key, Model, Reals, Tally
from mckernels.jit import inline, serial, step
from mckernels.lanes import (
    Floats,
    LaneArray,
    count_lanes,
    floats,
    fma,
    in_lane,
    maximum,
    minimum,
    sqrt,
)
from mckernels.samples import count_visits, draw_group, helmert_means, new_patterns, new_scratch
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


@inline
def _invert_counts(sizes: LaneArray, inverse: LaneArray) -> tuple[Floats, Floats]:
    """Returns the group's error df, and its count at the last visit."""
    count_visits(sizes, 0, inverse)
    df, completers = floats(0.0), inverse[len(sizes) - 1]
    for visit in range(1, len(sizes)):
        df += inverse[visit] - 1.0
        inverse[visit] = 1.0 / inverse[visit]
    return df, completers


@step
def _weigh(inverse: LaneArray, change: Reals, weights: LaneArray, widths: LaneArray) -> None:
    """``widths[pair]`` is the sum, up to that pair, of the change's standard errors over gamma."""
    pair, width = 0, floats(0.0)
    for first in range(len(inverse)):
        for second in range(first + 1, len(inverse)):
            variance = floats(0.0)
            for contrast in range(len(change)):
                both = inverse[first, contrast + 1] + inverse[second, contrast + 1]
                weights[pair, contrast] = 1.0 / both
                variance = fma(both, change[contrast] * change[contrast], variance)
            width += sqrt(variance)
            widths[pair] = width
            pair += 1


@inline
def _distance(first: LaneArray, second: LaneArray, weights: LaneArray) -> Floats:
    total = floats(0.0)
    for contrast in range(len(weights)):
        difference = first[contrast] - second[contrast]
        total = fma(difference * weights[contrast], difference, total)
    return total


@step
def _largest(means: LaneArray, weights: LaneArray, pairs: int) -> tuple[Floats, Floats]:
    """Among the pairs with the control, and among the first ``pairs`` pairs."""
    control = largest = floats(0.0)
    pair = 0
    for first in range(len(means) if pairs >= len(means) else 1):
        for second in range(first + 1, len(means)):
            largest = maximum(_distance(means[first], means[second], weights[pair]), largest)
            pair += 1
        if first == 0:
            control = largest
    return control, largest


@step
def _extremes(
    means: LaneArray, profiles: Reals, weights: LaneArray, pairs: int
) -> tuple[Floats, Floats]:
    """The largest distance, and the smallest between groups that truly differ."""
    largest, smallest = floats(0.0), floats(np.inf)
    pair = 0
    for first in range(len(means) if pairs >= len(means) else 1):
        for second in range(first + 1, len(means)):
            distance = _distance(means[first], means[second], weights[pair])
            largest = maximum(distance, largest)
            for contrast in range(profiles.shape[1]):
                if profiles[first, contrast] != profiles[second, contrast]:
                    smallest = minimum(distance, smallest)
                    break
            pair += 1
    return largest, smallest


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
    random_counts, power = len(model.cutoffs) > 0, len(wanted.profiles) > 0
    stream, scratch, patterns = new_stream(), new_scratch(p), new_patterns(p, False)
    inverse, means, normals = float_array((k, p)), float_array((k, p - 1)), float_array((k * p,))
    deviation, running = float_array((k, p)), new_sums(sums)
    weights, widths = float_array((k * (k - 1) // 2, p - 1)), float_array((k * (k - 1) // 2,))
    most_pairs = max(wanted.families[0], wanted.families[-1])

    df, fewest = floats(0.0), floats(1.0)
    for group in range(k):
        for last in range(p):
            patterns.sizes[last] = floats(model.sizes[group, last])
        df += _invert_counts(patterns.sizes, inverse[group])[0]
        for contrast in range(p - 1):
            deviation[group, contrast] = model.gamma * sqrt(inverse[group, contrast + 1])
    _weigh(inverse, wanted.change, weights, widths)
    planned_df, true_variance = in_lane(df, 0), model.gamma * model.gamma

    for block in blocks(start, stop):
        seed(stream, key, block)
        if wanted.reduced:
            fill_normals(stream, normals, k * (p - 1))
            for group in range(k):
                for contrast in range(p - 1):
                    normal = normals[group * (p - 1) + contrast]
                    means[group, contrast] = normal * deviation[group, contrast]
            residual = chi_square(stream, planned_df) * true_variance
        else:
            residual = floats(0.0)
            if random_counts:
                df, fewest = floats(0.0), floats(1.0)
            for group in range(k):
                draw_group(model, group, stream, scratch, patterns)
                if random_counts:
                    own_df, completers = _invert_counts(patterns.sizes, inverse[group])
                    df, fewest = df + own_df, minimum(completers, fewest)
                residual += helmert_means(patterns, 0, inverse[group], means[group])
            if random_counts:
                _weigh(inverse, wanted.change, weights, widths)

        live = live_lanes(block, start, stop) & (fewest > 0.0) & (df > 0.0)
        counts[0] += count_lanes(live)
        precision = df / residual
        control, largest = _largest(means, weights, most_pairs)
        for group in range(len(wanted.profiles)):
            for contrast in range(p - 1):
                means[group, contrast] += wanted.profiles[group, contrast]

        for family in range(len(wanted.families)):
            pairs = wanted.families[family]
            centred = control if pairs < k else largest
            add_to_histogram(histograms[2 * family], centred * precision, live)
            add_to_histogram(histograms[2 * family + 1], centred * (1 / true_variance), live)
            most = least = centred
            if power:
                most, least = _extremes(means, wanted.profiles, weights, pairs)
            for index in range(wanted.criticals.shape[1]):
                slot = family * wanted.criticals.shape[1] + index
                critical = critical_at(wanted.criticals[family, index], df)
                counts[1 + 3 * slot] += count_lanes(live & (centred * precision <= critical))
                if power:
                    counts[2 + 3 * slot] += count_lanes(live & (most * precision > critical))
                    counts[3 + 3 * slot] += count_lanes(live & (least * precision > critical))
                    width = sqrt(critical / precision) * widths[pairs - 1]
                    add_moments(running, slot, width * (1 / (pairs * wanted.unit)), live)
    flush_sums(running, sums)

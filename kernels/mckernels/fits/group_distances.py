"""Distances between groups' mean contrasts. Pairs run (0, 1), (0, 2), ..., (1, 2), ...

A distance is T² times gamma²: Σ_l weights[pair, l] (means[g, l] - means[h, l])², over contrasts l.
"""

import numpy as np

from mckernels.inputs import Reals
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import Floats, LaneArray, floats, fma, maximum, minimum, sqrt
from mckernels.simd.precision import zero_like


@step
def weigh(inverse: LaneArray, change: Reals, weights: LaneArray, widths: LaneArray) -> None:
    """From ``inverse[group, visit]``, which is 1 / counts, fill ``weights[pair, contrast]``.

    ``widths[pair]`` becomes the sum, up to that pair, of the change's standard errors over gamma.
    """
    pair = 0
    width = floats(0.0)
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
    total = zero_like(first)
    for contrast in range(len(weights)):
        difference = first[contrast] - second[contrast]
        total = fma(difference * weights[contrast], difference, total)
    return total


@step
def largest(means: LaneArray, weights: LaneArray, pairs: int) -> tuple[Floats, Floats]:
    """The largest distance among the pairs with the control, and among the first ``pairs`` pairs.

    Each group meets two others at once, which saves loads and hides the additions' latency.
    """
    with_control = most = zero = zero_like(means)
    groups = len(means)
    pair = 0
    for group in range(groups - 1 if pairs >= groups else 1):
        for other in range(group + 1, groups, 2):
            more = int(other + 1 < groups)  # the last group may have to serve twice
            centre = means[group]
            first, second = means[other], means[other + more]
            first_weights = weights[pair]
            second_weights = weights[pair + more]
            to_first = to_second = zero
            for contrast in range(len(centre)):
                first_gap = centre[contrast] - first[contrast]
                second_gap = centre[contrast] - second[contrast]
                to_first = fma(first_gap * first_weights[contrast], first_gap, to_first)
                to_second = fma(second_gap * second_weights[contrast], second_gap, to_second)
            most = maximum(maximum(to_first, to_second), most)
            pair += 1 + more
        if group == 0:
            with_control = most
    return floats(with_control), floats(most)


@step
def extremes(
    means: LaneArray, profiles: Reals, weights: LaneArray, pairs: int
) -> tuple[Floats, Floats]:
    """The largest distance, and the smallest between groups that truly differ."""
    most = floats(0.0)
    least = floats(np.inf)
    pair = 0
    for first in range(len(means) if pairs >= len(means) else 1):
        for second in range(first + 1, len(means)):
            distance = _distance(means[first], means[second], weights[pair])
            most = maximum(distance, most)
            for contrast in range(profiles.shape[1]):
                if profiles[first, contrast] != profiles[second, contrast]:
                    least = minimum(distance, least)
                    break
            pair += 1
    return most, least

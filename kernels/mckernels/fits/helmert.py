"""The fit with an effect for each subject and each visit, as Helmert contrasts."""

import math

from mckernels.draws.patterns import Patterns
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import Floats, LaneArray, floats, fma


@inline
def count_visits(sizes: LaneArray, first_pattern: int, counts: LaneArray) -> None:
    """The subjects seen at each visit, among the patterns from ``first_pattern`` on."""
    seen = floats(0.0)
    for visit in range(len(sizes) - 1, -1, -1):
        if visit >= first_pattern:
            seen += sizes[visit]
        counts[visit] = seen


@step
def helmert_means(
    patterns: Patterns, first_pattern: int, inverse_counts: LaneArray, out: LaneArray
) -> Floats:
    """Fit an effect for each subject and visit to the patterns from ``first_pattern`` on.

    ``out[j - 1]`` becomes the mean contrast of visit j with the earlier ones. Returns the residual
    sum of squares.
    """
    p = len(patterns.sizes)
    residual = floats(0.0)
    for visit in range(1, p):
        out[visit - 1] = floats(0.0)
    for last in range(max(first_pattern, 1), p):
        residual += patterns.squares[last]
        earlier = patterns.sums[last, 0]
        for visit in range(1, last + 1):
            out[visit - 1] += fma(patterns.sums[last, visit], -visit, earlier)
            earlier += patterns.sums[last, visit]
    for visit in range(1, p):
        total = out[visit - 1] * (1 / math.sqrt(visit * (visit + 1)))
        out[visit - 1] = total * inverse_counts[visit]
        residual -= total * out[visit - 1]
    return residual

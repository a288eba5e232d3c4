"""The one-group procedures, from a sample's sums by dropout pattern.

``weigh`` does the part that depends on the counts alone, so fixed counts need it only once.
"""

from typing import NamedTuple

from mckernels.draws.patterns import Patterns
from mckernels.fits.helmert import count_visits, helmert_means
from mckernels.inputs import COMPLETE, ML, SKK, Integers, Precision, Reals, VisitComparisons
from mckernels.simd.arrays import float_array, real_array
from mckernels.simd.jit import allocator, inline, step
from mckernels.simd.lanes import Floats, LaneArray, floats, fma, maximum, sqrt, where
from mckernels.simd.precision import rounded_like


class Fit(NamedTuple):
    counts: LaneArray  # [method, visit]
    inverse: LaneArray  # [method, visit]: 1 / counts
    inverse_sizes: LaneArray  # [pattern]
    df: LaneArray  # [method]; not positive if the sample cannot be analysed
    weights: LaneArray  # [method, pair]: gamma² over the difference's variance
    width: LaneArray  # [method]: the mean standard error, over gamma
    means: LaneArray  # [visit]: estimate minus truth, up to a constant
    averages: LaneArray  # [visit]: of the Helmert contrasts, or for ml of those at one visit
    factor: LaneArray  # [visit, visit]: a Cholesky factor, then ml's slopes
    effects: LaneArray  # [visit, visit]: how each visit's innovation reaches later visits


@allocator
def new_fit(precision: Precision, p: int, methods: int, pairs: int) -> Fit:
    return Fit(
        float_array((methods, p)),
        float_array((methods, p)),
        float_array((p,)),
        real_array(precision, (methods,)),
        real_array(precision, (methods, pairs)),
        real_array(precision, (methods,)),
        real_array(precision, (p,)),
        float_array((p,)),
        float_array((p, p)),
        float_array((p, p)),
    )


@step
def weigh(comparisons: VisitComparisons, index: int, sizes: LaneArray, fit: Fit) -> None:
    """From ``sizes[pattern]``, fill one method's counts, df, weights and width."""
    method = comparisons.methods[index]
    p = len(sizes)
    counts = fit.counts[index]
    inverse = fit.inverse[index]
    count_visits(sizes, p - 1 if method == COMPLETE else 0, counts)
    df = floats(0.0)
    for visit in range(p):
        inverse[visit] = 1.0 / counts[visit]
        if method == SKK:
            fit.inverse_sizes[visit] = 1.0 / maximum(sizes[visit], 1.0)
            df = fma(maximum(sizes[visit] - 1.0, 0.0), visit, df)
        elif visit:
            df += counts[visit] - 1.0
    # The last regression of ml has p coefficients, and needs one subject more.
    fit.df[index] = where(counts[p - 1] > (p if method == ML else 0), df, 0.0)
    if method == ML:
        return

    width = floats(0.0)
    for pair in range(len(comparisons.pairs)):
        later, earlier = comparisons.pairs[pair, 0], comparisons.pairs[pair, 1]
        variance = inverse[later] + inverse[earlier]
        if method != SKK:
            variance = floats(0.0)
            for contrast in range(p - 1):
                weight = (
                    comparisons.helmert[contrast, later] - comparisons.helmert[contrast, earlier]
                )
                variance = fma(inverse[contrast + 1], weight * weight, variance)
        fit.weights[index, pair] = 1.0 / variance
        width += sqrt(variance)
    fit.width[index] = width / len(comparisons.pairs)


@inline
def fit_method(
    comparisons: VisitComparisons, index: int, patterns: Patterns, fit: Fit
) -> tuple[Floats, Floats]:
    """Fill ``fit.means``; return the F statistic and the estimate of gamma²."""
    method = comparisons.methods[index]
    p = len(comparisons.mu)
    if method == ML:
        wald = _likelihood(comparisons.mu, comparisons.pairs, index, patterns, fit)
        return rounded_like(fit.means, wald / (p - 1)), rounded_like(fit.means, floats(1.0))
    if method == SKK:
        between, residual = _available_cases(comparisons.mu, index, patterns, fit)
    else:
        first_pattern = p - 1 if method == COMPLETE else 0
        residual = helmert_means(patterns, first_pattern, fit.inverse[index], fit.averages)
        between = _from_contrasts(comparisons.mu, comparisons.helmert, fit.counts[index], fit)
    variance = rounded_like(fit.means, residual) / fit.df[index]
    return rounded_like(fit.means, between) / (variance * (p - 1)), variance


@inline
def _from_contrasts(mu: Reals, helmert: Reals, counts: LaneArray, fit: Fit) -> Floats:
    """Turn the mean contrasts y into the visits' means; return Σ n_l y_l², F's numerator."""
    p = len(mu)
    between = floats(0.0)
    for contrast in range(p - 1):
        truth = 0.0
        for visit in range(contrast + 2):
            truth += helmert[contrast, visit] * mu[visit]
        observed = fit.averages[contrast] + truth
        between = fma(observed * counts[contrast + 1], observed, between)
    for visit in range(p):
        mean = floats(0.0)
        for contrast in range(max(visit - 1, 0), p - 1):
            mean = fma(fit.averages[contrast], helmert[contrast, visit], mean)
        fit.means[visit] = mean
    return between


@inline
def _available_cases(mu: Reals, index: int, patterns: Patterns, fit: Fit) -> tuple[Floats, Floats]:
    """Seo, Kikuchi and Koizumi's (2.1): the sums of squares between visits, and within patterns."""
    p = len(mu)
    residual = centre = between = floats(0.0)
    for last in range(1, p):
        total = squares = floats(0.0)
        for visit in range(last + 1):
            total += patterns.sums[last, visit]
            squares = fma(patterns.sums[last, visit], patterns.sums[last, visit], squares)
        explained = fma(total, total * (-1 / (last + 1)), squares) * fit.inverse_sizes[last]
        residual += patterns.squares[last] - explained
    for visit in range(p):
        total = floats(0.0)
        for last in range(visit, p):
            total += patterns.sums[last, visit]
        fit.means[visit] = total * fit.inverse[index, visit]
        centre += fit.means[visit] + mu[visit]
    for visit in range(p):
        deviation = fma(centre, -1 / p, fit.means[visit] + mu[visit])
        between = fma(deviation * fit.counts[index, visit], deviation, between)
    return between, residual


@step
def _regress(patterns: Patterns, visit: int, inverse: Floats, fit: Fit) -> Floats:
    """Regress a visit on the earlier ones, among those who attended it.

    Leaves their means in ``fit.averages`` and the slopes in ``fit.factor[visit]``. Returns the
    residual variance.
    """
    p = len(patterns.sizes)
    factor = fit.factor
    averages = fit.averages
    for row in range(visit + 1):
        total = floats(0.0)
        for last in range(visit, p):
            total += patterns.sums[last, row]
        averages[row] = total * inverse
        for column in range(row + 1):  # a Cholesky factor of the centred products, row by row
            entry = -1.0 * total * averages[column]
            for last in range(visit, p):
                entry += patterns.products[last, row, column]
            for inner in range(column):
                entry -= factor[row, inner] * factor[column, inner]
            factor[row, column] = sqrt(entry) if row == column else entry / factor[column, column]
    for column in range(visit - 1, -1, -1):
        slope = factor[visit, column]
        for later in range(column + 1, visit):
            slope -= factor[later, column] * factor[visit, later]
        factor[visit, column] = slope / factor[column, column]
    return factor[visit, visit] * factor[visit, visit] * inverse


@step
def _likelihood(mu: Reals, pairs: Integers, index: int, patterns: Patterns, fit: Fit) -> Floats:
    """Maximum likelihood with any covariance, by one regression for each visit (Anderson, 1957).

    Fills the means, the weights and the width. Returns Wald's χ² for equal means, which is the
    weighted residual sum of squares of the innovations, regressed on those of a vector of ones.
    """
    p = len(mu)
    effects = fit.effects
    means_squared = means_by_ones = ones_squared = floats(0.0)
    for visit in range(p):
        inverse = fit.inverse[index, visit]
        variance = _regress(patterns, visit, inverse, fit) * inverse
        slopes = fit.factor[visit]
        mean = fit.averages[visit]
        rest = floats(mu[visit])
        of_ones = floats(1.0)
        for earlier in range(visit):
            mean = fma(slopes[earlier], fit.means[earlier] - fit.averages[earlier], mean)
            rest -= slopes[earlier] * (fit.means[earlier] + mu[earlier])
            of_ones -= slopes[earlier]
            effect = floats(0.0)
            for between in range(earlier, visit):
                effect = fma(slopes[between], effects[between, earlier], effect)
            effects[visit, earlier] = effect
        fit.means[visit] = mean
        effects[visit, visit] = sqrt(variance)
        means_squared += (rest + mean) * (rest + mean) / variance
        means_by_ones += (rest + mean) * of_ones / variance
        ones_squared += of_ones * of_ones / variance

    width = floats(0.0)
    for pair in range(len(pairs)):
        variance = floats(0.0)
        for visit in range(p):
            effect = effects[pairs[pair, 0], visit] - effects[pairs[pair, 1], visit]
            variance = fma(effect, effect, variance)
        fit.weights[index, pair] = 1.0 / variance
        width += sqrt(variance)
    fit.width[index] = width / len(pairs)
    return means_squared - means_by_ones * means_by_ones / ones_squared

"""One group's simultaneous intervals between visits, by several methods on the same samples.

A method gives the visits' means m, and each difference's standard error. Its intervals all cover
when the largest |m_i - m_j - (μ_i - μ_j)| / se_ij is at most the critical value: Seo, Kikuchi and
Koizumi's (3.1) to (3.3).
"""

from typing import NamedTuple

import numpy as np

from mckernels import tallies
from mckernels.draws import subjects
from mckernels.draws.samples import Sample, draw_group, fix_sizes, new_sample
from mckernels.fits.critical_values import critical_at
from mckernels.fits.one_group import Fit, fit_method, new_fit, weigh
from mckernels.harness.accumulators import add_moments
from mckernels.harness.entry import Block, kernel, live_lanes
from mckernels.inputs import ML, Model, VisitComparisons
from mckernels.simd.arrays import is_among
from mckernels.simd.lanes import count_lanes, maximum, sqrt
from mckernels.simd.precision import zero_like
from mckernels.tallies import IntervalsTally


def _check(model: Model, comparisons: VisitComparisons) -> None:
    subjects.check(model)
    k, p = model.sizes.shape
    methods, _, columns = comparisons.tests.shape
    if (
        k != 1
        or (len(comparisons.methods), len(comparisons.mu)) != (methods, p)
        or comparisons.helmert.shape != (p - 1, p)
        or comparisons.criticals.shape[::2] != (methods, columns)
        or not np.isin(comparisons.pairs, range(p)).all()
        or 1 < columns <= (model.sizes * np.arange(p)).sum()
    ):
        raise ValueError("the comparisons do not fit the model")


class _Work(NamedTuple):
    sample: Sample
    fit: Fit


def _prepare(model: Model, comparisons: VisitComparisons) -> _Work:
    p = len(comparisons.mu)
    methods = len(comparisons.methods)
    sample = new_sample(model, squares=True, products=is_among(ML, comparisons.methods))
    fit = new_fit(model.precision, p, methods, len(comparisons.pairs))
    fix_sizes(model, 0, sample)
    for index in range(methods):
        weigh(comparisons, index, sample.patterns.sizes, fit)
    return _Work(sample, fit)


def _replicate(
    model: Model, comparisons: VisitComparisons, work: _Work, block: Block, tally: IntervalsTally
) -> None:
    sample, fit = work
    patterns = work.sample.patterns
    p = len(comparisons.mu)
    pairs = comparisons.pairs
    methods, levels = tally.rejected.shape
    intervals = tally.covered.shape[1]
    draw_group(model, 0, sample)
    for index in range(methods):
        if len(model.cutoffs):  # the counts are random
            weigh(comparisons, index, patterns.sizes, fit)
        statistic, variance = fit_method(comparisons, index, patterns, fit)
        df = fit.df[index]
        means = fit.means
        live = live_lanes(block) & (df > 0.0)

        largest = zero_like(means)
        for pair in range(len(pairs)):
            error = means[pairs[pair, 0]] - means[pairs[pair, 1]]
            largest = maximum(error * error * fit.weights[index, pair], largest)
        largest = sqrt(largest / variance)
        width = sqrt(variance) * fit.width[index] * (1 / comparisons.unit)

        tally.analysed[index] += count_lanes(live)
        add_moments(tally.bias[index], (means[p - 1] - means[0]) * (1 / comparisons.unit), live)
        for level in range(levels):
            critical = critical_at(comparisons.tests[index, level], df, means)
            tally.rejected[index, level] += count_lanes(live & (statistic > critical))
        for interval in range(intervals):
            critical = critical_at(comparisons.criticals[index, interval], df, means)
            tally.covered[index, interval] += count_lanes(live & (largest <= critical))
            add_moments(tally.half_width[index, interval], critical * width, live)


simulate = kernel(_check, _prepare, _replicate, tallies.INTERVALS)

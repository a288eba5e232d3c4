"""One group's simultaneous intervals between visits, by several methods on the same samples."""

import numpy as np

from mckernels import samples
from mckernels.generator import seed
from mckernels.inputs import LANES, ML, Draws, Integers, Key, Model, Tally, VisitComparisons
from mckernels.jit import serial, step
from mckernels.lanes import LaneArray, count_lanes, floats, maximum, sqrt
from mckernels.procedures import Fit, fit, new_fit, weigh
from mckernels.samples import Sample, draw_group, new_sample
from mckernels.tally import add_moments, blocks, critical_at, flush_sums, live_lanes, new_sums
from mckernels.workers import share_out


def simulate(model: Model, wanted: VisitComparisons, draws: Draws) -> Tally:
    """Tally the replications of ``draws``.

    counts: [method, (analysed, rejected at each level..., covered by each interval...)]
    sums: [method, (bias, each interval's half-width...), (value, its square)]
    """
    samples.check(model)
    k, p = model.sizes.shape
    methods, levels, columns = wanted.tests.shape
    intervals = wanted.criticals.shape[1]
    if (
        k != 1
        or (len(wanted.methods), len(wanted.mu)) != (methods, p)
        or wanted.helmert.shape != (p - 1, p)
        or wanted.criticals.shape != (methods, intervals, columns)
        or not np.isin(wanted.pairs, range(p)).all()
        or 1 < columns <= (model.sizes * np.arange(p)).sum()
    ):
        raise ValueError("the comparisons do not fit the model")
    counts, sums = methods * (1 + levels + intervals), 2 * methods * (1 + intervals)
    return share_out(_run, model, wanted, draws, counts=counts, sums=sums)


@serial
def _run(
    model: Model,
    wanted: VisitComparisons,
    key: Key,
    start: int,
    stop: int,
    histograms: Integers,
    counts: Integers,
    sums: Integers,
) -> None:
    p, likelihood = len(wanted.mu), False
    for method in wanted.methods:
        likelihood |= method == ML
    space, running = new_fit(p, len(wanted.methods), len(wanted.pairs)), new_sums(sums)
    _run_blocks(model, wanted, key, start, stop, new_sample(p, likelihood), space, counts, running)
    flush_sums(running, sums)


@step
def _run_blocks(
    model: Model,
    wanted: VisitComparisons,
    key: Key,
    start: int,
    stop: int,
    sample: Sample,
    space: Fit,
    counts: Integers,
    running: LaneArray,
) -> None:
    stream, scratch, patterns = sample
    p, pairs = len(wanted.mu), wanted.pairs
    methods, levels, intervals = (
        len(wanted.methods),
        wanted.tests.shape[1],
        len(wanted.criticals[0]),
    )
    for block in blocks(start, stop):
        seed(stream, key, block)
        draw_group(model, 0, stream, scratch, patterns)
        for index in range(methods):
            if len(model.cutoffs) or block * LANES <= start:
                weigh(wanted, index, patterns.sizes, space)
            statistic, variance = fit(wanted, index, patterns, space)
            df, means = space.df[index], space.means
            live = live_lanes(block, start, stop) & (df > 0.0)

            largest = floats(0.0)
            for pair in range(len(pairs)):
                error = means[pairs[pair, 0]] - means[pairs[pair, 1]]
                largest = maximum(error * error * space.weights[index, pair], largest)
            largest = sqrt(largest / variance)
            width = sqrt(variance) * space.width[index] * (1 / wanted.unit)

            own, first_sum = counts[index * (1 + levels + intervals) :], index * (1 + intervals)
            own[0] += count_lanes(live)
            add_moments(running, first_sum, (means[p - 1] - means[0]) * (1 / wanted.unit), live)
            for level in range(levels):
                critical = critical_at(wanted.tests[index, level], df)
                own[1 + level] += count_lanes(live & (statistic > critical))
            for interval in range(intervals):
                critical = critical_at(wanted.criticals[index, interval], df)
                own[1 + levels + interval] += count_lanes(live & (largest <= critical))
                add_moments(running, first_sum + 1 + interval, critical * width, live)

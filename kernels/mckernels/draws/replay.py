"""The subjects of some replications, drawn again as the kernels draw them, into plain arrays."""

import math
from typing import NamedTuple

import numpy as np

from mckernels.draws import companions, generators, subjects
from mckernels.draws.subjects import RUN, Subjects, draw_subjects, new_subjects
from mckernels.inputs import LANES, Companions, Integers, Key, Model, Placing, Reals
from mckernels.simd.arrays import float_array, unpacked, word_array
from mckernels.simd.jit import inline, long_step, serial, step
from mckernels.simd.lanes import LaneArray, floats, fma, where, words


class _Work(NamedTuple):
    drawn: Subjects
    companions: companions.Work | None
    finished: LaneArray  # some columns of a run's subjects, in the data's units
    places: LaneArray  # of each of those in a sample, the same in every lane


class _Run(NamedTuple):
    """One endpoint of the subjects who were just drawn."""

    values: LaneArray  # [subject * columns + column]
    columns: int
    rows: Integers  # [subject]: in a sample
    lane: int  # that of the first replication that is wanted


@long_step
def _write(run: _Run, first: int, unit: float, means: Reals, work: _Work, out: Reals) -> None:
    """Fill ``out[replication, row * width + column]``, with the run's columns from ``first`` on.

    The lanes are finished together, and then each one's sample is written in one stretch.
    """
    width = means.shape[1]
    for subject, row in enumerate(run.rows):
        for column in range(width):
            value = floats(math.nan)
            if first + column < run.columns:
                error = floats(run.values[subject * run.columns + first + column])
                is_seen = work.drawn.last[subject] >= first + column
                value = where(is_seen, fma(error, unit, means[row, column]), value)
            work.finished[subject * width + column] = value
            work.places[subject * width + column] = words(row * width + column)
    finished = unpacked(work.finished)
    places = unpacked(work.places)
    for replication in range(len(out)):
        for index in range(len(run.rows) * width):
            out[replication, places[index, 0]] = finished[index, run.lane + replication]


@inline
def _draw_block(
    model: Model,
    given: Companions | None,
    placing: Placing,
    work: _Work,
    lane: int,
    values: Reals,
    covariates: Reals,
    replications: tuple[int, int],
) -> None:
    start, stop = replications
    groups, p = model.sizes.shape
    first_visit = placing.covariate_means.shape[1]
    drawn, others, _, _ = work
    placed = 0
    for group in range(groups):
        for visits in range(1, p + 1):
            size = model.sizes[group, visits - 1]
            for done in range(0, size, RUN):
                count = min(RUN, size - done)
                rows = placing.rows[placed : placed + count]
                placed += count
                draw_subjects(model, group, drawn, count, visits)
                companions.draw(model, given, group, drawn, others, count, visits)
                for endpoint in range(len(values)):
                    at = group, endpoint
                    columns = companions.on_endpoint(given, at, drawn, others, count, visits).values
                    run = _Run(columns, first_visit + visits, rows, lane)
                    unit = placing.units[endpoint]
                    out = values[endpoint, start:stop]
                    _write(run, first_visit, unit, placing.means[endpoint], work, out)
                    if endpoint == 0 and first_visit:
                        _write(run, 0, 1.0, placing.covariate_means, work, covariates[start:stop])


@step
def _draw_blocks(
    model: Model,
    given: Companions | None,
    placing: Placing,
    key: Key,
    start: int,
    work: _Work,
    values: Reals,
    covariates: Reals,
) -> None:
    count = len(covariates)
    for block in range(start // LANES, (start + count + LANES - 1) // LANES):
        generators.seed(work.drawn.stream, work.drawn.values, key, block)
        first = block * LANES - start
        wanted = max(first, 0), min(first + LANES, count)
        _draw_block(model, given, placing, work, wanted[0] - first, values, covariates, wanted)


@serial
def _samples(
    model: Model,
    given: Companions | None,
    placing: Placing,
    key: Key,
    start: int,
    values: Reals,
    covariates: Reals,
) -> None:
    length = RUN * max(len(model.shared), placing.covariate_means.shape[1])
    others = companions.new_work(model, given)
    work = _Work(new_subjects(model), others, float_array((length,)), word_array((length,)))
    _draw_blocks(model, given, placing, key, start, work, values, covariates)


def _check(model: Model, given: Companions | None, placing: Placing) -> None:
    subjects.check(model)
    endpoints, covariates = companions.counts(model, given)
    rows = placing.means.shape[1]
    p = len(model.shared)
    expected = (model.sizes.sum(),), (endpoints,), (endpoints, rows, p), (rows, covariates)
    shapes = tuple(part.shape for part in placing)
    if shapes != expected or not 0 <= placing.rows.min() <= placing.rows.max() < rows:
        raise ValueError("the samples' places do not fit the model")


def samples(
    model: Model, given: Companions | None, placing: Placing, key: Key, replications: range
) -> tuple[Reals, Reals]:
    """The values and the covariates, with NaN for what is not seen.

    They are [endpoint, replication, row, visit] and [replication, row, covariate].
    """
    _check(model, given, placing)
    endpoints, rows, p = placing.means.shape
    count = len(replications)
    values = np.empty((endpoints, count, rows * p))
    covariates = np.empty((count, placing.covariate_means.size))
    if len(placing.rows) < rows:
        values.fill(np.nan)
        covariates.fill(np.nan)
    _samples(model, given, placing, key, replications.start, values, covariates)
    return (
        values.reshape(endpoints, count, rows, p),
        covariates.reshape(count, *placing.covariate_means.shape),
    )

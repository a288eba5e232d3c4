"""The subjects of some replications, drawn again as the kernels draw them, into plain arrays."""

import math
from typing import NamedTuple

import numpy as np

from mckernels.draws import companions, generators, subjects
from mckernels.draws.subjects import RUN, Subjects, draw_subjects, new_subjects
from mckernels.inputs import LANES, Companions, Key, Model, Reals, Scaling
from mckernels.simd.arrays import float_array, store_by_lane, unpacked
from mckernels.simd.jit import inline, long_step, serial, step
from mckernels.simd.lanes import LaneArray, floats, fma, where


class _Work(NamedTuple):
    drawn: Subjects
    companions: companions.Work | None
    finished: LaneArray  # some columns of a run's subjects, in the data's units


class _Run(NamedTuple):
    """One endpoint of the subjects who were just drawn."""

    values: LaneArray  # [subject * columns + column]
    columns: int
    done: int  # the subjects of the sample who were drawn before them
    subjects: int
    lane: int  # that of the first replication that is wanted


@long_step
def _write(run: _Run, first: int, unit: float, means: Reals, work: _Work, out: Reals) -> None:
    """Fill ``out[replication, subject * width + column]``, with the columns from ``first`` on."""
    width = means.shape[1]
    for subject in range(run.subjects):
        for column in range(width):
            value = floats(math.nan)
            if first + column < run.columns:
                error = floats(run.values[subject * run.columns + first + column])
                is_seen = work.drawn.last[subject] >= first + column
                value = where(is_seen, fma(error, unit, means[run.done + subject, column]), value)
            work.finished[subject * width + column] = value
    count = run.subjects * width
    if len(out) == LANES and count >= LANES:
        for index in range(0, count, LANES):
            start = min(index, count - LANES)  # the last square overlaps the one before
            store_by_lane(work.finished[start:], out, run.done * width + start)
        return
    finished = unpacked(work.finished)
    for replication in range(len(out)):
        for index in range(count):
            out[replication, run.done * width + index] = finished[index, run.lane + replication]


@inline
def _draw_block(
    model: Model,
    given: Companions | None,
    scaling: Scaling,
    work: _Work,
    first: int,
    values: Reals,
    covariates: Reals,
) -> None:
    """``first`` is the place of lane 0 among the replications, and may lie before them."""
    start = max(first, 0)
    stop = min(first + LANES, len(covariates))
    groups, p = model.sizes.shape
    first_visit = scaling.covariate_means.shape[1]
    drawn, others, _ = work
    done = 0
    for group in range(groups):
        for visits in range(1, p + 1):
            size = model.sizes[group, visits - 1]
            for of_pattern in range(0, size, RUN):
                count = min(RUN, size - of_pattern)
                draw_subjects(model, group, drawn, count, visits)
                companions.draw(model, given, group, drawn, others, count, visits)
                for endpoint in range(len(values)):
                    at = group, endpoint
                    columns = companions.on_endpoint(given, at, drawn, others, count, visits).values
                    run = _Run(columns, first_visit + visits, done, count, start - first)
                    unit = scaling.units[endpoint]
                    out = values[endpoint, start:stop]
                    _write(run, first_visit, unit, scaling.means[endpoint], work, out)
                    if endpoint == 0 and first_visit:
                        _write(run, 0, 1.0, scaling.covariate_means, work, covariates[start:stop])
                done += count


@step
def _draw_blocks(
    model: Model,
    given: Companions | None,
    scaling: Scaling,
    key: Key,
    start: int,
    work: _Work,
    values: Reals,
    covariates: Reals,
) -> None:
    for block in range(start // LANES, (start + len(covariates) + LANES - 1) // LANES):
        generators.seed(work.drawn.stream, work.drawn.values, key, block)
        _draw_block(model, given, scaling, work, block * LANES - start, values, covariates)


@serial
def _samples(
    model: Model,
    given: Companions | None,
    scaling: Scaling,
    key: Key,
    start: int,
    values: Reals,
    covariates: Reals,
) -> None:
    finished = float_array((RUN * max(len(model.shared), scaling.covariate_means.shape[1]),))
    work = _Work(new_subjects(model), companions.new_work(model, given), finished)
    _draw_blocks(model, given, scaling, key, start, work, values, covariates)


def _check(model: Model, given: Companions | None, scaling: Scaling) -> None:
    subjects.check(model)
    endpoints, covariates = companions.counts(model, given)
    size = scaling.means.shape[1]
    expected = (endpoints,), (endpoints, size, len(model.shared)), (size, covariates)
    if size < model.sizes.sum() or tuple(part.shape for part in scaling) != expected:
        raise ValueError("the samples' means do not fit the model")


def samples(
    model: Model, given: Companions | None, scaling: Scaling, key: Key, replications: range
) -> tuple[Reals, Reals]:
    """The values and the covariates, with NaN for what is not seen.

    They are [endpoint, replication, subject, visit] and [replication, subject, covariate].
    """
    _check(model, given, scaling)
    count = len(replications)
    endpoints, size, p = scaling.means.shape
    values = np.empty((endpoints, count, size, p))
    covariates = np.empty((count, *scaling.covariate_means.shape))
    never_drawn = slice(model.sizes.sum(), None)
    values[:, :, never_drawn] = covariates[:, never_drawn] = np.nan
    flat = values.reshape(endpoints, count, -1), covariates.reshape(count, -1)
    _samples(model, given, scaling, key, replications.start, *flat)
    return values, covariates

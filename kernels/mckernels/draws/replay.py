"""One replication's subjects, drawn again as the kernels draw them."""

import numpy as np

from mckernels.draws import companions, generators, subjects
from mckernels.draws.subjects import RUN, Subjects, draw_subjects, new_subjects
from mckernels.inputs import LANES, Companions, Key, Model, Reals
from mckernels.simd.jit import serial, step
from mckernels.simd.lanes import in_lane


@step
def _copy_lane(
    model: Model,
    given: Companions | None,
    drawn: Subjects,
    work: companions.Work | None,
    lane: int,
    out: Reals,
) -> None:
    groups, p = model.sizes.shape
    covariates = out.shape[2] - p
    row = 0
    for group in range(groups):
        for visits in range(1, p + 1):
            size = model.sizes[group, visits - 1]
            for done in range(0, size, RUN):
                count = min(RUN, size - done)
                draw_subjects(model, group, drawn, count, visits)
                companions.draw(model, given, group, drawn, work, count, visits)
                for endpoint in range(out.shape[1]):
                    at = group, endpoint
                    values = companions.on_endpoint(given, at, drawn, work, count, visits).values
                    for subject in range(count):
                        for column in range(int(in_lane(drawn.last[subject], lane)) + 1):
                            value = values[subject * (covariates + visits) + column]
                            out[row + subject, endpoint, column] = in_lane(value, lane)
                row += count


@serial
def _one_sample(
    model: Model, given: Companions | None, key: Key, replication: int, out: Reals
) -> None:
    drawn = new_subjects(model)
    generators.seed(drawn.stream, drawn.values, key, replication // LANES)
    _copy_lane(model, given, drawn, companions.new_work(model, given), replication % LANES, out)


def one_sample(model: Model, given: Companions | None, key: Key, replication: int) -> Reals:
    """[subject, endpoint, column], group by group, with NaN where a visit is missed."""
    subjects.check(model)
    endpoints, covariates = companions.counts(model, given)
    out = np.full((model.sizes.sum(), endpoints, covariates + model.sizes.shape[1]), np.nan)
    _one_sample(model, given, key, replication, out)
    return out

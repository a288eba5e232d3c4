"""Drawing every subject's values, as deviations from their group's means."""

from typing import NamedTuple

import numpy as np

from mckernels.draws import dropout, generators, noise
from mckernels.draws.generators.double import new_stream
from mckernels.draws.patterns import (
    Patterns,
    add_into,
    add_subjects,
    add_symmetric,
    clear,
    move_into,
    new_patterns,
)
from mckernels.inputs import LANES, Key, Model, Precision, Reals
from mckernels.simd.arrays import real_array
from mckernels.simd.jit import allocator, inline, serial, step
from mckernels.simd.lanes import LaneArray, floats, fma, in_lane
from mckernels.simd.precision import by_precision, zero_like

RUN = 20  # subjects drawn at once, a multiple of 4: their values stay in the first-level cache
_RECENT = 4 * RUN  # the most subjects in a single-precision sum


class Sample(NamedTuple):
    stream: LaneArray
    values: LaneArray  # [subject * visits + visit], for one run of subjects
    last: LaneArray  # [subject]: the last visit attended
    work: LaneArray  # three more arrays like ``values``
    patterns: Patterns  # always in double precision
    recent: Patterns  # in the values' precision; in double, these are ``patterns`` themselves


@allocator
def _the_same(precision: Precision, patterns: Patterns) -> Patterns:
    """In double precision, the recent sums need no arrays of their own."""
    return patterns


@allocator
def _narrower(precision: Precision, patterns: Patterns) -> Patterns:
    return new_patterns(
        precision, len(patterns.sizes), len(patterns.squares) > 0, len(patterns.products) > 0
    )


@allocator
def new_sample(model: Model, squares: bool, products: bool) -> Sample:
    p = len(model.shared)
    like = model.precision
    patterns = new_patterns(model.shared, p, squares, products)
    recent = by_precision(like, _the_same, _narrower)(like, patterns)
    values = real_array(like, (RUN * p + 1,))
    work = real_array(like, (3, RUN * max(p, 3) + 1))
    return Sample(new_stream(), values, real_array(like, (RUN,)), work, patterns, recent)


@inline
def fix_sizes(model: Model, group: int, sample: Sample) -> None:
    """Fill in the patterns' sizes without drawing, as they always are when counts are fixed."""
    for last in range(len(sample.patterns.sizes)):
        sample.patterns.sizes[last] = floats(model.sizes[group, last])


@inline
def _already_there(totals: Patterns, recent: Patterns, first: int, stop: int) -> None:
    """In double precision, the recent sums are the totals, so nothing is moved."""


@inline
def _draw_values(model: Model, group: int, sample: Sample, subjects: int, visits: int) -> None:
    values = sample.values
    p = len(model.shared)
    zero = zero_like(sample.values)
    if len(model.roots) == 0:
        generators.fill_normals(sample.stream, values, subjects * visits)
        for subject in range(subjects):
            subject_values = values[subject * visits :]
            total = zero
            for visit in range(visits):
                total += subject_values[visit]
            shared = total * model.shared[visits - 1]
            for visit in range(visits):
                subject_values[visit] = fma(subject_values[visit], model.gamma, shared)
        return
    errors = sample.work[0]
    noise.fill(model.errors, sample.stream, errors, sample.work[1:], subjects * p)
    for subject in range(0, subjects, 2):  # one beyond the last subject is never read
        first, second = errors[subject * p :], errors[(subject + 1) * p :]
        for visit in range(visits):
            a = b = zero
            for error in range(p):
                weight = model.roots[group, visit, error]
                a, b = fma(first[error], weight, a), fma(second[error], weight, b)
            values[subject * visits + visit] = a
            values[(subject + 1) * visits + visit] = b


@step
def _draw_subjects(model: Model, group: int, sample: Sample, subjects: int, visits: int) -> None:
    """Fill ``sample.values`` and ``sample.last``."""
    _draw_values(model, group, sample, subjects, visits)
    if len(model.cutoffs):
        dropout.draw(
            model, group, sample.stream, sample.values, sample.work[0], sample.last[:subjects]
        )
        return
    for subject in range(subjects):
        sample.last[subject] = zero_like(sample.last) + (visits - 1)


@inline
def add_totals(totals: Patterns, sample: Sample, first: int, stop: int) -> None:
    """Add some patterns of all that has been drawn of a group so far."""
    add_into(totals, sample.patterns, first, stop)
    by_precision(sample.values, _already_there, add_into)(totals, sample.recent, first, stop)


@inline
def _add_unstored(
    shared: Reals | None, gamma: float, sample: Sample, subjects: int, last: int
) -> None:
    """The same values as ``_draw_subjects`` gives, straight into the sums."""
    if shared is not None:
        generators.fill_normals(sample.stream, sample.values, subjects * (last + 1))
        add_symmetric(sample.recent, last, sample.values, subjects, gamma, shared[last])


@inline
def first_pattern(model: Model, last: int) -> int:
    """The earliest that a subject can end up in, who is drawn with the visits up to ``last``."""
    return 0 if len(model.cutoffs) else last


@inline
def draw_run(
    model: Model, group: int, sample: Sample, last: int, done: int, shared: Reals | None
) -> int:
    """Draw and add the next subjects with the visits up to ``last``. Returns their number."""
    values = sample.values
    recent = sample.recent
    size = model.sizes[group, last]
    subjects = min(RUN, size - done)
    visits = last + 1
    first = first_pattern(model, last)
    if len(model.cutoffs) or len(model.roots) or len(recent.products):
        _draw_subjects(model, group, sample, subjects, visits)
        add_subjects(recent, values, visits, sample.last, subjects, first, visits)
    else:
        _add_unstored(shared, model.gamma, sample, subjects, last)
    if done + subjects == size or (done + subjects) % _RECENT == 0:
        by_precision(values, _already_there, move_into)(sample.patterns, recent, first, visits)
    return subjects


@inline
def _draw_group(model: Model, group: int, sample: Sample, shared: Reals | None) -> None:
    clear(sample.patterns)
    for last in range(len(sample.patterns.sizes)):
        for done in range(0, model.sizes[group, last], RUN):
            draw_run(model, group, sample, last, done, shared)


@inline
def draw_group(model: Model, group: int, sample: Sample) -> None:
    """Draw one group's subjects from the ``Model``, and leave their sums in its ``patterns``."""
    _draw_group(model, group, sample, model.shared)


@inline
def draw_group_with_products(model: Model, group: int, sample: Sample) -> None:
    """The same, and quicker to compile, for a kernel whose sample always has ``products``."""
    _draw_group(model, group, sample, None)


@serial
def _one_sample(model: Model, key: Key, replication: int, out: Reals) -> None:
    groups, p = model.sizes.shape
    sample = new_sample(model, squares=False, products=False)
    generators.seed(sample.stream, sample.values, key, replication // LANES)
    lane = replication % LANES
    row = 0
    values = sample.values
    for group in range(groups):
        for last in range(p):
            for done in range(0, model.sizes[group, last], RUN):
                subjects = min(RUN, model.sizes[group, last] - done)
                visits = last + 1
                _draw_subjects(model, group, sample, subjects, visits)
                for subject in range(subjects):
                    for visit in range(int(in_lane(sample.last[subject], lane)) + 1):
                        out[row, visit] = in_lane(values[subject * visits + visit], lane)
                    row += 1


def check(model: Model) -> None:
    groups, p = model.sizes.shape
    if (
        model.sizes.min() < 0
        or len(model.shared) != p
        or model.slopes.shape != (groups, p)
        or model.roots.shape not in ((0, 0, 0), (groups, p, p))
        or model.cutoffs.shape not in ((0, 0), (groups, p - 1))
        or len(model.first_cutoffs) not in (0, len(model.cutoffs))
        or (len(model.cutoffs) and model.sizes[:, :-1].any())
    ):
        raise ValueError("the model's arrays do not fit together")


def one_sample(model: Model, key: Key, replication: int) -> Reals:
    """What the kernels see in one replication: [subject, visit], group by group, NaN if missed."""
    check(model)
    out = np.full((model.sizes.sum(), model.sizes.shape[1]), np.nan)
    _one_sample(model, key, replication, out)
    return out

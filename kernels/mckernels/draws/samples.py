"""Drawing a whole group, and summing it up by pattern."""

from typing import NamedTuple

from mckernels.draws import generators
from mckernels.draws.patterns import (
    Patterns,
    add_subjects,
    add_symmetric,
    already_there,
    clear,
    move_into,
    new_patterns,
)
from mckernels.draws.subjects import (
    RUN,
    Subjects,
    draw_subjects,
    ends_a_sum,
    first_pattern,
    new_subjects,
)
from mckernels.inputs import Model, Precision, Reals
from mckernels.simd.jit import allocator, inline
from mckernels.simd.lanes import LaneArray, floats
from mckernels.simd.precision import by_precision


class Sample(NamedTuple):
    """The first four are those of ``Subjects``."""

    stream: LaneArray
    values: LaneArray
    last: LaneArray
    work: LaneArray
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
    stream, values, last, work = new_subjects(model)
    return Sample(stream, values, last, work, patterns, recent)


@inline
def fix_sizes(model: Model, group: int, sample: Sample) -> None:
    """Fill in the patterns' sizes without drawing, as they always are when counts are fixed."""
    for last in range(len(sample.patterns.sizes)):
        sample.patterns.sizes[last] = floats(model.sizes[group, last])


@inline
def _add_unstored(
    shared: Reals | None, gamma: float, sample: Sample, subjects: int, last: int
) -> None:
    """The same values as ``draw_subjects`` gives, straight into the sums."""
    if shared is not None:
        generators.fill_normals(sample.stream, sample.values, subjects * (last + 1))
        add_symmetric(sample.recent, last, sample.values, subjects, gamma, shared[last])


@inline
def _draw_run(
    model: Model, group: int, sample: Sample, last: int, done: int, shared: Reals | None
) -> None:
    """Draw and add the next subjects with the visits up to ``last``."""
    values = sample.values
    recent = sample.recent
    size = model.sizes[group, last]
    subjects = min(RUN, size - done)
    visits = last + 1
    first = first_pattern(model, last)
    if len(model.cutoffs) or len(model.roots) or len(recent.products):
        drawn = Subjects(sample.stream, values, sample.last, sample.work)
        draw_subjects(model, group, drawn, subjects, visits)
        add_subjects(recent, values, visits, sample.last, subjects, first, visits)
    else:
        _add_unstored(shared, model.gamma, sample, subjects, last)
    if ends_a_sum(done + subjects, size):
        by_precision(values, already_there, move_into)(sample.patterns, recent, first, visits)


@inline
def _draw_group(model: Model, group: int, sample: Sample, shared: Reals | None) -> None:
    clear(sample.patterns)
    for last in range(len(sample.patterns.sizes)):
        for done in range(0, model.sizes[group, last], RUN):
            _draw_run(model, group, sample, last, done, shared)


@inline
def draw_group(model: Model, group: int, sample: Sample) -> None:
    """Draw one group's subjects from the ``Model``, and leave their sums in its ``patterns``."""
    _draw_group(model, group, sample, model.shared)


@inline
def draw_group_with_products(model: Model, group: int, sample: Sample) -> None:
    """The same, and quicker to compile, for a kernel whose sample always has ``products``."""
    _draw_group(model, group, sample, None)

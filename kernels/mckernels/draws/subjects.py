"""Drawing a run of subjects: their values, as deviations from the means, and when they leave."""

from typing import NamedTuple

from mckernels.draws import dropout, generators, noise
from mckernels.draws.generators.double import new_stream
from mckernels.inputs import Model
from mckernels.simd.arrays import real_array
from mckernels.simd.jit import allocator, inline, long_step
from mckernels.simd.lanes import LaneArray, fma
from mckernels.simd.precision import zero_like

RUN = 20  # subjects drawn at once, a multiple of 4: their values stay in the first-level cache
_RECENT = 4 * RUN  # the most subjects in a single-precision sum


class Subjects(NamedTuple):
    stream: LaneArray
    values: LaneArray  # [subject * visits + visit], for one run of subjects
    last: LaneArray  # [subject]: the last visit attended
    work: LaneArray  # three more arrays like ``values``


@allocator
def new_subjects(model: Model) -> Subjects:
    p = len(model.shared)
    like = model.precision
    values = real_array(like, (RUN * p + 1,))
    work = real_array(like, (3, RUN * max(p, 3) + 1))
    return Subjects(new_stream(), values, real_array(like, (RUN,)), work)


@inline
def draw_values(
    model: Model, group: int, drawn: Subjects, values: LaneArray, subjects: int, visits: int
) -> None:
    p = len(model.shared)
    zero = zero_like(values)
    if len(model.roots) == 0:
        generators.fill_normals(drawn.stream, values, subjects * visits)
        for subject in range(subjects):
            subject_values = values[subject * visits :]
            total = zero
            for visit in range(visits):
                total += subject_values[visit]
            shared = total * model.shared[visits - 1]
            for visit in range(visits):
                subject_values[visit] = fma(subject_values[visit], model.gamma, shared)
        return
    errors = drawn.work[0]
    noise.fill(model.errors, drawn.stream, errors, drawn.work[1:], subjects * p)
    for subject in range(0, subjects, 2):  # one beyond the last subject is never read
        first, second = errors[subject * p :], errors[(subject + 1) * p :]
        for visit in range(visits):
            a = b = zero
            for error in range(p):
                weight = model.roots[group, visit, error]
                a, b = fma(first[error], weight, a), fma(second[error], weight, b)
            values[subject * visits + visit] = a
            values[(subject + 1) * visits + visit] = b


@long_step
def draw_subjects(model: Model, group: int, drawn: Subjects, subjects: int, visits: int) -> None:
    """Fill ``drawn.values`` and ``drawn.last``."""
    draw_values(model, group, drawn, drawn.values, subjects, visits)
    if len(model.cutoffs):
        dropout.draw(model, group, drawn.stream, drawn.values, drawn.work[0], drawn.last[:subjects])
        return
    for subject in range(subjects):
        drawn.last[subject] = zero_like(drawn.last) + (visits - 1)


@inline
def first_pattern(model: Model, last: int) -> int:
    """The earliest that a subject can end up in, who is drawn with the visits up to ``last``."""
    return 0 if len(model.cutoffs) else last


@inline
def ends_a_sum(done: int, size: int) -> bool:
    """Whether the recent sums go into the totals, once so many of ``size`` subjects are drawn."""
    return done == size or done % _RECENT == 0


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

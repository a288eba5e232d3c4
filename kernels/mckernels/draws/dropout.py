"""When each subject leaves: after visit j if slope × value + a normal passes that visit's cutoff.

Both functions take ``values[subject * p + visit]``, and fill ``last[subject]`` with the last visit
attended, which is -1 for one who is never seen. ``work`` has room for three numbers for each
subject, and for one for each value.
"""

from mckernels.draws.generators import double, fill_normals, single
from mckernels.inputs import Model, Reals
from mckernels.simd.elementary import normal_cdf_single
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import LaneArray, floats, fma, singles, to_bits, where
from mckernels.simd.precision import by_precision, zero_like


@step
def _by_normals(
    slopes: Reals,
    cutoffs: Reals,
    stream: LaneArray,
    values: LaneArray,
    work: LaneArray,
    last: LaneArray,
) -> None:
    """As the law is stated: one normal for each visit after which a subject may leave."""
    p = len(cutoffs) + 1
    double.fill_normals(stream, work, len(last) * (p - 1))
    for subject in range(len(last)):
        last_visit = floats(p - 1)
        for visit in range(p - 2, -1, -1):
            urge = fma(values[subject * p + visit], slopes[visit], work[subject * (p - 1) + visit])
            last_visit = where(urge > cutoffs[visit], visit, last_visit)
        last[subject] = last_visit


@step
def _by_one_uniform(
    slopes: Reals,
    cutoffs: Reals,
    stream: LaneArray,
    values: LaneArray,
    work: LaneArray,
    last: LaneArray,
) -> None:
    """The same law: a subject stays while a uniform is below the chance of having stayed so far."""
    p = len(cutoffs) + 1
    subjects = len(last)
    single.fill_halves(stream, work, subjects)
    staying = work[subjects:]
    chances = work[2 * subjects :]
    for subject in range(subjects):
        work[subject] = single.uniform(to_bits(work[subject]))
        staying[subject] = singles(1.0)
        last[subject] = singles(0.0)
    for visit in range(p - 1):
        slope = singles(-slopes[visit])
        cutoff = singles(cutoffs[visit])
        if slopes[visit]:
            for subject in range(subjects):
                chances[subject] = fma(values[subject * p + visit], slope, cutoff)
            normal_cdf_single(chances[:subjects])
        else:
            chances[0] = cutoff
            normal_cdf_single(chances[:1])
        for subject in range(subjects):
            staying[subject] *= chances[subject if slopes[visit] else 0]
            last[subject] += where(work[subject] < staying[subject], singles(1.0), 0.0)


@step
def _before_the_first_visit(
    cutoff: float, stream: LaneArray, work: LaneArray, last: LaneArray
) -> None:
    fill_normals(stream, work, len(last))
    for subject in range(len(last)):
        last[subject] = where(work[subject] > cutoff, zero_like(last) - 1.0, last[subject])


@inline
def draw(
    model: Model, group: int, stream: LaneArray, values: LaneArray, work: LaneArray, last: LaneArray
) -> None:
    slopes = model.slopes[group, model.lookahead :]
    values = values[model.lookahead :]
    by_precision(last, _by_normals, _by_one_uniform)(
        slopes, model.cutoffs[group], stream, values, work, last
    )
    if len(model.first_cutoffs):
        _before_the_first_visit(model.first_cutoffs[group], stream, work, last)

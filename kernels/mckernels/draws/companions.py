"""Drawing what a trial's subjects have beside their first endpoint: others, and covariates.

An endpoint's columns are the covariates and then its own visits. The sums and the fits so take the
covariates for visits that come before the baseline, and that everybody attends.
"""

from typing import NamedTuple

from mckernels.draws.generators import fill_normals
from mckernels.draws.subjects import RUN, Subjects, draw_values
from mckernels.inputs import Companions, Model
from mckernels.simd.arrays import real_array
from mckernels.simd.jit import allocator, inline, step
from mckernels.simd.lanes import LaneArray, fma
from mckernels.simd.precision import zero_like


class Work(NamedTuple):
    """For one run of subjects."""

    further_draws: LaneArray  # [draw after the first]: each is like ``Subjects.values``
    normals: LaneArray  # [subject * covariates + covariate]
    columns: LaneArray  # [subject * columns + column], of one endpoint at a time


@allocator
def new_work(model: Model, given: Companions | None) -> Work | None:
    if given is None:
        return None
    _, endpoints, _, p = given.mixing.shape
    covariates = given.loads.shape[2]
    return Work(
        real_array(model.precision, (endpoints - 1, RUN * p + 1)),
        real_array(model.precision, (RUN * covariates + 1,)),
        real_array(model.precision, (RUN * (covariates + p),)),
    )


@step
def _draw_covariates(
    given: Companions, arm: int, drawn: Subjects, work: Work, subjects: int, visits: int
) -> None:
    """From their law given the first endpoint's values."""
    loads = given.loads[arm, visits - 1]
    count = len(loads)
    p = loads.shape[1] - count
    fill_normals(drawn.stream, work.normals, subjects * count)
    for subject in range(subjects):
        for covariate in range(count):
            value = zero_like(drawn.values)
            for visit in range(visits):
                value = fma(drawn.values[subject * visits + visit], loads[covariate, visit], value)
            for normal in range(covariate + 1):
                load = loads[covariate, p + normal]
                value = fma(work.normals[subject * count + normal], load, value)
            work.columns[subject * (count + visits) + covariate] = value
        drawn.last[subject] += count


@inline
def draw(
    model: Model,
    given: Companions | None,
    arm: int,
    drawn: Subjects,
    work: Work | None,
    subjects: int,
    visits: int,
) -> None:
    """After ``draw_subjects``. From then on, ``drawn.last`` counts columns."""
    if given is not None and work is not None:
        for further in range(len(work.further_draws)):
            draw_values(model, arm, drawn, work.further_draws[further], subjects, visits)
        if given.loads.shape[2]:
            _draw_covariates(given, arm, drawn, work, subjects, visits)


@step
def _mix(
    given: Companions, at: tuple[int, int], drawn: Subjects, work: Work, subjects: int, visits: int
) -> None:
    arm, endpoint = at
    covariates = given.loads.shape[2]
    columns = covariates + visits
    for visit in range(visits):
        values = work.columns[covariates + visit :]
        weight = given.mixing[arm, endpoint, 0, visit]
        for subject in range(subjects):
            values[subject * columns] = drawn.values[subject * visits + visit] * weight
        for further in range(endpoint):
            draws = work.further_draws[further, visit:]
            weight = given.mixing[arm, endpoint, further + 1, visit]
            for subject in range(subjects):
                place = subject * columns
                values[place] = fma(draws[subject * visits], weight, values[place])


@inline
def on_endpoint(
    given: Companions | None,
    at: tuple[int, int],
    drawn: Subjects,
    work: Work | None,
    subjects: int,
    visits: int,
) -> Subjects:
    """The subjects, with that endpoint's columns as values. ``at`` is the arm and the endpoint."""
    if given is None or work is None:
        return drawn
    _mix(given, at, drawn, work, subjects, visits)
    return Subjects(drawn.stream, work.columns, drawn.last, drawn.work)


def counts(model: Model, given: Companions | None) -> tuple[int, int]:
    """Of the endpoints and of the covariates, once the arrays are known to fit."""
    if given is None:
        return 1, 0
    k, p = model.sizes.shape
    endpoints = given.mixing.shape[1]
    covariates = given.loads.shape[2]
    expected = (k, endpoints, endpoints, p), (k, p, covariates, p + covariates)
    if (given.mixing.shape, given.loads.shape) != expected:
        raise ValueError("the companions' arrays do not fit the model")
    return endpoints, covariates

"""A trial's sums: of each endpoint and arm, at the end and at each cut before it.

Subjects are drawn in the order in which they enter. So at a cut the first of them are complete, and
their sums are the running totals. Only the few who are part of the way through are added again.
"""

from typing import NamedTuple

from mckernels.draws import companions
from mckernels.draws.patterns import (
    Patterns,
    add_into,
    add_subjects,
    already_there,
    clear,
    in_stack,
    move_into,
    new_stack,
)
from mckernels.draws.subjects import RUN, Subjects, draw_subjects, ends_a_sum, first_pattern
from mckernels.inputs import Companions, Integers, Interim, Model, Reals
from mckernels.simd.jit import allocator, inline, step
from mckernels.simd.lanes import LaneArray, minimum
from mckernels.simd.precision import by_precision


class Sums(NamedTuple):
    arms: int
    endpoints: int
    kept: Patterns  # a stack, by cut, endpoint and arm
    # A stack in the values' precision: each endpoint's latest subjects, and then those under way.
    recent: Patterns
    companions: companions.Work | None


class _Run(NamedTuple):
    """One endpoint of the subjects who were just drawn."""

    values: LaneArray  # [subject * columns + column]
    last: LaneArray  # [subject]: the last column attended
    done: int  # those who were drawn before them, with as many columns
    subjects: int
    first_pattern: int
    columns: int


@allocator
def new_sums(model: Model, given: Companions | None, mu: Reals, cuts: int, squares: bool) -> Sums:
    """``mu`` is [endpoint, arm, column]."""
    endpoints, k, columns = mu.shape
    kept = new_stack(model.shared, cuts * endpoints * k, columns, squares)
    recent = new_stack(model.precision, endpoints + 1, columns, squares)
    return Sums(k, endpoints, kept, recent, companions.new_work(model, given))


@inline
def at(sums: Sums, cut: int, endpoint: int, arm: int) -> Patterns:
    return in_stack(sums.kept, (cut * sums.endpoints + endpoint) * sums.arms + arm)


@inline
def _the_totals(totals: Patterns, recent: Patterns) -> Patterns:
    return totals


@inline
def _apart(totals: Patterns, recent: Patterns) -> Patterns:
    return recent


@inline
def _last_due(due: Integers, subject: int) -> int:
    """The last column that has fallen due for this subject, or -1."""
    last = -1
    for count in due:
        last += subject < count
    return last


@step
def _add_under_way(
    totals: Patterns,
    due: Integers,
    covariates: int,
    run: _Run,
    under_way: Patterns,
    last: LaneArray,
) -> None:
    """Add the columns of a run that are ``due``. ``last`` has room for four subjects."""
    earliest = run.first_pattern
    for start in range(0, min(run.subjects, due[0] - run.done), 4):  # four have few patterns to try
        subjects = min(4, run.subjects - start)
        stop = _last_due(due, run.done + start) + 1
        for subject in range(subjects):
            last_due = _last_due(due, run.done + start + subject)
            last[subject] = minimum(run.last[start + subject], last_due)
            earliest = min(earliest, max(last_due, covariates))
        values = run.values[start * run.columns :]
        add_subjects(under_way, values, run.columns, last, subjects, earliest, stop)
    move_into(totals, under_way, earliest, _last_due(due, run.done) + 1)


@inline
def _add_to_cuts(
    interim: Interim | None,
    place: tuple[int, int],
    size: int,
    run: _Run,
    drawn: Subjects,
    sums: Sums,
) -> None:
    """``place`` is the arm and the endpoint, and ``size`` counts all with the run's columns."""
    if interim is None:
        return
    arm, endpoint = place
    cuts, _, p, columns = interim.due.shape
    covariates = columns - p
    ends = run.done + run.subjects
    next_run_ends = min(ends + RUN, size)
    for cut in range(cuts):
        totals = at(sums, cut, endpoint, arm)
        due = interim.due[cut, arm, run.columns - covariates - 1, : run.columns]
        if due[-1] < ends:
            if due[0] > run.done:
                under_way = in_stack(sums.recent, sums.endpoints)
                _add_under_way(totals, due, covariates, run, under_way, drawn.work[0])
        elif due[-1] < next_run_ends or ends == size:  # this is the last complete run
            add_into(totals, at(sums, cuts, endpoint, arm), run.first_pattern, run.columns)
            recent = in_stack(sums.recent, endpoint)
            by_precision(run.values, already_there, add_into)(
                totals, recent, run.first_pattern, run.columns
            )


@inline
def draw_arm(
    model: Model,
    given: Companions | None,
    interim: Interim | None,
    arm: int,
    drawn: Subjects,
    sums: Sums,
    end: int,
) -> None:
    """The cut ``end`` is the end of the trial. Its sums are the same with other cuts or without."""
    p = len(model.shared)
    covariates = sums.kept.sizes.shape[1] - p
    others = sums.companions
    for cut in range(end + 1):
        for endpoint in range(sums.endpoints):
            clear(at(sums, cut, endpoint, arm))
    for last in range(p):
        size = model.sizes[arm, last]
        first = covariates + first_pattern(model, last)
        visits = last + 1
        columns = covariates + visits
        for done in range(0, size, RUN):
            subjects = min(RUN, size - done)
            draw_subjects(model, arm, drawn, subjects, visits)
            companions.draw(model, given, arm, drawn, others, subjects, visits)
            for endpoint in range(sums.endpoints):
                place = arm, endpoint
                values = companions.on_endpoint(
                    given, place, drawn, others, subjects, visits
                ).values
                totals = at(sums, end, endpoint, arm)
                recent = by_precision(values, _the_totals, _apart)(
                    totals, in_stack(sums.recent, endpoint)
                )
                add_subjects(recent, values, columns, drawn.last, subjects, first, columns)
                if ends_a_sum(done + subjects, size):
                    by_precision(values, already_there, move_into)(totals, recent, first, columns)
                run = _Run(values, drawn.last, done, subjects, first, columns)
                _add_to_cuts(interim, place, size, run, drawn, sums)

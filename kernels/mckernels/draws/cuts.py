"""An arm's sums as they stand at several times, while its subjects are still coming in.

Subjects are drawn in the order in which they enter. So at a cut the first of them are complete, and
their sums are the running totals. Only the few who are part of the way through are added again.
"""

from typing import NamedTuple

from mckernels.draws.patterns import Patterns, add_subjects, clear, move_into, new_patterns
from mckernels.draws.samples import (
    RUN,
    Sample,
    add_totals,
    draw_group_with_products,
    draw_run,
    first_pattern,
)
from mckernels.inputs import Integers, Model, Precision
from mckernels.simd.arrays import float_array, real_array
from mckernels.simd.jit import allocator, inline, step
from mckernels.simd.lanes import LaneArray, minimum


class Cuts(NamedTuple):
    """The sums are those of ``Patterns``, each with [cut, arm] before its own indices."""

    due: Integers  # as in ``Trial``
    sizes: LaneArray
    sums: LaneArray
    products: LaneArray
    under_way: Patterns  # of one run's subjects, in the values' precision
    last: LaneArray  # of four subjects: the last visit that they have attended by then, or -1


@allocator
def new_cuts(precision: Precision, due: Integers | None) -> Cuts | None:
    if due is None:
        return None
    count, k, p, _ = due.shape
    return Cuts(
        due,
        float_array((count, k, p)),
        float_array((count, k, p, p)),
        float_array((count, k, p, p, p)),
        new_patterns(precision, p, False, True),
        real_array(precision, (4,)),
    )


@inline
def at(cuts: Cuts, cut: int, arm: int) -> Patterns:
    """One arm's sums at one cut."""
    sizes = cuts.sizes[cut, arm]
    return Patterns(sizes, cuts.sums[cut, arm], sizes[:0], cuts.products[cut, arm])


@inline
def _last_due(due: Integers, subject: int) -> int:
    """The last visit that has fallen due for this subject, or -1."""
    last = -1
    for count in due:
        last += subject < count
    return last


@step
def _add_under_way(
    totals: Patterns, due: Integers, done: int, drawn: int, first: int, sample: Sample, cuts: Cuts
) -> None:
    """Add the visits that are ``due`` of the run just drawn, which came after ``done`` subjects."""
    visits = len(due)
    earliest = first
    for start in range(0, min(drawn, due[0] - done), 4):  # each four have few patterns to try
        subjects = min(4, drawn - start)
        stop = _last_due(due, done + start) + 1
        for subject in range(subjects):
            last = _last_due(due, done + start + subject)
            cuts.last[subject] = minimum(sample.last[start + subject], last)
            earliest = min(earliest, max(last, 0))
        values = sample.values[start * visits :]
        add_subjects(cuts.under_way, values, visits, cuts.last, subjects, earliest, stop)
    move_into(totals, cuts.under_way, earliest, _last_due(due, done) + 1)


@inline
def _draw_with_cuts(model: Model, arm: int, sample: Sample, cuts: Cuts) -> None:
    due = cuts.due
    clear(sample.patterns)
    for cut in range(len(due)):
        clear(at(cuts, cut, arm))
    for last in range(len(sample.patterns.sizes)):
        first = first_pattern(model, last)
        for done in range(0, model.sizes[arm, last], RUN):
            drawn = draw_run(model, arm, sample, last, done, None)
            next_run_ends = min(done + drawn + RUN, model.sizes[arm, last])
            for cut in range(len(due)):
                totals = at(cuts, cut, arm)
                due_by_visit = due[cut, arm, last, : last + 1]
                if due_by_visit[last] < done + drawn:
                    if due_by_visit[0] > done:
                        _add_under_way(totals, due_by_visit, done, drawn, first, sample, cuts)
                elif due_by_visit[last] < next_run_ends or next_run_ends == done + drawn:
                    add_totals(totals, sample, first, last + 1)  # this is the last complete run


@inline
def draw_arm(model: Model, arm: int, sample: Sample, cuts: Cuts | None) -> None:
    """Leave the whole arm's sums in ``sample.patterns``. They are the same with cuts or without."""
    if cuts is None:
        draw_group_with_products(model, arm, sample)
    else:
        _draw_with_cuts(model, arm, sample, cuts)

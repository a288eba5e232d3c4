"""A group's values, summed up by dropout pattern. Pattern j has those whose last visit is j.

Values come in runs, as ``values[subject * visits + visit]``, with room for three subjects more.
"""

from typing import NamedTuple

from mckernels.inputs import Precision
from mckernels.simd.arrays import four_rows, real_array
from mckernels.simd.jit import allocator, inline, long_step, step
from mckernels.simd.lanes import Floats, LaneArray, Mask, fma, where
from mckernels.simd.precision import zero_like


class Patterns(NamedTuple):
    """One group's sufficient statistics."""

    sizes: LaneArray  # [pattern]
    sums: LaneArray  # [pattern, visit]
    squares: LaneArray  # [pattern]: of the values about each subject's own mean; may be empty
    products: LaneArray  # [pattern, visit, earlier visit]; empty unless asked for


@allocator
def new_patterns(precision: Precision, p: int, squares: bool, products: bool) -> Patterns:
    return Patterns(
        real_array(precision, (p,)),
        real_array(precision, (p, p)),
        real_array(precision, (p if squares else 0,)),
        real_array(precision, (p if products else 0, p, p)),
    )


@allocator
def new_stack(precision: Precision, count: int, p: int, squares: bool) -> Patterns:
    """So many groups' sums, with their products. Each array has a further first index."""
    return Patterns(
        real_array(precision, (count, p)),
        real_array(precision, (count, p, p)),
        real_array(precision, (count, p if squares else 0)),
        real_array(precision, (count, p, p, p)),
    )


@inline
def in_stack(stack: Patterns, place: int) -> Patterns:
    return Patterns(
        stack.sizes[place], stack.sums[place], stack.squares[place], stack.products[place]
    )


@inline
def clear(patterns: Patterns) -> None:
    # Given a literal 0, the compiler would call memset for each short row.
    zero = patterns.sizes[0] * 0.0
    for last in range(len(patterns.sizes)):
        patterns.sizes[last] = zero
        if len(patterns.squares):
            patterns.squares[last] = zero
        for visit in range(last + 1):
            patterns.sums[last, visit] = zero
            for earlier in range(visit + 1 if len(patterns.products) else 0):
                patterns.products[last, visit, earlier] = zero


@step
def move_into(totals: Patterns, recent: Patterns, first: int, stop: int) -> None:
    """Add some patterns of ``recent`` to the totals, and clear them."""
    zero = recent.sizes[0] * 0.0
    for last in range(first, stop):
        totals.sizes[last] += recent.sizes[last]
        recent.sizes[last] = zero
        if len(recent.squares):
            totals.squares[last] += recent.squares[last]
            recent.squares[last] = zero
        for visit in range(last + 1):
            totals.sums[last, visit] += recent.sums[last, visit]
            recent.sums[last, visit] = zero
            for earlier in range(visit + 1 if len(recent.products) else 0):
                totals.products[last, visit, earlier] += recent.products[last, visit, earlier]
                recent.products[last, visit, earlier] = zero


@step
def add_into(totals: Patterns, part: Patterns, first: int, stop: int) -> None:
    """Add some patterns of ``part`` to the totals. Both have products, and no squares."""
    for last in range(first, stop):
        totals.sizes[last] += part.sizes[last]
        for visit in range(last + 1):
            totals.sums[last, visit] += part.sums[last, visit]
            for earlier in range(visit + 1):
                totals.products[last, visit, earlier] += part.products[last, visit, earlier]


@step
def copy_into(copy: Patterns, source: Patterns, chosen: Mask) -> None:
    """In the lanes that are chosen. Both have products, and no squares."""
    for last in range(len(source.sizes)):
        copy.sizes[last] = where(chosen, source.sizes[last], copy.sizes[last])
        for visit in range(last + 1):
            copy.sums[last, visit] = where(chosen, source.sums[last, visit], copy.sums[last, visit])
            row = copy.products[last, visit]
            for earlier in range(visit + 1):
                row[earlier] = where(chosen, source.products[last, visit, earlier], row[earlier])


@inline
def already_there(totals: Patterns, recent: Patterns, first: int, stop: int) -> None:
    """In double precision, the recent sums are the totals, so nothing is moved."""


@inline
def _pad(values: LaneArray, subjects: int, visits: int) -> None:
    """Fill up to a multiple of four subjects. They go four at once, so that additions overlap."""
    for index in range(subjects * visits, (subjects + 3) // 4 * 4 * visits):
        values[index] = zero_like(values)  # a subject of zeros adds nothing


@inline
def _four_totals(values: LaneArray, subject: int, visits: int, seen: int) -> tuple[Floats, ...]:
    """Of four subjects' first ``seen`` values."""
    first, second, third, fourth = four_rows(values, subject, visits)
    a = b = c = d = zero_like(values)
    for visit in range(seen):
        a, b, c, d = a + first[visit], b + second[visit], c + third[visit], d + fourth[visit]
    return a, b, c, d


@step
def add_symmetric(
    patterns: Patterns, last: int, normals: LaneArray, subjects: int, gamma: float, shared: float
) -> None:
    """Add subjects whose values are gamma e + shared sum(e), for their normals e.

    That map is linear, so it is applied to the normals' sums, and the squares lose no digits.
    """
    visits = last + 1
    sums = patterns.sums[last]
    zero = zero_like(normals)
    _pad(normals, subjects, visits)

    squared_totals = grand_total = zero
    for subject in range(0, subjects, 4):
        a, b, c, d = _four_totals(normals, subject, visits, visits)
        squared_totals += fma(a, a, b * b) + fma(c, c, d * d)
        grand_total += (a + b) + (c + d)

    squares = zero
    for visit in range(visits):
        total = squares_ab = squares_cd = zero
        for subject in range(0, subjects, 4):
            first, second, third, fourth = four_rows(normals, subject, visits)
            a, b, c, d = first[visit], second[visit], third[visit], fourth[visit]
            total += (a + b) + (c + d)
            squares_ab = fma(b, b, fma(a, a, squares_ab))
            squares_cd = fma(d, d, fma(c, c, squares_cd))
        sums[visit] += fma(total, gamma, grand_total * shared)
        squares += squares_ab + squares_cd
    patterns.squares[last] += fma(squared_totals, -1 / visits, squares) * (gamma * gamma)
    patterns.sizes[last] += subjects


@inline
def _belonging(last_visits: LaneArray, last: int) -> tuple[Floats, Floats, Floats, Floats]:
    """For each of four subjects, 1 if its last visit is ``last``, and otherwise 0."""
    yes = zero_like(last_visits) + 1.0
    return (
        where(last_visits[0] == last, yes, 0.0),
        where(last_visits[1] == last, yes, 0.0),
        where(last_visits[2] == last, yes, 0.0),
        where(last_visits[3] == last, yes, 0.0),
    )


@long_step
def add_subjects(
    patterns: Patterns,
    values: LaneArray,
    visits: int,
    last_visits: LaneArray,
    subjects: int,
    first_pattern: int,
    stop_pattern: int,
) -> None:
    """Add each subject to the pattern of its last visit, if that is in the range given.

    That pattern differs between lanes, so a subject is added to each one, times 1 or 0.
    """
    zero = zero_like(values)
    _pad(values, subjects, visits)
    for subject in range(subjects, (subjects + 3) // 4 * 4):
        last_visits[subject] = zero - 1.0
    for last in range(first_pattern, stop_pattern):
        size = squares = totals = zero
        sums = patterns.sums[last]
        for subject in range(0, subjects, 4):
            first, second, third, fourth = four_rows(values, subject, visits)
            in_a, in_b, in_c, in_d = _belonging(last_visits[subject:], last)
            size += (in_a + in_b) + (in_c + in_d)
            if len(patterns.squares):
                a, b, c, d = _four_totals(values, subject, visits, last + 1)
                totals += fma(in_a * a, a, fma(in_b * b, b, fma(in_c * c, c, in_d * d * d)))
            for visit in range(last + 1):
                w, x = in_a * first[visit], in_b * second[visit]
                y, z = in_c * third[visit], in_d * fourth[visit]
                sums[visit] += (w + x) + (y + z)
                if len(patterns.squares):
                    squares += fma(w, w, fma(x, x, fma(y, y, z * z)))
                if len(patterns.products):
                    row = patterns.products[last, visit]
                    for earlier in range(visit + 1):
                        half = fma(x, second[earlier], fma(w, first[earlier], row[earlier]))
                        row[earlier] = fma(z, fourth[earlier], fma(y, third[earlier], half))
        patterns.sizes[last] += size
        if len(patterns.squares):
            patterns.squares[last] += fma(totals, -1 / (last + 1), squares)

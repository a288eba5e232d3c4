"""Drawing every subject's values, and summing them up by dropout pattern.

Pattern j holds the subjects whose last visit is j, counted from 0.
"""

import math
from typing import NamedTuple

import numpy as np

from mckernels.generator import chi_square, fill_normals, new_stream, seed
from mckernels.inputs import HEAVY_TAILED, LANES, SKEWED, Key, Model, Reals
from mckernels.simd.arrays import float_array
from mckernels.simd.jit import allocator, inline, serial, step
from mckernels.simd.lanes import Floats, LaneArray, floats, fma, in_lane, sqrt, where

RUN = 20  # subjects drawn at once, a multiple of 4: their values stay in the first-level cache


class Scratch(NamedTuple):
    values: LaneArray  # [subject * visits + visit], for one run of subjects
    noise: LaneArray
    last: LaneArray  # [subject]: the last visit attended


class Patterns(NamedTuple):
    """One group's sufficient statistics."""

    sizes: LaneArray  # [pattern]
    sums: LaneArray  # [pattern, visit]
    squares: LaneArray  # [pattern]: of the values about each subject's own mean
    products: LaneArray  # [pattern, visit, earlier visit]; empty unless asked for


class Sample(NamedTuple):
    stream: LaneArray
    scratch: Scratch
    patterns: Patterns


@allocator
def new_sample(model: Model, products: bool) -> Sample:
    p = model.sizes.shape[1]
    scratch = Scratch(float_array((RUN * p + 1,)), float_array((RUN * p + 1,)), float_array((RUN,)))
    patterns = Patterns(
        float_array((p,)),
        float_array((p, p)),
        float_array((p,)),
        float_array((p if products else 0, p, p)),
    )
    return Sample(new_stream(), scratch, patterns)


@inline
def start_block(sample: Sample, key: Key, block: int) -> None:
    seed(sample.stream, key, block)


@step
def _draw_errors(kind: int, df: float, stream: LaneArray, out: LaneArray, count: int) -> None:
    """Independent, with mean 0 and variance 1."""
    if kind == SKEWED:
        for index in range(count):
            out[index] = (chi_square(stream, df) - df) * (1 / math.sqrt(2 * df))
        return
    fill_normals(stream, out, count)
    if kind == HEAVY_TAILED:
        for index in range(count):
            out[index] *= sqrt((df - 2) / chi_square(stream, df))


@step
def _draw_values(
    model: Model, group: int, stream: LaneArray, scratch: Scratch, subjects: int, visits: int
) -> None:
    values, p = scratch.values, len(model.shared)
    if len(model.roots) == 0:
        fill_normals(stream, values, subjects * visits)
        for subject in range(subjects):
            own = values[subject * visits :]
            total = floats(0.0)
            for visit in range(visits):
                total += own[visit]
            shared = total * model.shared[visits - 1]
            for visit in range(visits):
                own[visit] = fma(own[visit], model.gamma, shared)
        return
    _draw_errors(model.errors, model.errors_df, stream, scratch.noise, subjects * p)
    for subject in range(subjects):
        for visit in range(visits):
            value = floats(0.0)
            for error in range(p):
                value = fma(
                    scratch.noise[subject * p + error], model.roots[group, visit, error], value
                )
            values[subject * visits + visit] = value


@step
def _draw_dropout(
    model: Model, group: int, stream: LaneArray, scratch: Scratch, subjects: int
) -> None:
    slopes, cutoffs = model.slopes[group, model.lookahead :], model.cutoffs[group]
    values = scratch.values[model.lookahead :]
    p = len(cutoffs) + 1
    fill_normals(stream, scratch.noise, subjects * (p - 1))
    for subject in range(subjects):
        last = floats(p - 1)
        for visit in range(p - 2, -1, -1):
            noise = scratch.noise[subject * (p - 1) + visit]
            leaves = fma(values[subject * p + visit], slopes[visit], noise) > cutoffs[visit]
            last = where(leaves, visit, last)
        scratch.last[subject] = last


@step
def _add_run(
    sums: LaneArray, values: LaneArray, subjects: int, gamma: float, shared: float
) -> Floats:
    """Add x = gamma values + shared sum(values) to ``sums``; return the subjects' own squares.

    Four subjects go at once: one alone would wait on each addition, and store four times as often.
    """
    visits = len(sums)
    for index in range(subjects * visits, (subjects + 3) // 4 * 4 * visits):
        values[index] = floats(0.0)  # a subject of zeros adds nothing
    squares = totals = floats(0.0)
    for subject in range(0, subjects, 4):
        first, second = values[subject * visits :], values[(subject + 1) * visits :]
        third, fourth = values[(subject + 2) * visits :], values[(subject + 3) * visits :]
        a = b = c = d = floats(0.0)
        for visit in range(visits):
            a, b, c, d = a + first[visit], b + second[visit], c + third[visit], d + fourth[visit]
        common_a, common_b, common_c, common_d = a * shared, b * shared, c * shared, d * shared
        a = b = c = d = floats(0.0)
        for visit in range(visits):
            w, x = fma(first[visit], gamma, common_a), fma(second[visit], gamma, common_b)
            y, z = fma(third[visit], gamma, common_c), fma(fourth[visit], gamma, common_d)
            sums[visit] += (w + x) + (y + z)
            squares += fma(w, w, fma(x, x, fma(y, y, z * z)))
            a, b, c, d = a + w, b + x, c + y, d + z
        totals += fma(a, a, fma(b, b, fma(c, c, d * d)))
    return fma(totals, -1 / visits, squares)


@step
def _add_subjects(patterns: Patterns, last: int, values: LaneArray, subjects: int) -> None:
    visits = last + 1
    patterns.squares[last] += _add_run(patterns.sums[last, :visits], values, subjects, 1.0, 0.0)
    for subject in range(subjects if len(patterns.products) else 0):
        own, products = values[subject * visits :], patterns.products[last]
        for visit in range(visits):
            for earlier in range(visit + 1):
                products[visit, earlier] = fma(own[visit], own[earlier], products[visit, earlier])


@step
def _add_leavers(patterns: Patterns, scratch: Scratch, subjects: int) -> None:
    """A subject's pattern differs between lanes: add to each pattern, with zeros elsewhere."""
    p, masked = len(patterns.sizes), scratch.noise
    for last in range(p):
        for subject in range(subjects):
            belongs = where(scratch.last[subject] == last, 1.0, 0.0)
            patterns.sizes[last] += belongs
            for visit in range(last + 1):
                masked[subject * (last + 1) + visit] = belongs * scratch.values[subject * p + visit]
        _add_subjects(patterns, last, masked, subjects)


@inline
def _clear(patterns: Patterns) -> None:
    for last in range(len(patterns.sizes)):
        patterns.sizes[last] = patterns.squares[last] = floats(0.0)
        for visit in range(last + 1):
            patterns.sums[last, visit] = floats(0.0)
    for last in range(len(patterns.products)):
        for visit in range(last + 1):
            for earlier in range(visit + 1):
                patterns.products[last, visit, earlier] = floats(0.0)


@step
def draw_group(model: Model, group: int, sample: Sample) -> None:
    """Draw one group's subjects from the ``Model``, and leave their sums in its ``patterns``."""
    stream, scratch, patterns = sample
    _clear(patterns)
    for last in range(len(patterns.sizes)):
        size, visits = model.sizes[group, last], last + 1
        for done in range(0, size, RUN):
            subjects = min(RUN, size - done)
            if len(model.cutoffs):
                _draw_values(model, group, stream, scratch, subjects, visits)
                _draw_dropout(model, group, stream, scratch, subjects)
                _add_leavers(patterns, scratch, subjects)
                continue
            patterns.sizes[last] += subjects
            if len(model.roots) or len(patterns.products):
                _draw_values(model, group, stream, scratch, subjects, visits)
                _add_subjects(patterns, last, scratch.values, subjects)
            else:  # the same values, never stored
                fill_normals(stream, scratch.values, subjects * visits)
                sums, shared = patterns.sums[last, :visits], model.shared[last]
                patterns.squares[last] += _add_run(
                    sums, scratch.values, subjects, model.gamma, shared
                )


@inline
def count_visits(sizes: LaneArray, first_pattern: int, counts: LaneArray) -> None:
    """The subjects seen at each visit, among the patterns from ``first_pattern`` on."""
    seen = floats(0.0)
    for visit in range(len(sizes) - 1, -1, -1):
        if visit >= first_pattern:
            seen += sizes[visit]
        counts[visit] = seen


@step
def helmert_means(
    patterns: Patterns, first_pattern: int, inverse_counts: LaneArray, out: LaneArray
) -> Floats:
    """Fit an effect for each subject and visit to the patterns from ``first_pattern`` on.

    ``out[j - 1]`` becomes the mean contrast of visit j with the earlier ones. Returns the residual
    sum of squares.
    """
    p = len(patterns.sizes)
    residual = floats(0.0)
    for visit in range(1, p):
        out[visit - 1] = floats(0.0)
    for last in range(max(first_pattern, 1), p):
        residual += patterns.squares[last]
        earlier = patterns.sums[last, 0]
        for visit in range(1, last + 1):
            out[visit - 1] += fma(patterns.sums[last, visit], -visit, earlier)
            earlier += patterns.sums[last, visit]
    for visit in range(1, p):
        total = out[visit - 1] * (1 / math.sqrt(visit * (visit + 1)))
        out[visit - 1] = total * inverse_counts[visit]
        residual -= total * out[visit - 1]
    return residual


@serial
def _one_sample(model: Model, key: Key, replication: int, out: Reals) -> None:
    groups, p = model.sizes.shape
    stream, scratch, _ = new_sample(model, False)
    seed(stream, key, replication // LANES)
    lane, row = replication % LANES, 0
    for group in range(groups):
        for last in range(p):
            for done in range(0, model.sizes[group, last], RUN):
                subjects, visits = min(RUN, model.sizes[group, last] - done), last + 1
                _draw_values(model, group, stream, scratch, subjects, visits)
                if len(model.cutoffs):
                    _draw_dropout(model, group, stream, scratch, subjects)
                for subject in range(subjects):
                    seen = in_lane(scratch.last[subject], lane) if len(model.cutoffs) else last
                    for visit in range(int(seen) + 1):
                        out[row, visit] = in_lane(scratch.values[subject * visits + visit], lane)
                    row += 1


def check(model: Model) -> None:
    groups, p = model.sizes.shape
    if (
        model.sizes.min() < 0
        or len(model.shared) != p
        or model.slopes.shape != (groups, p)
        or model.roots.shape not in ((0, 0, 0), (groups, p, p))
        or model.cutoffs.shape not in ((0, 0), (groups, p - 1))
        or (len(model.cutoffs) and model.sizes[:, :-1].any())
    ):
        raise ValueError("the model's arrays do not fit together")


def one_sample(model: Model, key: Key, replication: int) -> Reals:
    """What the kernels see in one replication: [subject, visit], group by group, NaN if missed."""
    check(model)
    out = np.full((model.sizes.sum(), model.sizes.shape[1]), np.nan)
    _one_sample(model, key, replication, out)
    return out

"""The union sampler of Owen, Maximov and Chertkov (arXiv:1710.06965).

Each replication picks one event, draws everything given that its statistic exceeds the threshold,
and counts the K events that then do. All events are equally likely, so the pick is uniform.
The chance that any event holds is then S₁ E[1/K], with S₁ the sum of their own chances.
"""

import math
from typing import NamedTuple

import numpy as np

from mckernels import tallies
from mckernels.draws.generators.double import chi_square, fill_normals, uniform
from mckernels.harness.entry import Block, kernel, live_lanes
from mckernels.inputs import LANES, Draws, Events, Integers
from mckernels.simd.arrays import float_array, unpacked
from mckernels.simd.elementary import LARGEST_EXPONENT, exp_and_expm1, log
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import (
    Floats,
    LaneArray,
    absolute,
    any_lane,
    floats,
    fma,
    in_lane,
    invert,
    mask,
    maximum,
    sqrt,
    where,
)
from mckernels.tails.events import (
    Normals,
    check,
    event_count,
    new_normals,
    statistic,
    variance_ratio,
)

_COMMON = 0.25  # an event more likely than this is drawn by plain rejection
_BISECTIONS = 40


class _Tail(NamedTuple):
    """An exponential envelope for y = (df/2) log(1 + statistic/df), beyond the threshold.

    y has density e^-y g(y)^(rank/2 - 1), with g(y) = 1 - e^(-2y/df); the envelope touches it at
    ``touch``, where log g is ``log_g``. A rate of 0 asks for plain rejection.
    """

    threshold: float
    lowest: float = 0.0
    touch: float = 0.0
    log_g: float = 0.0
    rate: float = 0.0


def tail_beyond(threshold: float, chance: float, events: Events) -> _Tail:
    if chance > _COMMON:
        return _Tail(threshold)
    rank = events.rank
    df = events.df
    lowest = touch = df / 2 * math.log1p(threshold / df)
    rate = 1.0
    if rank > 2:  # log-concave: the best tangent lies one mean beyond the threshold
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            rate = (low + high) / 2
            touch = lowest + 1 / rate
            slope = (rank / 2 - 1) * 2 / df / math.expm1(min(2 * touch / df, LARGEST_EXPONENT))
            low, high = (rate, high) if rate < 1 - slope else (low, rate)
        rate = 1 - slope
    return _Tail(threshold, lowest, touch, math.log(-math.expm1(-2 * touch / df)), rate)


def _check(tail: _Tail, events: Events) -> None:
    check(events)
    if not math.isfinite(tail.threshold):
        raise ValueError(f"the threshold is {tail.threshold}")


class _Work(NamedTuple):
    sample: Normals
    along: LaneArray  # [row of the picked event]


def _prepare(tail: _Tail, events: Events) -> _Work:
    return _Work(new_normals(events), float_array((events.rank,)))


@inline
def _draw_common(events: Events, threshold: float, stream: LaneArray) -> tuple[Floats, Floats]:
    """The picked statistic's numerator and its variance ratio, drawn until the event holds."""
    numerator = ratio = floats(0.0)
    waiting = mask(True)
    while any_lane(waiting):
        drawn = chi_square(stream, float(events.rank))
        if events.signed:
            drawn *= where(uniform(stream) > 0.5, 1.0, -1.0)
        numerator = where(waiting, drawn, numerator)
        ratio = where(waiting, variance_ratio(stream, events.df), ratio)
        waiting &= invert(numerator > ratio * threshold)
    return numerator, ratio


@inline
def _draw_rare(events: Events, tail: _Tail, stream: LaneArray) -> tuple[Floats, Floats]:
    """The same for a rare event, by rejection from the envelope of ``_Tail``.

    The sum of numerator and denominator is a chi-square whatever their ratio, so it is drawn apart.
    """
    total = chi_square(stream, events.rank + events.df)
    upper = lower = floats(0.0)
    waiting = mask(True)
    while any_lane(waiting):
        y = fma(log(uniform(stream)), -1 / tail.rate, tail.lowest)
        share, less_one = exp_and_expm1(y * (-2 / events.df))
        upper, lower = where(waiting, -1.0 * less_one, upper), where(waiting, share, lower)
        gap = (log(upper) - tail.log_g) * (events.rank / 2 - 1) - (y - tail.touch) * (1 - tail.rate)
        waiting &= log(uniform(stream)) > gap
    return total * upper, total * lower * (1 / events.df)


@step
def _impose(events: Events, z: LaneArray, along: LaneArray, pick: Floats, target: Floats) -> None:
    """Stretch z along each lane's own event until that event's statistic is ``target``."""
    plain = unpacked(z)
    lengths = unpacked(along)
    for lane in range(LANES):
        first = int(in_lane(pick, lane)) * events.rank
        for row in range(first, first + events.rank):
            length = 0.0
            for entry in range(np.uint64(events.starts[row]), np.uint64(events.starts[row + 1])):
                length += events.weights[entry] * plain[np.uint64(events.columns[entry]), lane]
            lengths[row - first, lane] = length
    if events.rank == 1:
        along[0] = sqrt(absolute(target)) * where(target < 0.0, -1.0, 1.0) - along[0]
    else:
        present = floats(0.0)
        for row in range(events.rank):
            present = fma(along[row], along[row], present)
        stretch = sqrt(target / present) - 1.0
        for row in range(events.rank):
            along[row] *= stretch
    for lane in range(LANES):
        first = int(in_lane(pick, lane)) * events.rank
        for row in range(first, first + events.rank):
            shift = lengths[row - first, lane]
            for entry in range(np.uint64(events.starts[row]), np.uint64(events.starts[row + 1])):
                plain[np.uint64(events.columns[entry]), lane] += events.weights[entry] * shift


def _replicate(
    tail: _Tail, events: Events, work: _Work, block: Block, tally: tallies.OverlapsTally
) -> None:
    stream, z = work.sample
    fill_normals(stream, z, events.dimension)
    pick = (1.0 - uniform(stream)) * event_count(events)
    if tail.rate == 0:
        numerator, ratio = _draw_common(events, tail.threshold, stream)
    else:
        numerator, ratio = _draw_rare(events, tail, stream)
    _impose(events, z, work.along, pick, numerator)
    limit = ratio * tail.threshold
    holding = floats(0.0)
    for event in range(event_count(events)):
        holding += where(statistic(events, event, z) > limit, 1.0, 0.0)
    # Rounding may put the picked event itself a hair under the limit.
    holding = where(live_lanes(block), maximum(holding, 1.0), 0.0)
    for lane in range(LANES):
        tally.holding[int(in_lane(holding, lane))] += 1


_tally = kernel(_check, _prepare, _replicate, tallies.OVERLAPS)


def simulate(events: Events, threshold: float, chance: float, draws: Draws) -> Integers:
    """How often K events hold, for K from 0 to m. ``chance`` is that of one event."""
    events = events._replace(df=min(events.df, 1e30))  # the limit, to all digits
    overlaps = _tally(tail_beyond(threshold, chance, events), events, draws).counts
    overlaps[0] = 0  # where the lanes that were not asked for went
    return overlaps

"""Histograms of the largest of several statistics: max-t, squared, or T²max.

It draws z and v of the ``Events``, and takes the largest |Az|². At known variance that is the ξ² of
Takahashi, Tsubaki and Sibuya.
"""

import math
from typing import NamedTuple

from mckernels import tallies
from mckernels.draws.generators.double import fill_normals
from mckernels.harness.accumulators import add_to_histogram
from mckernels.harness.entry import Block, kernel, live_lanes
from mckernels.inputs import Draws, Events, Integers
from mckernels.simd.jit import inline
from mckernels.simd.lanes import Floats, Mask, absolute, any_lane, floats, fma, maximum
from mckernels.tails.events import (
    Normals,
    check,
    event_count,
    new_normals,
    statistic,
    variance_ratio,
)
from mckernels.tallies import MaximumTally


class _Work(NamedTuple):
    sample: Normals


def _prepare(events: Events, settings: tuple[()]) -> _Work:
    return _Work(new_normals(events))


@inline
def _add_by_sign(histograms: Integers, size: Floats, positive: Mask, negative: Mask) -> None:
    add_to_histogram(histograms[0], size, positive)
    if any_lane(negative):
        add_to_histogram(histograms[1], size, negative)


def _replicate(
    events: Events, settings: tuple[()], work: _Work, block: Block, tally: MaximumTally
) -> None:
    stream, z = work.sample
    fill_normals(stream, z, events.dimension)
    squared_length = floats(0.0)
    largest = floats(-math.inf)
    for index in range(events.dimension):
        squared_length = fma(z[index], z[index], squared_length)
    for event in range(event_count(events)):
        largest = maximum(statistic(events, event, z), largest)
    live = live_lanes(block)
    size = absolute(largest)
    positive, negative = live & (largest >= 0.0), live & (largest < 0.0)
    ratio = variance_ratio(stream, events.df)
    _add_by_sign(tally.studentised, size / ratio, positive, negative)
    _add_by_sign(tally.known_variance, size, positive, negative)
    _add_by_sign(tally.directions, size / squared_length, positive, negative)


_tally = kernel(lambda events, settings: check(events), _prepare, _replicate, tallies.MAXIMUM)


def simulate(events: Events, draws: Draws) -> Integers:
    """The histograms of the replications of ``draws``. ``tallies.maximum_tally`` names them."""
    return _tally(events, (), draws).histograms

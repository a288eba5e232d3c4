"""Histograms of the largest of several statistics: max-t, squared, or T²max.

It draws z and v of the ``Events``, and takes the largest |Az|². At known variance that is the ξ² of
Takahashi, Tsubaki and Sibuya.
"""

import math

from mckernels import tallies
from mckernels.draws.generators.double import fill_normals, new_stream, seed
from mckernels.harness.accumulators import add_to_histogram, blocks, live_lanes
from mckernels.harness.threads import share_out
from mckernels.inputs import Draws, Events, Integers, Key
from mckernels.simd.arrays import float_array
from mckernels.simd.jit import allocator, inline, serial, step
from mckernels.simd.lanes import Floats, LaneArray, Mask, absolute, any_lane, floats, fma, maximum
from mckernels.tails.events import check, event_count, statistic, variance_ratio
from mckernels.tallies import MaximumTally


def simulate(events: Events, draws: Draws) -> Integers:
    """The histograms of the replications of ``draws``. ``tallies.maximum_tally`` names them."""
    check(events)
    return share_out(_run, events, (), draws, tallies.MAXIMUM_LENGTHS).histograms


_named = allocator(tallies.maximum_tally)


@serial
def _run(
    events: Events,
    settings: tuple[()],
    key: Key,
    start: int,
    stop: int,
    histograms: Integers,
    counts: Integers,
    sums: Integers,
) -> None:
    z = float_array((events.dimension + 1,))
    _run_blocks(events, key, start, stop, new_stream(), z, _named(histograms))


@inline
def _add_by_sign(histograms: Integers, size: Floats, positive: Mask, negative: Mask) -> None:
    add_to_histogram(histograms[0], size, positive)
    if any_lane(negative):
        add_to_histogram(histograms[1], size, negative)


@step
def _run_blocks(
    events: Events,
    key: Key,
    start: int,
    stop: int,
    stream: LaneArray,
    z: LaneArray,
    tally: MaximumTally,
) -> None:
    for block in blocks(start, stop):
        seed(stream, key, block)
        fill_normals(stream, z, events.dimension)
        length, largest = floats(0.0), floats(-math.inf)
        for index in range(events.dimension):
            length = fma(z[index], z[index], length)
        for event in range(event_count(events)):
            largest = maximum(statistic(events, event, z), largest)
        live, size = live_lanes(block, start, stop), absolute(largest)
        positive, negative = live & (largest >= 0.0), live & (largest < 0.0)
        ratio = variance_ratio(stream, events.df)
        _add_by_sign(tally.studentised, size / ratio, positive, negative)
        _add_by_sign(tally.known_variance, size, positive, negative)
        _add_by_sign(tally.directions, size / length, positive, negative)

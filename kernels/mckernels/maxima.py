"""Histograms of the largest of several statistics: max-t, squared, or T²max."""

import math

import numpy as np

from mckernels.arrays import float_array
from mckernels.generator import chi_square, fill_normals, new_stream, seed
from mckernels.inputs import Draws, Events, Integers, Key, Tally
from mckernels.jit import inline, serial, step
from mckernels.lanes import Floats, LaneArray, absolute, floats, fma, maximum
from mckernels.tally import add_to_histogram, blocks, live_lanes
from mckernels.workers import share_out


def check(events: Events) -> None:
    rows = len(events.starts) - 1
    if (
        rows % events.rank
        or not events.starts[-1] == len(events.columns) == len(events.weights)
        or not 0 <= events.columns.min() <= events.columns.max() < events.dimension
        or not events.df > 0
    ):
        raise ValueError("the events' arrays do not fit together")


def simulate(events: Events, draws: Draws) -> Tally:
    """histograms: [(the maximum, that at known variance, that over |z|²), (positive, negative)]"""
    check(events)
    return share_out(_run, events, (), draws, histograms=6)


@inline
def event_count(events: Events) -> int:
    return (len(events.starts) - 1) // events.rank


@inline
def statistic(events: Events, event: int, z: LaneArray) -> Floats:
    """|Az|², negative if the statistic is signed and Az is."""
    total = floats(0.0)
    for row in range(event * events.rank, (event + 1) * events.rank):
        value = floats(0.0)
        for entry in range(np.uint64(events.starts[row]), np.uint64(events.starts[row + 1])):
            value = fma(z[np.uint64(events.columns[entry])], events.weights[entry], value)
        total = fma(value, absolute(value) if events.signed else value, total)
    return total


@inline
def variance_ratio(stream: LaneArray, df: float) -> Floats:
    return floats(1.0) if math.isinf(df) else chi_square(stream, df) * (1 / df)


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
    _run_blocks(events, key, start, stop, new_stream(), z, histograms)


@step
def _run_blocks(
    events: Events,
    key: Key,
    start: int,
    stop: int,
    stream: LaneArray,
    z: LaneArray,
    histograms: Integers,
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
        values = (size / variance_ratio(stream, events.df), size, size / length)
        for kind in range(3):
            add_to_histogram(histograms[2 * kind], values[kind], live & (largest >= 0.0))
            if events.signed:
                add_to_histogram(histograms[2 * kind + 1], values[kind], live & (largest < 0.0))

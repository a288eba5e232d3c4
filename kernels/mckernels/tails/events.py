"""What the two samplers share: their normals, and the statistics of their ``Events``."""

import math
from typing import NamedTuple

import numpy as np

from mckernels.draws.generators.double import chi_square, new_stream
from mckernels.inputs import Events
from mckernels.simd.arrays import float_array
from mckernels.simd.jit import allocator, inline
from mckernels.simd.lanes import Floats, LaneArray, absolute, floats, fma


class Normals(NamedTuple):
    stream: LaneArray
    values: LaneArray  # z


@allocator
def new_normals(events: Events) -> Normals:
    return Normals(new_stream(), float_array((events.dimension + 1,)))


def check(events: Events) -> None:
    rows = len(events.starts) - 1
    if (
        rows % events.rank
        or not events.starts[-1] == len(events.columns) == len(events.weights)
        or not 0 <= events.columns.min() <= events.columns.max() < events.dimension
        or not events.df > 0
    ):
        raise ValueError("the events' arrays do not fit together")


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

"""A new kernel needs only one replication and a layout for its tally."""

from typing import NamedTuple

import numba
import numpy as np
import pytest
import twins

from mckernels.draws.generators.double import fill_normals, new_stream
from mckernels.harness.accumulators import add_moments
from mckernels.harness.entry import kernel, live_lanes
from mckernels.inputs import LANES, LIMB_BITS, Draws
from mckernels.keys import stream_key
from mckernels.simd.arrays import float_array
from mckernels.simd.lanes import LaneArray, count_lanes
from mckernels.tallies import Layout, Lengths

KEY = stream_key(1, "entry")


class Sample(NamedTuple):
    stream: LaneArray
    values: LaneArray


class Work(NamedTuple):
    sample: Sample


def check(shift, cutoff):
    if cutoff < 0:
        raise ValueError("a negative cutoff")


def prepare(shift, cutoff):
    return Work(Sample(new_stream(), float_array((2,))))


def replicate(shift, cutoff, work, block, tally):
    beyond, sums = tally
    fill_normals(work.sample.stream, work.sample.values, 1)
    value = work.sample.values[0] + shift
    beyond[0] += count_lanes(live_lanes(block) & (value > cutoff))
    add_moments(sums, value, live_lanes(block))


def named(tally, cutoff):
    return tally.counts, tally.sums.reshape((2, 2))


@pytest.fixture(scope="module")
def simulate(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:  # the usual cache would not see an edit here
        patch.setattr(numba.config, "CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield kernel(check, prepare, replicate, Layout(lambda cutoff: Lengths(0, 1, 4), named))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("start", "stop"), [(0, 64), (5, 9), (7, 101), (20, 20)])
def test_only_the_replications_asked_for_are_tallied(simulate, start, stop, threads):
    blocks = [twins.Stream(KEY, block).normals(1)[0] for block in range(stop // LANES + 1)]
    values = np.concatenate(blocks)[start:stop] + 0.5
    beyond, sums = named(simulate(0.5, 1.0, Draws(KEY, start, stop, threads)), 1.0)
    assert beyond[0] == np.sum(values > 1)
    found = sums @ [2.0**-LIMB_BITS, 1]
    np.testing.assert_allclose(found, [values.sum(), values @ values], atol=1e-5)


def test_inputs_are_checked_first(simulate):
    with pytest.raises(ValueError, match="a negative cutoff"):
        simulate(0.0, -1.0, Draws(KEY, 0, 1))

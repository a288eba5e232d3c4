import functools

import numba
import numpy as np
import pytest
import twins
from scipy import stats
from support import assert_within

from mcengine.models.population import PRECISIONS
from mckernels.draws import generators
from mckernels.draws.generators import double
from mckernels.inputs import LANES
from mckernels.keys import stream_key
from mckernels.simd import elementary
from mckernels.simd.arrays import real_array
from mckernels.simd.lanes import floats, in_lane

KEY = stream_key(1, "test")


@numba.njit
def words(key, block, count):
    stream, out = double.new_stream(), np.empty((count, LANES), np.uint64)
    double.seed(stream, key, block)
    for index in range(count):
        word = double.next_word(stream)
        for lane in range(LANES):
            out[index, lane] = in_lane(word, lane)
    return out


@numba.njit
def _draws(like, key, first_block, blocks, count, df):
    stream, batches = double.new_stream(), real_array(like, (2, count + 1))
    out = np.empty((blocks, count, LANES))
    for block in range(blocks):
        generators.seed(stream, like, key, first_block + block)
        if df:
            generators.fill_chi_squares(stream, df, 0.0, batches[0], batches[1], count)
        else:
            generators.fill_normals(stream, batches[0], count)
        for index in range(count):
            for lane in range(LANES):
                out[block, index, lane] = in_lane(batches[0, index], lane)
    return out


@pytest.fixture(params=PRECISIONS)
def precision(request):
    return request.param


@pytest.fixture
def draws(precision):
    """[block, draw, lane]: normals if df is 0, else chi-squares."""
    return functools.partial(_draws, np.zeros(0, PRECISIONS[precision]))


@numba.njit
def log_exp_expm1(positive, exponent):
    exp, expm1 = elementary.exp_and_expm1(floats(exponent))
    return in_lane(elementary.log(floats(positive)), 0), in_lane(exp, 0), in_lane(expm1, 0)


@pytest.mark.parametrize("block", [0, 1, 2**40 + 3])
def test_each_lane_is_numpys_sfc64_bit_for_bit(block):
    np.testing.assert_array_equal(words(KEY, block, 1000), twins.Stream(KEY, block).words(1000))


def test_the_twins_seeding_is_splitmix64():
    assert twins.splitmix(0, 1) == 0xE220A8397B1DCDAF


def test_normals_match_the_twin_to_the_last_digits(draws, precision):
    twin = twins.STREAMS[precision](KEY, 5).normals(20_001)
    # Near a radius of 0, single precision rounds a uniform that is close to 1.
    allowed = 4e-15 if precision == "double" else 2e-6 + 1e-7 / abs(twin)
    assert (abs(draws(KEY, 5, 1, 20_001, 0.0)[0] - twin) <= allowed).all()


@pytest.mark.parametrize("df", [0.3, 1.0, 2.0, 7.5, 1395.0, 1e6])
def test_chi_squares_match_the_twin_and_their_law(df, draws, precision):
    twin = twins.STREAMS[precision](KEY, 0).chi_squares(df, 50)
    np.testing.assert_allclose(
        draws(KEY, 0, 1, 50, df)[0], twin, rtol=1e-11 if precision == "double" else 5e-5
    )
    assert stats.kstest(draws(KEY, 0, 4000, 8, df).ravel(), stats.chi2(df).cdf).pvalue > 1e-4


def test_log_and_exp_are_right_to_a_few_ulp():
    rng = np.random.default_rng(0)
    positive = np.r_[np.exp(rng.uniform(-700, 700, 2000)), 1 + rng.normal(0, 1e-3, 2000)]
    exponent = rng.uniform(-1, 1, 4000) * 10.0 ** rng.uniform(-12, 2.8, 4000)
    found = np.array(list(map(log_exp_expm1, positive, exponent))).T
    np.testing.assert_allclose(
        found, [np.log(positive), np.exp(exponent), np.expm1(exponent)], rtol=1e-15
    )


def test_normals_have_their_moments(draws):
    z = draws(KEY, 0, 5000, 100, 0.0).ravel()
    powers = np.arange(1, 7)
    truth, doubled = (np.array([stats.norm.moment(n) for n in ns]) for ns in (powers, 2 * powers))
    found = [power.mean() for power in np.cumprod(np.broadcast_to(z, (6, len(z))), axis=0)]
    assert_within(found, truth, np.sqrt((doubled - truth**2) / len(z)))
    assert stats.kstest(z[:1_000_000], "norm").pvalue > 1e-4


@pytest.mark.slow
def test_normals_have_their_tails_out_to_five_and_a_half_sigma(draws):
    cuts, size, beyond = np.array([3, 4, 4.5, 5, 5.5]), 0, 0
    for part in range(125):
        z = draws(KEY, 2000 * part, 2000, 100, 0.0)
        far = z[abs(z) > 3, None]
        size, beyond = size + z.size, beyond + np.r_[(far > cuts).sum(0), (far < -cuts).sum(0)]
    expected = size * np.tile(stats.norm.sf(cuts), 2)
    assert expected.min() > 7
    assert_within(beyond, expected, np.sqrt(expected))


@pytest.mark.parametrize("transform", [lambda z: z, lambda z: (z * z - 1) / np.sqrt(2)])
def test_lanes_blocks_draws_and_seeds_are_independent(transform, draws):
    z = transform(draws(KEY, 0, 40_000, 4, 0.0))
    other_seed = transform(draws(stream_key(2, "test"), 0, 40_000, 4, 0.0))
    # Every draw and lane of a block against every one of that block, the next, and another seed's.
    columns = np.hstack([x.reshape(len(x), -1) for x in (z[:-1], z[1:], other_seed[:-1])])
    scores = (columns.T @ columns)[np.triu_indices(columns.shape[1], 1)] / np.sqrt(len(columns))
    assert abs(scores).max() < stats.norm.isf(1e-3 / len(scores))
    assert abs(scores.std() - 1) < 0.03


@numba.njit
def normal_cdf(like, x):
    values = real_array(like, (1,))
    values[0] = floats(x)
    elementary.normal_cdf_single(values)
    return in_lane(values[0], 0)


def test_the_normal_cdf_in_single_precision():
    x = np.r_[np.linspace(-8, 8, 4001), -np.inf, np.inf]
    found = [normal_cdf(np.zeros(0, np.float32), one) for one in x]
    np.testing.assert_allclose(found, stats.norm.cdf(x), rtol=0, atol=1e-6)
    assert found[-1] == 1

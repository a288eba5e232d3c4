"""Each kernel against its twin, on the same random numbers."""

import itertools

import numpy as np
import pytest
import support
import twins
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import config

from mcengine.distributions.maxt import LargestT
from mcengine.distributions.statistics import families
from mcengine.distributions.statistics.events import one_isf
from mcengine.distributions.t2max import LargestT2
from mcengine.estimators import moments
from mckernels.inputs import BINS, LANES, Draws
from mckernels.keys import stream_key
from mckernels.studies import t2max
from mckernels.tails import plain_sampler, union_sampler
from mckernels.tallies import Tally, t2max_tally

KEY, BLOCKS = stream_key(3, "twins"), 3
DRAWS = Draws(KEY, 0, BLOCKS * LANES)
POPULATIONS = [
    {},
    {"rho": -0.3, "sigma2": 9},
    {"covariance": "ar1", "errors": "t"},
    {"errors": "skewed", "dropout": "random"},
    {"dropout": "outcome", "dropout_slope": -1},
    {"dropout": "unseen", "sd": [1, 2, 3, 2]},
]


def prepared(study, options, **grid):
    return support.prepared(config(study, options=options, **grid))


def streams():
    return [twins.Stream(KEY, block) for block in range(BLOCKS)]


def twin_samples(scenario):
    return [one for stream in streams() for one in twins.samples(scenario.population, stream)]


def mean_of(sums, scenario):
    unit = scenario.comparisons.unit * scenario.population.unit
    return moments.mean(sums, DRAWS.stop, unit=unit)[0]


@pytest.mark.parametrize("population", POPULATIONS, ids=str)
def test_samples(population):
    scenario = prepared(
        "t2max", {"method": "naive"}, counts=[[[45, 44, 21, 20], [9, 7, 7, 6]]], **population
    )
    for replication, groups in enumerate(twin_samples(scenario)):
        found = scenario.sampler().draw(KEY, range(replication, replication + 1)).values[0]
        np.testing.assert_allclose(found, np.vstack(groups), atol=1e-10)


@pytest.mark.parametrize("population", POPULATIONS, ids=str)
def test_t2max_on_full_samples(population):
    mu = np.array([[0, 0, 0, 0], [1, 1, 1, 1], [0, 0, 0.5, 1], [0, 1, 0, 0]])
    counts = [[25, 24, 14, 13], [19, 17, 17, 16], [15, 15, 15, 15], [22, 18, 15, 12]]
    options = {"family": ["pairwise", "control"], "level": 0.6, "method": "bonferroni"}
    scenario = prepared("t2max", options, counts=[counts], mu=mu, **population)
    tally = t2max_tally(Tally(**scenario.simulate(DRAWS)), scenario.comparisons)
    statistics, gamma2, df = map(
        np.array, zip(*(twins.t2(one, mu) for one in twin_samples(scenario)), strict=True)
    )
    for family, pairs in enumerate((6, 3)):
        centred, observed, variances = np.moveaxis(statistics[:, :pairs], 2, 0)
        largest = centred.max(axis=1)
        critical = 3 * stats.f.isf(0.4 / pairs, 3, df)
        known = largest * gamma2 / (scenario.model.gamma * scenario.population.unit) ** 2
        expected = [twins.histogram(largest), twins.histogram(known)]
        np.testing.assert_array_equal(
            [tally.studentised[family], tally.known_variance[family]], expected
        )
        events = [
            largest <= critical,
            observed.max(axis=1) > critical,
            observed[:, 1:].min(axis=1) > critical,
        ]
        found = [part[family, 0] for part in (tally.covered, tally.any_found, tally.all_found)]
        assert found == np.sum(events, axis=1).tolist()
        width = np.sqrt(critical[:, None] * variances).mean()
        assert mean_of(tally.half_width[family, 0], scenario) == pytest.approx(width, rel=1e-7)


def test_t2max_on_sufficient_statistics():
    counts = np.array([[9, 8, 4], [30, 20, 20], [5, 5, 5], [7, 3, 2]])
    scenario = prepared("t2max", {"sampler": "reduced"}, counts=[counts], sigma2=4)
    twin = np.concatenate([twins.reduced_t2max(counts, stream) for stream in streams()])
    np.testing.assert_array_equal(
        scenario.simulate(DRAWS)["histograms"][:BINS], twins.histogram(twin)
    )


@pytest.mark.parametrize("population", POPULATIONS, ids=str)
def test_intervals(population):
    mu = np.array([0, 0.1, 0.3, 0.2])
    scenario = prepared(
        "intervals",
        {"level": 0.6, "adjust": "scheffe"},
        counts=[31, 27, 22, 20],
        mu=mu,
        **population,
    )
    tally, pairs = scenario.simulate(DRAWS), families.differences(4, "pairwise")
    counts, sums = tally["counts"].reshape(4, 3), tally["sums"].reshape(4, 2, 2, 2)
    samples = [values + mu for (values,) in twin_samples(scenario)]
    for index, method in enumerate(scenario.options.method):
        means, covariances, df, f = map(
            np.array, zip(*(twins.one_group(method, x) for x in samples), strict=True)
        )
        critical = stats.chi2.isf(0.4, 3) / 3 if method == "ml" else stats.f.isf(0.4, 3, df)
        widths = np.sqrt(3 * critical * ((pairs @ covariances) * pairs).sum(axis=2).T).T
        errors = (means - mu) @ pairs.T
        covered = (abs(errors) <= widths).all(axis=1)
        assert counts[index].tolist() == [len(samples), (f > critical).sum(), covered.sum()]
        found = [mean_of(one, scenario) for one in sums[index]]
        assert found == pytest.approx([errors[:, 2].mean(), widths.mean()], abs=1e-7)


LAWS = [
    LargestT(0.7 ** abs(np.subtract.outer(range(7), range(7))), 4.5),
    LargestT.between_groups(np.array([3, 9, 4, 6]), "pairwise", 12, "greater"),
    LargestT2.from_covariances(
        np.eye(4) / np.array([[8, 4, 4, 3], [20, 20, 9, 9], [5, 5, 5, 5]])[..., None],
        85,
        "pairwise",
    ),
    LargestT2(3, 4, 1.5),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_maxima(law):
    twin = np.hstack([twins.maxima(law.events, stream) for stream in streams()])
    expected = [twins.histogram(sign * x[sign * x > 0]) for x in twin for sign in (1, -1)]
    np.testing.assert_array_equal(plain_sampler.simulate(law.events, DRAWS), np.ravel(expected))


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize("chance", [0.7, 0.2, 1e-6])
def test_union(law, chance):
    events = law.events
    threshold = one_isf(events, chance)
    tail = union_sampler.tail_beyond(threshold, chance, events)
    twin = np.concatenate([twins.overlaps(events, tail, stream) for stream in streams()])
    found = union_sampler.simulate(events, threshold, chance, DRAWS)
    np.testing.assert_array_equal(found, np.bincount(twin, minlength=len(found)))


@given(
    st.lists(st.integers(0, 700), max_size=5),
    st.integers(1, 3),
    st.sampled_from(["t2max", "intervals", "maxt", "trial"]),
)
def test_tallies_add_up_however_the_replications_are_shared(cuts, threads, study):
    scenario = {
        "t2max": lambda: prepared(
            "t2max",
            {"method": "bonferroni"},
            counts=[6, 5, 3],
            mu=[[0, 0, 1]] * 3,
            dropout="random",
        ),
        "intervals": lambda: prepared("intervals", {"adjust": "scheffe"}, counts=[9, 8, 6]),
        "trial": lambda: prepared("trial", {}, counts=[9, 8, 6], k=3, dropout="random"),
        "maxt": lambda: prepared(
            "maxt", {"t": [0.5, 3], "method": ["naive", "union"]}, sizes=[1, 2, 3], df=5
        ),
    }[study]()
    whole = scenario.simulate(Draws(KEY, 0, 700))
    ranges = itertools.pairwise([0, *sorted(cuts), 700])
    parts = [scenario.simulate(Draws(KEY, start, stop, threads)) for start, stop in ranges]
    for name, array in whole.items():
        np.testing.assert_array_equal(sum(part[name] for part in parts), array)


def test_arrays_that_do_not_fit_are_refused():
    scenario = prepared("t2max", {}, counts=[6, 5, 3], k=3)
    with pytest.raises(ValueError, match="do not fit"):
        t2max.simulate(scenario.model._replace(shared=np.zeros(2)), scenario.comparisons, DRAWS)
    with pytest.raises(ValueError, match="do not fit"):
        plain_sampler.simulate(LAWS[0].events._replace(dimension=3), DRAWS)

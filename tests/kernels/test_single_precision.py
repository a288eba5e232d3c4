"""Single precision against double arithmetic on the same uniforms, and its other guarantees."""

import numpy as np
import pytest
import twins
from scipy import stats
from support import assert_within, config, prepared, rows, simulate

from mcengine import InputError, T2Max
from mckernels.inputs import LANES, Draws
from mckernels.keys import stream_key
from mckernels.studies import t2max, trial
from mckernels.studies.intervals import closed_form
from mckernels.tallies import Tally, intervals_tally, t2max_tally

KEY, SINGLE = stream_key(5, "single"), {"precision": "single"}
POPULATIONS = [  # the first four are at the ends of what is accepted
    {"rho": 0.992},
    {"rho": -0.3324, "sigma2": 1e-90},
    {"covariance": "ar1", "rho": 0.986, "sigma2": 1e90, "dropout": "random"},
    {"covariance": "ar1", "rho": -0.986, "errors": "t"},
    {"errors": "skewed", "dropout": "outcome"},
    {"errors": "skewed", "errors_df": 1, "dropout": "unseen", "sd": [1, 2, 30, 4]},
]
COUNTS = [[9, 9, 8, 8], [300, 290, 205, 200]]


def twin_samples(scenario):
    return twins.samples(scenario.population, twins.SingleStream(KEY, 0))


def assert_between(counts):
    """Of statistics beyond 1 - 1e-4 and 1 + 1e-4 times the twin's."""
    assert np.ravel(counts).tolist() == [1, 0]


@pytest.mark.parametrize("population", POPULATIONS, ids=str)
def test_samples(population):
    scenario = prepared(config("trial", options=SINGLE, counts=[45, 44, 21, 20], **population))
    for replication, groups in enumerate(twin_samples(scenario)):
        found = scenario.sampler().draw(KEY, range(replication, replication + 1)).values[0]
        np.testing.assert_allclose(found, np.vstack(groups), atol=3e-5 * scenario.population.unit)


def check_t2max(scenario, statistics):
    for lane, statistic in enumerate(statistics):
        criticals = statistic * np.array([[[1 + 1e-4], [1 - 1e-4]]])
        comparisons = scenario.comparisons._replace(criticals=criticals)
        tally = t2max.simulate(scenario.model, comparisons, Draws(KEY, lane, lane + 1))
        assert_between(t2max_tally(Tally(*tally), comparisons).covered)


@pytest.mark.parametrize("counts", [*COUNTS, [[3, 2, 2, 1], [2, 2, 1, 1], [4, 2, 2, 2]]], ids=str)
@pytest.mark.parametrize("population", POPULATIONS, ids=str)
def test_t2max(population, counts):
    if np.size(counts) > 4:
        population = population | {"dropout": "fixed"}
    scenario = prepared(
        config("t2max", options=SINGLE | {"method": "naive"}, counts=[counts], k=3, **population)
    )
    samples = twin_samples(scenario)[: 3 if np.max(counts) > 100 else LANES]
    unit = scenario.population.unit
    check_t2max(
        scenario,
        [twins.t2([x / unit for x in one], np.zeros((3, 4)))[0][:, 0].max() for one in samples],
    )


@pytest.mark.parametrize("counts", [[[9, 8, 4]] * 7, [[9, 8, 4], [10**6, 10**6, 5]]], ids=len)
def test_t2max_on_sufficient_statistics(counts):
    scenario = prepared(config("t2max", options=SINGLE | {"sampler": "reduced"}, counts=[counts]))
    check_t2max(scenario, twins.reduced_t2max(np.array(counts), twins.SingleStream(KEY, 0)))


@pytest.mark.parametrize("population", POPULATIONS, ids=str)
def test_intervals(population):
    options = SINGLE | {
        "adjust": "scheffe",
        "level": [0.9, 0.95],
        "method": ["within", "skk", "complete"],
    }
    scenario = prepared(config("intervals", options=options, counts=[20, 18, 15, 15], **population))
    for lane, (values,) in enumerate(twin_samples(scenario)):
        f = [
            twins.one_group(method, values / scenario.population.unit)[3]
            for method in options["method"]
        ]
        tests = np.outer(f, [1 - 1e-4, 1 + 1e-4])[..., None]
        comparisons = scenario.comparisons._replace(tests=tests, criticals=tests)
        tally = closed_form.simulate(scenario.model, comparisons, Draws(KEY, lane, lane + 1))
        for counts in intervals_tally(tally, comparisons).rejected:
            assert_between(counts)


@pytest.mark.parametrize("counts", [*COUNTS, [20_000, 15_000, 15_000, 9000]], ids=str)
@pytest.mark.parametrize("population", POPULATIONS, ids=str)
def test_trial(population, counts):
    methods = ["mmrm", "ancova", "locf", "within"][: 3 if counts[0] > 100 else 4]
    if counts[0] > 1000:  # among so many, some dropout would hang on the last digit
        population = population | {"dropout": "fixed", "errors": "normal"}
        population.pop("errors_df", None)
    scenario = prepared(
        config("trial", options=SINGLE | {"method": methods}, counts=counts, **population)
    )
    fits = trial.fits(scenario.model, scenario.trial, KEY, LANES)
    for found, arms in zip(fits, twin_samples(scenario), strict=True):
        arms = [values / scenario.population.unit for values in arms]
        twin = np.array([twins.trial(arms, *analysis) for analysis in scenario.analyses])
        np.testing.assert_allclose(found[..., 1:], twin[..., 1:], rtol=1e-4)
        assert (abs(found - twin)[..., 0] <= 1e-4 * twin[..., 1]).all()


@pytest.mark.parametrize("sampler", ["full", "reduced"])
def test_the_exact_critical_values(sampler):
    options = SINGLE | {"sampler": sampler, "family": "control", "level": [0.9, 0.99]}
    found = rows(
        simulate("t2max", 1e6, options=options, counts=[20, 15, 10], k=6, sigma2=1e-80),
        method="naive",
    )
    exact = T2Max.from_counts([[20, 15, 10]] * 6, "control").isf([0.1, 0.01])
    assert_within(found.estimate, exact.value, found.mcse)


@pytest.mark.parametrize("study", ["t2max", "intervals"])
def test_widths_and_power_are_in_the_datas_units(study):
    mu, counts = np.array([0, 30, 60]), [20, 15, 10]
    settings = (
        {"method": "exact"}
        if study == "t2max"
        else {"method": ["within", "mmrm"], "adjust": "scheffe"}
    )
    grid = {"mu": [0 * mu, mu] if study == "t2max" else mu, "counts": counts, "sigma2": 1e4}
    double, single = (
        simulate(study, 5e4, options=settings | more, **grid) for more in ({}, SINGLE)
    )
    assert_within(single.estimate, double.estimate, np.hypot(single.mcse, double.mcse) + 1e-12)


def test_skewed_errors_with_many_df_keep_their_digits():
    scenario = prepared(
        config(
            "intervals",
            options=SINGLE | {"method": "within"},
            counts=[50_000] * 2,
            rho=0,
            errors="skewed",
            errors_df=1e6,
        )
    )
    values = scenario.sampler().draw(KEY, range(1)).values.ravel()
    assert stats.kstest(values, stats.chi2(1e6, -np.sqrt(5e5), np.sqrt(5e-7)).cdf).pvalue > 1e-3
    assert len(np.unique(values)) > 0.99 * len(values)


def test_an_ill_conditioned_covariance_is_refused():
    with pytest.raises(InputError, match=r"condition number is 3,997.*precision: double"):
        simulate("trial", options=SINGLE, p=4, n=9, rho=0.999)

"""Each option of the generator against its known moments and dropout rates."""

import numpy as np
import pytest
from scipy import stats
from support import assert_within, config

import mcengine

N = 60_000
MATRIX = [[1, 0.5, -0.2], [0.5, 4, 1], [-0.2, 1, 2]]


def wide(**grid):
    frame = mcengine.sample(config("intervals", **{"counts": [N] * 3} | grid))
    return frame.value.to_numpy().reshape(-1, frame.visit.max())


def assert_mean(values, truth):
    assert_within(values.mean(axis=0), truth, values.std(axis=0) / np.sqrt(len(values)))


@pytest.mark.parametrize("errors", ["normal", "t", "skewed"])
@pytest.mark.parametrize(
    ("grid", "covariance"),
    [
        ({"rho": -0.45, "sigma2": 4}, 4 * (1.45 * np.eye(3) - 0.45)),
        ({"covariance": "ar1", "rho": 0.8}, [[1, 0.8, 0.64], [0.8, 1, 0.8], [0.64, 0.8, 1]]),
        ({"covariance": MATRIX}, MATRIX),
    ],
)
def test_means_and_covariances(grid, covariance, errors):
    grid = grid if errors == "normal" else grid | {"errors_df": 9}
    deviations = wide(mu=[1, -2, 30], errors=errors, **grid) - [1, -2, 30]
    assert_mean(deviations, 0)
    assert_mean(deviations[:, :, None] * deviations[:, None], covariance)


@pytest.mark.parametrize(
    ("errors", "law"),
    [
        ("t", stats.t(3, scale=np.sqrt(1 / 3))),
        ("skewed", stats.chi2(3, -3 / np.sqrt(6), 1 / np.sqrt(6))),
    ],
)
def test_the_errors_law(errors, law):
    assert stats.kstest(wide(rho=0, errors=errors, errors_df=3).ravel(), law.cdf).pvalue > 1e-3


def test_those_who_leave_early_have_the_same_covariance():
    values = wide(counts=[N, N, 1], rho=-0.4)[:-1, :2]
    assert_mean(values[:, :, None] * values[:, None], [[1, -0.4], [-0.4, 1]])


def test_fixed_counts_and_group_means():
    counts, mu = [[500, 400, 300], [900, 900, 100]], [[0, 1, 2], [5, 5, 9]]
    cells = (
        mcengine.sample(config("t2max", counts=[counts], mu=mu)).groupby(["group", "visit"]).value
    )
    assert cells.count().tolist() == np.ravel(counts).tolist()
    assert_within(cells.mean(), np.ravel(mu), cells.sem())


@pytest.mark.parametrize("errors", ["normal", "skewed"])
@pytest.mark.parametrize(("dropout", "slope"), [("random", 0), ("outcome", 1), ("outcome", -2)])
def test_dropout_rates_and_what_they_depend_on(dropout, slope, errors):
    shares = np.array([1, 0.8, 0.8, 0.3])
    leaving = {"dropout": dropout} | ({"dropout_slope": slope} if slope else {})
    values = wide(counts=shares * 40_000, errors=errors, sigma2=9, **leaving)
    seen = ~np.isnan(values)
    assert (seen[:, 1:] <= seen[:, :-1]).all()
    assert_mean(seen[:, 1:], shares[1:])
    if errors == "normal":  # the mean of a normal value given a probit event
        expected = 3 * slope / np.hypot(1, slope) * stats.norm.pdf(stats.norm.ppf(0.8)) / 0.2
        assert_mean(values[~seen[:, 1], 0], expected)


def test_retention_falls_evenly():
    frame = mcengine.sample(config("intervals", p=5, n=50, retention=0.5))
    assert frame.groupby("visit").value.count().tolist() == [50, 44, 38, 31, 25]


def test_a_sample_needs_one_scenario():
    with pytest.raises(mcengine.InputError, match="2 scenarios"):
        mcengine.sample(config("intervals", counts=[5, 5], rho=[0, 0.5]))


def test_standard_deviations_by_visit_and_group_and_dropout_by_the_unseen_value():
    sd = np.array([[1, 2, 3], [4, 1, 0.5]])
    frame = mcengine.sample(
        config("trial", counts=[N // 2, N // 2, N // 4], sd=sd, rho=0, dropout="unseen")
    )
    values = frame.value.to_numpy().reshape(2, -1, 3) / sd[:, None]
    for own in values:
        assert_mean(own[:, :2] ** 2, 1)
        stayed = own[~np.isnan(own[:, 2])]
        assert_mean(~np.isnan(own[:, 2]), 0.5)
        assert_mean(stayed, [0, 0, -2 * stats.norm.pdf(0) / np.sqrt(2)])

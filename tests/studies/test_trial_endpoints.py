"""What a trial's subjects have: several endpoints, covariates, and lines of their own."""

import numpy as np
import pytest
from scipy import stats
from support import assert_within, config, doses, prepared, row, rows, simulate

import mcengine

TIMES = np.array([0, 4, 8, 12])
AR1 = 0.7 ** abs(np.subtract.outer(range(4), range(4)))


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("dropout", ["fixed", "random"])
def test_a_sample_has_the_stated_means_and_correlations(dropout, precision):
    between = np.array([[1, 0.4, -0.3], [0.4, 1, 0.1], [-0.3, 0.1, 1]])
    sd = np.array([[8, 9, 10, 11], [2, 2, 2, 2], [1e-3, 2e-3, 2e-3, 1e-3]])
    endpoints = {name: {"sd": sd[at], "effect": 3 * sd[at, -1]} for at, name in enumerate("abc")}
    grid = {"n": 5000, "times": TIMES, "retention": 0.7, "covariance": "ar1", "rho": 0.7}
    grid |= {"endpoints": endpoints, "endpoint_correlation": between, "covariates": [0.5, -0.3]}
    sample = mcengine.sample(
        config("trial", options={"precision": precision}, dropout=dropout, **grid)
    )
    assert list(sample) == [
        "subject",
        "group",
        "endpoint",
        "visit",
        "value",
        "covariate1",
        "covariate2",
    ]
    values = sample.value.to_numpy().reshape(-1, 3, 4) / sd
    assert (np.isnan(values) == np.isnan(values[:, :1])).all()
    values[5000:] -= 3 * sd[:, -1:] * TIMES / 12 / sd
    covariates = sample[["covariate1", "covariate2"]].to_numpy()[::12]
    columns = np.hstack([covariates, values.reshape(-1, 12)])
    tied = np.outer([0.5, -0.3], np.repeat(between[0], 4))
    expected = np.block([[np.eye(2), tied], [tied.T, np.kron(between, AR1)]])
    products = columns[:, :, None] * columns[:, None]
    counts = (~np.isnan(products)).sum(axis=0)
    assert_within(np.nanmean(columns, axis=0), 0, counts.diagonal() ** -0.5)
    assert_within(np.nanmean(products, axis=0), expected, np.sqrt((1 + expected**2) / counts))


def test_an_endpoint_takes_what_it_lacks_from_the_scenario():
    endpoints = {"a": None, "b": {"mu": [[1, 1], [1, 5]]}, "c": {"sd": 7}}
    scenario = prepared(config("trial", n=9, p=2, effect=2, sigma2=9, endpoints=endpoints))
    assert scenario.endpoints.means[:, 1, 1].tolist() == [2, 5, 2]
    assert [one.standard_deviations.max() for one in scenario.endpoints.populations] == [3, 3, 7]


def test_only_the_first_endpoint_drives_the_dropout():
    study = doses(
        dropout="outcome", endpoint_correlation=0, method="ancova", adjust="holm", retention=0.5
    )
    sample = mcengine.sample(study, overrides={"n": 3000})
    values = sample.value.to_numpy().reshape(-1, 2, 4)
    left = np.isnan(values[:, 0, 1])
    score, pain = stats.ttest_ind(values[left, :, 0], values[~left, :, 0]).statistic
    assert score > 20
    assert abs(pain) < 4


def test_covariates_save_what_they_explain():
    grid = {"n": 400, "p": 1, "effect": 0.2, "covariates": ["none", [0.6, 0.3]]}
    table = simulate("trial", 20_000, options={"baseline": "none"}, **grid)
    assert set(table.method) == {"mmrm", "ancova", "locf"}
    spread = rows(table, measure="empirical_se")
    unexplained = np.where(spread.covariates == "none", 1, (1 - 0.45) * (1 + 2 / 795))
    assert_within(spread.estimate, np.sqrt(unexplained * 2 / 400), spread.mcse)


@pytest.mark.parametrize("dropout", ["fixed", "outcome"])
def test_the_improved_estimator_allows_for_covariates(dropout):
    grid = {
        "n": 25,
        "k": 3,
        "p": 4,
        "retention": 0.7,
        "effect": 0.6,
        "covariates": [0.5, 0.3],
        "dropout": dropout,
    }
    naive, improved = (
        rows(
            simulate(
                "trial", 200_000, options={"estimator": name, "method": ["mmrm", "ancova"]}, **grid
            ),
            measure="rejection",
        )
        for name in ("naive", "improved")
    )
    assert (improved.mcse < naive.mcse / 2.5).all()
    assert_within(improved.estimate, naive.estimate, naive.mcse)


def test_each_endpoint_and_target_is_imputed_as_it_would_be_alone():
    hypotheses = {"high": None, "mean": {"arm": "low", "target": "mean"}}
    shared = {
        "method": "jump",
        "adjust": "none",
        "success": None,
        "effect_at": "last",
        "replications": 500,
    }
    both = mcengine.run(doses(**shared, hypotheses=hypotheses)).table
    alone = mcengine.run(doses(**shared, hypotheses=None, target="mean")).table
    measures = ["rejection", "truth", "bias", "model_se"]
    assert [row(both, hypothesis="mean", measure=name).estimate for name in measures] == [
        row(alone, arm="low", measure=name).estimate for name in measures
    ]


@pytest.mark.parametrize(("rho", "printed"), [(0.2, 312.4), (0.5, 195.2), (0.8, 78.1)])
def test_the_slope_example_of_diggle_heagerty_liang_and_zeger(rho, printed, against):
    options = {"target": "slope", "baseline": "none", "alternative": "greater", "method": "mmrm"}
    grid = {"times": [0, 2, 5], "effect": 0.5, "effect_at": "target", "sigma2": 100, "rho": rho}
    found = mcengine.sample_size(config("trial", 1e5, options=options, **grid), 0.8)
    assert found.difference.item() == pytest.approx(0.5)
    check = against("A rate of decline: Diggle, Heagerty, Liang and Zeger's large-sample formula.")
    check.absolute("the size for a difference in slope", found.n.item(), printed, 3)


def test_random_lines_give_a_slope_its_textbook_variance():
    grid = {
        "n": 50,
        "times": TIMES,
        "covariance": "slopes",
        "random_sd": [6, 0.4],
        "rho": -0.3,
        "sd": 3,
    }
    options = {"target": "slope", "method": ["within", "mmrm"]}
    study = config("trial", 40_000, options=options, effect=0.2, effect_at="target", **grid)
    covariance = prepared(study).population.covariance
    assert covariance[1, 3] == pytest.approx(36 - 0.3 * 6 * 0.4 * 16 + 0.16 * 48)
    table = mcengine.run(study).table
    assert rows(table, measure="truth").estimate.tolist() == pytest.approx([0.2, 0.2])
    assert_within(rows(table, measure="bias").estimate, 0, rows(table, measure="bias").mcse)
    spread = row(table, measure="empirical_se", method="within")
    assert_within(spread.estimate, np.sqrt(2 / 50 * (0.16 + 9 / 80)), spread.mcse)
    assert row(table, measure="empirical_se", method="mmrm").estimate < spread.estimate


def test_another_endpoints_lines_are_in_proportion_to_its_errors():
    grid = {"n": 9, "times": TIMES, "covariance": "slopes", "random_sd": [6, 0.4]}
    first, second = prepared(
        config("trial", endpoints={"a": {"sd": 3}, "b": {"sd": 30}}, **grid)
    ).endpoints.populations
    np.testing.assert_allclose(second.covariance, 100 * first.covariance)

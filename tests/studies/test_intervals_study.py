import numpy as np
import pytest
from scipy import stats
from scipy.linalg import helmert
from support import (
    assert_errors_match_spread,
    assert_within,
    config,
    reference,
    row,
    rows,
    simulate,
)

import mcengine
from mcengine.distributions.maxt import LargestT


@pytest.mark.slow
def test_the_reference_table_and_the_exactness_of_within(against):
    check = against("The intervals study: Twenty designs, from 10⁶ NumPy replications each.")
    expected = reference("intervals")
    options = {"method": ["skk", "within"], "adjust": ["maxt", "scheffe", "tukey"]}
    table = simulate(
        "intervals",
        1e6,
        options=options,
        counts=expected.counts.unique(),
        rho=expected.rho.unique(),
    )
    table = table.merge(expected, on=["counts", "rho"])
    for column in expected.columns[2:]:
        method, *adjust, measure = column.split("_")
        own = rows(table, method=method, adjust="".join(adjust), measure=measure)
        assert len(own) == 20
        check.in_errors(measure, own.estimate, own[column], np.sqrt(2) * own.mcse)
    exact = rows(table, method="within", adjust="maxt", measure="coverage")
    assert_within(exact.estimate, 0.95, exact.mcse)


def test_power_is_the_noncentral_f_and_the_width_is_as_expected():
    mu, counts = np.array([0, 0.3, 0.3, 0.9]), np.array([20, 16, 12, 9])
    table = simulate(
        "intervals", 4e5, options={"adjust": "scheffe"}, counts=counts, mu=mu, sigma2=2, rho=0.7
    )
    for method, used in (("within", counts[1:]), ("complete", np.full(3, 9))):
        df, shift = (used - 1).sum(), used @ (helmert(4) @ mu) ** 2 / 0.6
        found = row(table, method=method, measure="rejection")
        assert_within(
            found.estimate, stats.ncf.sf(stats.f.isf(0.05, 3, df), 3, df, shift), found.mcse
        )
    width = np.sqrt(3 * stats.f.isf(0.05, 3, 24) * 0.6 * 2 / 9) * stats.chi(24).mean() / np.sqrt(24)
    found = row(table, method="complete", measure="half_width")
    assert_within(found.estimate, width, found.mcse)


@pytest.mark.slow
def test_errors_match_the_spread_over_seeds(seeds):
    grid = {"counts": [25, 20, 15], "mu": [0, 0.2, 0.4], "dropout": "random"}
    tables = [simulate("intervals", 3000, seed, {"adjust": "scheffe"}, **grid) for seed in seeds]
    tables = [table[table.measure != "failed"] for table in tables]
    assert_errors_match_spread(
        [table.estimate for table in tables], [table.mcse for table in tables]
    )


def test_within_stays_exact_under_random_dropout():
    table = simulate(
        "intervals",
        3e5,
        options={"method": ["within", "complete"]},
        counts=[8, 6, 5, 3],
        dropout="random",
    )
    size, failures = (rows(table, measure=name) for name in ("rejection", "failed"))
    assert_within(size.estimate, 0.05 * (1 - failures.estimate), size.mcse)
    balanced = row(table, method="complete", adjust="tukey", measure="coverage")
    assert_within(balanced.estimate, 0.95, balanced.mcse)
    failed = row(table, method="within", measure="failed")
    assert_within(failed.estimate, (5 / 8) ** 8, failed.mcse)


def test_only_ml_is_unbiased_when_dropout_follows_the_outcome():
    table = simulate(
        "intervals", 1e5, options={"adjust": "scheffe"}, counts=[80, 70, 60, 50], dropout="outcome"
    )
    bias = rows(table, measure="bias").set_index("method")
    assert_within(bias.estimate["ml"], 0, bias.mcse["ml"])
    assert bias.estimate["within"] > 20 * bias.mcse["within"]
    assert bias.estimate["skk"] < -20 * bias.mcse["skk"]


def test_a_method_that_can_never_be_fitted_is_reported_so():
    table = simulate("intervals", options={"method": "ml", "adjust": "scheffe"}, counts=[9, 9, 3])
    assert row(table, measure="failed").estimate == 1
    assert np.isnan(row(table, measure="coverage").estimate)


@pytest.mark.parametrize("contrasts", ["pairwise", "baseline"])
@pytest.mark.parametrize("method", ["within", "skk", "complete", "ml"])
def test_the_study_and_analyze_agree_on_the_same_samples(method, contrasts, monkeypatch):
    monkeypatch.setattr(LargestT, "lattice", None)  # so that both simulate one critical value
    monkeypatch.setattr("mcengine.analysis.cautions.skk_size", lambda *arguments: "")
    mu, size = np.array([0, 0.1, 0.4, 0.2]), 4
    options = {"method": method, "contrasts": contrasts, "level": 0.6}
    study = config("intervals", size, options=options, counts=[19, 16, 12, 11], mu=mu)
    table, samples = (
        mcengine.run(study).table,
        [mcengine.sample(study, index) for index in range(size)],
    )
    for adjust in set(table.adjust) - {""}:
        found = [
            mcengine.analyze(one, method=method, adjust=adjust, contrasts=contrasts, level=0.6)
            for one in samples
        ]
        visits = np.array([one["visits"] for one in found[0].to_dict()["intervals"]], int) - 1
        truth = mu[visits] @ [1, -1]
        misses = np.array([one.intervals.estimate - truth for one in found])
        widths = np.array([one.intervals.upper - one.intervals.estimate for one in found])
        assert row(table, adjust=adjust, measure="half_width").estimate == pytest.approx(
            widths.mean(), rel=1e-6
        )
        assert (
            row(table, adjust=adjust, measure="coverage").estimate
            == (abs(misses) <= widths).all(axis=1).mean()
        )
    assert row(table, measure="bias").estimate == pytest.approx(misses[:, 2].mean(), abs=1e-7)
    assert row(table, measure="rejection").estimate == np.mean(
        [one.test["pvalue"] < 0.4 for one in found]
    )


def test_the_sample_size_is_the_one_the_noncentral_f_gives():
    mu = np.array([0, 0.2, 0.4])
    study = config(
        "intervals", 1e5, options={"method": "within", "adjust": "scheffe"}, p=3, n=5, mu=mu
    )
    (found,) = mcengine.sample_size(study, 0.9).itertuples()
    n = np.arange(2, 500)
    power = stats.ncf.sf(stats.f.isf(0.05, 2, 2 * n - 2), 2, 2 * n - 2, n * 3 * mu.var() / 0.5)
    assert found.n_low <= n[power >= 0.9][0] <= found.n_high <= found.n_low + 2
    assert found.n_low <= found.n <= found.n_high
    assert found.power >= 0.9


def test_a_power_out_of_reach_gives_no_sample_size():
    study = config(
        "t2max",
        options={"method": "bonferroni"},
        p=3,
        n=5,
        retention=0.8,
        mu=[[0, 0, 0], [0, 0, 0.01]],
    )
    assert mcengine.sample_size(study, largest=50).n.isna().all()
    with pytest.raises(mcengine.InputError, match="needs mu"):
        mcengine.sample_size(config("t2max", counts=[9, 9], k=2))


def test_the_sample_size_does_not_depend_on_the_start_and_warns_of_a_liberal_test():
    mu, options = [0, 0, 0.1, 0.1, 0.2, 0.2, 0.3, 0.4], {"method": "ml", "adjust": "scheffe"}
    with pytest.warns(UserWarning, match=r"rejects 1\d\.\d% of trials that have no effect"):
        found = [
            mcengine.sample_size(config("intervals", 5000, options=options, p=8, n=n, mu=mu))
            for n in (10, 12)
        ]
    assert 42 <= found[0].n[0] == found[1].n[0] <= 46
    n = found[0].n[0]  # without dropout, ml's statistic is a multiple of Hotelling's
    size = stats.f.sf(stats.chi2.isf(0.05, 7) * (n - 7) / (7 * n), 7, n - 7)
    assert_within(found[0]["size"], size, found[0].size_mcse)


@pytest.mark.parametrize("counts", [[19, 16, 12, 11], [9, 8, 6, 6], [9, 5]], ids=str)
def test_mmrm_in_the_study_and_in_analyze_agree(counts):
    mu, size = np.arange(len(counts)) / 4, 12
    options = {"method": "mmrm", "level": 0.6, "adjust": ["scheffe", "bonferroni", "tukey"]}
    study = config(
        "intervals", size, options=options, counts=counts, mu=mu, covariance="ar1", sd=mu + 1
    )
    table, samples = (
        mcengine.run(study).table,
        [mcengine.sample(study, index) for index in range(size)],
    )
    for adjust in options["adjust"]:
        found = [
            mcengine.analyze(one, method="mmrm", adjust=adjust, contrasts="pairwise", level=0.6)
            for one in samples
        ]
        truth = mu[
            np.array([one["visits"] for one in found[0].to_dict()["intervals"]], int) - 1
        ] @ [1, -1]
        misses = np.array([one.intervals.estimate - truth for one in found])
        widths = np.array([one.intervals.upper - one.intervals.estimate for one in found])
        width = row(table, adjust=adjust, measure="half_width").estimate
        assert width == pytest.approx(widths.mean(), rel=0.01 if adjust == "tukey" else 1e-6)
        assert (
            row(table, adjust=adjust, measure="coverage").estimate
            == (abs(misses) <= widths).all(axis=1).mean()
        )
    assert row(table, measure="bias").estimate == pytest.approx(
        misses[:, len(mu) - 2].mean(), abs=1e-7
    )
    assert row(table, measure="rejection").estimate == np.mean(
        [one.test["pvalue"] < 0.4 for one in found]
    )


def test_mmrm_keeps_its_coverage_when_dropout_follows_the_outcome():
    options = {"method": ["ml", "mmrm"], "adjust": "tukey"}
    table = simulate(
        "intervals",
        5e4,
        options=options,
        p=4,
        n=100,
        retention=0.6,
        dropout="outcome",
        dropout_slope=2,
    )
    ml, mmrm = rows(table, measure="coverage").itertuples()
    assert ml.estimate < 0.9
    assert_within(mmrm.estimate, 0.953, np.hypot(mmrm.mcse, 0.0015))
